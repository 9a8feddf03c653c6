"""Further terms for the covariates, for the features that need them.

A small study can't show every curve in its target, least of all with few events or a
rare class. The bias of a test is the product of what the terms miss on both sides, so a
curve can be removed from a feature instead. That choice does not involve the target,
and costs the other features no power.
"""

import copy

import numpy as np
from scipy import special

from .._typing import Array
from .projection import COLLINEAR, Projection

#: A feature's score is freed of the further terms if they explain it at this level.
_LEVEL = 0.05


class Reserve:
    """Terms that the model of the target lacks.

    Parameters
    ----------
    projection : Projection
        The design that every feature is adjusted for.
    terms : ndarray of shape (n_rows, n_terms)
        The further terms. There may be none.

    Attributes
    ----------
    projection : Projection
        The design with those terms.
    """

    def __init__(self, projection: Projection, terms: Array) -> None:
        weights = projection.weights
        directions = projection.new_directions(terms)
        self.projection = copy.copy(projection)
        self.projection.add(directions)
        self._weighted = directions * weights[:, None]
        # Of independent noise, the terms explain a fraction with a beta distribution.
        n_terms = directions.shape[1]
        left = weights @ (1 - projection.leverage)
        mean = np.square(self._weighted).sum() / max(left, COLLINEAR)
        self._most_by_chance = np.inf
        if 0 < mean < 1:
            a = n_terms / 2
            self._most_by_chance = special.betaincinv(a, a / mean - a, 1 - _LEVEL)

    def explains(self, residuals: Array, squared_norms: Array) -> Array:
        """Tell which of (..., n_rows) residuals the terms explain, by the F test."""
        explained = np.square(residuals @ self._weighted).sum(axis=-1)
        return explained / squared_norms.clip(COLLINEAR**2) > self._most_by_chance
