"""Break ties at random, and pair the ranks of two variables."""

import math
from typing import Any

import numpy as np

from .._jit.compiler import inlined, kernel
from .._typing import Array
from .kernels import Ranked, is_rich, keep_rows

# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_STEP = np.uint64(0x9E37_79B9_7F4A_7C15)
_MIX_1 = np.uint64(0xBF58_476D_1CE4_E5B9)
_MIX_2 = np.uint64(0x94D0_49BB_1331_11EB)


@inlined
def _mix(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * _MIX_1
    state = (state ^ (state >> np.uint64(27))) * _MIX_2
    return state ^ (state >> np.uint64(31))


@inlined
def random_below(state: Any, limit: Any) -> tuple[Any, Any]:
    """The generator's next state, and a draw from ``range(limit)``."""
    state += _STEP
    high = _mix(state) >> np.uint64(32)
    return state, (high * np.uint64(limit)) >> np.uint64(32)


@kernel
def break_ties(
    order: Array, bounds: Array, n_levels: int, seed: int, out: Array, scratch: Array
) -> Any:
    """Write ``order`` to ``out`` with each level shuffled, and return its fingerprint.

    The shuffle is seeded by a hash of the variable's own ranks, so it is the same
    whatever the dtype, the other columns or the gaps. ``scratch`` holds a zero for
    each row, before and after.
    """
    for level in range(n_levels):
        for i in range(np.uint64(bounds[level]), np.uint64(bounds[level + 1])):
            scratch[order[i]] = level + 1
    state = _mix(np.uint64(seed) + _STEP)
    for row in range(len(scratch)):
        mixed = (state ^ np.uint64(scratch[row])) * _MIX_1
        state = mixed ^ (mixed >> np.uint64(29)) if scratch[row] else state
        scratch[row] = 0
    fingerprint = np.int64(state)
    for level in range(n_levels):
        start = np.uint64(bounds[level])
        for i in range(start, np.uint64(bounds[level + 1])):
            row = order[i]
            state, offset = random_below(state, i - start + np.uint64(1))
            out[i] = out[start + offset]
            out[start + offset] = row
    return fingerprint


@kernel
def _rank_rows(
    order: Array,
    bounds: Array,
    n_levels: int,
    seed: int,
    ranks: Array,
    shuffled: Array,
    scratch: Array,
) -> int:
    """Give each row its rank, ties broken. The fingerprint is 0 without ties."""
    n_rows = bounds[n_levels]
    fingerprint = 0
    if n_levels < n_rows:
        fingerprint = break_ties(order, bounds, n_levels, seed, shuffled, scratch)
        order = shuffled
    for rank in range(n_rows):
        ranks[order[rank]] = rank
    return fingerprint


@kernel
def rank_rows(column: Ranked, seed: int) -> tuple[Array, int]:
    """The rank of each row of one column without gaps, and its fingerprint."""
    n_rows = column.order.shape[1]
    ranks = np.empty(n_rows, np.uint32)
    fingerprint = _rank_rows(
        column.order[0],
        column.bounds[0],
        column.n_levels[0],
        seed,
        ranks,
        np.empty(n_rows, np.uint32),
        np.zeros(n_rows, np.uint32),
    )
    return ranks, fingerprint


@inlined
def mark_gaps(x: Ranked, column: int, kept: Array, mark: int) -> None:
    """Set ``kept`` to ``mark`` in the rows where a column has no value."""
    for i in range(x.n_missing[column]):
        kept[x.order[column, x.n_listed[column] + i]] = mark


@kernel
def pair_ranks(
    x: Ranked,
    columns: Array,
    y: Ranked,
    y_ranks: Array,
    y_fingerprint: int,
    seed: int,
    permutations: Array,
) -> tuple[Array, Array]:
    """List y's ranks in the order of each column's, in the rows that both have.

    Returns whether y is rich in those rows, and a floor for the log p-value. Two
    variables with the same ranks have their ties broken alike, which is only as
    surprising as the coincidence itself.
    """
    n_rows = len(y_ranks)
    y_rich = np.empty(len(columns), np.bool_)
    log_floor = np.empty(len(columns))
    kept = np.ones(n_rows, np.uint8)
    scratch = np.zeros(n_rows, np.uint32)
    shuffled = np.empty(n_rows, np.uint32)
    kept_order = np.empty(n_rows, np.uint32)
    kept_ranks = np.empty(n_rows, np.uint32)
    kept_bounds = np.empty(n_rows + 2, np.int32)
    x_order = x.order
    for i in range(len(columns)):
        column = columns[i]
        size, n_levels = x.n_rows[column], x.n_levels[column]
        y_rich[i], log_floor[i] = y.rich[0], -np.inf
        if n_levels == n_rows:
            for rank in range(size):
                permutations[i, rank] = y_ranks[x_order[column, rank]]
            continue
        ranks, fingerprint = y_ranks, y_fingerprint
        if size < n_rows:
            mark_gaps(x, column, kept, 0)
            n_left = keep_rows(
                y.order[0], y.bounds[0], y.n_levels[0], kept, kept_order, kept_bounds
            )
            mark_gaps(x, column, kept, 1)
            y_rich[i] = is_rich(kept_bounds, n_left)
            log_floor[i] = -np.inf if n_left > 1 else 0.0
            ranks = kept_ranks
            fingerprint = _rank_rows(
                kept_order, kept_bounds, n_left, seed, ranks, shuffled, scratch
            )
        order, bounds = x_order[column], x.bounds[column]
        if n_levels < size:
            if break_ties(order, bounds, n_levels, seed, shuffled, scratch) == (
                fingerprint
            ):
                log_floor[i] = -math.lgamma(size + 1)
                for level in range(n_levels):
                    log_floor[i] += math.lgamma(bounds[level + 1] - bounds[level] + 1)
            order = shuffled
        for rank in range(size):
            permutations[i, rank] = ranks[order[rank]]
    return y_rich, log_floor


@kernel
def random_permutations(n_draws: int, n: int, seed: int) -> Array:
    """Seeded permutations of ``range(n)``, the same on every platform and version."""
    permutations = np.empty((n_draws, n), np.uint32)
    state = _mix(np.uint64(seed))
    for draw in range(n_draws):
        for i in range(n):
            state, other = random_below(state, i + 1)
            permutations[draw, i] = permutations[draw, other]
            permutations[draw, other] = i
    return permutations
