"""Survival times, as draws from the risk sets of a Cox model."""

import numpy as np

from ..._design.cox import MOST_LOG_RATIO, RiskSets, relative_risks, risk_order
from ..._design.projection import Projection
from ..._typing import Array
from .features import Units
from .independent import IndependentModel, overfit_factors
from .nested import weighted_products

#: The weight of a row that is censored before any event. Weights must be positive.
_LEAST_WEIGHT = 1e-9


class _RiskSetCumulants:
    """K(t) = sum_e c_e log E exp(t (h - E h)), over the risk set of each event.

    Twice the largest t U - K(t) is Cox's partial likelihood ratio for the variable h.
    """

    most_exponent = MOST_LOG_RATIO

    def __init__(self, model: "CoxModel", terms: Array) -> None:
        self._model = model
        self._terms = terms - terms.max(axis=1, keepdims=True)
        self._null_mean = self._terms @ model.exposures
        self.largest_term = -self._terms.min(axis=1)

    def __call__(self, tilts: Array, sums: Array) -> tuple[Array, Array, Array]:
        model, terms = self._model, self._terms[sums]
        tilted = np.exp(tilts[:, None] * terms) * model.risks
        total = model.sets.sums(tilted).clip(np.finfo(float).tiny)
        tilted *= terms
        mean = model.sets.sums(tilted) / total
        variance = model.sets.sums(tilted * terms) / total - mean**2
        null_mean = self._null_mean[sums]
        value = np.log(total / model.set_risks) @ model.draws - tilts * null_mean
        return value, mean @ model.draws - null_mean, variance @ model.draws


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

    by_degree = True

    def __init__(self, times: Array, events: Array, projection: Projection) -> None:
        order = risk_order(times, projection.strata)
        self.units = Units(np.argsort(order))
        events = 1.0 * events[order]
        strata = projection.strata[order]
        terms = projection.basis[order]
        self.sets = sets = RiskSets(times[order], events, strata)
        unweighted = Projection(terms, projection.weights, strata)
        self.risks = relative_risks(sets, events, unweighted)
        self.set_risks = sets.sums(self.risks)
        self.residuals = (events - sets.expected_events(self.risks, sets.n_events))[
            None
        ]
        # Tied events are drawn without replacement, as in the log-rank test.
        draws = sets.n_events * (sets.sizes - sets.n_events) / (sets.sizes - 1).clip(1)
        exposures = sets.expected_events(self.risks, draws)
        self.projection = Projection(terms, exposures.clip(_LEAST_WEIGHT), strata)
        mean_leverage = self.projection.basis.shape[1] / len(times)
        factor = overfit_factors(np.array(mean_leverage))
        #: The number of independent draws that each risk set's events are worth.
        self.draws = factor * draws
        #: The number of those draws that each row expects.
        self.exposures = factor * exposures

    def covariance(self, scores: Array) -> Array:
        """Return the sum, over the events, of the covariance within the risk set."""
        means = self.sets.sums(scores * self.risks)
        of_rows = weighted_products(scores, self.exposures[None])
        of_means = weighted_products(means, (self.draws / self.set_risks**2)[None])
        return (of_rows - of_means)[..., None]

    def cumulants(self, terms: Array) -> _RiskSetCumulants:
        """Describe the null of a sum when each event is drawn from its risk set."""
        return _RiskSetCumulants(self, terms[:, 0])
