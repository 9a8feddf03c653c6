"""``information_`` beside ``mutual_info_*``: ``python -m benchmarks.information``."""

import math
from functools import partial

import numpy as np
from sklearn import feature_selection as filters

from sklearn_rankcover import RankCoverSelector, rankcover_score

from .report import print_table, run_parts
from .speed import seconds, table

N_ROWS = 20_000


def error():
    """Nats in 20,000 rows: the mean of 10 draws, and the time of a column."""
    rng = np.random.default_rng(0)
    noise, y = rng.normal(size=(N_ROWS, 10)), rng.normal(size=N_ROWS)

    def row(name, truth, X, y, discrete=False):
        selector = RankCoverSelector(k=1, categorical_features=[discrete] * 10)
        rival = (
            filters.mutual_info_classif if discrete else filters.mutual_info_regression
        )
        calls = (
            lambda: selector.fit(X, y).information_,
            partial(rival, X, y, discrete_features=discrete, random_state=0),
        )
        times = seconds(*calls, repeats=2) * 100
        own = (
            f"{c().mean():.3f} in {t:.0f} ms" for c, t in zip(calls, times, strict=True)
        )
        return name, f"{truth:.3f}", *own

    rows = [
        row(
            f"Normal, correlation {r}",
            -math.log(1 - r * r) / 2,
            r * y[:, None] + math.sqrt(1 - r * r) * noise,
            y,
        )
        for r in (0.4, 0.8)
    ]
    codes = rng.integers(5_000, size=noise.shape)
    rows.append(row("A random code of 5,000 values, 2 classes", 0, codes, y > 0, True))
    print_table(["Pair", "Truth", "`information_`", "`mutual_info_*`"], rows)


def cost():
    """A selector's fit over rankcover_score, where 1% of 1,000 x 4,000 are related."""
    X, y = table(1_000, 4_000)
    X[:, ::100] += y[:, None]

    def ratio(method, y):
        fit, score = seconds(
            partial(RankCoverSelector(method).fit, X, y),
            partial(rankcover_score, X, y, method=method),
        )
        return f"{fit / score:.2f}"

    methods = ["hybrid", "adaptive", "rankcover", "dcor"]
    rows = ((method, ratio(method, y), ratio(method, y > 0)) for method in methods)
    print_table(["Method", "Continuous", "2 classes"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [error, cost])
