"""An ordered variable against classes: does some class bunch up along its ranks?"""

import math

import numpy as np

from ..._ranks.crowding import LIGHT, measure_ties
from ..._ranks.sorting import take_rows
from ..._typing import Array
from ..tails.fisher import mean_surprise, pool_strata
from ..variables import Features, Options, Target
from .kernels import sum_spaces
from .null import class_cover_log_p


def sidak(log_p: Array, n_tests: Array) -> Array:
    """Log of 1 - (1 - p) ** n_tests, which is Bonferroni's n_tests * p for small p."""
    bounded = log_p.clip(-30, -1e-300)
    log_union = np.log(-np.expm1(n_tests * np.log(-np.expm1(bounded))))
    return np.where(log_p < -15, log_p + np.log(n_tests), log_union)


def _pooled(
    log_p: Array, log_below: Array, tested: Array, n: Array, starts: Array
) -> Array:
    """Over strata, each with the mean of its classes, whose null mean is known."""
    firsts = np.unique(starts[starts < starts[-1]])
    n_tests, surprises, log_p = (
        np.add.reduceat((values * tested).sum(axis=2), firsts, axis=1)
        for values in (1, mean_surprise(log_p, log_below), log_p)
    )
    share, n_rows = 1 / n_tests.clip(1), n[:, firsts, 0] * (n_tests > 0)
    return pool_strata(surprises * share, log_p * share, n_rows)


def class_cover_test(
    x: Features, columns: Array, y: Target, options: Options
) -> tuple[Array, Array]:
    """Those of some ordered columns that have this test, and their log p."""
    n_rows, n_levels = x.ranked.n_rows[columns], x.ranked.n_levels[columns]
    if not options.cover_only:
        # No class has a cap above pi times the number of classes.
        possible = n_rows <= n_levels * (1 + LIGHT * math.pi * len(y.class_ranks))
        possible &= x.ranked.n_listed[columns] == n_rows
        columns, n_rows, n_levels = (a[possible] for a in (columns, n_rows, n_levels))
    if not len(columns):
        return columns, np.empty(0)
    ties = measure_ties(x.ranked, columns, y.levels if any(n_levels < n_rows) else None)
    sums, caps, k, n = sum_spaces(x.ranked, columns, y.levels, options.seed)
    n, k, _ = np.broadcast_arrays(n[..., None], k[..., None], sums)
    tested = (k > 1) & (k < n)
    # A small class has wide gaps, and the broad cap alone blurs its tight clusters.
    tested[..., 1] &= 3 * k[..., 1] <= n[..., 1]
    if not options.cover_only:
        # The gaps in a large class are the others' clusters, which are tested already.
        tested &= 3 * k <= 2 * n
        reach = caps.min(axis=(1, 2), where=tested, initial=y.n_rows) + 1
        tested &= (ties.crowding[0] <= LIGHT * reach)[:, None, None]
    log_p, setting = np.zeros(k.shape), (n[tested], k[tested], caps[tested])
    log_p[tested] = class_cover_log_p(sums[tested], *setting)
    n_tests = tested.sum(axis=(1, 2))
    if y.strata is None:
        best = sidak(log_p.min(axis=(1, 2)), n_tests.clip(1))
    else:
        below = np.zeros(k.shape)
        below[tested] = class_cover_log_p((sums[tested] - 1).clip(0), *setting)
        below[sums <= 0] = -np.inf
        best = _pooled(log_p, below, tested, n, y.levels.margin.starts)
    return columns[n_tests > 0], ties.allow_for(best, slice(1))[n_tests > 0]


def swapped_log_p(x: Features, column: int, y: Target, options: Options) -> float:
    """The cover of an ordered target by the categories of one feature."""
    categories, kept = x.as_target(column, options.seed, y.strata)
    ordered = Features(take_rows(y.ranked, kept), np.array([False]))
    varying = np.flatnonzero(ordered.testable)
    return class_cover_test(ordered, varying, categories, options)[1].sum()
