"""The rule that says which candidates are significant, and so when "auto" stops."""

import numpy as np

from .._correction import adjust
from .._typing import Array

#: The level of the tests at each step.
ALPHA = 0.05
#: The false discovery rate at which a feature counts as related on its own. It is
#: strict, because such a feature then has a much lower bar to clear.
ALPHA_RELATED = 0.01


def benjamini_hochberg(pvalues: Array, n_tests: int, n_found: int) -> Array:
    """Return the mask of the discoveries, given ``n_found`` earlier ones.

    They are the ``i`` smallest p-values, where ``i`` is the largest count for which
    ``p_(i) <= ALPHA * (n_found + i) / n_tests``.
    """
    ordered = np.sort(pvalues)
    counts = n_found + np.arange(1, len(ordered) + 1)
    passing = ordered[ordered * n_tests <= ALPHA * counts]
    return pvalues <= passing.max(initial=-1)


class StoppingRule:
    """The correction of the candidates' p-values for the number of features.

    Parameters
    ----------
    screen_pvalues : ndarray of shape (n_features,)
        Each feature's p-value on its own.
    positions : ndarray of shape (n_candidates,)
        The candidates among them.
    """

    def __init__(self, screen_pvalues: Array, positions: Array) -> None:
        is_related = adjust(screen_pvalues, "bh") <= ALPHA_RELATED
        self._is_related = is_related[positions]
        self._n_related = int(is_related.sum())
        self._n_features = len(screen_pvalues)

    def significant(self, pvalues: Array, n_found: int) -> Array:
        """Return the mask of the significant candidates, after ``n_found`` others.

        Any candidate can pass as a new discovery among all features. One that is
        related on its own can also pass among those, with earlier discoveries counted.
        """
        significant = benjamini_hochberg(pvalues, self._n_features, 0)
        if n_found:
            related = self._is_related
            significant[related] |= benjamini_hochberg(
                pvalues[related], self._n_related, n_found
            )
        return significant
