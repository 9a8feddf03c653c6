"""Columns of every dtype give the scores of the plain numbers behind them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_rankcover import RankCoverSelector

from ..helpers import METHODS, scores
from .dtypes import (
    CODES,
    LEVELS,
    MISSING,
    ORDERED,
    PLAIN,
    UNORDERED,
    N,
    Y,
    frame_of,
    with_missing,
)


@pytest.mark.parametrize("name", ORDERED)
def test_ordered_columns(name):
    assert scores(frame_of(ORDERED[name]), Y)[0] == scores(PLAIN, Y)[0]


@pytest.mark.parametrize("name", UNORDERED)
def test_unordered_columns(name):
    expected = scores(PLAIN, Y, categorical_features=[0])[0]
    assert scores(frame_of(UNORDERED[name]), Y)[0] == pytest.approx(expected)


@pytest.mark.parametrize("name", [*ORDERED, *UNORDERED])
def test_transform_keeps_dtypes(name):
    X = frame_of((ORDERED | UNORDERED)[name])
    selector = RankCoverSelector(k=2).fit(X, Y)
    if not isinstance(X, pd.DataFrame):
        assert selector.transform(X).schema == X.schema
        return
    kept = selector.transform(X)
    if getattr(X["a"].dtype, "na_value", None) is pd.NA:
        assert all(value is not pd.NA for value in kept["a"])
        assert scores(kept, Y) == pytest.approx(selector.scores_)
    else:
        assert list(kept.dtypes) == list(X.dtypes)
    kept = selector.set_output(transform="pandas").transform(X)
    assert list(kept.dtypes) == list(X.dtypes)


# Both libraries convert 64-bit integers with nulls to floats, which rounds huge ones.
CONVERTIBLE = [
    name
    for name in ORDERED
    if name.startswith(("polars", "arrow")) and "huge" not in name
]


@pytest.mark.parametrize("name", CONVERTIBLE)
def test_conversion_to_pandas_keeps_the_scores(name):
    selector = RankCoverSelector(k=2).set_output(transform="pandas")
    kept = selector.fit_transform(frame_of(ORDERED[name]), Y)
    assert_array_equal(scores(kept, Y), selector.scores_)


def test_booleans_masks_and_lists():
    flags = with_missing(lambda c: c > 7)
    expected = scores(np.array(flags, float)[:, None], Y)[0]
    for column in (pd.array(flags, "boolean"), pl.Series(flags), np.array(flags)):
        assert scores(frame_of(column), Y)[0] == expected
    assert scores(np.ma.array(CODES, mask=MISSING)[:, None], Y) == scores(PLAIN, Y)
    rows = list(zip(with_missing(float), with_missing(LEVELS.__getitem__), strict=True))
    expected = scores(np.c_[PLAIN, PLAIN], Y, categorical_features=[1])
    assert_allclose(scores(rows, Y.tolist()), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("y", [Y, Y > 7], ids=["continuous", "classes"])
def test_columns_without_information(method, y):
    X = pd.DataFrame(
        {"constant": 1.5, "empty": np.nan, "none": None, "text": "a"}, range(N)
    )
    X["identifier"] = [f"row {i}" for i in range(N)]
    X["three rows"] = np.where(np.arange(N) < 3, Y, np.nan)
    X["signal"] = Y
    selector = RankCoverSelector(method).fit(X, y)
    assert_array_equal(selector.pvalues_[:-1], 1)
    assert not np.signbit(selector.scores_).any()
    assert selector.get_feature_names_out().tolist() == ["signal"]


@pytest.mark.parametrize("method", METHODS)
def test_target_that_is_constant_where_the_column_has_values(method):
    y = np.maximum(Y, 7)
    assert scores(np.where(y == 7, Y, np.nan)[:, None], y, method=method) == 0


@pytest.mark.parametrize("library", [pd, pl])
def test_numbers_read_as_text_warn(library):
    X = library.DataFrame({"price": ["1,5", "12 ", "n/a", "-3.25"] * 30})
    with pytest.warns(UserWarning, match="'price'.*read as numbers"):
        assert scores(X, Y) == scores(X, Y, categorical_features=["price"])


DAYS = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(CODES**3, "D"))


@pytest.mark.parametrize(
    "dates",
    [
        DAYS.dt.as_unit("s"),
        DAYS.dt.as_unit("ns"),
        DAYS.dt.as_unit("ns").dt.tz_localize("Asia/Tokyo"),
        DAYS - DAYS.min(),
        pl.from_pandas(DAYS),
        pl.from_pandas(DAYS).dt.date(),
        pl.from_pandas(DAYS).dt.replace_time_zone("UTC"),
        pa.array(DAYS.dt.tz_localize("UTC")),
        pa.array(DAYS.dt.date),
    ],
)
def test_dates_keep_their_spacing_as_covariates(rng, dates):
    X = rng.normal(size=(N, 3))
    expected = scores(X, Y, covariates=CODES**3)
    assert_allclose(scores(X, Y, covariates=dates), expected, atol=1e-4)


def test_times_a_nanosecond_apart_stay_distinct():
    times = np.datetime64("2020-01-01", "ns") + CODES
    assert scores(times[:, None], Y) == scores(CODES[:, None], Y)
