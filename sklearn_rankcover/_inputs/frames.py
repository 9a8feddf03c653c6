"""pandas and polars, which are imported only by a caller who passes their objects."""

import sys
from collections import defaultdict
from typing import Any

import numpy as np

from .._typing import Array
from .columns import Column, Reading, is_instance, read_array, read_coded


def is_frame(data: Any) -> bool:
    """Whether this is a pandas or a polars data frame."""
    return any(is_instance(data, name, "DataFrame") for name in ("pandas", "polars"))


def is_series(data: Any) -> bool:
    """Whether this is one column of pandas or polars."""
    return (
        is_instance(data, "polars", "Series")
        or any(is_instance(data, "pandas", name) for name in ("Series", "Index"))
        or is_instance(data, "pandas.api.extensions", "ExtensionArray")
    )


def unwrap_sparse(data: Any) -> Any:
    """A pandas frame of sparse columns as a scipy matrix; anything else as it is."""
    if not is_instance(data, "pandas", "DataFrame"):
        return data
    dtype = data.dtypes.iloc[0]
    is_sparse = is_instance(dtype, "pandas", "SparseDtype") and dtype.kind in "biuf"
    if (
        is_sparse
        and np.array_equal(dtype.fill_value, 0)
        and (data.dtypes == dtype).all()
    ):
        return data.sparse.to_coo()
    return data


def take(frame: Any, positions: Array) -> Any:
    """Columns by rising position, as a view where they are neighbours."""
    is_run = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    key = slice(int(positions[0]), int(positions[-1]) + 1) if is_run else positions
    return (
        frame.iloc[:, key]
        if is_instance(frame, "pandas", "DataFrame")
        else frame[:, key]
    )


def series_at(frame: Any, position: int) -> Any:
    """One column."""
    if is_instance(frame, "pandas", "DataFrame"):
        return frame.iloc[:, position]
    return frame.to_series(position)


def plain_groups(frame: Any) -> list[Array]:
    """The positions of the columns that numpy holds as they are, by dtype."""
    groups = defaultdict(list)
    if is_instance(frame, "pandas", "DataFrame"):
        for position, dtype in enumerate(frame.dtypes.tolist()):
            if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
                groups[dtype].append(position)
    else:
        pl = sys.modules["polars"]
        whole = {pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.Boolean}
        whole |= {pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64}
        n_nulls = frame.null_count().row(0)
        for position, dtype in enumerate(frame.dtypes):
            if dtype.is_float() or (dtype in whole and not n_nulls[position]):
                groups[dtype].append(position)
    return [np.array(positions) for positions in groups.values()]


def select(frame: Any, positions: Array) -> Any:
    """A copy of some columns: an array, if that would keep the dtype of any column."""
    is_pandas = is_instance(frame, "pandas", "DataFrame")
    if [len(group) for group in plain_groups(frame)] != [frame.shape[1]]:
        return frame.take(positions, axis=1) if is_pandas else frame[:, positions]
    if not len(positions):
        return np.empty((len(frame), 0), series_at(frame, 0).to_numpy().dtype)
    return np.array(take(frame, positions).to_numpy())


def _from_codes(codes: Array, ordered: bool) -> Column:
    return Column(
        np.where(codes < 0, np.nan, codes), "order" if ordered else "category"
    )


def _read_pandas(series: Any, reading: Reading) -> Column:
    pd = sys.modules["pandas"]
    series = pd.Series(series, copy=False)
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return read_array(series.to_numpy(), reading)
    if isinstance(dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        if dtype.ordered or reading.from_dtype or dtype.categories.dtype.kind == "O":
            return _from_codes(codes, bool(dtype.ordered))
        return read_coded(codes, dtype.categories.tolist(), reading)
    if dtype.kind in "biuf":
        present = series.notna().to_numpy(dtype=bool)
        values = np.full(len(series), np.nan)
        values[present] = read_array(series[present].to_numpy(), reading).values
        return Column(values, "number")
    if dtype.kind in "mM":
        return _from_codes(series.factorize(sort=True)[0], ordered=True)
    return read_array(series.to_numpy(dtype=object), reading)


def _read_polars(series: Any, reading: Reading) -> Column:
    pl, dtype = sys.modules["polars"], series.dtype
    if dtype in (pl.Categorical, pl.Enum):
        codes = series.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return _from_codes(codes, ordered=dtype == pl.Enum)
    if dtype.is_temporal() or dtype.is_decimal():
        ranks = series.to_physical().rank("dense").cast(pl.Float64)
        return Column(ranks.to_numpy(), "order")
    if dtype.is_float() or (
        dtype.is_integer() and (series.cast(float).abs() < 2**53).all()
    ):
        return Column(series.cast(pl.Float64).to_numpy(), "number")
    return read_array(np.fromiter(series.to_list(), object, len(series)), reading)


def read_column(data: Any, reading: Reading) -> Column:
    """Read a series or a 1-D array."""
    if is_instance(data, "polars", "Series"):
        return _read_polars(data, reading)
    return _read_pandas(data, reading) if is_series(data) else read_array(data, reading)
