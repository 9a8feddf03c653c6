"""Choose the terms that adjust for the covariates.

A test on residuals is biased by the product of two errors: what the terms miss of the
feature, and what they miss of the target (Shah and Peters, 2020). So it is enough that
they fit the target, and they are chosen once. They start as a small spline of each
covariate, and grow wherever the target suggests that something is missing.

The load of some terms is the fraction of the study's information that they use up.
"""

import itertools

import numpy as np
from scipy import special

from .._inputs.covariates import Covariate
from .._typing import Array
from .capacity import Capacity
from .projection import Projection
from .scores import orthonormalize
from .splines import covariate_terms, spline_terms

#: Up to this load, terms are included without a test: a misfit that is too small to
#: detect in the target can still bias every feature.
_FREE_LOAD = 0.1
#: Beyond this many, fitting them would take longer than ranking the features.
_MOST_FREE_TERMS = 40
#: Further terms are added if they improve the fit at this level, up to the load below.
#: A needless term costs one degree of freedom, so the level is generous. For more than
#: a few terms it shrinks in proportion to their number.
_LEVEL_TO_ADD = 0.1
_FEW_TERMS = 3
MOST_LOAD = 0.25
_MOST_STARTING_KNOTS = 6
_MOST_KNOTS = 63
_INDEX_KNOTS = 3
_MOST_ROUNDS = 3
#: Interactions are tried among this many covariates, those that explain most.
_MOST_INTERACTING = 8
#: Up to this many strata may also interact with the covariates.
_MOST_INTERACTING_STRATA = 12


def _starting_knots(covariates: tuple[Covariate, ...], loads: list[float]) -> list[int]:
    """Return the number of inner knots that each covariate starts with.

    ``loads`` holds the load of one term of each. A power of the sample size between 1/4
    and 1/2 makes both the product of the splines' errors and their load vanish. Many
    covariates get fewer knots.
    """
    n_numeric = sum(
        not covariate.categorical and len(np.unique(covariate.values)) > 2
        for covariate in covariates
    )
    n_observations = 1 / np.array(loads)
    n_free_terms = np.minimum(_FREE_LOAD * n_observations, _MOST_FREE_TERMS)
    n_knots = np.minimum(
        0.55 * n_observations**0.4, n_free_terms / max(1, n_numeric) - 1
    )
    return n_knots.clip(0, _MOST_STARTING_KNOTS).astype(int).tolist()


def stack_terms(
    covariates: tuple[Covariate, ...], n_knots: list[int], n_rows: int
) -> Array:
    """Return the terms of all covariates side by side, as (n_rows, n_terms)."""
    return np.hstack(
        [np.empty((n_rows, 0)), *map(covariate_terms, covariates, n_knots)]
    )


def covariate_basis(covariates: tuple[Covariate, ...], n_rows: int) -> Array:
    """Return orthonormal columns of mean 0 that span a small spline of each covariate.

    The result has shape (n_rows, n_terms). Collinear covariates add no terms.
    """
    n_knots = _starting_knots(covariates, [1 / n_rows] * len(covariates))
    terms = stack_terms(covariates, n_knots, n_rows)
    return Projection(terms, np.ones(n_rows), np.zeros(n_rows, np.int64)).basis


class GrowingBasis:
    """A projection on the covariates, to which terms are added by forward selection.

    Parameters
    ----------
    covariates : tuple of Covariate
        The variables to adjust for.
    weights, strata : ndarray of shape (n_rows,)
        As in ``Projection``.
    capacity : Capacity
        How many terms the rows can bear.
    """

    def __init__(
        self,
        covariates: tuple[Covariate, ...],
        weights: Array,
        strata: Array,
        capacity: Capacity,
    ) -> None:
        self.capacity = capacity
        self._covariates = covariates
        self._has_index = False
        self.projection = Projection(np.empty((len(weights), 0)), weights, strata)
        lines = [self.projection.new_directions(c.values[:, None]) for c in covariates]
        # A covariate that the strata absorb has no direction, and needs no knots.
        loads = [capacity.load(line) or 1 for line in lines]
        self._n_knots = _starting_knots(covariates, loads)
        terms = stack_terms(covariates, self._n_knots, len(weights))
        self.projection.add(self.projection.new_directions(terms))

    def grow(self, responses: Array) -> None:
        """Add the terms that help to fit responses of shape (n_responses, n_rows)."""
        for _ in range(_MOST_ROUNDS if self._covariates else 0):
            n_terms = self.projection.basis.shape[1]
            self._refine_splines(responses)
            self._add_interactions(responses)
            self._add_index(responses)
            if self.projection.basis.shape[1] == n_terms:
                return

    def _p_value(self, directions: Array, responses: Array, spare: float) -> float:
        """Test new directions by Pillai's trace, given the fraction of freedom left."""
        weights = self.projection.weights
        left = orthonormalize(self.projection.residuals(responses), weights)
        if not len(left):
            return 1
        trace = np.square((left * weights) @ directions).sum()
        n_observations = spare * directions.shape[1] / self.capacity.used_by(directions)
        return special.chdtrc(len(left) * directions.shape[1], n_observations * trace)

    def _try_terms(
        self, terms: Array, responses: Array, level: float, n_alike: float = np.inf
    ) -> bool:
        """Add terms if they are significant at this level, and there is room.

        They need no test if ``n_alike`` sets of their size would still be free.
        """
        basis = self.projection.basis
        directions = self.projection.new_directions(terms)
        load, added_load = self.capacity.load(basis), self.capacity.load(directions)
        if not added_load or load + added_load > MOST_LOAD:
            return False
        is_free = (
            load + n_alike * added_load <= _FREE_LOAD
            and basis.shape[1] + n_alike * directions.shape[1] <= _MOST_FREE_TERMS
        )
        level *= min(1, _FEW_TERMS / directions.shape[1])
        spare = 1 - load * self.capacity.fraction
        if is_added := is_free or self._p_value(directions, responses, spare) < level:
            self.projection.add(directions)
        return is_added

    def _refine_splines(self, responses: Array) -> None:
        """Try to split each spline's pieces in two, or else in four."""
        level = _LEVEL_TO_ADD / len(self._covariates) ** 0.5
        for i, covariate in enumerate(self._covariates):
            for factor in 2, 4:
                n_knots = factor * (self._n_knots[i] + 1) - 1
                if covariate.categorical or n_knots > _MOST_KNOTS:
                    break
                if self._try_terms(
                    covariate_terms(covariate, n_knots), responses, level
                ):
                    self._n_knots[i] = n_knots
                    break

    def _large_strata(self) -> list[Array]:
        """Return the strata's indicators, if they are few enough to act as a covariate."""
        strata = self.projection.strata
        n_strata = strata.max() + 1
        most = min(
            _FREE_LOAD * self.capacity.n_observations / 2, _MOST_INTERACTING_STRATA
        )
        if not 1 < n_strata <= most:
            return []
        return [1.0 * (strata[:, None] == np.arange(1, n_strata))]

    def _add_interactions(self, responses: Array) -> None:
        """Try the products of two covariates' terms: straight lines, then curves."""
        for n_knots in 0, 1:
            factors = [covariate_terms(own, n_knots) for own in self._covariates]
            factors = self._strongest(factors + self._large_strata(), responses)
            pairs = list(itertools.combinations(factors, 2))
            for first, second in pairs:
                if first.shape[1] * second.shape[1] > _MOST_KNOTS:
                    continue
                products = (first[:, :, None] * second[:, None]).reshape(len(first), -1)
                n_alike = np.inf if n_knots else len(pairs)
                self._try_terms(
                    products, responses, _LEVEL_TO_ADD / len(pairs), n_alike
                )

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
            terms = spline_terms(index, _INDEX_KNOTS)
            self._has_index = self._try_terms(
                terms, responses, _LEVEL_TO_ADD, n_alike=1
            )

    def _strongest(self, factors: list[Array], responses: Array) -> list[Array]:
        """Return the covariates' terms that explain most of the responses, singly."""
        if len(factors) <= _MOST_INTERACTING:
            return factors
        weights = self.projection.weights
        one_stratum = np.zeros(len(weights), np.int64)
        bases = (Projection(terms, weights, one_stratum).basis for terms in factors)
        explained = [np.square((responses * weights) @ basis).sum() for basis in bases]
        return [factors[i] for i in np.argsort(explained)[-_MOST_INTERACTING:]]
