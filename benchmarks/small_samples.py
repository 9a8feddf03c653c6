"""Power and continuity in few rows: ``python -m benchmarks.small_samples``."""

import warnings

import numpy as np
from scipy import stats
from sklearn.feature_selection import f_classif

from sklearn_rankcover import rankcover_score

from .report import print_table, run_parts

N_FEATURES = 5_000
IS_TRUE = np.arange(N_FEATURES) < 250


def _discoveries(draw, rival):
    """The true discoveries at a 5% false discovery rate, summed over three tables."""
    totals = np.zeros(2, int)
    for seed in range(3):
        X, y = draw(np.random.default_rng(seed))
        for index, pvalues in enumerate([rankcover_score(X, y)[1], rival(X, y)]):
            totals[index] += np.sum(
                stats.false_discovery_control(pvalues)[IS_TRUE] <= 0.05
            )
    return f"{totals[0]} / {totals[1]} ({totals[0] / totals[1]:.0%})"


def two_groups():
    """True discoveries: ours / the exact Wilcoxon test's."""

    def wilcoxon(X, y):
        return stats.mannwhitneyu(X[y], X[~y], method="exact").pvalue

    def cell(size, shift, has_ties):
        def draw(rng):
            y = np.arange(2 * size) < size
            X = rng.normal(size=(2 * size, N_FEATURES)) + shift * np.outer(y, IS_TRUE)
            return ((3 * X).round() if has_ties else X), y

        return _discoveries(draw, wilcoxon)

    settings = [(8, 2.5), (8, 2), (10, 2), (10, 1.7), (15, 1.2), (25, 1), (25, 0.8)]
    print_table(
        ["Rows per group", "Shift", "Without ties", "With ties"],
        ((*own, cell(*own, False), cell(*own, True)) for own in settings),
    )


def many_classes():
    """True discoveries: ours / those of the F test on ranks."""

    def f_on_ranks(X, y):
        return f_classif(stats.rankdata(X, axis=0), y)[1]

    def cell(n_classes, size, deviation):
        def draw(rng):
            y = np.arange(n_classes * size) % n_classes
            means = deviation * rng.normal(size=(n_classes, N_FEATURES)) * IS_TRUE
            return rng.normal(size=(len(y), N_FEATURES)) + means[y], y

        return _discoveries(draw, f_on_ranks)

    settings = [(5, 4, 2), (8, 3, 1.5), (8, 5, 1), (20, 3, 0.9), (12, 8, 0.55)]
    print_table(
        ["Classes", "Rows per class", "SD of the class means", "Discoveries"],
        ((*own, cell(*own)) for own in settings),
    )


def _related_pair(rng):
    n = int(rng.choice([20, 50, 200, 1_000]))
    latent = rng.random(n)
    shape = np.sin(np.pi * rng.choice([0.5, 1, 2, 4, 8]) * latent)
    x = shape + rng.uniform(0.03, 0.1) * n**0.5 * shape.std() * rng.normal(size=n)
    n_classes = rng.choice([0, 2, 4])
    return x, ((latent * n_classes).astype(int) if n_classes else latent)


def _one_more_tie(x, y, rng):
    floors = np.sort(x)[: min(len(x) // 3, 60)]
    return rankcover_score(np.maximum(x[:, None], floors), y)[0]


def _one_more_level(x, y, rng):
    ranks = stats.rankdata(x) - 1
    X = ranks[:, None] * np.arange(6, min(len(x) // 2, 40)) // len(x)
    options = {"categorical_features": np.full(X.shape[1], rng.random() < 0.5)}
    strata = rng.permutation(len(x)) % rng.integers(1, 3)
    return rankcover_score(X, y, strata=strata, **options)[0]


def _one_more_stratum(x, y, rng):
    """Each step moves two more rows into a stratum of their own."""
    pairs = rng.permutation(len(x)) // 2
    steps = range(min(len(x) // 10, 10))
    return [
        rankcover_score(x[:, None], y, strata=pairs.clip(max=k))[0][0] for k in steps
    ]


def steps():
    """The largest fraction of a score above 4 that a step removes, in 150 relations."""

    def row(name, grow):
        losses = []
        for seed in range(150):
            rng = np.random.default_rng(seed)
            found = np.array(grow(*_related_pair(rng), rng))
            is_clear = found[:-1] > 4
            losses.append(
                (1 - found[1:][is_clear] / found[:-1][is_clear]).max(initial=0)
            )
        return (
            name,
            f"{np.quantile(losses, 0.9):.0%}",
            f"{max(losses):.0%}",
            sum(np.array(losses) > 0.3),
        )

    growths = {
        "One more value at a detection limit": _one_more_tie,
        "One more level": _one_more_level,
        "One more stratum": _one_more_stratum,
    }
    header = ["Step", "90th percentile", "Largest", "Relations above 30%"]
    print_table(header, (row(*item) for item in growths.items()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(__doc__, [two_groups, many_classes, steps])
