"""The cover within each stratum, pooled."""

from collections.abc import Iterator

import numpy as np

from ..._jit.compiler import kernel
from ..._limits import LEAST_ROWS
from ..._typing import Array
from ..tails.fisher import mean_surprise, pool_strata
from .disk import Disk
from .null import cover_log_p, monotone_cover


@kernel
def _split(
    rows: Array, permutations: Array, sizes: Array, strata: Array, starts: Array
) -> tuple[Array, Array]:
    """Each stratum's own permutation from ``starts`` on, and its length."""
    out = np.zeros((len(sizes), 2 * rows.shape[1]), np.uint32)
    lengths = np.zeros((len(sizes), len(starts)), np.int64)
    places = np.empty((rows.shape[1], 2), np.int64)
    for column, size in enumerate(sizes):
        seen = lengths[column]
        for i in range(size):
            stratum, rank = strata[rows[column, i]], permutations[column, i]
            places[rank, 0], places[rank, 1] = stratum, starts[stratum] + seen[stratum]
            seen[stratum] += 1
        for stratum in range(len(starts)):
            seen[stratum] = 0
        for rank in range(size):
            out[column, places[rank, 1]] = seen[places[rank, 0]]
            seen[places[rank, 0]] += 1
    return out, lengths


def split_by_stratum(
    rows: Array, permutations: Array, sizes: Array, strata: Array
) -> Iterator[tuple[tuple[Array, Array], Array, Array]]:
    """Batches of like sizes: their columns and strata, permutations and sizes."""
    whole = np.bincount(strata)
    starts = np.cumsum(whole) - whole
    flat, lengths = _split(rows, permutations, sizes, strata, starts)
    octaves = np.frexp(whole)[1]
    for octave in np.unique(octaves):
        column, stratum = np.nonzero((octaves == octave) & (lengths >= LEAST_ROWS))
        if len(column):
            places = starts[stratum, None] + np.arange(whole[stratum].max())
            own = flat[column[:, None], places]
            yield (column, stratum), own, lengths[column, stratum]


def pooled_log_p(
    rows: Array, permutations: Array, sizes: Array, strata: Array, disk: Disk
) -> Array:
    """``rows`` are in each column's order, with y's ranks in ``permutations``."""
    surprises, log_p, n_rows = np.zeros((3, len(sizes), strata.max() + 1))
    for where, own, n in split_by_stratum(rows, permutations, sizes, strata):
        counts = disk.covered(own, n)
        at, below = (cover_log_p(counts - step, n, disk) for step in (0, 1))
        below[counts <= least_cover(n, disk)] = -np.inf
        surprises[where], log_p[where], n_rows[where] = mean_surprise(at, below), at, n
    return pool_strata(surprises, log_p, n_rows)


def least_cover(n: Array, disk: Disk) -> Array:
    """The cells that a straight line covers, at each number of rows."""
    sizes, which = np.unique(n, return_inverse=True)
    return np.array([monotone_cover(size, disk) for size in sizes.tolist()])[which]
