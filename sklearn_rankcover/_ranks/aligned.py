"""Each row's mid-rank, and ranks that are aligned between strata."""

import numpy as np
from scipy import special

from .._jit.casts import unsigned
from .._jit.compiler import kernel
from .._typing import Array
from .kernels import Ranked
from .sorting import level_sizes, missing_cells, rank_dense, take_columns

#: Scores are whole multiples of this, so that their sums over 2**25 rows are exact.
_SCORE_UNIT = 2.0**-24


@kernel
def _write_mid_ranks(
    order: Array,
    bounds: Array,
    n_levels: Array,
    unlisted_level: Array,
    out: Array,
) -> None:
    """Write the mid-rank of each listed row, counting from 1.

    Parameters
    ----------
    order, bounds, n_levels : ndarray
        As in ``Ranked``.
    unlisted_level : ndarray of shape (n_columns,)
        The level whose rows are not listed, or -1.
    out : ndarray of shape (n_columns, n_rows)
        Output. Rows that are not listed are left as they are.
    """
    for column in range(len(order)):
        position = 0
        for level in range(n_levels[column]):
            start = bounds[column, level]
            stop = bounds[column, level + 1]
            if level != unlisted_level[column]:
                for _ in range(stop - start):
                    row = order[column, unsigned(position)]
                    out[column, row] = (start + stop + 1) / 2
                    position += 1


def mid_ranks_by_row(x: Ranked, n_rows: int) -> Array:
    """Give ``scipy.stats.rankdata`` of each column, with NaN for missing values.

    The columns may be sparse. The result has the shape (n_columns, n_rows).
    """
    out = np.full((len(x.order), n_rows), np.nan)
    unlisted_level = np.full(len(x.order), -1)
    sparse = np.flatnonzero(x.n_listed < x.n_rows)
    if len(sparse):
        zeros = level_sizes(take_columns(x, sparse)).argmax(axis=1)
        unlisted_level[sparse] = zeros
        twice_mid_ranks = x.bounds[sparse, zeros] + x.bounds[sparse, zeros + 1] + 1
        out[sparse] = twice_mid_ranks[:, None] / 2
        out[missing_cells(x)] = np.nan
    _write_mid_ranks(x.order, x.bounds, x.n_levels, unlisted_level, out)
    return out


def _less_stratum_means(scores: Array, strata: Array) -> Array:
    """Centre whole numbers, of shape (n_columns, n_rows), in each stratum."""
    n_strata = strata.max() + 1
    groups = strata + n_strata * np.arange(len(scores))[:, None]
    present = ~np.isnan(scores)
    if present.all():
        sums = np.bincount(groups.ravel(), scores.ravel())
        sizes = np.bincount(strata)[strata]
    else:
        sums = np.bincount(groups.ravel(), np.where(present, scores, 0).ravel())
        sizes = np.bincount(groups.ravel(), present.ravel()).clip(1).take(groups)
    # With one division of exact terms, what is equal in theory comes out equal.
    centred: Array = scores * sizes
    centred -= sums.take(groups)
    centred /= sizes
    return centred


def _normal_scores(ranks: Array, n_rows: Array) -> Array:
    """Give the normal quantiles of rank / (n + 1), in whole numbers of a fine unit.

    Differences of ranks are squeezed at both ends. Those of normal scores are not, so
    they keep nearly all the power of the differences of the values themselves.
    """
    n = ranks.shape[1]
    if (n_rows < n).any():
        return np.rint(special.ndtri(ranks / (n_rows[:, None] + 1)) / _SCORE_UNIT)
    by_twice_rank = special.ndtri(np.arange(2 * n + 1) / 2 / (n + 1))
    return np.rint(by_twice_rank / _SCORE_UNIT).take((2 * ranks).astype(np.intp))


def has_majority(x: Ranked) -> Array:
    """Tell in which columns one value has half of the rows, as in sparse ones."""
    possible = np.flatnonzero(2 * (x.n_levels - 1) <= x.n_rows)
    mask = np.zeros(len(x.order), bool)
    if len(possible):
        largest = level_sizes(take_columns(x, possible)).max(axis=1)
        mask[possible] = 2 * largest >= x.n_rows[possible]
    return mask


def align(x: Ranked, strata: Array) -> Ranked:
    """Rank each row's normal score less the mean of its stratum.

    These are the aligned ranks of Hodges and Lehmann (1962). Strata that lie far apart
    then share the same bins, and a pair is scored by the size of its difference, as in
    the signed-rank test. A column in which one value has half of the rows or more is
    left as it is: that value is its common origin.
    """
    columns = np.flatnonzero(~has_majority(x))
    if not len(columns):
        return x
    ranks = mid_ranks_by_row(take_columns(x, columns), len(strata))
    scores = _normal_scores(ranks, x.n_rows[columns])
    aligned = rank_dense(_less_stratum_means(scores, strata))
    if len(columns) == len(x.order):
        return aligned
    out = Ranked(*(field.copy() for field in x))
    for field, new in zip(out, aligned, strict=True):
        field[columns] = new
    return out
