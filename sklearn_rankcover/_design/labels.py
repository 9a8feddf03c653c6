"""Arithmetic on rows that are labelled by integers from 0."""

import numpy as np
from scipy import special

from .._typing import Array


def group_means(values: Array, groups: Array) -> Array:
    """Return the mean of each value's group. Both arrays have shape (n,)."""
    return (np.bincount(groups, values) / np.bincount(groups).clip(1))[groups]


def f_test(explained: Array, left: Array, n_terms: Array, n_free: Array) -> Array:
    """Return the p-value of the F test, from sums of squares and degrees of freedom."""
    is_testable = (n_terms > 0) & (n_free > 0) & (explained > 0)
    fraction_left = left.clip(0) / np.where(is_testable, explained + left.clip(0), 1)
    pvalues = special.betainc(
        n_free.clip(1) / 2, n_terms.clip(1) / 2, fraction_left.clip(0, 1)
    )
    return np.where(is_testable, pvalues, 1)


def positions_in_groups(groups: Array) -> Array:
    """Count, for each element, the earlier elements of its group."""
    order = np.argsort(groups, kind="stable")
    counts = np.bincount(groups)
    positions = np.empty(len(groups), np.int64)
    positions[order] = (
        np.arange(len(groups)) - (counts.cumsum() - counts)[groups[order]]
    )
    return positions
