"""The smooth part against plain linear algebra, and its tails against exact ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats

from sklearn_rankcover import rankcover_score
from sklearn_rankcover._parts.smooth import test as smooth
from sklearn_rankcover._parts.smooth.nested import union_chance, union_log_p
from sklearn_rankcover._parts.tails.chi_square import chi_square_log_p, weighted_log_p
from sklearn_rankcover._parts.tails.drawn import canonical_side, draw_sums

from . import naive
from .helpers import FEATURES, assert_size, ranked

pytestmark = pytest.mark.filterwarnings("ignore:.*rows are copies")
TARGETS = {
    "continuous": lambda rng, n: rng.normal(size=n),
    "rounded": lambda rng, n: rng.normal(size=n).round(),
    "two classes": lambda rng, n: 1.0 * (rng.random(n) < 0.4),
    "four classes": lambda rng, n: 1.0 * rng.integers(4, size=n),
}
COLUMNS = {
    "normal": FEATURES["normal"],
    "rounded": FEATURES["rounded"],
    "binary": FEATURES["binary"],
    "zero-inflated": lambda rng, shape: (rng.normal(size=shape) - 0.5).clip(0),
    "categorical": lambda rng, shape: 1.0 * rng.integers(-8, 6, shape).clip(0),
}


@pytest.mark.parametrize("n_strata", [1, 7])
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("kind", COLUMNS)
def test_sums_of_squares(rng, kind, target, n_strata):
    n = 700
    X, y = COLUMNS[kind](rng, (n, 3)), TARGETS[target](rng, n)
    X[rng.random(n) < 0.1, 1] = np.nan
    strata, kinds = (
        rng.integers(n_strata, size=n),
        (kind == "categorical", "four" in target),
    )
    expected = []
    for x in X.T:
        kept = ~np.isnan(x)
        expected.append(naive.nested_sums(x[kept], y[kept], strata[kept], *kinds))
    for data in [X, sparse.csc_array(X)][: 1 + (np.mean(X == 0) > 0.5)]:
        features, goal = ranked(data, y, kinds[0], "classes" in target, strata)
        found, _ = smooth._measure(
            features, np.arange(3), goal, smooth._NESTED, smooth.WEIGHTS
        )
        assert_allclose(found.sums, expected, rtol=1e-7)


def test_chi_square_tails():
    sums, freedoms = np.meshgrid([0, 0.3, 5, 60, 900], [1, 2, 3, 9, 16, 17, 300])
    expected = stats.chi2.logsf(sums, freedoms)
    assert_allclose(chi_square_log_p(sums, 1.0 * freedoms), expected, atol=1e-9)


def test_weighted_chi_square_tail(rng):
    weights, freedoms = np.array([[1, 0.3, 0.05]]), np.array([[1.0, 2, 6]])
    sums = rng.chisquare(freedoms, (40_000, 3)) @ weights[0]
    log_p = weighted_log_p(
        sums, *(np.tile(a, (40_000, 1)) for a in (weights, freedoms))
    )
    assert_size(np.exp(log_p), 0.01, 1.05, least=0.95)


@pytest.mark.parametrize("added", [(1, 3, 12), (1, 1, 2), (5, 5, 10), (40, 40, 0)])
def test_the_union_of_nested_sums_spends_its_whole_level(rng, added):
    steps = [rng.chisquare(k, 200_000) if k else np.zeros(200_000) for k in added]
    freedoms = np.tile(1.0 * np.cumsum(added)[:, None], 200_000)
    log_p = chi_square_log_p(np.cumsum(steps, axis=0), freedoms)
    pvalues = np.exp(union_log_p(log_p, freedoms, smooth.WEIGHTS)[0])
    for alpha in 0.05, 0.005:
        assert_size(pvalues, alpha, 1, least=1)


@pytest.mark.parametrize("level", [0.02, 1e-8])
def test_the_chance_of_the_union_is_its_integral(level):
    """With 2, 4 and 8 freedoms, the first two steps are exponential."""
    first, second, third = stats.chi2.isf(level, [2, 4, 8])

    def passes_last(total):
        density = min(total, first) * np.exp(-total / 2) / 4
        return density * stats.chi2.sf(third - total, 4)

    expected = level + first * np.exp(-second / 2) / 2
    expected += integrate.quad(passes_last, 0, second, points=[first], epsabs=0)[0]
    found = union_chance(np.array([2, 4, 8]), np.full(3, level))
    assert found == pytest.approx(expected, rel=2e-3, abs=0)


@pytest.mark.parametrize("sizes", [[50, 30, 6], [5, 40, 25], [260, 30, 4, 2]], ids=str)
def test_two_groups_on_few_values_are_exact(sizes):
    sizes, k = np.array(sizes), 20
    tables, chances = naive.two_group_tables(sizes, k)
    levels = np.arange(len(sizes))
    X = np.transpose(
        [np.r_[np.repeat(levels, t), np.repeat(levels, sizes - t)] for t in tables]
    )
    gaps = abs(tables @ (np.cumsum(sizes) - sizes / 2 - sizes.sum() / 2))
    expected = [chances[gaps >= own - 1e-9].sum() for own in gaps]
    features, goal = ranked(X, np.arange(len(X)) < k, False, True)
    columns = np.arange(len(tables))
    found, _ = smooth._measure(features, columns, goal, smooth._NESTED, smooth.WEIGHTS)
    small = np.array(expected) < 0.03
    assert_allclose(np.exp(found.exact_log_p[small]), np.compress(small, expected))


@pytest.mark.parametrize("x_categorical", [False, True])
@pytest.mark.parametrize("y_categorical", [False, True])
def test_drawn_sums_follow_shuffles(rng, x_categorical, y_categorical):
    margins = np.array([22.0, 5, 3]), np.array([7.0, 12, 5, 6])
    x, y = (np.repeat(range(len(sizes)), sizes.astype(int)) for sizes in margins)
    sides = (
        canonical_side(sizes, None if grouped else np.cumsum(sizes) - sizes / 2 - 15)
        for sizes, grouped in zip(margins, (x_categorical, y_categorical), strict=True)
    )
    shuffled = [
        naive.nested_sums(rng.permutation(x), y, 0 * y, x_categorical, y_categorical)[0]
        for _ in range(400)
    ]
    drawn = draw_sums(*sides, 5_000, 0)
    assert stats.ks_2samp(drawn.round(6), np.round(shuffled, 6)).pvalue > 1e-3


def test_the_far_tail_of_a_rare_class_is_tilted():
    """All of 15 rows in 300 are at the two ends, which the limiting law overrates."""
    y = (np.arange(300) < 8) | (np.arange(300) >= 293)
    x = np.arange(300) // 3
    least = 1 / stats.hypergeom.pmf(15, 300, 18, 15)
    assert (
        0.5 * np.log10(least) < rankcover_score(x[:, None], y)[0][0] < np.log10(least)
    )


@pytest.mark.parametrize("size", [2, 3, 10])
def test_many_small_groups_spend_their_level(rng, size):
    X = rng.permuted(np.tile(np.arange(120) // size, (6_000, 1)), axis=1).T
    y = np.arange(120) / 7
    _, pvalues = rankcover_score(X, y, method="dcor", categorical_features=range(6_000))
    assert_size(pvalues, 0.05, 1.05, least=0.9)


def test_twelve_rows_against_twelve_get_wilcoxons_exact_tail(rng):
    y = np.arange(24) < 12
    X = rng.normal(size=(24, 200)) + 1.5 * y[:, None]
    exact = stats.mannwhitneyu(X[y], X[~y], method="exact").pvalue
    X = X[:, (exact > 5e-4) & (exact < 5e-3)]
    features, goal = ranked(X, y, False, True)
    found = smooth.nested_test(features, np.arange(X.shape[1]), goal).log_p
    exact = stats.mannwhitneyu(X[y], X[~y], method="exact").pvalue
    assert np.median(np.exp(found) * smooth.WEIGHTS[0] / exact) < 1.05
