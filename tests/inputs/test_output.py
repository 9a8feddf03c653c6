"""What ``transform`` and ``inverse_transform`` give."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverSelector

N = 60
Y = np.arange(N) / 2
NOISE = np.random.default_rng(0).permutation(N).tolist()
DATES = [datetime.datetime(2020, 1, 1) + datetime.timedelta(day) for day in range(N)]
MIXED = {"count": [None, *range(1, N)], "text": ["a", "b"] * 30, "when": DATES}
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize("frame", FRAMES)
def test_fit_settles_the_kind_of_output(frame):
    whole = frame({"a": list(range(N)), "dropped": NOISE})
    incomplete = frame({"a": list(range(N)), "dropped": [None, *NOISE[1:]]})
    for fitted, kind in (whole, np.ndarray), (incomplete, type(incomplete)):
        selector = RankCoverSelector(k=1).fit(fitted, Y)
        for X in whole, incomplete:
            assert type(selector.transform(X)) is kind
            assert_array_equal(selector.transform(X), np.arange(N)[:, None])


@pytest.mark.parametrize("frame", FRAMES)
def test_a_missing_value_that_fit_did_not_see_is_nan(frame):
    selector = RankCoverSelector(k=2).fit(frame({"a": NOISE, "b": NOISE[::-1]}), Y)
    kept = selector.transform(frame({"a": [None], "b": [2]}))
    assert kept.dtype == float
    assert_array_equal(kept, [[np.nan, 2]])


def test_pipeline_fitted_with_a_null_predicts_without_one():
    X = pl.DataFrame({"a": MIXED["count"], "b": NOISE})
    model = make_pipeline(RankCoverSelector(k=1), SimpleImputer(), Ridge()).fit(X, Y)
    assert_array_equal(model.predict(X[1:]), model.predict(X)[1:])


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("container", ["default", "pandas"])
def test_an_empty_selection_keeps_its_rows(frame, container):
    selector = RankCoverSelector(alpha=1e-300).set_output(transform=container)
    kept = selector.fit_transform(frame(MIXED), Y)
    assert kept.shape == (N, 0)
    assert_array_equal(selector.inverse_transform(kept), np.zeros((N, 3)))


@pytest.mark.parametrize("frame", FRAMES)
def test_any_frame_to_pandas_or_polars(frame):
    with config_context(transform_output="pandas"):
        kept = RankCoverSelector(k=2).fit_transform(frame(MIXED), Y)
    assert [dtype.kind for dtype in kept.dtypes] == ["f", "M"]
    assert kept["when"].tolist() == DATES
    selector = RankCoverSelector(k=2).set_output(transform="polars")
    kept = selector.fit_transform(frame(MIXED), Y)
    assert kept.to_dict(as_series=False) == {"count": MIXED["count"], "when": DATES}


@pytest.mark.parametrize("index", [["day"], ["day", "a"]])
def test_arrow_columns_that_were_an_index_stay_columns(index):
    frame = pd.DataFrame({"n": pd.array(MIXED["count"]), "a": NOISE, "day": DATES})
    table = pa.Table.from_pandas(frame.set_index(index))
    kept = RankCoverSelector(k=3).set_output(transform="pandas").fit_transform(table, Y)
    pd.testing.assert_frame_equal(kept, frame[table.column_names])


def test_arrow_table_from_a_frame_with_integer_labels_and_an_index():
    table = pa.Table.from_pandas(pd.DataFrame({0: NOISE}, pd.Index(Y, name="day")))
    kept = RankCoverSelector(k=2).set_output(transform="pandas").fit_transform(table, Y)
    assert kept.to_dict("list") == {"0": NOISE, "day": Y.tolist()}


def test_polars_to_pandas_without_pyarrow(monkeypatch):
    def refuse(*args, **kwargs):
        raise ModuleNotFoundError("No module named 'pyarrow'")

    monkeypatch.setattr(pl.Series, "to_pandas", refuse)
    selector = RankCoverSelector(k=2).set_output(transform="pandas")
    kept = selector.fit_transform(pl.DataFrame(MIXED), Y)
    assert [dtype.kind for dtype in kept.dtypes] == ["f", "M"]


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "boolean", "int64[pyarrow]"])
def test_nullable_columns_in_a_column_transformer(dtype):
    values = [None, *(Y[1:] > 9).tolist()]
    X = pd.DataFrame({"a": pd.array(values, "boolean").astype(dtype), "b": Y})
    before = X.copy()
    kept = make_column_transformer((RankCoverSelector(), ["a", "b"])).fit_transform(
        X, Y
    )
    assert kept.dtype == float
    assert_array_equal(kept, np.c_[np.array(values, float), Y])
    assert X.equals(before)


@pytest.mark.parametrize("frame", FRAMES)
def test_inverse_transform_of_missing_values_and_dates(frame):
    selector = RankCoverSelector(k=2)
    restored = selector.inverse_transform(selector.fit_transform(frame(MIXED), Y))
    assert pd.isna(restored[0, 0])
    assert restored[1:].tolist() == [[day, 0, DATES[day]] for day in range(1, N)]


def test_inverse_transform_of_an_array():
    X = np.c_[NOISE, [np.nan, np.inf, *Y[2:]]]
    selector = RankCoverSelector(k=1).fit(X, Y)
    assert_array_equal(selector.inverse_transform(X[:, 1:]), X * [0, 1])
    with pytest.raises(ValueError, match="2 columns, where 1 were selected"):
        selector.inverse_transform(X)


@pytest.mark.parametrize("frame", FRAMES)
def test_reordered_columns_are_refused(frame):
    selector = RankCoverSelector(k=1).fit(frame({"a": Y, "b": NOISE}), Y)
    assert selector.get_feature_names_out().tolist() == ["a"]
    with pytest.raises(ValueError, match="same order"):
        selector.transform(frame({"b": NOISE, "a": Y}))
