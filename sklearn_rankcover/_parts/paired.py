"""Two ordered variables with their ties broken, whose null depends on n alone."""

import math
from typing import NamedTuple

import numpy as np

from .._ranks.crowding import LIGHT, Ties, measure_ties
from .._ranks.ties import pair_ranks
from .._typing import Array
from .cover.null import adaptive_log_p, cover_log_p, hybrid_log_p
from .cover.strata import pooled_log_p
from .distance.untied import distance_covariances
from .finding import Part
from .smooth.untied import nested_sums, part_of
from .tails.shipped import covariance_log_p, smooth_log_p
from .variables import Features, Options, Target


class Paired(NamedTuple):
    """The target's ranks in the order of each of some columns."""

    columns: Array
    permutations: Array
    sizes: Array
    #: The rows themselves in that order, if there are strata.
    rows: Array
    ties: Ties


def _with_light_ties(
    x: Features, columns: Array, y: Target, options: Options
) -> tuple[Array, Ties]:
    n, n_levels = x.ranked.n_rows[columns], x.ranked.n_levels[columns]
    most = np.where(options.cover_only, math.inf, LIGHT * options.disk.radius_at(n))
    # Levels of one size would be the least crowded.
    possible = n <= (1 + most) * np.minimum(n_levels, y.ranked.n_levels[0])
    tied = (n_levels < n)[possible].any() or y.ranked.n_levels[0] < y.n_rows
    needed = tied and possible.any()
    ties = measure_ties(x.ranked, columns[possible], y.levels if needed else None)
    light = ties.crowding.max(axis=0) <= most[possible]
    return columns[possible][light], Ties(*(field[:, light] for field in ties))


def pair(x: Features, columns: Array, y: Target, options: Options) -> Paired:
    """Break the ties of those ordered columns that this test applies to."""
    columns, ties = _with_light_ties(x, columns, y, options)
    shape = len(columns), x.ranked.order.shape[1]
    permutations = np.empty(shape, np.uint32)
    rows = np.empty(shape if y.strata is not None else (0, 0), np.uint32)
    if len(columns):
        pair_ranks(
            x.ranked, columns, y.ranked, y.untied, options.seed, permutations, rows
        )
    return Paired(columns, permutations, x.ranked.n_rows[columns], rows, ties)


def _untied_test(
    permutations: Array, n: Array, options: Options
) -> tuple[Array, Array]:
    method, disk = options.method, options.disk
    if method == "dcor":
        log_p = covariance_log_p(distance_covariances(permutations, n), n)
        return log_p, np.full(len(n), Part.DISTANCE)
    cover = cover_log_p(disk.covered(permutations, n), n, disk, method == "hybrid")
    if method == "hybrid":
        other = covariance_log_p(distance_covariances(permutations, n), n)
        log_p = hybrid_log_p(np.minimum(cover, other), n, disk)
        return log_p, np.where(cover <= other, Part.COVER, Part.DISTANCE)
    if method == "adaptive":
        sums = nested_sums(permutations, n)
        each = smooth_log_p(sums, n)
        other = each.min(axis=0)
        log_p = adaptive_log_p(np.minimum(cover, other), n, disk)
        part = part_of(
            sums[0], np.where(other < each[:2].min(axis=0), sums[2], sums[1])
        )
        part[other == each[0]] = Part.FIRST_DEGREE
        return log_p, np.where(cover <= other, Part.COVER, part)
    return cover, np.full(len(n), Part.COVER)


def paired_test(paired: Paired, y: Target, options: Options) -> tuple[Array, Array]:
    """Log p of each paired column, and the part that did best."""
    _, permutations, n, rows, ties = paired
    if y.strata is None:
        log_p, part = _untied_test(permutations, n, options)
    else:
        log_p = pooled_log_p(rows, permutations, n, y.strata, options.disk)
        part = np.full(len(n), Part.COVER)
    return ties.allow_for(log_p, slice(2)), part
