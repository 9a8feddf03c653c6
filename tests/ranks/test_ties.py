import math

import numpy as np
import pytest
from scipy import stats

from sklearn_rankcover._ranks.sorting import rank_dense
from sklearn_rankcover._ranks.ties import break_ties, measure_ties, random_permutations


def test_ties_are_broken_evenly_and_only_within_levels():
    ranked = rank_dense(np.array([[5.0, 1, 1, 1, 0]]))
    orders = np.array([break_ties(ranked, seed)[0] for seed in range(3_000)])
    assert (orders[:, [0, 4]] == [4, 0]).all()
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 1e-3


def test_random_permutations_are_uniform():
    _, counts = np.unique(random_permutations(24_000, 4, 0), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-3


def split_mix(state):
    state = (state ^ state >> 30) * 0xBF58_476D_1CE4_E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D0_49BB_1331_11EB % 2**64
    return state ^ state >> 31


@pytest.mark.kernel
def test_permutations_are_those_of_the_generator_in_exact_integers():
    state = split_mix(7)
    for found in random_permutations(3, 9, 7):
        expected = list(range(9))
        for i in range(9):
            state = (state + 0x9E37_79B9_7F4A_7C15) % 2**64
            other = (split_mix(state) >> 32) * (i + 1) >> 32
            expected[i], expected[other] = expected[other], expected[i]
        assert found.tolist() == expected


@pytest.mark.kernel
def test_ties_are_broken_as_in_earlier_releases_whatever_rows_are_missing():
    values = np.array([[2.0, 1, 1, 2, 1, 2, 1, 1]])
    released = [2, 4, 1, 7, 6, 5, 3, 0]
    assert break_ties(rank_dense(values), 0).tolist() == [released]
    padded = np.insert(values, 0, np.nan, axis=1)
    assert (break_ties(rank_dense(padded), 0)[0, :8] - 1).tolist() == released


@pytest.mark.parametrize(
    ("strata", "n_pairs", "n_orders"),
    [(None, 8, math.factorial(6) / 12), (np.array([0, 0, 1, 1, 0, 1, 1]), 2, 3 * 6)],
)
def test_measuring_ties(strata, n_pairs, n_orders):
    ties = measure_ties(rank_dense(np.array([[1, 1, 1, 2, 2, 3, np.nan]])), strata)
    assert ties.n_equals == pytest.approx([n_pairs / 6])
    assert np.exp(ties.log_arrangements) == pytest.approx([n_orders])
