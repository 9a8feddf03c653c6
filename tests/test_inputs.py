import datetime
import decimal
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_rankcover import RankCoverSelector, rankcover_score, rankcover_test

from .helpers import METHODS, scores

N = 120
CODES = np.random.default_rng(1).integers(15, size=N)
GAPS = np.arange(N) % 11 == 3
Y = CODES + np.random.default_rng(2).normal(size=N) * 9
LEVELS = list("zyxwvutsrqponml")
START = datetime.datetime(2020, 1, 1)


def with_gaps(convert, gap=None):
    return [gap if g else convert(int(c)) for c, g in zip(CODES, GAPS, strict=True)]


def moment(code):
    return START + datetime.timedelta(code)


ORDERED = {
    "Int64": pd.array(with_gaps(lambda c: 2**60 + c), "Int64"),
    "UInt8": pd.array(with_gaps(int), "UInt8"),
    "Float32": pd.array(with_gaps(float), "Float32"),
    "ordered": pd.Categorical(with_gaps(LEVELS.__getitem__), LEVELS, ordered=True),
    "datetime": pd.to_datetime(with_gaps(moment)),
    "zoned": pd.to_datetime(with_gaps(moment)).tz_localize("UTC"),
    "period": pd.to_datetime(with_gaps(moment)).to_period("D"),
    "duration": pd.to_timedelta(with_gaps(datetime.timedelta)),
    "sparse": pd.arrays.SparseArray(with_gaps(float, np.nan), fill_value=0.0),
    "objects": np.array(with_gaps(int, pd.NA), object),
    "dates": np.array(with_gaps(lambda c: moment(c).date(), pd.NaT), object),
    "decimals": np.array(with_gaps(decimal.Decimal), object),
    "polars int": pl.Series(with_gaps(int)),
    "polars huge": pl.Series(with_gaps(lambda c: 2**60 + c)),
    "polars float": pl.Series(with_gaps(float), dtype=pl.Float32),
    "polars enum": pl.Series(with_gaps(LEVELS.__getitem__), dtype=pl.Enum(LEVELS)),
    "polars datetime": pl.Series(with_gaps(moment)),
    "polars date": pl.Series(with_gaps(lambda c: moment(c).date())),
    "polars time": pl.Series(with_gaps(datetime.time)),
    "polars duration": pl.Series(with_gaps(datetime.timedelta)),
    "polars decimal": pl.Series(with_gaps(decimal.Decimal)),
}
UNORDERED = {
    "objects": np.array(with_gaps(LEVELS.__getitem__, np.nan), object),
    "string": pd.array(with_gaps(LEVELS.__getitem__), "string"),
    "category": pd.Categorical(with_gaps(LEVELS.__getitem__), [*LEVELS, "unused"]),
    "numbered": pd.Categorical(with_gaps(int)),
    "polars string": pl.Series(with_gaps(LEVELS.__getitem__)),
    "polars category": pl.Series(with_gaps(LEVELS.__getitem__), dtype=pl.Categorical),
}


def dictionary(levels, ordered):
    return pa.DictionaryArray.from_arrays(
        pa.array(with_gaps(int), pa.int8()), levels, ordered=ordered
    )


def add_arrow(columns, arrays):
    """Each array in two chunks, both as it is and inside pandas."""
    for name, array in arrays.items():
        chunked = columns[f"arrow {name}"] = pa.chunked_array([array[:50], array[50:]])
        columns[f"pandas arrow {name}"] = pd.arrays.ArrowExtensionArray(chunked)


ORDERED["sparse NA"] = pd.array(with_gaps(float, pd.NA), pd.SparseDtype(float, pd.NA))
add_arrow(
    ORDERED,
    {
        "huge": pa.array(with_gaps(lambda c: 2**60 + c)),
        "float": pa.array(with_gaps(float), pa.float32()),
        "zoned": pa.array(with_gaps(moment), pa.timestamp("us", "UTC")),
        "date": pa.array(with_gaps(lambda c: moment(c).date())),
        "time": pa.array(with_gaps(datetime.time)),
        "duration": pa.array(with_gaps(datetime.timedelta)),
        "decimal": pa.array(with_gaps(decimal.Decimal)),
        "ordered": dictionary(LEVELS, ordered=True),
    },
)
add_arrow(
    UNORDERED,
    {
        "string": pa.array(with_gaps(LEVELS.__getitem__)),
        "dictionary": dictionary(LEVELS, ordered=False),
        "numbered": dictionary(list(range(15)), ordered=False),
    },
)
UNORDERED["arrow null level"] = pa.chunked_array(
    [pa.array(with_gaps(int)).dictionary_encode("encode")]
)
UNORDERED["arrow unlike chunks"] = pa.chunked_array(
    [chunk.dictionary_encode() for chunk in UNORDERED["arrow string"].chunks]
)
PLAIN = np.where(GAPS, np.nan, CODES)[:, None]


def frame_of(column):
    if isinstance(column, pa.ChunkedArray):
        return pa.table({"a": column, "b": Y})
    library = pl if isinstance(column, pl.Series) else pd
    return library.DataFrame({"a": column, "b": Y})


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


def test_booleans_masks_and_lists():
    flags = with_gaps(lambda c: c > 7)
    expected = scores(np.array(flags, float)[:, None], Y)[0]
    for column in (pd.array(flags, "boolean"), pl.Series(flags), np.array(flags)):
        assert scores(frame_of(column), Y)[0] == expected
    assert scores(np.ma.array(CODES, mask=GAPS)[:, None], Y) == scores(PLAIN, Y)
    rows = list(zip(with_gaps(float), with_gaps(LEVELS.__getitem__), strict=True))
    expected = scores(np.c_[PLAIN, PLAIN], Y, categorical_features=[1])
    assert_allclose(scores(rows, Y.tolist()), expected)


def test_ways_to_name_categorical_features():
    X = pd.DataFrame({"a": CODES, "b": pd.Categorical(CODES)})
    ordered, unordered = scores(X, Y)
    assert ordered != unordered
    for given in (["a"], [0], [True, False], np.array([0]), X.columns[:1]):
        assert_allclose(scores(X, Y, categorical_features=given), [unordered, ordered])
    assert_array_equal(scores(X, Y, categorical_features=None), [ordered, ordered])


def test_rows_match_by_position(rng):
    X = pd.DataFrame(PLAIN, index=rng.permutation(N))
    assert scores(X, pd.Series(Y)) == scores(PLAIN, Y)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("writeable", [False, True])
def test_data_is_not_changed(order, writeable):
    X, y = np.array(np.c_[PLAIN, -PLAIN], order=order), Y.copy()
    X.flags.writeable = y.flags.writeable = writeable
    assert scores(X, y)[0] == scores(PLAIN, Y)[0]
    assert_array_equal(np.c_[X, y], np.c_[PLAIN, -PLAIN, Y])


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


@pytest.mark.parametrize("n_classes", [2, 5])
def test_labels_of_any_type(n_classes):
    X, labels = np.c_[PLAIN, Y, Y > 3], CODES % n_classes
    text = np.array(["10", "9", "b", "a", ""])[labels]
    forms = [text, text.tolist(), labels * 7.0 - 3, labels + 2**60, labels[:, None]]
    forms += [pd.Series(text, dtype=dtype) for dtype in (object, "string", "category")]
    forms += [
        pd.Categorical(labels),
        pd.array(labels, "Int8"),
        pd.DataFrame({"y": text}),
    ]
    forms += [pl.Series(text), pl.Series(text, dtype=pl.Enum(np.unique(text)))]
    forms += [labels == 0, pd.array(labels == 0, "boolean")] * (n_classes == 2)
    for y in forms:
        assert_array_equal(scores(X, y), scores(X, labels))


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
    assert as_classes == scores(PLAIN, Y.round(-1)) != as_ordered
    assert as_ordered == scores(PLAIN, Y.round(-1) + 0.5)


def test_several_outputs_by_bonferroni(rng):
    X, y = np.c_[PLAIN, rng.normal(size=(N, 9))], pd.DataFrame({"a": Y, "b": Y > 9})
    each = [rankcover_score(X, y[name])[1] for name in y]
    assert_allclose(rankcover_score(X, y)[1], np.minimum(1, 2 * np.min(each, axis=0)))


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_a_constant_output_is_skipped(kind):
    y = np.c_[np.zeros(N), Y > 9, Y > 3]
    selector = RankCoverSelector().fit(PLAIN, kind(y))
    assert selector.target_type_ == ["classes"] * 3
    assert selector.scores_ == scores(PLAIN, y[:, 1:]) > 1


@pytest.mark.parametrize("library", [pd, pl])
def test_numbers_read_as_text_warn(library):
    X = library.DataFrame({"price": ["1,5", "12 ", "n/a", "-3.25"] * 30})
    with pytest.warns(UserWarning, match="'price'.*read as numbers"):
        assert scores(X, Y) == scores(X, Y, categorical_features=["price"])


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


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (PLAIN[:3], "Too few rows"),
        (PLAIN[:, :0], "0 feature"),
        (PLAIN[:, 0], "two dimensions"),
        ([[1, 2], [3]] * 60, "differ in length"),
        (PLAIN * 1j, "Complex"),
        (sparse.csr_array(PLAIN * 1j), "Complex"),
        (frame_of(Y * 1j), "Complex.*'a'"),
        (frame_of((Y * 1j).astype(object)), "Complex.*'a'"),
        (frame_of([1, "one"] * 60), "'a'.*can't be compared .int, str"),
        (frame_of([*range(119), "?"]), "'a'.*such as '[?]'"),
        ("table.csv", "type str.*not the name of a column or a file"),
        ({"a": Y}, "type dict.*pandas.DataFrame"),
        (frame_of(Y).to_records(), "structured array.*pandas.DataFrame"),
        (frame_of([{"k": 1}, {}] * 60), "'a'.*can't be compared"),
        (frame_of([object(), object()] * 60), "'a'.*can't be compared"),
        (frame_of(pl.Series([[1], [2]] * 60)), "'a'.*can't be compared"),
        (np.broadcast_to(0.0, (10**9, 10**3)), "Too many rows.*20,000,000"),
    ],
)
def test_bad_table(X, message):
    with pytest.raises(ValueError, match=message):
        rankcover_score(X, Y)


@pytest.mark.parametrize(
    ("given", "message"),
    [(["c"], r"\['c'\]"), ([2], r"\[2\]"), ([True], "mask of 1"), ("a", "must be")],
)
def test_bad_categorical_features(given, message):
    with pytest.raises(ValueError, match=f"categorical_features.*{message}"):
        rankcover_score(frame_of(Y), Y, categorical_features=given)


def test_a_lazy_frame_is_collected():
    frame = frame_of(ORDERED["polars date"])
    selector = RankCoverSelector(k=2).fit(frame.lazy(), frame.lazy().select("b"))
    assert_array_equal(selector.scores_, scores(frame, Y))
    assert selector.transform(frame.lazy()).equals(frame)


def test_anndata_is_named_and_its_backed_matrix_is_read(monkeypatch):
    class AnnData:
        shape = PLAIN.shape

    class Backed:
        shape, dtype, __getitem__ = PLAIN.shape, PLAIN.dtype, None

        def to_memory(self):
            return sparse.csr_matrix(PLAIN)

    monkeypatch.setitem(sys.modules, "anndata", SimpleNamespace(AnnData=AnnData))
    with pytest.raises(ValueError, match=r"type AnnData.*its \.X"):
        scores(AnnData(), Y)
    assert scores(Backed(), Y) == scores(PLAIN, Y)


def test_a_multi_index_as_strata():
    index = pd.MultiIndex.from_arrays([GAPS, np.array(["a", "b"])[CODES % 2]])
    X = np.c_[CODES, -Y]
    assert_array_equal(
        scores(X, Y, strata=index), scores(X, Y, strata=2 * GAPS + CODES % 2)
    )


@pytest.mark.parametrize(
    "kind",
    [sparse.csr_array, sparse.csc_matrix, lambda x: pd.arrays.SparseArray(x.T[0])],
)
def test_one_sparse_column(kind):
    x = np.maximum(0, CODES - 9.0)[:, None]
    expected = rankcover_test(x[:, 0], Y)
    assert tuple(rankcover_test(kind(x), Y)) == pytest.approx(tuple(expected))
