"""The part of each column's trend that the trends of the chosen columns lack.

A column that resembles the chosen ones can explain little of what they leave, however
much the difference matters. So its trend is measured by partial correlation.
"""

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array

#: A trend counts as at least this new, as a model that shrinks can use no finer part.
LEAST_NEW_SHARE = 0.2
#: A chosen trend that is less new than this differs only by the rounding of its ranks.
_ROUNDING = 1e-4
_MOST_CHOSEN = 200


class Trends:
    """A Cholesky factor of the correlations of all trends with the chosen ones."""

    def __init__(self, n_columns: int) -> None:
        self._factor = np.zeros((n_columns, 0))
        self._new_share = np.ones(n_columns)
        self._chosen: list[int] = []
        #: Each trend's largest correlation, in size, with a chosen one.
        self.likeness = np.zeros(n_columns)

    def add(self, column: int, correlations: Array) -> None:
        """Take in a chosen column, given its trend's correlation with every trend."""
        self.likeness = np.maximum(self.likeness, np.abs(correlations))
        share = self._new_share[column]
        if share < _ROUNDING or len(self._chosen) == _MOST_CHOSEN:
            return
        own = (correlations - self._factor @ self._factor[column]) / np.sqrt(share)
        self._factor = np.c_[self._factor, own]
        self._new_share -= own**2
        self._chosen.append(column)

    def partial(self, products: Array) -> Array:
        """From products of the trends with some variables, those of their new parts."""
        if not self._chosen:
            return products
        factor, chosen = self._factor, self._chosen
        known = factor @ solve_triangular(factor[chosen], products[chosen], lower=True)
        shares = np.maximum(self._new_share, LEAST_NEW_SHARE)
        return (products - known) / np.sqrt(shares)[:, None]
