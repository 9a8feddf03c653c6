"""What a selector says of each feature: ``python -m benchmarks.description``."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_rankcover import RankCoverSelector, rankcover_score
from sklearn_rankcover.datasets import RELATIONSHIPS, make_relationship

from .report import print_table, run_parts

MONOTONE = ("linear", "fourth_root", "two_curves")
SIZES = (100, 500, 3_000)


def _details(X, y, method="hybrid", **design):
    selector = RankCoverSelector(method, k=1).fit(X, y, **design)
    return selector.summary(details=True).sort_index()


def _shape_draws(rng, name):
    for n_rows in SIZES:
        for noise in np.linspace(0.05, 1, 20):
            x, y = make_relationship(name, n_rows, noise=noise, random_state=rng)
            yield x[:, None], y


def _line_draws(rng):
    r = np.linspace(0.15, 0.95, 100)
    for n_rows in SIZES:
        y = rng.normal(size=n_rows)
        yield r * y[:, None] + np.sqrt(1 - r**2) * rng.normal(size=(n_rows, 100)), y


def _class_draws(rng, shift, spread):
    for n_rows in SIZES:
        y = rng.integers(2, size=n_rows)
        sizes = np.outer(y, np.linspace(0.2, 3, 100))
        yield shift * sizes + (1 + spread * sizes) * rng.normal(size=sizes.shape), y


def labels():
    """Of the features with p below 0.0001, those whose label and trend are right."""
    rng = np.random.default_rng(0)

    def row(name, draws, is_monotone):
        found, errors = [], []
        for X, y in draws:
            found.append(_details(X, y))
            spearman = [stats.spearmanr(x, y).statistic for x in X.T]
            errors.append(np.abs(found[-1]["correlation"] - spearman).max())
        clear = pd.concat(found).query("pvalue < 1e-4")
        is_labelled = (clear["found_by"] == "shift or trend") == is_monotone
        has_trend = clear["trend"] == ("rising" if is_monotone else "none")
        return (
            name,
            len(clear),
            f"{is_labelled.mean():.0%}",
            f"{has_trend.mean():.0%}",
            f"{max(errors):.4f}",
        )

    cases = [
        (name, _shape_draws(rng, name), name in MONOTONE) for name in RELATIONSHIPS
    ]
    cases += [
        ("lines", _line_draws(rng), True),
        ("shifts", _class_draws(rng, 1, 0), True),
        ("spreads", _class_draws(rng, 0, 1), False),
    ]
    header = [
        "Relation",
        "Features",
        "`found_by`",
        "`trend`",
        "Largest error of `correlation`",
    ]
    print_table(header, (row(*case) for case in cases))


def _irrelevant_designs(rng, n_rows):
    rows = np.arange(n_rows)
    return {
        "None": {},
        **{f"Strata of {size}": {"strata": rows // size} for size in (3, 4, 20, 100)},
        "3 covariates": {"covariates": rng.normal(size=(n_rows, 3))},
        "Subjects of 5 rows": {"subjects": rows // 5},
        "Time": {"time": rows},
    }


def designs():
    """``information_`` in 2,000 rows under an irrelevant design, and on noise."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=2_000)
    noise = rng.normal(size=(2_000, 20))
    pairs = [
        (noise + (y[:, None] > 0), y > 0),
        (0.3 * y[:, None] + np.sqrt(1 - 0.3**2) * noise, y),
        (0.8 * y[:, None] + np.sqrt(1 - 0.8**2) * noise, y),
    ]
    times = rng.exponential(size=300)
    survival = np.rec.fromarrays([times < 1.5, times.clip(max=1.5)], names="event,time")
    null_targets = [y[:300], y[:300] > 0, rng.choice(list("abcde"), 300), survival]
    null = rng.normal(size=(300, 2_000))
    small_designs = _irrelevant_designs(rng, 300)

    def row(name, design):
        nats = [_details(X, y, **design)["information"].mean() for X, y in pairs]
        targets = null_targets[:-1] if name == "Time" else null_targets
        positive = [
            np.mean(_details(null, y, **small_designs[name])["information"] > 0)
            for y in targets
        ]
        return name, *(f"{value:.3f}" for value in nats), f"{max(positive):.1%}"

    header = ["Design", "Shift of 1 (0.111)", "r = 0.3 (0.047)", "r = 0.8 (0.511)"]
    print_table(
        [*header, "Noise above 0, worst target"],
        (row(*case) for case in _irrelevant_designs(rng, 2_000).items()),
    )


def missing():
    """Fraction with p at most 0.05 / 0.001, with 30% missing at random in 300 rows."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=300)
    noise = rng.normal(size=(300, 10_000))
    noise[rng.random(noise.shape) < 0.3] = np.nan

    def row(target, slope):
        y = latent if target == "Continuous" else latent > 0
        X = noise + slope * latent[:, None]
        pvalues = (
            rankcover_score(X, y, missing=m)[1] for m in ("ignore", "informative")
        )
        return (
            target,
            slope,
            *(f"{np.mean(p <= 0.05):.3f} / {np.mean(p <= 1e-3):.4f}" for p in pvalues),
        )

    cases = [
        (kind, slope)
        for kind in ("Continuous", "2 classes")
        for slope in (0, 0.18, 0.3)
    ]
    print_table(
        ["Target", "Slope", "ignore", "informative"], (row(*case) for case in cases)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(__doc__, [labels, designs, missing])
