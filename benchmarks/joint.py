"""The joint selector on known truths, and its cost: ``python -m benchmarks.joint``.

For the accuracy of models on real tables, see ``benchmarks.selection``.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector
from tests.joint.tables import N_CAUSES, causes_of, copied_causes, xor

from .report import print_table, run_parts
from .speed import peak_megabytes, seconds

SEEDS, FEWER_SEEDS = range(100), range(50)


def chosen(X, y, k, **options):
    return RankCoverJointSelector(k, **options).fit(X, y).order_


def percent(flags):
    return [f"{share:.0%}" for share in np.atleast_1d(np.mean(flags, axis=0))]


def copies():
    """Five causes as ten copies each, among 500 noise columns: the share of seeds."""

    def outcome(seed, n_rows, noise, classes):
        X, y = copied_causes(np.random.default_rng(seed), n_rows, noise)
        y = y > np.median(y) if classes else y
        auto = chosen(X, y, "auto")
        five = auto[:5] if len(auto) >= 5 else chosen(X, y, 5)
        top = RankCoverSelector(k=5).fit(X, y).get_support(indices=True)
        covers = [len(causes_of(each)) == N_CAUSES for each in (top, five, auto)]
        return *covers[:2], covers[2] and len(auto) <= 10

    def row(n_rows, noise, classes):
        outcomes = [outcome(seed, n_rows, noise, classes) for seed in SEEDS]
        return n_rows, noise, "2 classes" if classes else "ordered", *percent(outcomes)

    header = ["Rows", "Noise of a copy", "Target", "Top 5 has all", "k=5 has all"]
    header += ['"auto" has all in 10']
    cases = [(1_000, noise, False) for noise in (0.1, 0.3, 0.5)]
    cases += [(500, 0.2, False), (2_000, 0.2, True)]
    print_table(header, (row(*case) for case in cases))


def noise():
    """The share of seeds in which "auto" keeps none of 550 unrelated columns."""
    features = {
        "normal": lambda rng, shape: rng.normal(size=shape),
        "sparse counts": lambda rng, shape: rng.poisson(0.02, shape),
        "20 categories": lambda rng, shape: rng.integers(20, size=shape),
    }
    targets = {
        "Ordered": lambda rng, n: rng.normal(size=n),
        "5% positive": lambda rng, n: np.arange(n) < 0.05 * n,
        "10 classes": lambda rng, n: np.arange(n) % 10,
    }

    def is_empty(seed, n_rows, kind, target):
        rng = np.random.default_rng(seed)
        X, y = features[kind](rng, (n_rows, 550)), target(rng, n_rows)
        declared = np.full(550, "categories" in kind)
        return not len(chosen(X, y, "auto", categorical_features=declared))

    def row(n_rows, kind):
        flags = [
            [is_empty(seed, n_rows, kind, target) for target in targets.values()]
            for seed in FEWER_SEEDS
        ]
        return n_rows, kind, *percent(flags)

    rows = (row(n_rows, kind) for n_rows in (100, 500) for kind in features)
    print_table(["Rows", "Columns", *targets], rows)


def interactions():
    """The share of seeds in which both columns of an XOR are chosen; 1,000 rows."""

    def is_found(seed, n_columns, slope, flipped, k):
        X, y, pair = xor(np.random.default_rng(seed), 1_000, n_columns, slope, flipped)
        return set(pair) <= set(chosen(X, y, k))

    cases = [
        (1_000, 0, 0, 2),
        (1_000, 0, 0.3, 2),
        (1_000, 0.3, 0, 2),
        (1_000, 1.5, 0, 5),
    ]
    cases += [(5_000, 0, 0, 2)]
    rows = (
        (*case, *percent([is_found(seed, *case) for seed in FEWER_SEEDS]))
        for case in cases
    )
    print_table(
        ["Columns", "Slope of 3 main effects", "Share flipped", "k", "Found"], rows
    )


def ames():
    """R² of gradient boosting on the log price, by 5-fold cross-validation."""
    frame = pd.read_csv(Path(os.environ["RANKCOVER_DATA"]) / "ames.csv")
    y = np.log(frame.pop("SalePrice"))
    as_categories = dict.fromkeys(frame.select_dtypes(exclude="number"), "category")
    X, folds = frame.astype(as_categories), KFold(5, shuffle=True, random_state=0)

    def score(selector):
        model = make_pipeline(selector, HistGradientBoostingRegressor(random_state=0))
        return f"{cross_val_score(model, X, y, cv=folds).mean():.3f}"

    rows = (
        (k, score(RankCoverSelector(k=k)), score(RankCoverJointSelector(k)))
        for k in (5, 10, 20)
    )
    print_table(["k", "Top k", "Joint"], rows)

    rng, n_real = np.random.default_rng(0), frame.shape[1]
    for n_values in 30, 100, 300, 1_000, 3_000:
        frame[f"code {n_values}"] = [
            f"c{i}" for i in rng.integers(n_values, size=len(y))
        ]
    first = np.argmax(chosen(frame, y, "all") >= n_real)
    print(f"Of {n_real} real columns, {first} come before any of five random codes.\n")


def related_table(n_rows, n_columns):
    X = np.random.default_rng(0).standard_normal((n_rows, n_columns), np.float64)
    return X, X[:, :20].sum(axis=1) + X[:, 20] ** 2 + X[:, 21] * X[:, 22]


def speed():
    """k=50 on one thread, in seconds and over np.argsort(X, axis=0)."""

    def row(n_rows, n_columns, n_classes):
        X, y = related_table(n_rows, n_columns)
        if n_classes:
            y = y.argsort().argsort() * n_classes // n_rows
        fit = partial(chosen, X, y, 50, target_type="classes" if n_classes else "auto")
        repeats = 2 if n_rows == 1_000 else 1
        sort, own = seconds(partial(np.argsort, X, axis=0), fit, repeats=repeats)
        shape = f"{n_rows:,} x {n_columns:,}"
        return shape, n_classes or "ordered", f"{own:.2f}", f"{own / sort:.1f}"

    cases = [(1_000, 20_000, n_classes) for n_classes in (0, 2, 10)]
    cases += [(10_000, 20_000, 0)]
    print_table(["Shape", "Classes", "Seconds", "Sorts"], (row(*c) for c in cases))


def mrmr():
    """Seconds for mrmr-selection to take only 20 from 1,000 x 20,000, on one thread."""
    from mrmr import mrmr_regression

    X, y = related_table(1_000, 20_000)
    frame, options = pd.DataFrame(X), {"n_jobs": 1, "show_progress": False}
    call = partial(mrmr_regression, frame, pd.Series(y), 20, **options)
    print(f"{seconds(call, repeats=1)[0]:.0f}\n")


def memory():
    """The most allocated at once for k=50, in MB. Ranks are counted at 4 bytes."""

    def row(name, X, y):
        size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
        peak = peak_megabytes(partial(chosen, X, y, 50))
        return name, f"{size / 1e6:,.0f}", f"{len(y) * 4e-3:,.0f}", f"{peak:.0f}"

    def rows():
        for n_rows, n_columns in (1_000, 20_000), (10_000, 5_000), (100_000, 1_500):
            yield row(f"{n_rows:,} x {n_columns:,}", *related_table(n_rows, n_columns))
        rng = np.random.default_rng(0)
        X = sparse.random_array((100_000, 20_000), density=1e-3, format="csc", rng=rng)
        yield row("100,000 x 20,000, sparse", X, X[:, :100].sum(axis=1) > 0)

    chosen(*related_table(1_000, 100), 50)  # loads the kernels
    print_table(["Shape", "X", "The candidates' ranks", "Peak"], rows())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No features were selected")
    with threadpool_limits(1):
        run_parts(__doc__, [copies, noise, interactions, ames, speed, mrmr, memory])
