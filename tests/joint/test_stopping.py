"""Where k="auto" stops."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_rankcover import RankCoverJointSelector
from sklearn_rankcover._joint.stopping import ALPHA, StoppingRule, benjamini_hochberg

from .tables import (
    N_CAUSES,
    N_COPIES,
    causes_of,
    chosen,
    copied_causes,
    equicorrelated,
    many_markers,
)

allow_empty = pytest.mark.filterwarnings("ignore:No features were selected")


@pytest.mark.parametrize("n_found", [0, 1, 20])
def test_the_rule_is_benjamini_hochberg_with_earlier_discoveries(rng, n_found):
    pvalues = rng.random(200) ** 3
    with_found = stats.false_discovery_control(np.r_[np.zeros(n_found), pvalues])
    significant = benjamini_hochberg(pvalues, 200 + n_found, n_found)
    assert 0 < significant.sum() < 200
    assert_array_equal(significant, with_found[n_found:] <= ALPHA)


def test_features_that_are_related_alone_have_a_lower_bar():
    screen = np.r_[np.full(10, 1e-9), np.full(990, 0.5)]
    rule = StoppingRule(screen, np.array([0, 1, 500, 501]))
    assert rule.significant(np.array([0.01, 0.03, 0.01, 1e-4]), 2).tolist() == [
        1,
        0,
        0,
        0,
    ]
    assert rule.significant(np.array([1, 1, 1, 4e-5]), 2).tolist() == [0, 0, 0, 1]


def assert_keeps_the_true_columns(tables):
    fits = [(set(chosen(X, y, "auto")), set(true)) for X, y, true in tables]
    assert np.mean([len(kept & true) / len(true) for kept, true in fits]) >= 0.9
    assert np.mean([len(kept - true) for kept, true in fits]) <= 1


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8, 0.9])
def test_correlated_columns(rng, correlation):
    assert_keeps_the_true_columns(equicorrelated(rng, correlation) for _ in range(4))


@pytest.mark.slow
@pytest.mark.parametrize("cuts", [[0], [4], [-1, 1]])
@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_correlated_columns_and_classes(rng, correlation, cuts):
    # Without the link, curves of the false columns would fit the steep probabilities.
    tables = (equicorrelated(rng, correlation, noise=0.3) for _ in range(4))
    assert_keeps_the_true_columns(
        (X, np.digitize(y, cuts), true) for X, y, true in tables
    )


@pytest.mark.slow
def test_many_classes_of_few_rows(rng):
    assert all(len(chosen(*many_markers(rng), "auto")) >= 3 for _ in range(5))


@pytest.mark.parametrize(
    ("n_rows", "noise"), [(500, 0.2), (1_000, 0.05), (1_000, 0.3), (3_000, 0.3)]
)
def test_takes_one_copy_of_each_cause_first(rng, n_rows, noise):
    order = chosen(*copied_causes(rng, n_rows, noise), "auto")
    assert len(causes_of(order[:N_CAUSES])) == N_CAUSES
    assert sum(position >= N_CAUSES * N_COPIES for position in order) <= 2
    # Noisier copies do add to each other, by averaging out their noise.
    assert len(order) <= 10 or noise > 0.2


def test_exact_copies_add_nothing(rng):
    X = np.repeat(rng.normal(size=(150, 3)), 4, axis=1)
    y = X[:, 0] + X[:, 4] ** 2 + np.sin(2 * X[:, 8]) + rng.normal(size=150) / 5
    assert sorted(position // 4 for position in chosen(X, y, "auto")) == [0, 1, 2]


def test_a_duplicate_comes_last(rng):
    X = rng.normal(size=(300, 8))
    X[:, 7] = -np.exp(X[:, 0])
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(size=300)
    assert chosen(X, y, "all")[-1] in (0, 7)


def test_min_features(rng):
    X = rng.normal(size=(300, 12))
    y = X[:, :3].sum(axis=1) + rng.normal(size=300)
    whole = chosen(X, y, "all")
    for least, count in (0, 3), (2, 3), (5, 5), (50, 12):
        assert chosen(X, y, "auto", min_features=least) == whole[:count]
    assert chosen(X, y, 2, min_features=5) == whole[:2]
    assert len(chosen(X, rng.random(300), "auto", min_features=1)) == 1
    selector = RankCoverJointSelector("auto").fit(X, y).set_params(min_features=5)
    with pytest.raises(ValueError, match="min_features has changed"):
        selector.transform(X)


@allow_empty
def test_auto_keeps_nothing_from_noise(rng):
    fits = [chosen(rng.random((100, 60)), rng.random(100), "auto") for _ in range(60)]
    # A rate of 5%, and three standard errors.
    assert np.mean([len(fit) > 0 for fit in fits]) <= 0.05 + 3 * np.sqrt(0.0475 / 60)


@pytest.mark.parametrize(("n_rows", "noise"), [(500, 1), (4_000, 5)])
def test_auto_keeps_a_near_copy_whose_difference_matters(rng, n_rows, noise):
    X = rng.normal(size=(n_rows, 50))
    X[:, 1] = X[:, 0] + X[:, 1] / 4
    y = 8 * X[:, 0] - 5 * X[:, 1] + noise * rng.normal(size=n_rows)
    assert set(chosen(X, y, "auto")) == {0, 1}
