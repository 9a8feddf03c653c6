"""The selected columns, in the container that ``transform`` gives them in."""

import sys
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._typing import Array
from . import frames
from .columns import EXACT_INTEGERS
from .series import as_narwhals


def is_uniform(X: Any) -> bool:
    """Whether an array could hold every column of X with its dtype."""
    if not frames.is_frame(X):
        return True
    return [len(group) for group in frames.plain_groups(X)] == [X.shape[1]]


def _with_nan(series: Any) -> Any:
    """The values of a pandas column, with NaN or NaT in place of NA."""
    if series.dtype.kind in "biuf":
        floats = series.to_numpy(dtype=float, na_value=np.nan)
        if series.dtype.kind == "f" or not (np.abs(floats) >= EXACT_INTEGERS).any():
            return floats
    elif isinstance(series.dtype, sys.modules["pandas"].ArrowDtype):
        return sys.modules["pyarrow"].array(series).to_pandas().array
    return series.to_numpy(dtype=object, na_value=np.nan)


def _without_na(frame: Any) -> Any:
    """``ColumnTransformer`` refuses ``pandas.NA``, unless its own output is pandas."""
    na, frame = sys.modules["pandas"].NA, frame.copy()
    for position, dtype in enumerate(frame.dtypes.tolist()):
        if getattr(dtype, "na_value", None) is na and frame.iloc[:, position].hasnans:
            frame.isetitem(position, _with_nan(frame.iloc[:, position]))
    return frame


def _to_pandas(frame: Any) -> Any:
    import pandas as pd

    try:
        return frame.to_pandas(date_as_object=False)
    except ImportError:  # polars converts through pyarrow
        columns = nw.from_native(frame).iter_columns()
        return pd.DataFrame({column.name: column.to_numpy() for column in columns})


def to_array(frame: Any) -> Array:
    """A frame as an array: of numbers if it holds only those, or else of objects."""
    if not frame.shape[1]:
        return np.empty(frame.shape)
    if is_uniform(frame):
        return np.array(frames.to_numpy(frame))
    if frames.is_pandas(frame):
        values = _without_na(frame).to_numpy(copy=True)
    else:
        values = np.empty(frame.shape, object)
        for position in range(frame.shape[1]):
            values[:, position] = as_narwhals(
                frames.series_at(frame, position)
            ).to_list()
    if values.dtype == object and str not in set(map(type, values.flat)):
        with suppress(TypeError, ValueError):
            return values.astype(float)
    return values


def select(frame: Any, positions: Array, container: str) -> Any:
    """A copy of some columns: an "array", a "frame" like this, "pandas" or "polars"."""
    if not len(positions) and (container == "array" or not frames.is_pandas(frame)):
        return np.empty((frame.shape[0], 0))  # polars would lose the number of rows
    selected = frames.take(frame, positions)
    if container == "array":
        return to_array(selected)
    if frames.is_pandas(frame):
        return _without_na(selected) if container == "frame" else selected.copy()
    return _to_pandas(selected) if container == "pandas" else selected
