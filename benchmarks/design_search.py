"""Search random designs for p-values that are too small.

``python -m benchmarks.design_search [covariates] [subjects] [survival]``

In each design no feature is related to the target given the design, though most are
related to it without. The target is drawn anew several times, with many features each.
"""

import warnings

import numpy as np
from scipy import stats

from sklearn_rankcover import rankcover_score
from tests import random_designs

from .report import print_table, run_parts

ALPHAS = np.array([0.05, 1e-3])
#: The type I error rate may be this many times alpha.
BOUNDS = np.array([1.3, 3])
N_DESIGNS = 45
N_TARGETS = 12
N_VALUES = 1_000_000


def error_rates(design, n_values=N_VALUES):
    """Return the type I error rates over alpha, and lower bounds on them.

    The bounds are at 99.9%. They allow both for the number of features and for the
    spread among the targets. Without a single valid draw, the result is None.
    """
    rng = np.random.default_rng(design.seed)
    n_features = int(np.clip(n_values / N_TARGETS / design.n_rows, 100, 1_500))
    if design.feature == "categories" or design.missing != "none":
        n_features = 40  # these are tested one column at a time
    hits = []
    for _ in range(N_TARGETS):
        X, y, options = design.draw(rng, n_features)
        try:
            pvalues = rankcover_score(X, y, **options)[1]
        except ValueError:  # for example, a rare class was drawn for no row
            continue
        hits.append((pvalues[:, None] <= ALPHAS).sum(axis=0))
    if len(hits) < 2:
        return None
    rates = np.array(hits) / n_features
    total, n_tests = np.sum(hits, axis=0), len(hits) * n_features
    by_features = stats.beta.ppf(1e-3, total.clip(1e-9), n_tests - total + 1)
    by_targets = rates.mean(axis=0) - 3.1 * stats.sem(rates)
    return rates.mean(axis=0) / ALPHAS, np.minimum(by_features, by_targets) / ALPHAS


def _pair(values):
    return " / ".join(f"{value:.2f}" for value in values)


def _search(make, ranges):
    """Print a row for each range of sizes, which is (label, least, most)."""

    def row(label, least, most):
        designs = [make(seed, least, most) for seed in range(N_DESIGNS // len(ranges))]
        found = {design.seed: error_rates(design) for design in designs}
        found = {seed: rates for seed, rates in found.items() if rates is not None}
        rates, lower = map(np.array, zip(*found.values(), strict=True))
        beyond = np.array(list(found))[(lower > BOUNDS).any(axis=1)]
        columns = rates.mean(axis=0), rates.max(axis=0), lower.max(axis=0)
        return label, len(found), *map(_pair, columns), beyond.tolist() or "None"

    header = ["Size", "Designs", "Mean", "Largest", "Largest beyond sampling error"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        print_table([*header, "Seeds over the bound"], (row(*own) for own in ranges))


ROWS = [
    ("30 to 100 rows", 30, 100),
    ("100 to 400", 100, 400),
    ("400 to 5,000", 400, 5000),
]


def covariates():
    """Covariates: the type I error rate over alpha, at 0.05 / 0.001."""
    _search(random_designs.confounded, ROWS)


def subjects():
    """Subjects: the type I error rate over alpha, at 0.05 / 0.001."""
    ranges = [("6 to 20 subjects", 6, 20), ("20 to 60", 20, 60), ("60 to 400", 60, 400)]
    _search(random_designs.repeated, ranges)


def survival():
    """Survival: the type I error rate over alpha, at 0.05 / 0.001."""
    _search(random_designs.censored, ROWS)


PARTS = [covariates, subjects, survival]

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
