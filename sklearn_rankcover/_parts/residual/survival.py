"""Survival times, as draws from the risk sets of a Cox model."""

import numpy as np

from ..._design.cox import RiskSets, relative_risks, risk_order
from ..._design.projection import Projection
from ..._typing import Array
from .features import Units
from .independent import MOST_PRODUCTS, IndependentModel, overfit_factors
from .nested import Order, weighted_products

#: The weight of a row that is censored before any event. Weights must be positive.
_LEAST_WEIGHT = 1e-9
#: Tied events are a sample without replacement. Up to this fraction of a risk set they
#: count as drawn with replacement, which overstates their variance by that fraction.
_HEAVY_TIE = 0.04
_MOST_PROBABILITY = 0.99
#: With fewer events for each category, Cox's tests are anti-conservative.
_EVENTS_PER_PRODUCT = 10


def _overfit_factor(projection: Projection) -> float:
    """Return the factor by which fitting the covariates understates the variance.

    It comes from their mean leverage. The risk sets already allow for the strata's.
    """
    weights = projection.weights
    of_strata = weights / projection.stratum_weights[projection.strata]
    of_terms = projection.leverage - of_strata
    leverage = (weights @ of_terms) / (weights @ (1 - of_strata) + _LEAST_WEIGHT)
    return float(overfit_factors(np.array(leverage)))


def _dispersion(projection: Projection, events: Array, expected: Array) -> Array:
    """Estimate each row's variance, as a multiple of what Cox's model gives it.

    Under proportional hazards the squared residual M^2 has the mean of the event.
    Where a covariate's effect changes with time it is larger. The excess per expected
    event, (M^2 - event) / expected = expected - 2 event, is fitted by the covariates'
    terms, and shrunk by the part of the fit that noise would give (James and Stein).
    """
    excess = expected - 2 * events
    mean = np.average(excess, weights=projection.weights)
    excess -= projection.stratum_means(excess)
    weighted = (projection.weights * excess)[:, None] * projection.basis
    coefficients = weighted.sum(axis=0)
    noise = np.square(weighted).sum()
    signal = coefficients @ coefficients
    if signal <= noise:
        return np.ones(len(events))
    return 1 + (1 - noise / signal) * (mean + projection.basis @ coefficients).clip(0)


class _HeavyTies:
    """The risk sets in which many rows have their event at once.

    Each row of such a set has its event or not, independently of the others. There are
    at most 1 / _HEAVY_TIE such entries for each event.
    """

    def __init__(self, sets: RiskSets, risks: Array, factor: float) -> None:
        self.is_heavy = sets.n_events > np.maximum(1, _HEAVY_TIE * sets.sizes)
        self.sets, self.rows = sets.members(np.flatnonzero(self.is_heavy))
        fractions = (sets.n_events / sets.sizes)[self.sets]
        expected = (sets.n_events / sets.totals(risks))[self.sets] * risks[self.rows]
        self._probabilities = expected.clip(
            max=np.maximum(fractions, _MOST_PROBABILITY)
        )
        sizes = sets.sizes[self.sets]
        self._factors = factor * sizes / (sizes - 1)

    def cumulants(self, terms: Array, tilts: Array) -> Array:
        """Return K, K' and K'' for terms of shape (n_sums, n_entries), as rows."""
        p = self._probabilities
        tilted = p * np.exp(tilts[:, None] * terms)
        total = 1 - p + tilted
        tilted /= total
        value = np.log(total) - tilts[:, None] * terms * p
        each = value, (tilted - p) * terms, tilted * (1 - tilted) * terms**2
        return np.array([own @ self._factors for own in each])


class _RiskSetCumulants:
    """K(t) = sum_e log E exp(t (h - E h)), over the risk set of each event.

    Twice the largest t U - K(t) is Cox's partial likelihood ratio for the variable h.
    """

    def __init__(self, model: "CoxModel", terms: Array) -> None:
        self._model = model
        self._terms = terms - terms.max(axis=1, keepdims=True)
        self.largest_term = -self._terms.min(axis=1)
        ties = model.ties
        means = model.sets.sums(self._terms, model.risks) / model.set_risks
        self._tied_terms = self._terms[:, ties.rows] - means[:, ties.sets]
        self._draws = model.factor * model.sets.n_events * ~ties.is_heavy
        self._null_mean = means @ self._draws

    def __call__(self, tilts: Array, sums: Array) -> tuple[Array, Array, Array]:
        model, terms = self._model, self._terms[sums]
        tilted = np.exp(tilts[:, None] * terms)
        total = model.sets.sums(tilted, model.risks)
        tilted *= terms
        mean = model.sets.sums(tilted, model.risks) / total
        spread = model.sets.sums(tilted * terms, model.risks) / total - mean**2
        value, slope, curvature = model.ties.cumulants(self._tied_terms[sums], tilts)
        value += np.log(total / model.set_risks) @ self._draws
        value -= tilts * self._null_mean[sums]
        slope += mean @ self._draws - self._null_mean[sums]
        return value, slope, curvature + spread @ self._draws


class CoxModel(IndependentModel):
    """Who has each event, among those at risk, given their covariates and stratum.

    U is Cox's score, which for two groups is the log-rank statistic. Its null compares
    each event only with the rows still at risk, so a feature may drive the censoring.

    Parameters
    ----------
    times, events : ndarray of shape (n_rows,)
        The time of each row, and whether it is that of an event.
    projection : Projection
        The design, with unit weights.
    """

    order = Order.DEGREES

    def __init__(self, times: Array, events: Array, projection: Projection) -> None:
        order = risk_order(times, projection.strata)
        self.units = Units(np.argsort(order))
        events = 1.0 * events[order]
        n_products = events.sum() / _EVENTS_PER_PRODUCT
        self.most_products = int(np.clip(n_products, 2, MOST_PRODUCTS))
        strata = projection.strata[order]
        terms = projection.basis[order]
        self.sets = sets = RiskSets(times[order], events, strata)
        unweighted = Projection(terms, projection.weights, strata)
        self.risks = relative_risks(sets, events, unweighted)
        self.set_risks = sets.totals(self.risks)
        self.residuals = (events - sets.expected_events(self.risks, sets.n_events))[
            None
        ]
        # Tied events are drawn without replacement, as in the log-rank test.
        draws = sets.n_events * (sets.sizes - sets.n_events) / (sets.sizes - 1).clip(1)
        exposures = sets.expected_events(self.risks, draws)
        self.projection = Projection(terms, exposures.clip(_LEAST_WEIGHT), strata)
        self.factor = _overfit_factor(self.projection)
        self.ties = _HeavyTies(sets, self.risks, self.factor)
        expected = events - self.residuals  # as for a Poisson count
        self.fourth_moments = expected + 3 * expected**2
        self._spreads = np.sqrt(_dispersion(self.projection, events, expected[0]))
        self._draws = self.factor * draws
        self._exposures = self.factor * exposures

    def covariance(self, scores: Array) -> Array:
        """Return the sum, over the events, of the covariance within the risk set."""
        if self._spreads.max() > 1:
            scores = scores * self._spreads
        means = self.sets.sums(scores, self.risks)
        of_rows = weighted_products(scores, self._exposures[None])
        of_means = weighted_products(means, (self._draws / self.set_risks**2)[None])
        return (of_rows - of_means)[..., None]

    def cumulants(self, terms: Array) -> _RiskSetCumulants:
        """Describe the null of a sum when each event is drawn from its risk set."""
        return _RiskSetCumulants(self, terms[:, 0] * self._spreads)
