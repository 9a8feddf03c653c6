"""A class's cover of a line: the gaps between its rows, each capped, and their null.

The k rows of a class leave n - k others in k + 1 spaces. The statistic is the number
of others in the k - 1 inner spaces, counting at most a cap in each.
"""

import math

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._ranks.crossing import Levels
from ..._ranks.kernels import Ranked
from ..._ranks.ties import break_ties
from ..._typing import Array


@inlined
def _space_cap(n: int, k: int, n_mean_gaps: float) -> int:
    """A gap of some ranks holds one row fewer."""
    return int(n_mean_gaps * n / max(k, 1) + 0.5) - 1


@kernel
def sum_spaces(
    x: Ranked, columns: Array, y: Levels, seed: int
) -> tuple[Array, Array, Array, Array]:
    """The statistic, cap and size of each class in each stratum, and n there.

    All are in the rows that each column has. The last axis of the first two is for a
    broad cap and a narrow one.
    """
    (starts, whole, _), of_row, stratum_of_row = (
        y.margin,
        y.level_of_row,
        y.stratum_of_row,
    )
    n_classes, n_strata = len(whole), len(starts) - 1
    sums = np.empty((len(columns), n_classes, 2), np.int64)
    caps, sizes = np.empty_like(sums), np.empty((len(columns), n_classes), np.int64)
    previous, n_rows = np.empty(n_classes, np.int64), np.empty_like(sizes)
    shuffled, scratch = np.empty_like(of_row), np.zeros_like(of_row)
    n_seen = np.empty(n_strata, np.int64)
    for i, column in enumerate(columns):
        size, order, total, cap = x.n_rows[column], x.order[column], sums[i], caps[i]
        for label in range(n_classes):
            sizes[i, label] = whole[label]
        for row in order[size:]:
            sizes[i, of_row[row]] -= 1
        for stratum in range(n_strata):
            n = n_seen[stratum] = 0
            for label in range(starts[stratum], starts[stratum + 1]):
                n += sizes[i, label]
            for label in range(starts[stratum], starts[stratum + 1]):
                broad = cap[label, 0] = _space_cap(n, sizes[i, label], math.pi)
                narrow = cap[label, 1] = _space_cap(n, sizes[i, label], 1.0)
                # The first row of the class adds one whole cap, which this takes back.
                previous[label], n_rows[i, label] = -1 - broad, n
                total[label, 0], total[label, 1] = -broad, -narrow
        n_levels = x.n_levels[column]
        if n_levels < size:
            break_ties(order, x.bounds[column], n_levels, seed, shuffled, scratch)
            order = shuffled
        for at in range(size):
            label, rank = of_row[order[at]], at
            if n_strata > 1:
                rank = n_seen[stratum_of_row[order[at]]]
                n_seen[stratum_of_row[order[at]]] += 1
            space, previous[label] = rank - previous[label] - 1, rank
            total[label, 0] += min(space, cap[label, 0])
            total[label, 1] += min(space, cap[label, 1])
    return sums, caps, sizes, n_rows


@kernel
def count_placements(n: int, k: int, cap: int) -> Array:
    """How many placements of the class give each value of the statistic."""
    n_others = n - k
    counts = np.zeros(n_others + 1)
    # The ways to share out t others among the spaces that stay below the cap.
    ways, running = np.zeros(n_others + 1), np.zeros(n_others + 2)
    ways[0] = 1
    for n_full in range(k - 1, -1, -1):
        if n_full * cap <= n_others:
            choices = 1.0
            for i in range(n_full):
                choices *= (k - 1 - i) / (i + 1)
            # The rest go to the full spaces and the two ends, in any numbers.
            for rest in range(n_others - n_full * cap + 1):
                counts[n_others - rest] += (
                    choices * ways[n_others - rest - n_full * cap]
                )
                choices *= (rest + n_full + 2) / (rest + 1)
        for t in range(n_others + 1):
            running[t + 1] = running[t] + ways[t]
            ways[t] = running[t + 1] - running[max(0, t + 1 - cap)]
    return counts


@kernel
def _cumulants(
    k: int, cap: int, a: float, b: float
) -> tuple[float, float, float, float, float, float]:
    """The log generating function of the spaces, its gradient and its Hessian.

    Each row counted in the statistic weighs exp(a), and each of the rest exp(b).
    """
    a = a if abs(a * cap) > 1e-3 else -1e-3 / cap
    # A space below the cap holds a truncated geometric number, a full one a geometric.
    one, all_ = 1 / math.expm1(-a), 1 / math.expm1(-a * cap)
    mean, variance = one - cap * all_, one * (1 + one) - cap * cap * all_ * (1 + all_)
    extra = 1 / math.expm1(-b)
    log_extra, extra_variance = math.log1p(extra), extra * (1 + extra)
    log_full = a * cap + log_extra
    log_below = math.log(math.expm1(a * cap) / math.expm1(a))
    log_total = np.logaddexp(log_below, log_full)
    full, below = math.exp(log_full - log_total), math.exp(log_below - log_total)
    inner, short = k - 1, cap - mean
    return (
        inner * log_total + 2 * log_extra,
        inner * (mean + full * short),
        (inner * full + 2) * extra,
        inner * below * (variance + full * short * short),
        inner * below * full * short * extra,
        (inner * full + 2) * extra_variance + inner * below * full * extra * extra,
    )


@inlined
def _saddlepoint_z(n: int, k: int, cap: int, statistic: int) -> float:
    n_others = n - k
    if statistic >= min(n_others, (k - 1) * cap):
        return np.inf
    counted, rest = statistic + 0.5, n_others - statistic - 0.5
    a = b = math.log(n_others / (n + 1))
    value, da, db, aa, ab, bb = _cumulants(k, cap, a, b)
    at_null = height = value - a * counted - b * rest
    for _ in range(200):
        determinant = aa * bb - ab * ab
        step_a = (bb * (counted - da) - ab * (rest - db)) / determinant
        step_b = (aa * (rest - db) - ab * (counted - da)) / determinant
        gain = step_a * (counted - da) + step_b * (rest - db)
        if gain < 1e-11:
            break
        # Newton's step, kept to where the terms are finite and cut until it helps.
        share = min(1.0, (2 / cap + abs(a)) / abs(step_a), -0.5 * b / abs(step_b))
        while True:
            new_a, new_b = a + share * step_a, b + share * step_b
            value, da, db, aa, ab, bb = _cumulants(k, cap, new_a, new_b)
            new_height = value - new_a * counted - new_b * rest
            if new_height <= height or gain * share < 1e-4:
                break
            share /= 2
        a, b, height = new_a, new_b, new_height
    w = math.copysign(math.sqrt(max(0.0, 2 * (at_null - height))), a - b)
    if abs(w) < 0.02:
        return w
    null_variance = n_others * (n + 1.0) / (k + 1)
    u = 2 * math.sinh((a - b) / 2) * math.sqrt((aa * bb - ab * ab) / null_variance)
    return w + math.log(u / w) / w


@kernel
def saddlepoint_z(n: Array, k: Array, caps: Array, statistics: Array) -> Array:
    """The normal quantile of P(at most ``statistics``).

    The spaces are independent geometric numbers, given their sum. This is the double
    saddlepoint of Skovgaard (1987) for that, with a continuity correction.
    """
    z = np.empty(len(n))
    for i in range(len(n)):
        z[i] = _saddlepoint_z(n[i], k[i], caps[i], statistics[i])
    return z
