"""Each measure of the joint search, against a plain and slow form of it."""

from copy import deepcopy
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import mutual_info_score

from sklearn_rankcover._inputs.target import read_target
from sklearn_rankcover._joint import pairs
from sklearn_rankcover._joint.codes import GAP, N_STEPS, Columns, encode, encode_thin
from sklearn_rankcover._joint.goal import read_goal
from sklearn_rankcover._joint.information import Information
from sklearn_rankcover._joint.model import Model
from sklearn_rankcover._joint.neighbours import N_NEIGHBOURS, N_VOTERS, Neighbours
from sklearn_rankcover._joint.smooth import SCORES, Smooth
from sklearn_rankcover._joint.strata import Strata
from sklearn_rankcover._joint.trends import LEAST_NEW_SHARE, Trends

from .helpers import FEATURES, assert_size

N_ROWS = 300
NO_STRATA = Strata(np.zeros(N_ROWS, int))
IS_CATEGORY = np.array([kind == "categorical" for kind in FEATURES] * 2)


@pytest.fixture
def values(rng):
    """Each kind of column, and each again with gaps."""
    whole = np.array([draw(rng, N_ROWS) for draw in FEATURES.values()])
    return np.r_[whole, np.where(rng.random(whole.shape) < 0.2, np.nan, -whole)]


@pytest.fixture
def columns(values):
    return Columns(encode(values, IS_CATEGORY), N_ROWS, None)


def goal_of(y):
    return read_goal(read_target(y, len(y), "auto"))


def centred(values):
    return values - values.mean(axis=0)


def unit(scores):
    return scores / np.sqrt(scores.var(axis=0).sum())


def test_codes_are_rounded_mid_ranks(values, columns):
    for j in np.flatnonzero(~IS_CATEGORY):
        ranks = stats.rankdata(values[j], nan_policy="omit")
        steps = (ranks - 0.5) * N_STEPS // np.isfinite(ranks).sum()
        assert_array_equal(columns.codes(j), np.nan_to_num(steps, nan=GAP))


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("n_listed", [0, 1, 14])
def test_a_thin_column_is_coded_as_a_dense_one(rng, categorical, n_listed):
    rows, column = np.sort(rng.choice(N_ROWS, n_listed, False)), np.zeros(N_ROWS)
    column[rows] = rng.choice([-2, -1, 1, 1, 1, 3, 4, np.nan], n_listed)
    thin = encode_thin(column[rows], rows, N_ROWS, categorical)
    dense = encode(column[None], np.array([categorical]))[0]
    for own, expected in zip(thin, dense, strict=True):
        assert_array_equal(own, expected, strict=True)


def test_information_given_groups(rng, columns):
    groups, classes = rng.integers(3, size=N_ROWS), rng.integers(4, size=N_ROWS)
    information = Information(columns, goal_of(classes), rng)
    measured, freedom = information.measure(np.arange(len(columns)), groups, classes)
    for j, categorical in enumerate(IS_CATEGORY):
        codes = columns.codes(j)
        bins = codes if categorical else information.groups(codes, False)
        parts = [(bins[groups == g], classes[groups == g]) for g in range(3)]
        expected = sum(len(x) * mutual_info_score(x, y) for x, y in parts)
        assert measured[j] == pytest.approx(expected)
        assert freedom[j] == sum((len(set(x)) - 1) * 3 for x, _ in parts)


def test_what_a_column_explains_is_a_least_squares_fit(rng, values, columns):
    residual = centred(rng.normal(size=(N_ROWS, 2)) * [1, 3] + values[:2].T)
    explained = Smooth(columns, NO_STRATA).explain(residual, N_ROWS - 1)
    variance = np.square(residual).sum() / (N_ROWS - 1)
    for j, categorical in enumerate(IS_CATEGORY):
        codes = columns.codes(j)
        design = centred(
            np.eye(codes.max() + 1)[codes] if categorical else SCORES[codes]
        )
        weights, _, rank, _ = np.linalg.lstsq(design, residual, rcond=1e-9**0.5)
        fitted = np.square(design @ weights).sum() / variance
        assert explained.excess[j] == pytest.approx(fitted - rank)
        if not categorical:
            smooth = np.square(unit(design).T @ residual).sum() / N_ROWS
            assert explained.smooth[j] == pytest.approx(smooth / variance)


@pytest.mark.parametrize("kind", ["normal", "zero-inflated", "categorical"])
@pytest.mark.parametrize("share", [0.5, 0.04])
def test_unrelated_columns_seldom_seem_to_add(rng, kind, share):
    values = FEATURES[kind](rng, (3_000, N_ROWS))
    columns = Columns(encode(values, np.full(3_000, kind == "categorical")), N_ROWS, 1)
    residual = centred(np.arange(N_ROWS)[:, None] < share * N_ROWS)
    pvalues = Smooth(columns, NO_STRATA).explain(residual, N_ROWS - 1).pvalues
    assert_size(pvalues, 0.005, most=1.5)


@pytest.mark.parametrize("n_strata", [10, N_ROWS // 2])
@pytest.mark.parametrize("n_levels", [0, 2, 5])
def test_chance_is_judged_within_strata(rng, n_strata, n_levels):
    strata = Strata(np.arange(N_ROWS) % n_strata)
    values = 2 * rng.normal(size=(2_000, n_strata))[:, strata.codes]
    values += rng.normal(size=values.shape)
    values = np.digitize(values, np.arange(n_levels - 1)) / 1 if n_levels else values
    columns = Columns(encode(values, np.full(2_000, n_levels > 0)), N_ROWS, 1)
    residual = strata.centre(rng.normal(size=(N_ROWS, 1)))
    explained = Smooth(columns, strata).explain(residual, N_ROWS - n_strata)
    assert_size(explained.pvalues, 0.01, most=1.25)
    error = explained.excess.std() / np.sqrt(2_000)
    assert abs(explained.excess.mean()) < 4 * error


def test_trends_are_partial_correlations(rng):
    x = rng.normal(size=(N_ROWS, 8)) + np.arange(8) * rng.normal(size=(N_ROWS, 1))
    x, y = x / np.linalg.norm(x, axis=0), rng.normal(size=(N_ROWS, 2))
    trends = Trends(8)
    for j in 2, 5, 2:
        trends.add(j, x.T @ x[:, j])
    new = x - x[:, [2, 5]] @ np.linalg.lstsq(x[:, [2, 5]], x, rcond=None)[0]
    lengths = np.maximum(np.linalg.norm(new, axis=0), np.sqrt(LEAST_NEW_SHARE))
    assert_allclose(trends.partial(x.T @ y), (new / lengths).T @ y, atol=1e-9)


def test_the_model_is_a_ridge_fit_within_strata(rng, values, columns):
    strata = rng.integers(3, size=N_ROWS)
    y = (values[0] ** 2 + values[3] + strata + rng.normal(size=N_ROWS))[:, None]
    smooth, taken = Smooth(columns, Strata(strata)), [0, 3, 7]
    model = Model(columns, smooth, y, Strata(strata))
    for j in taken:
        model.add_ordered(j)
    means = np.eye(3)[strata]
    within = np.eye(N_ROWS) - means @ np.linalg.pinv(means)
    design = np.hstack([unit(within @ SCORES[columns.codes(j)]) for j in taken])

    def fit(ridge):
        gram = design.T @ design + ridge * np.eye(design.shape[1])
        hat = design @ np.linalg.solve(gram, design.T)
        residual = (within - hat) @ y
        return np.square(residual).sum() / (N_ROWS - 3 - 2 * hat.trace()) ** 2, residual

    fits = [fit(ridge) for ridge in N_ROWS * np.logspace(-5, 1, 19)]
    assert_allclose(model.residual, min(fits, key=lambda fit: fit[0])[1], atol=1e-8)


def test_neighbours_correlate_differences(rng, columns):
    goal = goal_of(rng.normal(size=N_ROWS))
    neighbours = Neighbours(columns, goal, rng)
    for j in 0, 1, 5:
        neighbours.add(columns.codes(j), IS_CATEGORY[j])
    near = np.argsort(neighbours._distances, axis=1, kind="stable")[:, :N_NEIGHBOURS]
    unlike = np.square(goal.scores[:, None] - goal.scores[near]).sum(axis=2).ravel()
    for j, z in enumerate(neighbours.z_scores(neighbours.find())):
        codes = columns.codes(j).astype(float)
        x = codes if IS_CATEGORY[j] else np.where(codes == GAP, 0.5, codes / N_STEPS)
        differences = np.minimum(np.abs(x[:, None] - x[near]), 1).ravel()
        expected = np.corrcoef(differences, unlike)[0, 1] * np.sqrt(near.size)
        assert z == pytest.approx(expected, abs=0.01)


def test_neighbours_predict_each_row_from_the_others(rng, columns, monkeypatch):
    monkeypatch.setattr("sklearn_rankcover._joint.neighbours.N_KEPT", N_ROWS)
    goal = goal_of(rng.integers(3, size=N_ROWS))
    neighbours = Neighbours(columns, goal, rng)
    neighbours.add(columns.codes(0), False)
    weights = np.arange(N_VOTERS, 0, -1)
    for j in range(1, len(columns)):
        with_it = deepcopy(neighbours)
        with_it.add(columns.codes(j), IS_CATEGORY[j])
        voters = np.argsort(with_it._distances, axis=1)[:, :N_VOTERS]
        predicted = np.average(goal.scores[voters], axis=1, weights=weights)
        expected = np.square(goal.scores - predicted).sum(axis=1)
        # Distances are rounded to single precision, so a few tie.
        assert (
            np.isclose(neighbours.errors(neighbours.find(), j), expected).mean() > 0.9
        )


def test_splits_are_as_even_as_ties_allow(values):
    ordered = values[~IS_CATEGORY]
    for x, side in zip(ordered, pairs.split(ordered, np.zeros(10, bool)), strict=True):
        present = x[~np.isnan(x)]
        best = min(abs(np.mean(present > cut) - 0.5) for cut in present)
        assert abs(side.sum() / len(present) - 0.5) == pytest.approx(best)
        assert x[side].min() > np.nanmax(x[~side])


def test_the_scan_of_pairs_compares_covariances(rng):
    sides, groups = rng.random((12, N_ROWS)) < 0.4, rng.integers(3, size=N_ROWS)
    sizes, expected = np.bincount(groups), np.zeros((12, 12))
    for b, a in combinations(range(12), 2):
        within = [
            np.cov(*sides[[a, b]][:, groups == g], ddof=0)[0, 1] for g in range(3)
        ]
        spread = sizes @ (within - sizes @ within / N_ROWS) ** 2
        expected[a, b] = spread / sides[a].var() / sides[b].var()
    packed = pairs.by_group(np.packbits(sides, axis=1), groups)
    statistics, partners = pairs.scan(packed, sizes, n_jobs=2)
    assert_allclose(statistics, expected.max(axis=1))
    assert_array_equal(partners, expected.argmax(axis=1))
