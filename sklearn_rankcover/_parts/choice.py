"""Choose each column's test from its kind, the target's kind and the method."""

import math

import numpy as np

from .._typing import Array
from . import paired as rich
from .class_cover import test as classes
from .distance import test as distance
from .variables import Features, Options, Target


def cover_part(x: Features, y: Target, options: Options, mid_p: bool = False) -> Array:
    """Log p of the cover alone, or NaN for a column that has no cover."""
    if options.method == "dcor":
        return np.full(len(x.categorical), np.nan)
    if y.categorical:
        return classes.log_pvalues(x, y, options, mid_p)
    log_p = rich.log_pvalues(x, y, options, "rankcover")
    if options.cover_only:
        for column in np.flatnonzero(x.testable & x.categorical).tolist():
            log_p[column] = classes.swapped_log_pvalue(x, column, y, options, mid_p)
    return log_p


def has_distance_part(x: Features, y: Target, options: Options) -> Array:
    """Categories against classes have no order to cover, whatever the method."""
    if options.cover_only:
        return x.testable & x.categorical & y.categorical
    return x.testable


def better_part(cover: Array, distance: Array) -> Array:
    """The smaller log p, doubled where there are two. Without either, p is 1."""
    both = ~np.isnan(cover + distance)
    return np.fmin(0, np.fmin(cover, distance) + math.log(2) * both)


def log_pvalues(x: Features, y: Target, options: Options) -> Array:
    """The natural log of each column's p-value."""
    if not y.varies:
        return np.zeros(len(x.categorical))
    wanted = has_distance_part(x, y, options)
    if y.categorical or options.cover_only:
        log_p = cover_part(x, y, options)
    else:
        log_p = rich.log_pvalues(x, y, options, options.method)
        wanted = wanted & np.isnan(log_p)
    if not wanted.any():
        return np.fmin(0, log_p)
    measured, by_distance = distance.measure(x, wanted, y), np.full(len(log_p), np.nan)
    by_distance[measured.columns] = measured.log_p
    return better_part(log_p, by_distance)
