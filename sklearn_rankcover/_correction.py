"""Corrections for testing many features."""

import numpy as np
from scipy import stats

from ._typing import Array

CORRECTIONS = ("bh", "by", "holm", "bonferroni", None)


def adjust(pvalues: Array, correction: str | None) -> Array:
    """The least level at which each feature would be selected."""
    if correction is None:
        return pvalues.copy()
    if correction == "bonferroni":
        return np.minimum(1, pvalues * len(pvalues))
    if correction == "holm":
        order, qvalues = np.argsort(pvalues), np.empty_like(pvalues)
        n_left = np.arange(len(pvalues), 0, -1)
        qvalues[order] = np.maximum.accumulate(pvalues[order] * n_left)
        return np.minimum(1, qvalues)
    return np.atleast_1d(stats.false_discovery_control(pvalues, method=correction))


def largest_passing_pvalue(
    qvalues: Array, alpha: float, correction: str | None
) -> float:
    """The line between the p-values that pass at ``alpha`` and those that don't."""
    n_tests, n_passed = len(qvalues), max(1, int((qvalues <= alpha).sum()))
    shares = {
        None: 1,
        "bonferroni": 1 / n_tests,
        "holm": 1 / (n_tests - n_passed + 1),
        "bh": n_passed / n_tests,
        "by": n_passed / n_tests / (1 / np.arange(1, n_tests + 1)).sum(),
    }
    return alpha * shares[correction]
