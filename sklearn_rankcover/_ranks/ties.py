"""Break ties at random, and pair the ranks of two variables."""

from typing import Any

import numpy as np

from .._jit.compiler import inlined, kernel
from .._typing import Array
from .kernels import Ranked, keep_rows

# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_STEP = np.uint64(0x9E37_79B9_7F4A_7C15)
_MIX_1 = np.uint64(0xBF58_476D_1CE4_E5B9)
_MIX_2 = np.uint64(0x94D0_49BB_1331_11EB)


@inlined
def mix(state: Any) -> Any:
    """Scramble the bits of a 64-bit word."""
    state = (state ^ (state >> np.uint64(30))) * _MIX_1
    state = (state ^ (state >> np.uint64(27))) * _MIX_2
    return state ^ (state >> np.uint64(31))


@inlined
def random_below(state: Any, limit: Any) -> tuple[Any, Any]:
    """The generator's next state, and a draw from ``range(limit)``."""
    state += _STEP
    high = mix(state) >> np.uint64(32)
    return state, (high * np.uint64(limit)) >> np.uint64(32)


@kernel
def break_ties(
    order: Array, bounds: Array, n_levels: int, seed: int, out: Array, scratch: Array
) -> None:
    """Write ``order`` to ``out`` with each level shuffled.

    The shuffle is seeded by a hash of the variable's own ranks, so it is the same
    whatever the dtype, the other columns or the gaps. ``scratch`` holds a zero for
    each row, before and after.
    """
    for level in range(n_levels):
        for i in range(np.uint64(bounds[level]), np.uint64(bounds[level + 1])):
            scratch[order[i]] = level + 1
    state = mix(np.uint64(seed) + _STEP)
    for row in range(len(scratch)):
        mixed = (state ^ np.uint64(scratch[row])) * _MIX_1
        state = mixed ^ (mixed >> np.uint64(29)) if scratch[row] else state
        scratch[row] = 0
    for level in range(n_levels):
        start = np.uint64(bounds[level])
        for i in range(start, np.uint64(bounds[level + 1])):
            row = order[i]
            state, offset = random_below(state, i - start + np.uint64(1))
            out[i] = out[start + offset]
            out[start + offset] = row


def rank_rows(column: Ranked, seed: int) -> Array:
    """The rank of each row of one column without gaps, with its ties broken."""
    order, n_levels = column.order[0], column.n_levels[0]
    if n_levels < len(order):
        order, scratch = np.empty_like(order), np.zeros_like(order)
        break_ties(column.order[0], column.bounds[0], n_levels, seed, order, scratch)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


@inlined
def _mark_gaps(x: Ranked, column: int, kept: Array, mark: int) -> None:
    for i in range(x.n_missing[column]):
        kept[x.order[column, x.n_listed[column] + i]] = mark


@kernel
def pair_ranks(
    x: Ranked,
    columns: Array,
    y: Ranked,
    y_ranks: Array,
    seed: int,
    permutations: Array,
    rows: Array,
) -> None:
    """List y's ranks in the order of each column's, in the rows that both have.

    ``rows`` gets that order, if it has room.
    """
    n_rows = len(y_ranks)
    kept, scratch = np.ones(n_rows, np.uint8), np.zeros(n_rows, np.uint32)
    shuffled, kept_order = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    kept_ranks, kept_bounds = (
        np.empty(n_rows, np.uint32),
        np.empty(n_rows + 2, np.int32),
    )
    for i, column in enumerate(columns):
        size, n_levels, ranks = x.n_rows[column], x.n_levels[column], y_ranks
        if size < n_rows:
            _mark_gaps(x, column, kept, 0)
            n_left = keep_rows(
                y.order[0], y.bounds[0], y.n_levels[0], kept, kept_order, kept_bounds
            )
            _mark_gaps(x, column, kept, 1)
            order, ranks = kept_order, kept_ranks
            if n_left < size:
                break_ties(order, kept_bounds, n_left, seed, shuffled, scratch)
                order = shuffled
            for rank in range(size):
                ranks[order[rank]] = rank
        order = x.order[column]
        if n_levels < size:
            break_ties(order, x.bounds[column], n_levels, seed, shuffled, scratch)
            order = shuffled
        for rank in range(size):
            permutations[i, rank] = ranks[order[rank]]
        for rank in range(size if len(rows) else 0):
            rows[i, rank] = order[rank]


@kernel
def random_permutations(n_draws: int, n: int, seed: int) -> Array:
    """Seeded permutations of ``range(n)``, the same on every platform and version."""
    permutations = np.empty((n_draws, n), np.uint32)
    state = mix(np.uint64(seed))
    for draw in range(n_draws):
        for i in range(n):
            state, other = random_below(state, i + 1)
            permutations[draw, i] = permutations[draw, other]
            permutations[draw, other] = i
    return permutations
