"""Choose the terms that adjust for the covariates.

A test on residuals is biased by the product of two errors: what the terms miss of the
feature, and what they miss of the target (Shah and Peters, 2020). So it is enough that
they fit the target, and they are chosen once. They start as a small spline of each
covariate, and grow wherever the target shows that something is missing.
"""

import itertools

import numpy as np
from scipy import special

from .._inputs.covariates import Covariate
from .._typing import Array
from .projection import Projection
from .scores import orthonormalize
from .splines import covariate_terms, spline_terms

#: Terms are added if they improve the fit at this level. A needless term costs one
#: degree of freedom and a missing one biases every feature, so the level is generous.
_LEVEL_TO_ADD = 0.1
#: Terms are added only while this many independent observations are left for each.
OBSERVATIONS_PER_TERM = 4
#: The starting terms have this many for each, and so cost at most that part of a test's
#: information. They are also few enough to cost less time than ranking the features.
_OBSERVATIONS_PER_STARTING_TERM = 10
_MOST_STARTING_TERMS = 40
_MOST_STARTING_KNOTS = 6
_MOST_KNOTS = 63
_MOST_ROUNDS = 3
#: Interactions are tried among this many covariates, those that explain most.
_MOST_INTERACTING = 8


def _affordable_terms(n_observations: float) -> float:
    return min(n_observations / _OBSERVATIONS_PER_STARTING_TERM, _MOST_STARTING_TERMS)


def starting_knots(covariates: tuple[Covariate, ...], n_observations: float) -> int:
    """Return the number of inner knots that each numeric covariate starts with.

    A power of the sample size between 1/4 and 1/2 makes both the product of the
    splines' errors and the cost of fitting them vanish. Many covariates get fewer.
    """
    n_numeric = sum(
        not covariate.categorical and len(np.unique(covariate.values)) > 2
        for covariate in covariates
    )
    affordable = _affordable_terms(n_observations) / max(1, n_numeric) - 1
    return int(max(0, min(0.55 * n_observations**0.4, affordable, _MOST_STARTING_KNOTS)))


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
        self._has_index = False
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
            self._add_interactions(responses)
            self._add_index(responses)
            if self.projection.n_parameters == n_before:
                return

    def _explained(self, directions: Array, responses: Array) -> tuple[float, int]:
        """Return Pillai's trace of new directions, and its degrees of freedom."""
        weights = self.projection.weights
        left = orthonormalize(self.projection.residuals(responses), weights)
        trace = np.square((left * weights) @ directions).sum()
        return trace, len(left) * directions.shape[1]

    def _add_if_useful(self, terms: Array, responses: Array, level: float = _LEVEL_TO_ADD) -> bool:
        """Add terms if there is room and their score test is significant."""
        if self._spare_terms < 1:
            return False
        old = self.projection
        directions = old.new_directions(terms)
        trace, freedom = self._explained(directions, responses)
        if not freedom or directions.shape[1] > self._spare_terms:
            return False
        statistic = (self._n_observations - old.basis.shape[1]) * trace
        if special.chdtrc(freedom, statistic) > level:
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

    def _level(self, n_terms: int, n_candidates: int = 1) -> float:
        """Return 1 for terms that are affordable anyway, or else a share of the level."""
        n_after = self.projection.basis.shape[1] + n_terms * n_candidates
        if n_after <= _affordable_terms(self._n_observations):
            return 1
        return _LEVEL_TO_ADD / n_candidates**0.5

    def _large_strata(self) -> list[Array]:
        """Return the strata's indicators, if they are few enough to act as a covariate."""
        n_strata = len(self.projection.stratum_weights)
        if not 1 < n_strata <= _affordable_terms(self._n_observations) / 2:
            return []
        return [1.0 * (self.projection.strata[:, None] == np.arange(1, n_strata))]

    def _add_interactions(self, responses: Array) -> None:
        """Try the products of two covariates' terms: straight lines, then parabolas."""
        for n_knots in 0, 1:
            factors = [covariate_terms(own, n_knots) for own in self._covariates]
            factors = self._strongest(factors + self._large_strata(), responses)
            pairs = list(itertools.combinations(factors, 2))
            for first, second in pairs:
                n_terms = first.shape[1] * second.shape[1]
                if n_terms > self._spare_terms:
                    continue
                level = _LEVEL_TO_ADD / len(pairs)
                if not n_knots:
                    level = self._level(n_terms, len(pairs))
                products = (first[:, :, None] * second[:, None]).reshape(len(first), -1)
                self._add_if_useful(products, responses, level)

    def _add_index(self, responses: Array) -> None:
        """Try a spline of the fitted response.

        Ranks and probabilities are bounded, so even covariates whose effects add up act
        on them through a curve of that sum.
        """
        index = self.projection.fitted(responses[0])
        if not self._large_strata():
            if len(self._covariates) < 2:
                return
            # The mean of a small stratum is mostly the noise of its own rows.
            index -= self.projection.stratum_means(responses[0])
        index = index.round(9)
        if np.ptp(index) > 0 and not self._has_index:
            terms = spline_terms(index, 3)
            self._has_index = self._add_if_useful(terms, responses, self._level(3))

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
