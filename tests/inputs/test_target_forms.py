"""The forms that a target can take, and how its type is guessed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_rankcover import RankCoverSelector, rankcover_score

from ..helpers import scores
from .dtypes import CODES, LEVELS, MISSING, PLAIN, UNORDERED, N, Y


@pytest.mark.parametrize("n_classes", [2, 5])
def test_labels_of_any_type(n_classes):
    X = np.c_[PLAIN, Y, Y > 3]
    labels = CODES % n_classes
    text = np.array(["10", "9", "b", "a", ""])[labels]
    forms = [text, text.tolist()]
    forms += [pd.Series(text, dtype=dtype) for dtype in (object, "string", "category")]
    forms += [
        pd.Categorical(labels),
        pd.DataFrame({"y": text}),
    ]
    forms += [pl.Series(text), pl.Series(text, dtype=pl.Enum(np.unique(text)))]
    if n_classes == 2:
        forms += [labels == 0, pd.array(labels == 0, "boolean")]
    expected = scores(X, labels, target_type="classes")
    for y in forms:
        assert_array_equal(scores(X, y), expected)
    # Classes that are guessed from numbers are also tested for a trend in their order.
    for y in (
        labels * 7.0 - 3,
        labels + 2**60,
        labels[:, None],
        pd.array(labels, "Int8"),
    ):
        assert_array_equal(scores(X, y), scores(X, labels))
        assert_array_equal(scores(X, y, target_type="classes"), expected)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (np.arange(N) % 2 + 0.5, "classes"),
        (np.arange(N) % 20 * 5, "classes"),
        (np.arange(N) % 40 + 1, "classes"),
        (np.r_[np.arange(N - 1) % 2, 2], "classes"),
        (np.arange(N) % 21 * 5, "continuous"),
        (np.arange(N) % 41, "continuous"),
        (np.arange(N) % 3 + 0.5, "continuous"),
        (np.r_[np.inf, Y[1:]], "continuous"),
        (pd.Categorical(np.array(LEVELS)[CODES], LEVELS, ordered=True), "continuous"),
        (CODES.astype("datetime64[D]"), "continuous"),
        (np.c_[CODES, Y], ["classes", "continuous"]),
    ],
)
def test_target_type(y, expected):
    assert RankCoverSelector(k=1).fit(PLAIN, y).target_type_ == expected


def test_target_type_can_be_set():
    as_classes = scores(PLAIN, Y.round(-1) + 0.5, target_type="classes")
    as_ordered = scores(PLAIN, Y.round(-1), target_type="continuous")
    assert as_classes == scores(PLAIN, pd.Categorical(Y.round(-1))) != as_ordered
    assert as_ordered == scores(PLAIN, Y.round(-1) + 0.5)


def test_several_outputs_by_bonferroni(rng):
    X = np.c_[PLAIN, rng.normal(size=(N, 9))]
    y = pd.DataFrame({"a": Y, "b": Y > 9})
    each = [rankcover_score(X, y[name])[1] for name in y]
    assert_allclose(rankcover_score(X, y)[1], np.minimum(1, 2 * np.min(each, axis=0)))


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_a_constant_output_is_skipped(kind):
    y = np.c_[np.zeros(N), Y > 9, Y > 3]
    selector = RankCoverSelector().fit(PLAIN, kind(y))
    assert selector.target_type_ == ["classes"] * 3
    assert selector.scores_ == scores(PLAIN, y[:, 1:]) > 1


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "y is None"),
        (PLAIN[:, 0], "y has 11 missing.*row 3"),
        (UNORDERED["objects"], "y has 11 missing"),
        (UNORDERED["string"], "y has 11 missing"),
        (pd.DataFrame({"b": Y * 0}), "'b' of y is constant"),
        (np.zeros((N, 2)), "Every column of y is constant"),
        (["a"] * N, "y is constant"),
        (Y[1:], "different lengths.*120 rows and 119"),
        (Y * 1j, "Complex data not supported: y"),
        (Y.reshape(-1, 1, 1), "shape"),
        (3.0, "shape"),
        ("price", "y is of type str.*not the name of a column"),
    ],
)
def test_bad_target(y, message):
    with pytest.raises(ValueError, match=message):
        rankcover_score(PLAIN, y)


def test_text_target_has_no_order():
    with pytest.raises(ValueError, match="target_type='continuous' needs"):
        rankcover_score(PLAIN, np.array(LEVELS)[CODES], target_type="continuous")


def test_a_multi_index_as_strata():
    index = pd.MultiIndex.from_arrays([MISSING, np.array(["a", "b"])[CODES % 2]])
    X = np.c_[CODES, -Y]
    assert_array_equal(
        scores(X, Y, strata=index), scores(X, Y, strata=2 * MISSING + CODES % 2)
    )
