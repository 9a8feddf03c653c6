"""One column of a frame. narwhals reads all but the dtypes that only pandas has."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._typing import Array
from .columns import Column, Reading, is_instance, read_array, read_coded


def is_pandas_series(data: Any) -> bool:
    """Whether this is one column of pandas."""
    return any(
        is_instance(data, "pandas", name) for name in ("Series", "Index")
    ) or is_instance(data, "pandas.api.extensions", "ExtensionArray")


def is_series(data: Any) -> bool:
    """Whether this is one column of pandas, polars or Arrow."""
    return (
        is_pandas_series(data)
        or is_instance(data, "polars", "Series")
        or any(is_instance(data, "pyarrow", name) for name in ("Array", "ChunkedArray"))
    )


def _from_codes(codes: Array, ordered: bool) -> Column:
    return Column(
        np.where(codes < 0, np.nan, codes), "order" if ordered else "category"
    )


def _read_categories(
    codes: Array, categories: list[Any], ordered: bool, reading: Reading
) -> Column:
    """Read a categorical dtype, which says that any text in it is meant as text."""
    is_text = any(isinstance(value, str | bytes) for value in categories)
    if ordered or reading.from_dtype or is_text:
        return _from_codes(codes, ordered)
    return read_coded(codes, categories, reading)


def _read_dictionary(array: Any, reading: Reading) -> Column:
    """Each chunk of Arrow has its own dictionary, which may hold nulls and repeats."""
    known: dict[Any, int] = {}
    codes = []
    chunks = getattr(array, "chunks", [array])
    # The fullest dictionary sets the order, as a chunk may lack some of the levels.
    for value in max((c.dictionary for c in chunks), key=len).to_pylist():
        known.setdefault(value, len(known))
    for chunk in chunks:
        lookup = [
            -1
            if value is None or value != value
            else known.setdefault(value, len(known))
            for value in chunk.dictionary.to_pylist()
        ]
        indices = chunk.indices.cast("int64").fill_null(-1).to_numpy()
        codes.append(np.array([*lookup, -1])[indices])
    ordered = array.type.ordered
    return _read_categories(np.concatenate(codes), list(known), ordered, reading)


def _read_pandas(series: Any, reading: Reading) -> Column:
    pd = sys.modules["pandas"]
    series = pd.Series(series, copy=False)
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return read_array(series.to_numpy(), reading)
    if isinstance(dtype, pd.CategoricalDtype):
        codes, categories = series.cat.codes.to_numpy(), dtype.categories.tolist()
        return _read_categories(codes, categories, bool(dtype.ordered), reading)
    if isinstance(dtype, pd.ArrowDtype):
        return read_series(sys.modules["pyarrow"].array(series), reading)
    if dtype.kind in "biuf":
        present = series.notna().to_numpy(dtype=bool)
        values = np.full(len(series), np.nan)
        values[present] = read_array(series[present].to_numpy(), reading).values
        return Column(values, "number")
    if dtype.kind in "mM":
        return _from_codes(series.factorize(sort=True)[0], ordered=True)
    return read_array(series.to_numpy(dtype=object), reading)


def as_narwhals(series: Any) -> Any:
    """A column of polars or Arrow, behind their common interface."""
    if is_instance(series, "pyarrow", "Array"):
        series = sys.modules["pyarrow"].chunked_array([series])
    return nw.from_native(series, series_only=True)


def read_series(series: Any, reading: Reading) -> Column:
    """Read a column of pandas, polars or Arrow."""
    if is_pandas_series(series):
        return _read_pandas(series, reading)
    if is_instance(getattr(series, "type", None), "pyarrow", "DictionaryType"):
        return _read_dictionary(series, reading)
    column = as_narwhals(series)
    dtype = column.dtype
    if dtype in (nw.Categorical, nw.Enum):
        codes = series.to_physical().cast(int).fill_null(-1).to_numpy()
        return _from_codes(codes, ordered=dtype == nw.Enum)
    if dtype.is_temporal() or dtype.is_decimal():
        return Column(column.rank("dense").cast(nw.Float64).to_numpy(), "order")
    if dtype.is_float() or (dtype.is_integer() and dtype != nw.Int128):
        values = np.full(len(column), np.nan)
        present = read_array(column.drop_nulls().to_numpy(), reading)
        values[~column.is_null().to_numpy()] = present.values
        return Column(values, "number")
    return read_array(np.fromiter(column.to_list(), object, len(column)), reading)
