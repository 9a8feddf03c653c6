"""The same 15 levels, with missing values, in every dtype of each library."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

N = 120
CODES = np.random.default_rng(1).integers(15, size=N)
MISSING = np.arange(N) % 11 == 3
Y = CODES + np.random.default_rng(2).normal(size=N) * 9
LEVELS = list("zyxwvutsrqponml")
START = datetime.datetime(2020, 1, 1)


def with_missing(convert, missing=None):
    return [
        missing if is_missing else convert(int(c))
        for c, is_missing in zip(CODES, MISSING, strict=True)
    ]


def moment(code):
    return START + datetime.timedelta(code)


ORDERED = {
    "Int64": pd.array(with_missing(lambda c: 2**60 + c), "Int64"),
    "UInt8": pd.array(with_missing(int), "UInt8"),
    "Float32": pd.array(with_missing(float), "Float32"),
    "ordered": pd.Categorical(with_missing(LEVELS.__getitem__), LEVELS, ordered=True),
    "datetime": pd.to_datetime(with_missing(moment)),
    "zoned": pd.to_datetime(with_missing(moment)).tz_localize("UTC"),
    "period": pd.to_datetime(with_missing(moment)).to_period("D"),
    "duration": pd.to_timedelta(with_missing(datetime.timedelta)),
    "sparse": pd.arrays.SparseArray(with_missing(float, np.nan), fill_value=0.0),
    "objects": np.array(with_missing(int, pd.NA), object),
    "dates": np.array(with_missing(lambda c: moment(c).date(), pd.NaT), object),
    "decimals": np.array(with_missing(decimal.Decimal), object),
    "polars int": pl.Series(with_missing(int)),
    "polars huge": pl.Series(with_missing(lambda c: 2**60 + c)),
    "polars float": pl.Series(with_missing(float), dtype=pl.Float32),
    "polars enum": pl.Series(with_missing(LEVELS.__getitem__), dtype=pl.Enum(LEVELS)),
    "polars datetime": pl.Series(with_missing(moment)),
    "polars date": pl.Series(with_missing(lambda c: moment(c).date())),
    "polars time": pl.Series(with_missing(datetime.time)),
    "polars duration": pl.Series(with_missing(datetime.timedelta)),
    "polars decimal": pl.Series(with_missing(decimal.Decimal)),
}
UNORDERED = {
    "objects": np.array(with_missing(LEVELS.__getitem__, np.nan), object),
    "string": pd.array(with_missing(LEVELS.__getitem__), "string"),
    "category": pd.Categorical(with_missing(LEVELS.__getitem__), [*LEVELS, "unused"]),
    "numbered": pd.Categorical(with_missing(int)),
    "polars string": pl.Series(with_missing(LEVELS.__getitem__)),
    "polars category": pl.Series(
        with_missing(LEVELS.__getitem__), dtype=pl.Categorical
    ),
}


def dictionary(levels, ordered):
    return pa.DictionaryArray.from_arrays(
        pa.array(with_missing(int), pa.int8()), levels, ordered=ordered
    )


def add_arrow(columns, arrays):
    """Each array in two chunks, both as it is and inside pandas."""
    for name, array in arrays.items():
        chunked = columns[f"arrow {name}"] = pa.chunked_array([array[:50], array[50:]])
        columns[f"pandas arrow {name}"] = pd.arrays.ArrowExtensionArray(chunked)


ORDERED["interval"] = pd.array(with_missing(lambda c: pd.Interval(c - 0.5, c + 0.5)))
ORDERED["cut"] = pd.cut(with_missing(float, np.nan), np.arange(16) - 0.5)
add_arrow(
    ORDERED,
    {
        name: pa.array(pd.Series(ORDERED[name]))
        for name in ("interval", "cut", "period")
    },
)
add_arrow(UNORDERED, {"cut": pa.array(pd.Series(ORDERED["cut"].as_unordered()))})
for wide in ("Int128", "UInt128"):
    if hasattr(pl, wide):
        huge = with_missing(lambda c: 2**100 + c)
        ORDERED[f"polars {wide}"] = pl.Series(huge, dtype=getattr(pl, wide))
ORDERED["sparse NA"] = pd.array(
    with_missing(float, pd.NA), pd.SparseDtype(float, pd.NA)
)
add_arrow(
    ORDERED,
    {
        "huge": pa.array(with_missing(lambda c: 2**60 + c)),
        "float": pa.array(with_missing(float), pa.float32()),
        "zoned": pa.array(with_missing(moment), pa.timestamp("us", "UTC")),
        "date": pa.array(with_missing(lambda c: moment(c).date())),
        "time": pa.array(with_missing(datetime.time)),
        "duration": pa.array(with_missing(datetime.timedelta)),
        "decimal": pa.array(with_missing(decimal.Decimal)),
        "ordered": dictionary(LEVELS, ordered=True),
    },
)
add_arrow(
    UNORDERED,
    {
        "string": pa.array(with_missing(LEVELS.__getitem__)),
        "dictionary": dictionary(LEVELS, ordered=False),
        "numbered": dictionary(list(range(15)), ordered=False),
    },
)
UNORDERED["arrow null level"] = pa.chunked_array(
    [pa.array(with_missing(int)).dictionary_encode("encode")]
)
UNORDERED["arrow unlike chunks"] = pa.chunked_array(
    [chunk.dictionary_encode() for chunk in UNORDERED["arrow string"].chunks]
)
PLAIN = np.where(MISSING, np.nan, CODES)[:, None]


def frame_of(column):
    if isinstance(column, pa.ChunkedArray):
        return pa.table({"a": column, "b": Y})
    library = pl if isinstance(column, pl.Series) else pd
    return library.DataFrame({"a": column, "b": Y})
