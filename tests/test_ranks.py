import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_rankcover._ranks.sorting import rank_dense, take_rows
from sklearn_rankcover._ranks.ties import random_permutations, rank_rows


def assert_ranked(ranked, values):
    present = values[~np.isnan(values)]
    _, sizes = np.unique(present, return_counts=True)
    assert_array_equal(ranked.order[0], np.argsort(values, kind="stable"))
    assert_array_equal(
        ranked.bounds[0, : ranked.n_levels[0] + 1], [0, *np.cumsum(sizes)]
    )
    assert ranked.n_rows[0] == len(present)
    assert ranked.n_missing[0] == len(values) - len(present)


@given(st.lists(st.floats() | st.sampled_from([0.0, -0.0, 1.0, 5e-324]), min_size=1))
def test_any_floats(values):
    values = np.array(values)
    assert_ranked(rank_dense(values[None]), values)


@pytest.mark.parametrize("n", [2, 3, 7, 64, 1_000, 70_000])
@pytest.mark.parametrize("start", [1.0, -1e300, 0.0])
def test_neighbouring_floats_stay_distinct(rng, n, start):
    for steps in (rng.permutation(n), rng.integers(n, size=n)):
        values = (np.float64(start).view(np.int64) + steps).view(np.float64)
        assert_ranked(rank_dense(values[None]), values)


@pytest.mark.parametrize("decimals", [0, 1, 15])
def test_taking_rows_equals_ranking_them(rng, decimals):
    values = np.where(
        rng.random(200) < 0.1, np.nan, rng.normal(size=200).round(decimals)
    )
    kept = rng.random(200) < 0.6
    assert_ranked(take_rows(rank_dense(values[None]), kept), values[kept])


def test_ties_are_broken_evenly_and_only_within_levels():
    ranked = rank_dense(np.array([[5.0, 1, 1, 1, 0]]))
    ranks = np.array([rank_rows(ranked, seed) for seed in range(3_000)])
    assert (ranks[:, [0, 4]] == [4, 0]).all()
    _, counts = np.unique(ranks, axis=0, return_counts=True)
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 1e-3


def test_random_permutations_are_uniform():
    _, counts = np.unique(random_permutations(24_000, 4, 0), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-3
