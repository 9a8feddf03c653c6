import itertools
import math

import numpy as np
import pytest

from sklearn_rankcover import rankcover_score
from sklearn_rankcover._null.class_cover import class_cover_log_p

from . import naive


def cap(n, k):
    return round(np.pi * n / k)


def exact_log_cdf(n, k):
    """By the number of other rows counted, which is the sum of gaps less k - 1."""
    counts = itertools.accumulate(naive.gap_sum_counts(n, k, cap(n, k))[k - 1 :])
    return np.array([math.log(count) for count in counts]) - math.log(math.comb(n, k))


def log_cdf(n, k):
    statistics = np.arange(n - k + 1)
    return class_cover_log_p(statistics, statistics * 0 + n, statistics * 0 + k)


@pytest.mark.parametrize(("n", "k"), [(4, 2), (9, 8), (14, 5), (16, 9), (20, 4)])
def test_null_equals_enumeration(n, k):
    placements = itertools.combinations(range(n), k)
    counts = np.bincount([naive.gap_sum(p, cap(n, k)) for p in placements], minlength=n)
    assert counts.tolist() == naive.gap_sum_counts(n, k, cap(n, k))
    assert log_cdf(n, k) == pytest.approx(exact_log_cdf(n, k))


@pytest.mark.parametrize(("n", "k"), [(141, 70), (300, 15), (2_000, 2), (400, 390)])
def test_largest_exact_nulls(n, k):
    assert log_cdf(n, k) == pytest.approx(exact_log_cdf(n, k), abs=1e-7)


@pytest.mark.parametrize(
    ("n", "k"), [(143, 71), (400, 15), (400, 380), (600, 200), (2_000, 4), (6_000, 2)]
)
def test_saddlepoint_is_close_at_every_depth(n, k):
    found, exact = log_cdf(n, k), exact_log_cdf(n, k)
    assert found == pytest.approx(exact, abs=0.25)
    usual = (exact > np.log(1e-3)) & (exact < np.log(0.1))
    assert found[usual] == pytest.approx(exact[usual], abs=0.1)


def test_score_is_the_best_class_corrected(rng):
    y = rng.permutation(np.repeat([0, 1, 2, 3], [30, 20, 9, 1]))
    x = rng.normal(size=60) * np.where(y == 1, 0.05, 1)
    ranks = x.argsort().argsort()
    best = min(
        exact_log_cdf(60, k)[naive.gap_sum(ranks[y == label], cap(60, k)) - (k - 1)]
        for label, k in enumerate([30, 20, 9])
    )
    _, (pvalue,) = rankcover_score(x[:, None], y, method="rankcover")
    assert pvalue == pytest.approx(1 - (1 - np.exp(best)) ** 3, rel=1e-5)
