"""Bayes factors of sets of rows, whose class shares are Dirichlet about the whole's.

With R(z, m) = log(z (z + 1) ... (z + m - 1) / z^m), a set of m rows with counts m_c has
log B = sum of R(a * share_c, m_c), less R(a, m).
"""

import math
import threading

import numpy as np

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import inlined, inner
from ..._typing import Array
from .cells import CLASS, COUNT, SET, merge_cells

#: The concentration a is 1/4, 1, 4 and so on: from pure sets to slight shifts.
N_PRIORS = 6
LOG_HALF = math.log(0.5)
#: The prior share of the categories that matter, where only a few do.
LOG_FEW, LOG_REST = math.log(0.1), math.log(0.9)
_MEMO_ROWS = 2**14

_threads = threading.local()


def memo_of_thread() -> Array:
    """Values of R that have been needed: z, m and one value for each prior."""
    if not hasattr(_threads, "memo"):
        _threads.memo = np.zeros((_MEMO_ROWS, 2 + N_PRIORS))
    return _threads.memo


@inlined
def log_add(a: float, b: float) -> float:
    """Up to 0.1 below ``logaddexp``, by its tangents at distances of 0 and 2."""
    distance = abs(a - b)
    return max(a, b) + max(0.0, 0.693 - distance / 2, 0.365 - 0.1193 * distance)


@inner
def _remember(memo: Array, row: int, z: float, m: int) -> None:
    memo[row, 0], memo[row, 1] = z, m
    for prior in range(N_PRIORS):
        if z < 2:
            value = math.lgamma(z + m) - math.lgamma(z) - m * math.log(z)
        else:  # Stirling's series, which errs by under 1 / (360 z^3)
            value = (z + m - 0.5) * math.log(1 + m / z) - m - m / (12 * z * (z + m))
        memo[row, 2 + prior] = value
        z *= 4


@inlined
def _memo_row(z: float, m: int) -> int:
    # It takes no array, whose references numba would count in the innermost loop.
    return unsigned((signed(z * 2654435761.0) + m) & (_MEMO_ROWS - 1))


@inner
def fill_log_factors(
    cells: Array,
    size: int,
    class_sizes: Array,
    n: float,
    least: float,
    memo: Array,
    out: Array,
) -> int:
    """A row for each set: log B by each prior, its number and its rows."""
    n_sets, m, step = 0, 0, least / n
    b0 = b1 = b2 = b3 = b4 = b5 = 0.0
    for i in range(size):
        count = cells[i, COUNT]
        m += count
        z = step * class_sizes[unsigned(cells[i, CLASS])]
        at = _memo_row(z, count)
        if memo[at, 0] != z or memo[at, 1] != count:
            _remember(memo, at, z, count)
        b0, b1, b2 = b0 + memo[at, 2], b1 + memo[at, 3], b2 + memo[at, 4]
        b3, b4, b5 = b3 + memo[at, 5], b4 + memo[at, 6], b5 + memo[at, 7]
        if i + 1 == size or cells[i + 1, SET] != cells[i, SET]:
            at = _memo_row(least, m)
            if memo[at, 0] != least or memo[at, 1] != m:
                _remember(memo, at, least, m)
            for prior, total in enumerate((b0, b1, b2, b3, b4, b5)):
                out[n_sets, prior] = total - memo[at, 2 + prior]
            out[n_sets, N_PRIORS], out[n_sets, N_PRIORS + 1] = cells[i, SET], m
            n_sets, m = n_sets + 1, 0
            b0 = b1 = b2 = b3 = b4 = b5 = 0.0
    return n_sets


@inlined
def _log_mean(values: Array) -> float:
    total = values[0]
    for prior in range(1, N_PRIORS):
        total = log_add(total, values[prior])
    return total - math.log(N_PRIORS)


@inner
def over_categories(factors: Array, n_sets: int, n: float) -> float:
    """Log E: the mean of two products, in which all sets matter or only a few."""
    for prior in range(N_PRIORS):
        every = few = 0.0
        for at in range(n_sets):
            own = factors[at, prior]
            # A set with most of the rows makes the shares, so it can hardly differ.
            mostly = 2 * factors[at, N_PRIORS + 1] > n
            every += log_add(0.0, own) + LOG_HALF if mostly else own
            few += max(log_add(LOG_REST, LOG_FEW + own), 0.1 * own)
        factors[0, prior] = log_add(every, few) + LOG_HALF
    return _log_mean(factors[0])


@inner
def over_halves(
    cells: Array,
    size: int,
    class_sizes: Array,
    n: float,
    least: float,
    memo: Array,
    tally: Array,
    merged: Array,
    factors: Array,
    nodes: Array,
) -> float:
    """Log E, where E(node) = (1 + B) / 4 + E(left) E(right) / 2, from the leaves up."""
    n_nodes = 0
    while True:
        n_sets = fill_log_factors(cells, size, class_sizes, n, least, memo, factors)
        child = 0
        for at in range(n_sets):
            own, splits = factors[at, N_PRIORS], False
            if child + 1 < n_nodes:
                splits = nodes[child + 1, N_PRIORS] < 2 * own + 2
            # All the rows together have the shares of the whole: the root must split.
            is_root = factors[at, N_PRIORS + 1] == n
            for prior in range(N_PRIORS):
                whole = log_add(0.0, factors[at, prior]) + LOG_HALF
                if splits:
                    parts = nodes[child, prior] + nodes[child + 1, prior]
                    whole = parts if is_root else log_add(whole, parts) + LOG_HALF
                elif n_nodes:
                    whole = nodes[child, prior]
                nodes[at, prior] = whole
            nodes[at, N_PRIORS], child = own, child + 1 + splits
        if n_sets == 1:
            return _log_mean(nodes[0])
        n_nodes = n_sets
        size = merge_cells(cells, size, signed(1), signed(0), tally, merged)
        cells = merged
