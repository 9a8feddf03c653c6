"""Cox's proportional hazards model, with strata and Breslow's handling of ties."""

import numpy as np

from .._typing import Array
from .fitting import PRIOR_VARIANCE, minimize
from .kernels import sum_runs
from .projection import Projection

#: A cumulative hazard is a difference of running sums. With hazard ratios of up to
#: exp(20) between rows, it keeps several good digits.
_MOST_LOG_RATIO = 20.0


def risk_order(times: Array, strata: Array) -> Array:
    """Return the order that ``RiskSets`` needs: by stratum, then latest first."""
    return np.lexsort((-times, strata))


class RiskSets:
    """The rows that are still at risk at each time of an event, in each stratum.

    The rows must be in ``risk_order``, so that each risk set is a run of rows that
    starts where its stratum does.

    Attributes
    ----------
    n_events : ndarray of shape (n_sets,)
        The weight of the events at each set's time.
    sizes : ndarray of shape (n_sets,)
        The number of rows in each set.
    """

    def __init__(self, times: Array, events: Array, strata: Array) -> None:
        ends_run = np.append((np.diff(times) != 0) | (np.diff(strata) != 0), True)
        run_stops = np.flatnonzero(ends_run) + 1
        run_events = np.add.reduceat(1.0 * events, np.append(0, run_stops[:-1]))
        self._stops = run_stops[run_events > 0]
        self.n_events = run_events[run_events > 0]
        self._starts = np.searchsorted(strata, strata[self._stops - 1])
        self.sizes = self._stops - self._starts
        # Row i is in the sets from _first_set[i] up to, but not in, _last_set[i].
        self._first_set = np.searchsorted(self._stops, np.arange(len(times)), "right")
        self._last_set = np.searchsorted(strata[self._stops - 1], strata, "right")

    def sums(self, values: Array, weights: Array) -> Array:
        """Sum weighted values of shape (..., n_rows) by set, to (..., n_sets)."""
        rows = np.ascontiguousarray(values).reshape(-1, len(weights))
        sums = np.empty((len(rows), len(self._stops)))
        sum_runs(
            rows,
            weights,
            self._starts.view(np.uint64),
            self._stops.view(np.uint64),
            sums,
        )
        return sums.reshape(*values.shape[:-1], len(self._stops))

    def totals(self, risks: Array) -> Array:
        """Sum each row's risk over each set."""
        return self.sums(np.ones(len(risks)), risks)

    def members(self, sets: Array) -> tuple[Array, Array]:
        """List the rows of some sets. Return the set and the row of each entry."""
        sizes = self.sizes[sets]
        offsets = np.repeat(self._stops[sets] - sizes.cumsum(), sizes)
        return np.repeat(sets, sizes), np.arange(sizes.sum()) + offsets

    def accumulate(self, increments: Array) -> Array:
        """Sum a number for each set over the sets that each row is in."""
        remaining = np.append(increments[::-1].cumsum()[::-1], 0)
        return (remaining[self._first_set] - remaining[self._last_set]).clip(0)

    def expected_events(self, risks: Array, n_events: Array) -> Array:
        """Share each set's events among its rows in proportion to their risks."""
        return risks * self.accumulate(n_events / self.totals(risks))


def _bounded_exp(log_risks: Array) -> Array:
    return np.exp(log_risks.clip(-_MOST_LOG_RATIO / 2, _MOST_LOG_RATIO / 2))


def relative_risks(sets: RiskSets, events: Array, projection: Projection) -> Array:
    """Maximize the partial likelihood, and return each row's weight times its risk.

    The rows are in ``risk_order``, and ``events`` holds the weight of each row's event.
    A weak prior keeps the fit finite where the covariates order the events perfectly.
    """
    weights = projection.weights
    n_events = events.sum()
    if not projection.basis.shape[1] or not n_events:
        return weights
    basis = projection.basis * np.sqrt(weights.sum() / n_events)
    precision = 1 / (PRIOR_VARIANCE * n_events)

    def loss(slopes: Array) -> tuple[float, Array]:
        ratios = _bounded_exp(basis @ slopes)
        risks = weights * ratios
        value = sets.n_events @ np.log(sets.totals(risks)) - events @ np.log(ratios)
        gradient = (sets.expected_events(risks, sets.n_events) - events) @ basis
        return value + precision * (slopes @ slopes) / 2, gradient + precision * slopes

    return weights * _bounded_exp(basis @ minimize(loss, basis.shape[1]))


def martingale_residuals(
    times: Array,
    events: Array,
    terms: Array,
    strata: Array | None = None,
    weights: Array | None = None,
) -> Array:
    """Return each row's event less the number that a Cox model expects of it.

    Parameters
    ----------
    times, events : ndarray of shape (n_rows,)
        The time of each row, and whether it is that of an event.
    terms : ndarray of shape (n_rows, n_terms)
        The model's terms. They may be collinear, and there may be none.
    strata : ndarray of shape (n_rows,), default=None
        A label for each row. Each stratum has its own baseline hazard.
    weights : ndarray of shape (n_rows,), default=None
        The weight of each row in the fit.

    Returns
    -------
    residuals : ndarray of shape (n_rows,)
    """
    n_rows = len(times)
    labels = np.zeros(n_rows) if strata is None else strata
    order = risk_order(times, labels)
    codes = np.unique(labels[order], return_inverse=True)[1]
    weights = np.ones(n_rows) if weights is None else weights[order]
    weighted_events = weights * events[order]
    sets = RiskSets(times[order], weighted_events, codes)
    projection = Projection(terms[order], weights, codes)
    risks = relative_risks(sets, weighted_events, projection)
    residuals = np.empty(n_rows)
    residuals[order] = (
        events[order] - sets.expected_events(risks, sets.n_events) / weights
    )
    return residuals
