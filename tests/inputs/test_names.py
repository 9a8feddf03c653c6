"""Parameters that pick columns by name, by position or by a mask."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector, rankcover_score

from ..helpers import scores
from .dtypes import CODES, N, Y, frame_of


def test_ways_to_name_categorical_features():
    X = pd.DataFrame({"a": CODES, "b": pd.Categorical(CODES)})
    ordered, unordered = scores(X, Y)
    assert ordered != unordered
    for given in (["a"], [0], [True, False], np.array([0]), X.columns[:1]):
        assert_allclose(scores(X, Y, categorical_features=given), [unordered, ordered])
    assert_array_equal(scores(X, Y, categorical_features=None), [ordered, ordered])


@pytest.mark.parametrize(
    ("given", "message"),
    [(["c"], r"\['c'\]"), ([2], r"\[2\]"), ([True], "mask of 1"), ("a", "must be")],
)
def test_bad_categorical_features(given, message):
    with pytest.raises(ValueError, match=f"categorical_features.*{message}"):
        rankcover_score(frame_of(Y), Y, categorical_features=given)


@pytest.mark.parametrize("selector", [RankCoverSelector, RankCoverJointSelector])
@pytest.mark.parametrize("parameter", ["always_keep", "categorical_features"])
def test_a_position_that_is_another_columns_label_warns_once(rng, selector, parameter):
    X = pd.DataFrame(rng.integers(9, size=(N, 5)), columns=range(1, 6))
    with pytest.warns(UserWarning, match=f"^{parameter} has 2.*labelled 3") as seen:
        by_position = selector(k=2, **{parameter: [2]}).fit(X, Y)
    assert len(seen) == 1
    by_mask = selector(k=2, **{parameter: X.columns.isin([3])}).fit(X, Y)
    assert_array_equal(by_position.transform(X), by_mask.transform(X))


@pytest.mark.parametrize("labels", [range(5), range(10, 15), [4, 3, 2, 1, 0], "abcde"])
def test_an_unambiguous_position_does_not_warn(rng, labels):
    X = pd.DataFrame(rng.normal(size=(N, 5)), columns=list(labels))
    selector = RankCoverSelector(k=1, always_keep=[2], categorical_features=[2])
    assert selector.fit(X, Y).get_support(indices=True).tolist() == [2]
