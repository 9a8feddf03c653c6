import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_rankcover._ranks.sorting import in_rows_of, rank_dense, take_rows

from ..helpers import ranked as as_features


def assert_ranked(ranked, values):
    present = values[~np.isnan(values)]
    _, sizes = np.unique(present, return_counts=True)
    assert_array_equal(ranked.order[0], np.argsort(values, kind="stable"))
    assert_array_equal(
        ranked.bounds[0, : ranked.n_levels[0] + 1], [0, *np.cumsum(sizes)]
    )
    assert ranked.n_rows[0] == len(present)
    assert ranked.n_missing[0] == len(values) - len(present)


@pytest.mark.kernel
@given(st.lists(st.floats() | st.sampled_from([0.0, -0.0, 1.0, 5e-324]), min_size=1))
def test_any_floats(values):
    values = np.array(values)
    assert_ranked(rank_dense(values[None]), values)


@pytest.mark.parametrize(
    "n", [2, 3, pytest.param(64, marks=pytest.mark.kernel), 1_000, 70_000]
)
@pytest.mark.parametrize("start", [1.0, -1e300, 0.0])
def test_neighbouring_floats_stay_distinct(rng, n, start):
    for steps in (rng.permutation(n), rng.integers(n, size=n)):
        values = (np.float64(start).view(np.int64) + steps).view(np.float64)
        assert_ranked(rank_dense(values[None]), values)


@pytest.mark.kernel
@pytest.mark.parametrize("decimals", [0, 1, 15])
def test_taking_rows_equals_ranking_them(rng, decimals):
    values = np.where(
        rng.random(200) < 0.1, np.nan, rng.normal(size=200).round(decimals)
    )
    kept = rng.random(200) < 0.6
    assert_ranked(take_rows(rank_dense(values[None]), kept), values[kept])


@pytest.mark.kernel
def test_the_target_is_ranked_in_the_rows_of_each_column(rng):
    y = rng.normal(size=40).round(1)
    X = np.where(rng.random((3, 40)) < 0.3, np.nan, 1.0)
    found = in_rows_of(rank_dense(y[None]), rank_dense(X))
    for column, present in enumerate(~np.isnan(X)):
        rows = np.flatnonzero(present)
        expected = rows[y[rows].argsort(kind="stable")]
        assert_array_equal(found.order[column, : found.n_rows[column]], expected)
        assert found.n_levels[column] == len(np.unique(y[rows]))


@pytest.mark.kernel
def test_a_sparse_column_has_the_levels_of_its_dense_form(rng):
    X = rng.choice([0, 0, 0, 0, 0, 0, 0, 0, 0, -2, -1, 3, np.nan], (60, 8))
    X[:, :2] = abs(X[:, :2]) * [1, -1]
    stored = as_features(sparse.csc_array(X), np.arange(60), False, False)[0].ranked
    dense = rank_dense(X.T.copy())
    assert_array_equal(stored.n_levels, dense.n_levels)
    for column, n_levels in enumerate(dense.n_levels):
        own = column, slice(n_levels + 1)
        assert_array_equal(stored.bounds[own], dense.bounds[own])
