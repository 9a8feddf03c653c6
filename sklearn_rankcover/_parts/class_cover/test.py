"""An ordered variable against classes: does some class bunch up along its ranks?"""

import numpy as np

from ..._ranks.sorting import drop_gaps, take_columns, take_rows
from ..._typing import Array
from ..variables import Features, Options, Target
from .kernels import sum_spaces
from .null import class_cover_log_p


def _sidak(log_p: Array, n_tests: Array) -> Array:
    """Log of 1 - (1 - p) ** n_tests, which is Bonferroni's n_tests * p for small p."""
    p = np.exp(np.clip(log_p, -30, -1e-16))
    factor = -np.expm1(n_tests * np.log1p(-p)) / p
    return np.minimum(0, log_p + np.log(factor))


def _log_p(sums: Array, n: Array, k: Array, caps: Array, mid_p: bool) -> Array:
    log_p = class_cover_log_p(sums, n, k, caps)
    if not mid_p:
        return log_p
    below = class_cover_log_p(np.maximum(sums - 1, 0), n, k, caps)
    return np.logaddexp(log_p, np.where(sums > 0, below, -np.inf)) - np.log(2)


def log_pvalues(x: Features, y: Target, options: Options, mid_p: bool) -> Array:
    """The best of the classes' covers, corrected, or NaN where there is none.

    ``mid_p`` counts half of the observed value's chance. That suits a sum of many
    log p, in which the caution of each would add up.
    """
    out = np.full(len(x.categorical), np.nan)
    columns = np.flatnonzero(x.coverable(options))
    if not len(columns):
        return out
    sums, caps, k = sum_spaces(x.ranked, columns, y.levels, options.seed)
    n, k, _ = np.broadcast_arrays(
        x.ranked.n_rows[columns, None, None], k[..., None], sums
    )
    tested = (k > 1) & (k < n)
    # A small class has wide gaps, and the broad cap alone blurs its tight clusters.
    tested[..., 1] &= 3 * k[..., 1] <= n[..., 1]
    log_p = np.zeros(k.shape)
    log_p[tested] = _log_p(sums[tested], n[tested], k[tested], caps[tested], mid_p)
    n_tests = tested.sum(axis=(1, 2))
    some = n_tests > 0
    out[columns[some]] = _sidak(log_p[some].min(axis=(1, 2)), n_tests[some])
    return out


def swapped_log_pvalue(
    x: Features, column: int, y: Target, options: Options, mid_p: bool
) -> float:
    """The cover of an ordered target by the categories of one feature."""
    categories, kept = drop_gaps(take_columns(x.ranked, slice(column, column + 1)))
    ordered = Features(take_rows(y.ranked, kept), np.array([False]))
    return log_pvalues(ordered, Target(categories, True, options.seed), options, mid_p)[
        0
    ]
