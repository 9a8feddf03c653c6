"""A case for each statistical constant, which goes wrong without it."""

import math

import numpy as np
import pytest
from scipy import stats

from sklearn_rankcover import rankcover_score
from sklearn_rankcover._parts.evidence.test import log_evidence
from sklearn_rankcover._parts.smooth.test import nested_test
from sklearn_rankcover._parts.tails.drawn import DrawnNull, canonical_side

from .helpers import assert_size, ranked

pytestmark = pytest.mark.filterwarnings("ignore:.*rows are copies")


def smooth_p(X, y, categorical=False, classes=False, strata=None):
    features, goal = ranked(X, y, categorical, classes, strata)
    return np.exp(nested_test(features, np.arange(X.shape[1]), goal).log_p)


def test_least_effective_rows_keep_one_odd_row_from_taking_weight(rng):
    y = rng.normal(size=400)
    x = 1.0 * (y + 3 * rng.normal(size=400) > 0)
    odd = np.where(np.arange(400) == x.argmax(), 2, x)
    plain, found = smooth_p(np.c_[x, odd], y > 0, classes=True)
    assert found == pytest.approx(plain, rel=0.01)


def test_the_sparse_share_makes_rare_values_one_exact_table():
    x, y = np.r_[np.arange(1.0, 31), np.zeros(1_970)], np.arange(2_000) % 10 == 0
    y[:30] = np.arange(30) % 3 == 0
    exact = stats.hypergeom.sf(9, 2_000, y.sum(), 30)
    assert 1 <= smooth_p(x[:, None], y, classes=True)[0] / exact <= 2.01


def test_few_rows_get_a_drawn_null():
    """The sum of four ranks has light tails, which tilting overstates."""
    x = np.isin(np.arange(200), [150, 185, 190, 199])
    sums = np.random.default_rng(0).random((100_000, 200)).argsort()[:, :4].sum(axis=1)
    exact = np.mean(abs(sums - 398) >= 724 - 398)
    # The first sum has half of the weight.
    assert exact < smooth_p(x[:, None], np.arange(200) / 7)[0] < 2.5 * exact


def test_many_sparse_cells_get_a_drawn_null(rng):
    X = rng.permuted(np.tile(np.arange(1_000) < 25, (6_000, 1)), axis=1).T
    y = np.repeat(np.arange(60), np.r_[[2] * 40, [46] * 20])
    assert_size(rankcover_score(X, y)[1], 0.05, 1.0, least=0.9)


def test_added_draws_make_a_drawn_p_seldom_too_small():
    too_small = []
    for n in range(300, 360):
        sides = (canonical_side(np.array([n - k, k], float), None) for k in (8, 60))
        mean, variance = stats.hypergeom.stats(n, 60, 8)
        square, exact = (5 - mean) ** 2 / variance, stats.hypergeom.sf(4, n, 60, 8)
        log_p = DrawnNull(*sides).log_p(np.array([square]), np.zeros(1))
        too_small.append(np.exp(log_p[0]) < exact)
    assert np.mean(too_small) < 0.33


def test_half_a_step_keeps_pairs_above_the_exact_sign_test():
    wins, y = np.arange(21, 27), np.arange(60) % 2 == 0
    X = y[:, None] == (np.arange(60)[:, None] // 2 < wins)
    found = smooth_p(X, y, classes=True, strata=np.arange(60) // 2)
    exact = 2 * stats.binom.sf(wins - 1, 30, 0.5)
    assert np.all((exact <= found) & (found < 2.5 * exact))


def test_a_skewed_sum_over_strata_pays_for_one_tail_only():
    rows, hits = np.arange(2_000), np.arange(4, 8)
    X = rows[:, None] % 50 == (rows[:, None] // 50 >= hits)
    found = smooth_p(X, rows % 50 == 0, classes=True, strata=rows // 50)
    assert found == pytest.approx(stats.binom.sf(hits - 1, 40, 0.02), rel=0.4)


@pytest.mark.parametrize(("size", "n_strata"), [(4, 25), (5, 10), (6, 3), (10, 6)])
def test_the_majority_takes_what_is_left_in_strata_of_one_carrier(size, n_strata):
    stratum, place = np.divmod(np.arange(size * n_strata), size)
    hits = np.arange(2 * n_strata // 3, n_strata + 1)
    X = place[:, None] == (stratum[:, None] >= hits)
    found = smooth_p(X, place == 0, classes=True, strata=stratum)
    exact = stats.binom.sf(hits - 1, n_strata, 1 / size)
    assert np.all((exact < 1.25 * found) & (found < 10 * exact))


def test_steep_end_nodes_keep_an_extreme_group_honest():
    x, y = np.arange(20_000) >= 19_990, np.arange(20_000) / 7
    assert smooth_p(x[:, None], y)[0] > 2 / math.comb(20_000, 10)


def test_no_p_is_below_the_chance_of_one_arrangement():
    X = np.eye(40)
    for seed in range(20):
        found = rankcover_score(X, np.arange(40), method="rankcover", random_state=seed)
        assert found[1].min() >= 1 / 40


def test_the_evidence_leaves_out_a_mode_that_makes_the_shares():
    """Its Bayes factor would be a price without any gain."""
    y, x = np.arange(4_000) % 8, np.zeros(4_000)
    x[:240:8] = 1
    features, goal = ranked(x[:, None], y, False, True)
    exact = -np.log(8 * stats.hypergeom.pmf(30, 4_000, 500, 30))
    assert exact - 5 < log_evidence(features, np.arange(1), goal)[0] < exact
