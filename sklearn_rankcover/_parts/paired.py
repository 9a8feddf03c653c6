"""Two ordered variables with many values: the test of Rudra and Wright."""

from typing import NamedTuple

import numpy as np

from .._ranks.ties import pair_ranks
from .._typing import Array
from .cover.null import cover_log_p, hybrid_log_p
from .distance.untied import distance_covariances
from .tails.shipped import covariance_log_p
from .variables import Features, Options, Target


class Paired(NamedTuple):
    """The target's ranks in the order of each of some columns."""

    columns: Array
    permutations: Array
    sizes: Array
    log_floor: Array


def pair(x: Features, y: Target, options: Options) -> Paired:
    """Break the ties of the columns that this test applies to, and of the target."""
    # A target that is not rich may yet be so in the rows that a column has.
    possible = y.ranked.rich[0] | options.cover_only | (x.ranked.n_missing > 0)
    columns = np.flatnonzero(x.coverable(options) & possible)
    permutations = np.empty((len(columns), x.ranked.order.shape[1]), np.uint32)
    if not len(columns):
        return Paired(columns, permutations, columns, np.empty(0))
    y_rich, log_floor = pair_ranks(
        x.ranked, columns, y.ranked, *y.untied, options.seed, permutations
    )
    paired = Paired(columns, permutations, x.ranked.n_rows[columns], log_floor)
    if options.cover_only or y_rich.all():
        return paired
    return Paired(*(field[y_rich] for field in paired))


def log_pvalues(x: Features, y: Target, options: Options, method: str) -> Array:
    """The test by ``method`` of each column, or NaN where it doesn't apply."""
    columns, permutations, n, log_floor = pair(x, y, options)
    out = np.full(len(x.categorical), np.nan)
    if not len(columns):
        return out
    parts, disk = [], options.disk
    if method != "dcor":
        counts = disk.covered(permutations, n)
        parts.append(cover_log_p(counts, n, disk, method == "hybrid"))
    if method in ("dcor", "hybrid"):
        parts.append(covariance_log_p(distance_covariances(permutations, n), n))
    log_p = hybrid_log_p(np.minimum(*parts), n, disk) if len(parts) > 1 else parts[0]
    out[columns] = np.maximum(log_p, log_floor)
    return out
