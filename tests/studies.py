"""Studies with strata, subjects or survival times, and their classical tests."""

import numpy as np
from scipy import stats

#: The log hazard of the event, and of being censored.
HAZARDS = {
    "unrelated": lambda x: (0, 0),
    "only of the censoring": lambda x: (0, 1.5 * x),
    "linear": lambda x: (0.3 * x, 0),
    "U-shaped": lambda x: (0.4 * x**2 - 0.4, 0),
}


def common_effect(rng, kind, size, shift, n_features, n_rows=1_000):
    """Half of each stratum are cases, and each stratum has a level of its own."""
    strata, y = np.arange(n_rows) // size, np.arange(n_rows) % 2 == 0
    levels = rng.normal(scale=0.5, size=(strata.max() + 1, n_features))
    X = rng.normal(size=(n_rows, n_features)) + levels[strata] + shift * y[:, None]
    return (1.0 * (X > 0.3) if kind == "binary" else X), y, strata


def van_elteren(X, y, strata):
    """The p-values of ranks within strata. For a binary x it is Mantel-Haenszel's."""
    total = variance = 0
    for stratum in np.unique(strata):
        rows = strata == stratum
        n = rows.sum()
        ranks, cases = (
            stats.rankdata(X[rows], axis=0) / (n + 1),
            y[rows] - y[rows].mean(),
        )
        total = total + cases @ ranks
        variance = variance + ranks.var(axis=0) * n * (cases @ cases) / (n - 1)
    return stats.chi2.sf(total**2 / variance, 1)


def donors(rng, shift, n_features):
    """Cells of 24 donors, unequal in number, with a donor effect in every feature."""
    donor = np.repeat(np.arange(24), rng.integers(5, 120, 24))
    label = rng.permutation(24) % 2
    levels = rng.normal(size=(24, n_features)) + shift * label[:, None]
    X = levels[donor] + rng.normal(size=(len(donor), n_features))
    return X, label[donor], donor


def survival(rng, hazard, n_rows=200):
    """A normal feature and a target, of which about a third is censored."""
    x = rng.normal(size=n_rows)
    of_event, of_censoring = HAZARDS[hazard](x)
    event = rng.exponential(size=n_rows) / np.exp(of_event)
    censoring = 2 * rng.exponential(size=n_rows) / np.exp(of_censoring)
    fields = [event < censoring, np.minimum(event, censoring)]
    return x, np.rec.fromarrays(fields, names="event,time")


def cox(x, y):
    """The p-value of Cox's score test, without tied times."""
    order = np.argsort(-y["time"])
    x, event, n = x[order], y["event"][order], np.arange(1, len(x) + 1)
    mean = np.cumsum(x) / n
    variance = np.cumsum(x * x) / n - mean**2
    return stats.chi2.sf((x - mean)[event].sum() ** 2 / variance[event].sum(), 1)
