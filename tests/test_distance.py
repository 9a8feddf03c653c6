import itertools

import numpy as np
import pytest
from scipy import special, stats

from sklearn_rankcover import rankcover_score
from sklearn_rankcover._parts.distance import test as distance
from sklearn_rankcover._parts.tails.two_groups import log_chain_tail
from sklearn_rankcover._parts.variables import Features, Target
from sklearn_rankcover._ranks.sorting import rank_dense

from . import naive
from .helpers import scores

PATTERNS = [
    [0, 1, 2, 3, 4, 5, 6],
    [0, 0, 0, 0, 1, 2, 5],
    [3, 1, 1, 1, 0, 2, 2],
    [0, 1, 0, 1, 1, 1, 1],
    [2, 2, 2, 2, 2, 0, 2],
]
KINDS = list(itertools.product([False, True], repeat=2))


def measure(x, y, x_categorical, y_categorical):
    features = Features(rank_dense(np.array([x], float)), np.array([x_categorical]))
    target = Target(rank_dense(np.array([y], float)), y_categorical, 0)
    return distance.measure(features, np.array([True]), target)


@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("n", [5, 6, 7])
def test_moments_equal_enumeration(kinds, n):
    for x, y in itertools.product(PATTERNS, repeat=2):
        x, y = np.array(x[-n:]), np.array(y[-n:])[::-1]
        null = naive.permuted_statistics(x, y, *kinds)
        found = measure(x, y, *kinds)
        assert len(found.z) == (null.std() > 1e-9)
        if len(found.z):
            assert found.z[0] == pytest.approx(stats.zscore(null)[0], abs=1e-9)
        if len(found.z) and n > 5:
            assert found.skew[0] == pytest.approx(stats.skew(null), abs=1e-8)


@pytest.mark.parametrize("kinds", KINDS)
def test_statistic_equals_its_definition(rng, kinds):
    """Over the orders of x, z is one rising linear function of S."""
    x = np.r_[np.zeros(120), rng.integers(-20, 20, 180)]
    y = rng.integers(40, size=300).astype(float)
    orders = [rng.permutation(x) for _ in range(5)]
    z = [measure(order, y, *kinds).z[0] for order in orders]
    s = [naive.distance_statistic(order, y, *kinds) for order in orders]
    assert stats.zscore(z) == pytest.approx(stats.zscore(s), abs=1e-8)


def test_far_tail_is_that_of_the_limiting_law(rng):
    n = 20_000
    y, noise = rng.normal(size=(2, n))
    for slope in (0.03, 0.04, 0.05):
        found = measure(slope * y + noise, y, False, False)
        tabulated = scores((slope * y + noise)[:, None], y, method="dcor")
        assert -found.log_p / np.log(10) == pytest.approx(tabulated, abs=0.05)
    assert tabulated > 7


def test_variance_of_a_very_sparse_column_does_not_cancel():
    n, k, size = 2_000_000, 3, 50
    x, y = np.arange(n) < k, np.arange(n) < size
    overlap = np.arange(k + 1)
    chances, s = stats.hypergeom.pmf(overlap, n, size, k), (overlap - k * size / n) ** 2
    centred = s - chances @ s
    deviation = np.sqrt(chances @ centred**2)
    found = measure(x, y, False, True)
    assert found.z[0] == pytest.approx(centred[k] / deviation, rel=1e-5)
    assert found.skew[0] == pytest.approx(chances @ centred**3 / deviation**3, rel=1e-5)


@pytest.mark.parametrize(
    ("n", "size", "k"), [(12, 6, 6), (40, 7, 13), (2_000, 30, 100)]
)
def test_two_by_two_is_hypergeometric(n, size, k):
    overlaps = np.arange(size + 1)
    X = np.zeros((n, len(overlaps)))
    for c in overlaps:
        X[k - c : k - c + size, c] = 1
    chances, gap = (
        stats.hypergeom.pmf(overlaps, n, size, k),
        abs(overlaps * n - size * k),
    )
    expected = [chances[gap >= own].sum() for own in gap]
    assert rankcover_score(X, np.arange(n) < k)[1] == pytest.approx(
        expected, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_larger_counts_rank_the_tables_that_tie(sign):
    n, k, sizes = 400, 150, np.array([380, 14, 6])
    tables, chances = naive.two_group_tables(sizes, k)
    levels = sign * np.arange(3)
    X = [np.r_[np.repeat(levels, t), np.repeat(levels, sizes - t)] for t in tables]
    excess = tables[:, 1:].sum(axis=1) * n - 20 * k
    _, pvalues = rankcover_score(np.transpose(X), np.arange(n) < k)
    for own, twos, pvalue in zip(excess, tables[:, 2], pvalues, strict=True):
        as_far = (excess == own) & (np.sign(own) * (tables[:, 2] - twos) >= 0)
        share = chances[as_far].sum() / chances[excess == own].sum()
        beyond, tied = abs(excess) > abs(own), abs(excess) == abs(own)
        expected = chances[beyond].sum() + share * chances[tied].sum()
        assert pvalue == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("ordered", [False, True])
def test_chain_is_close_to_enumeration(ordered):
    """It rounds S to a grid, so it lies between the tails of S a little either side."""
    sizes, k = np.array([12, 50, 9, 5]), 20
    bounds, weights = (
        np.cumsum([0, *sizes]),
        np.array([1.0, 2, 0.7, 1.3]),
    )
    tables, chances = naive.two_group_tables(sizes, k)
    excess = tables - k * sizes / sizes.sum()
    s = (np.cumsum(excess, axis=1) if ordered else excess) ** 2 @ weights
    log_factorial = special.gammaln(np.arange(1.0, 80))
    for table, own in zip(tables[::7], s[::7], strict=True):
        log_p = log_chain_tail(
            bounds, table.copy(), weights, ordered, -50.0, log_factorial
        )
        least, most = chances[s >= 1.07 * own].sum(), chances[s >= 0.93 * own].sum()
        assert 0.999 * least <= np.exp(log_p) <= 1.001 * most


@pytest.mark.parametrize("k", [20, 100])
@pytest.mark.parametrize(
    "counts", [[3], [4, 2], [14, 5, 1], [40, 12, 3], [110, 30, 10]]
)
def test_small_pvalues_of_rare_counts_hold(k, counts):
    n = 2_000
    sizes = np.array([n - sum(counts), *counts])
    tables, chances = naive.two_group_tables(sizes, k)
    tables, chances = tables[chances > 1e-14], chances[chances > 1e-14]
    levels = np.arange(len(sizes))
    X = [np.r_[np.repeat(levels, t), np.repeat(levels, sizes - t)] for t in tables]
    _, pvalues = rankcover_score(np.transpose(X), np.arange(n) < k)
    for alpha in [0.05, 0.01, *10.0 ** np.arange(-8, -2)]:
        assert chances[pvalues <= alpha].sum() + (1 - chances.sum()) <= 1.15 * alpha


@pytest.mark.parametrize("kinds", KINDS)
def test_tiny_tables_hold_their_size(kinds):
    options = {"method": "dcor", "target_type": "classes" if kinds[1] else "continuous"}
    for x, y in itertools.product(PATTERNS, repeat=2):
        X = np.array(sorted(set(itertools.permutations(x)))).T
        mask = np.full(X.shape[1], kinds[0])
        _, pvalues = rankcover_score(X, y, categorical_features=mask, **options)
        for alpha in (0.001, 0.01, 0.05, 0.1):
            assert np.mean(pvalues <= alpha) <= 1.15 * alpha
