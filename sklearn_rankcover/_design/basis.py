"""Choose the terms that adjust for the covariates.

A test on residuals is biased by the product of two errors: what the terms miss of the
feature, and what they miss of the target (Shah and Peters, 2020). So it is enough that
they fit the target, and they are chosen once. They start as a small spline of each
covariate, and grow wherever the target shows that something is missing.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from .._inputs.covariates import Covariate
from .._typing import Array
from .projection import Projection
from .scores import orthonormalize
from .splines import covariate_terms, spline_terms

#: Terms are added if they improve the fit at this level. A needless term costs one
#: degree of freedom and a missing one biases every feature, so the level is generous.
_LEVEL_TO_ADD = 0.02
#: Terms are added only while this many independent observations are left for each.
OBSERVATIONS_PER_TERM = 4
_MOST_ROUNDS = 4
_MOST_STARTING_KNOTS = 6
_MOST_KNOTS = 63
#: Interactions are tried among this many covariates, those that explain most.
_MOST_INTERACTING = 8


def starting_knots(covariates: tuple[Covariate, ...], n_observations: float) -> int:
    """Return the number of inner knots that each numeric covariate starts with.

    A power of the sample size between 1/4 and 1/2 makes both the product of the
    splines' errors and the cost of fitting them vanish. Covariates share the knots.
    """
    n_numeric = sum(
        not covariate.categorical and len(np.unique(covariate.values)) > 2
        for covariate in covariates
    )
    n_knots = 0.45 * n_observations**0.4 / max(1, n_numeric) ** 0.5
    return min(int(n_knots), _MOST_STARTING_KNOTS)


def starting_terms(
    covariates: tuple[Covariate, ...], n_knots: int, n_rows: int
) -> Array:
    """Return the terms of all covariates side by side, as (n_rows, n_terms)."""
    terms = [covariate_terms(covariate, n_knots) for covariate in covariates]
    return np.hstack([np.empty((n_rows, 0)), *terms])


def covariate_basis(covariates: tuple[Covariate, ...], n_rows: int) -> Array:
    """Return orthonormal columns of mean 0 that span a small spline of each covariate.

    The result has shape (n_rows, n_terms). Collinear covariates add no terms.
    """
    terms = starting_terms(covariates, starting_knots(covariates, n_rows), n_rows)
    return Projection(terms, np.ones(n_rows), np.zeros(n_rows, np.int64)).basis


class GrowingBasis:
    """A projection on the covariates, to which terms are added by forward selection.

    Parameters
    ----------
    covariates : tuple of Covariate
        The variables to adjust for.
    weights, strata : ndarray of shape (n_rows,)
        As in ``Projection``.
    n_observations : float
        The number of independent observations that the rows are worth, after the
        strata's intercepts.
    """

    def __init__(
        self,
        covariates: tuple[Covariate, ...],
        weights: Array,
        strata: Array,
        n_observations: float,
    ) -> None:
        self._covariates = covariates
        self._n_observations = n_observations
        n_knots = starting_knots(covariates, n_observations)
        self._n_knots = [n_knots] * len(covariates)
        terms = starting_terms(covariates, n_knots, len(weights))
        self.projection = Projection(terms, weights, strata)

    @property
    def _spare_terms(self) -> float:
        n_terms = self.projection.basis.shape[1]
        return self._n_observations / OBSERVATIONS_PER_TERM - n_terms

    def grow(self, responses: Array) -> None:
        """Add the terms that help to fit responses of shape (n_responses, n_rows)."""
        for _ in range(_MOST_ROUNDS if self._covariates else 0):
            n_before = self.projection.n_parameters
            self._refine_splines(responses)
            for terms in self._nonadditive_terms(responses):
                self._add_if_useful(terms, responses)
            if self.projection.n_parameters == n_before:
                return

    def _explained(self, directions: Array, responses: Array) -> tuple[float, int]:
        """Return Pillai's trace of new directions, and its degrees of freedom."""
        weights = self.projection.weights
        left = orthonormalize(self.projection.residuals(responses), weights)
        trace = np.square((left * weights) @ directions).sum()
        return trace, len(left) * directions.shape[1]

    def _add_if_useful(self, terms: Array, responses: Array) -> bool:
        """Add terms if there is room and their score test is significant."""
        if self._spare_terms < 1:
            return False
        old = self.projection
        directions = old.new_directions(terms)
        trace, freedom = self._explained(directions, responses)
        if not freedom or directions.shape[1] > self._spare_terms:
            return False
        statistic = (self._n_observations - old.basis.shape[1]) * trace
        if special.chdtrc(freedom, statistic) > _LEVEL_TO_ADD:
            return False
        terms = np.hstack([old.basis, directions])
        self.projection = Projection(terms, old.weights, old.strata)
        return True

    def _refine_splines(self, responses: Array) -> None:
        """Try to split each spline's pieces in two, or else in four."""
        for i, covariate in enumerate(self._covariates):
            if covariate.categorical:
                continue
            for factor in 2, 4:
                n_knots = factor * (self._n_knots[i] + 1) - 1
                if n_knots <= _MOST_KNOTS and self._add_if_useful(
                    covariate_terms(covariate, n_knots), responses
                ):
                    self._n_knots[i] = n_knots
                    break

    def _nonadditive_terms(self, responses: Array) -> Iterator[Array]:
        """Yield a spline of the fitted response, then products of two covariates.

        Ranks and probabilities are bounded, so even covariates whose effects add up act
        on them through a curve of that sum. The first terms fit that curve.
        """
        projection = self.projection
        factors = [covariate_terms(covariate, 1) for covariate in self._covariates]
        index = projection.fitted(responses[0])
        n_strata = len(projection.stratum_weights)
        if 1 < n_strata <= self._spare_terms / OBSERVATIONS_PER_TERM:
            factors.append(1.0 * (projection.strata[:, None] == np.arange(1, n_strata)))
        else:
            # The mean of a small stratum is mostly the noise of its own rows.
            index = index - projection.stratum_means(responses[0])
        if len(factors) < 2:
            return
        index = index.round(9)
        if np.ptp(index) > 0:
            yield spline_terms(index, 3)
        for first, second in itertools.combinations(
            self._strongest(factors, responses), 2
        ):
            if first.shape[1] * second.shape[1] <= self._spare_terms:
                yield (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)

    def _strongest(self, factors: list[Array], responses: Array) -> list[Array]:
        """Return the covariates' terms that explain most of the responses, singly."""
        if len(factors) <= _MOST_INTERACTING:
            return factors
        weights = self.projection.weights
        one_stratum = np.zeros(len(weights), np.int64)
        explained = [
            np.square(
                (responses * weights) @ Projection(terms, weights, one_stratum).basis
            ).sum()
            for terms in factors
        ]
        return [factors[i] for i in np.argsort(explained)[-_MOST_INTERACTING:]]
