"""Power at the 5% level: ``python -m benchmarks.power``.

The paper's figures are shown if ``RANKCOVER_DATA`` names a folder that has
``paper/mean_power.csv`` beside it. Parts are kept in ``build/power``, so a stopped run
resumes. Delete that folder after changing the package.
"""

import itertools
import os
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn import feature_selection as filters

from sklearn_rankcover import rankcover_score, rankcover_test
from sklearn_rankcover.datasets import DISTRIBUTIONS, RELATIONSHIPS, make_relationship

from .report import print_table, run_parts

cached = joblib.Memory("build/power", verbose=0).cache
NOISES = np.arange(1, 11) / 10
OURS = ("hybrid", "adaptive", "rankcover", "dcor", "auc")


def _mutual_information(x, y):
    return [
        filters.mutual_info_regression(a[:, None], b, random_state=0)[0]
        for a, b in zip(x.T, y.T, strict=True)
    ]


def _spearman(x, y):
    return abs(stats.pearsonr(stats.rankdata(x, axis=0), stats.rankdata(y, axis=0))[0])


# Each takes a pair of variables in each column. F rises with Pearson's |r|.
RIVALS = {
    "Spearman": _spearman,
    "f_regression": lambda x, y: abs(stats.pearsonr(x, y).statistic),
    "Mutual information": _mutual_information,
    "Chatterjee's xi": lambda x, y: stats.chatterjeexi(x, y).statistic,
}


@cached
def _power(method, relationship, n, noise_scale, n_draws, laws):
    """The mean over the noises. A rival's cut-off is from shuffles of the same data."""
    rng = np.random.default_rng(0)
    options = dict(laws)
    draw = partial(make_relationship, relationship, n * n_draws, random_state=rng)
    pairs = [draw(noise=noise_scale * noise, **options) for noise in NOISES]
    x, y = np.concatenate(np.reshape(pairs, (len(NOISES), 2, n, n_draws)), axis=-1)
    if method in RIVALS:
        cutoff = np.quantile(RIVALS[method](x, rng.permuted(y, axis=0)), 0.95)
        return np.mean(RIVALS[method](x, y) > cutoff)
    by_x = np.take_along_axis(y, x.argsort(axis=0), axis=0)
    return np.mean(rankcover_score(by_x, np.arange(n), method=method)[1] <= 0.05)


def _powers(method, n=50, noise_scale=1, x="uniform", error="normal"):
    laws = (("x_distribution", x), ("error_distribution", error))
    n_draws = 500 if method == "Mutual information" else 2_000
    arguments = n, noise_scale, n_draws, laws
    return np.array([_power(method, name, *arguments) for name in RELATIONSHIPS])


def _row(name, powers):
    return name, *(f"{power:.2f}" for power in powers), f"{np.mean(powers):.3f}"


def _published():
    path = Path(os.environ.get("RANKCOVER_DATA", "."), "..", "paper", "mean_power.csv")
    return (
        pd.read_csv(path, index_col=[0, 1, 2]).sort_index() if path.exists() else None
    )


def shapes():
    """Uniform x and normal error: 50 rows, then 500 rows with four times the noise."""
    header = ["Method", *RELATIONSHIPS, "Mean"]
    methods = [*OURS, *RIVALS]
    rows = [_row(method, _powers(method)) for method in methods]
    if (published := _published()) is not None:
        paper = published.loc["uniform", "normal"]
        rows += [
            _row(f"Paper: {method}", powers) for method, powers in paper.iterrows()
        ]
    print_table(header, rows)
    print_table(header, (_row(method, _powers(method, 500, 4)) for method in methods))


def distributions():
    """Mean power over the relationships at 50 rows, with the paper's in brackets."""
    published = _published()

    def cell(x, error, method):
        ours = (
            f"{_powers(method, x=x, error=error).mean():.3f}" if method in OURS else ""
        )
        if published is None:
            return ours
        return f"{ours} ({published.loc[x, error, method].mean():.3f})".strip()

    methods = ["hybrid", "rankcover", "dcor", "hhg", "mic"]
    print_table(
        ["x", "Error", *methods],
        (
            (x, error, *(cell(x, error, method) for method in methods))
            for x, error in itertools.product(DISTRIBUTIONS, repeat=2)
        ),
    )


def _changed(change, rng, shape, member):
    """Features in which one class differs, by less if the class is larger."""
    k = member.sum()
    amount = 3 * (1 / k + 1 / (len(member) - k)) ** 0.5
    X = rng.standard_cauchy(shape) if change == "cauchy" else rng.normal(size=shape)
    if change == "counts":
        return rng.poisson(0.1 * np.exp(2.2 * amount * member[:, None]), shape)
    in_class = X[member]
    touched = rng.random((k, shape[1]))
    stripes = in_class.round() + 0.08 * rng.normal(size=in_class.shape)
    X[member] = {
        "shift": in_class + amount,
        "scale": in_class * np.exp(1.3 * amount),
        "stripes": np.where(touched < 1.4 * amount, stripes, in_class),
        "bump": np.where(touched < 0.6 * amount, 0.3 + 0.05 * in_class, in_class),
        "cauchy": in_class + 1.7 * amount,
    }[change]
    return X


@cached
def _class_powers(sizes, change):
    rng = np.random.default_rng(0)
    y = np.repeat(range(len(sizes)), sizes)
    X = _changed(change, rng, (len(y), 2_000), y == 0)
    information = partial(filters.mutual_info_classif, y=y, random_state=0)
    cutoff = np.quantile(information(rng.permuted(X, axis=0)), 0.95)
    return [
        np.mean(rankcover_score(X, y)[1] <= 0.05),
        np.mean(filters.f_classif(X, y)[1] <= 0.05),
        np.mean(information(X) > cutoff),
    ]


def classes():
    """One class of 300 rows differs. The mean is over the five continuous changes."""
    changes = ["shift", "scale", "stripes", "bump", "cauchy"]
    targets = {"Balanced": [150, 150], "6%": [18, 282], "Four": [75] * 4}

    def rows():
        for target, sizes in targets.items():
            powers = np.transpose(
                [_class_powers(sizes, c) for c in [*changes, "counts"]]
            )
            names = ["hybrid", "f_classif", "mutual_info_classif"]
            for name, row in zip(names, powers, strict=True):
                yield target, *_row(name, row[:-1]), f"{row[-1]:.2f}"

    print_table(["Classes", "Method", *changes, "Mean", "Sparse counts"], rows())


def spread():
    """Power at 1%, where two classes of 250 differ by 24% in standard deviation."""
    y = np.arange(500) < 250
    X = np.random.default_rng(0).normal(size=(500, 10_000)) * (1 + 0.24 * y[:, None])
    tests = {"hybrid": rankcover_score, "f_classif": filters.f_classif}
    powers = (np.mean(test(X, y)[1] <= 0.01) for test in tests.values())
    print_table(list(tests), [[f"{power:.2f}" for power in powers]])


def strength():
    """The mean of rankcover_test(x, y).strength over 100 draws."""

    def mean(name, noise, n):
        pairs = (
            make_relationship(name, n, noise=noise, random_state=s) for s in range(100)
        )
        return f"{np.mean([rankcover_test(x, y).strength for x, y in pairs]):.2f}"

    sizes = [50, 500, 5_000, 50_000]
    print_table(
        ["Relationship", "Noise", *(f"{n:,} rows" for n in sizes)],
        (
            (name, noise, *(mean(name, noise, n) for n in sizes))
            for name, noise in [
                ("linear", 0.1),
                ("linear", 0.3),
                ("linear", 1),
                ("circle", 0),
                ("circle", 0.5),
            ]
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(__doc__, [shapes, distributions, classes, spread, strength])
