"""Measure ties, and break them at random."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._jit.casts import unsigned
from .._jit.compiler import inlined, kernel
from .._typing import Array
from .kernels import Ranked
from .sorting import level_sizes

# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_STEP = np.uint64(0x9E37_79B9_7F4A_7C15)
_MIX_1 = np.uint64(0xBF58_476D_1CE4_E5B9)
_MIX_2 = np.uint64(0x94D0_49BB_1331_11EB)

#: Ties are light if a row has at most this many equals for each rank of the cover's
#: radius. Breaking them then moves a score near 8 by about 0.5 from seed to seed.
LIGHT = 0.1
#: From this many on, the seed would matter more than the cover's finer resolution.
HEAVY = 0.3
#: Ties are broken by the variable's own ranks, so its M arrangements are like M draws
#: of a p-value. As for any draws, one standard error of 100 of them is added.
_LOG_ADDED = math.log(10)


@inlined
def _mix(state: Any) -> Any:
    """Scramble the bits of a 64-bit word."""
    state = (state ^ (state >> np.uint64(30))) * _MIX_1
    state = (state ^ (state >> np.uint64(27))) * _MIX_2
    return state ^ (state >> np.uint64(31))


@kernel
def _hash_ranks(
    order: Array,
    bounds: Array,
    n_levels: Array,
    columns: Array,
    level_of_row: Array,
    states: Array,
) -> None:
    """Stir each row's level into a column's random state, skipping missing rows.

    Parameters
    ----------
    order, bounds, n_levels : ndarray
        As in ``Ranked``.
    columns : ndarray of shape (n_chosen,)
        The columns to hash.
    level_of_row : ndarray of shape (width,)
        Work buffer, which holds zeros before and after.
    states : ndarray of shape (n_chosen,)
        The states, which are updated.
    """
    for i in range(len(columns)):
        column = unsigned(columns[i])
        level = 0
        for rank in range(bounds[column, n_levels[column]]):
            level += rank == bounds[column, unsigned(level)]
            level_of_row[order[column, rank]] = level
        state = states[i]
        for row in range(len(level_of_row)):
            mixed = (state ^ np.uint64(level_of_row[row])) * _MIX_1
            state = mixed ^ (mixed >> np.uint64(29)) if level_of_row[row] else state
            level_of_row[row] = 0
        states[i] = state


@kernel
def _shuffle_levels(
    order: Array, bounds: Array, n_levels: Array, columns: Array, states: Array
) -> None:
    """Shuffle the rows within each level, in place (Fisher and Yates).

    Parameters
    ----------
    order, bounds, n_levels : ndarray
        As in ``Ranked``.
    columns : ndarray of shape (n_chosen,)
        The columns to shuffle.
    states : ndarray of shape (n_chosen,)
        The state of the random generator for each.
    """
    for i in range(len(columns)):
        column = unsigned(columns[i])
        state = states[i]
        for level in range(n_levels[column]):
            start = bounds[column, level]
            for rank in range(start, bounds[column, level + 1]):
                state += _STEP
                draw = (_mix(state) >> np.uint64(32)) * np.uint64(rank - start + 1)
                other = np.uint64(start) + (draw >> np.uint64(32))
                row = order[column, unsigned(rank)]
                order[column, unsigned(rank)] = order[column, other]
                order[column, other] = row


def _first_state(seed: int, offset: Any = 0) -> Array:
    mix = getattr(_mix, "py_func", _mix)
    return np.asarray(mix(np.array([seed], np.uint64) + np.uint64(offset)))


def break_ties(x: Ranked, seed: int) -> Array:
    """Give the order of dense columns with each level shuffled.

    The shuffle is seeded by a hash of the variable's own ranks, so it is the same
    whatever the dtype, the other columns or the missing rows.
    """
    tied = np.flatnonzero(x.n_levels < x.n_rows)
    if not len(tied):
        return x.order
    states = np.repeat(_first_state(seed, _STEP), len(tied))
    level_of_row = np.zeros(x.order.shape[1], np.uint32)
    _hash_ranks(x.order, x.bounds, x.n_levels, tied, level_of_row, states)
    order = x.order.copy()
    _shuffle_levels(order, x.bounds, x.n_levels, tied, states)
    return order


def random_permutations(n_draws: int, n: int, seed: int) -> Array:
    """Draw seeded permutations of ``range(n)``, the same on every platform."""
    permutations = np.tile(np.arange(n, dtype=np.uint32), (n_draws, 1))
    one_level = np.tile(np.array([0, n], np.int32), (n_draws, 1))
    draws = np.arange(n_draws)
    # Each permutation goes on from where the generator was left by the one before.
    states = _first_state(seed) + (draws * n).astype(np.uint64) * _STEP
    _shuffle_levels(permutations, one_level, np.ones_like(draws), draws, states)
    return permutations


class Ties(NamedTuple):
    """How tied each column is."""

    #: The mean number of other rows of a row's stratum that have its value.
    n_equals: Array
    #: Log of the number of orders of the values within strata, or inf without ties.
    log_arrangements: Array

    def allow_for(self, log_p: Array) -> Array:
        """Correct a p-value for which these ties were broken."""
        return np.minimum(0, np.logaddexp(log_p, _LOG_ADDED - self.log_arrangements))


def lightness(n_equals: Array, radius: Array) -> Array:
    """Give 1 for light ties, falling in a straight line to 0 for heavy ones."""
    return np.clip((HEAVY - n_equals / radius) / (HEAVY - LIGHT), 0, 1)


def _tied_groups(x: Ranked, strata: Array | None) -> tuple[Array, Array]:
    """Give the column and the size of each group of two or more equal values."""
    sizes = level_sizes(x)
    n_levels = sizes.shape[1]
    if strata is None:
        tied = np.flatnonzero(sizes > 1)
        return tied // n_levels, sizes.ravel()[tied]
    rows = x.order[np.arange(x.order.shape[1]) < x.n_rows[:, None]]
    levels = np.repeat(np.arange(sizes.size), sizes.ravel())
    groups, sizes = np.unique(levels * len(strata) + strata[rows], return_counts=True)
    return groups[sizes > 1] // len(strata) // n_levels, sizes[sizes > 1]


def _log_orders(x: Ranked, strata: Array | None) -> Array:
    """Give the log of the number of orders of each column's rows within strata."""
    if strata is None:
        return special.gammaln(x.n_rows + 1)
    sizes = (
        np.bincount(strata[rows[:n]]) for rows, n in zip(x.order, x.n_rows, strict=True)
    )
    return np.array([special.gammaln(own + 1).sum() for own in sizes])


def measure_ties(x: Ranked, strata: Array | None) -> Ties:
    """Measure the ties of dense columns."""
    n_columns = len(x.order)
    if (x.n_levels == x.n_rows).all():
        return Ties(np.zeros(n_columns), np.full(n_columns, np.inf))
    columns, sizes = _tied_groups(x, strata)
    n_pairs = np.bincount(columns, sizes * (sizes - 1.0), n_columns)
    log_factorials = special.gammaln(np.arange(sizes.max(initial=0) + 1) + 1)
    log_repeats = np.bincount(columns, log_factorials[sizes], n_columns)
    log_arrangements = np.where(n_pairs, _log_orders(x, strata) - log_repeats, np.inf)
    return Ties(n_pairs / x.n_rows.clip(1), log_arrangements)
