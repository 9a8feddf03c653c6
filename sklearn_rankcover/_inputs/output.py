"""Build the output of ``transform`` from the selected columns of a frame."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np

from .._typing import Array
from . import frames
from .columns import EXACT_INTEGERS
from .conversion import arrow_column_to_pandas, to_pandas
from .series import as_narwhals


def is_uniform(X: Any) -> bool:
    """Return whether one array could hold every column of X with its dtype."""
    if not frames.is_frame(X):
        return True
    return [len(group) for group in frames.plain_groups(X)] == [X.shape[1]]


def _with_nan(series: Any) -> Any:
    """Return the values of a pandas column, with NaN or NaT in place of NA."""
    if series.dtype.kind in "biuf":
        floats = series.to_numpy(dtype=float, na_value=np.nan)
        if series.dtype.kind == "f" or not (np.abs(floats) >= EXACT_INTEGERS).any():
            return floats
    elif isinstance(series.dtype, sys.modules["pandas"].ArrowDtype):
        return arrow_column_to_pandas(sys.modules["pyarrow"].array(series))
    return series.to_numpy(dtype=object, na_value=np.nan)


def _without_na(frame: Any) -> Any:
    """Copy a frame without ``pandas.NA``, which ``ColumnTransformer`` refuses."""
    na = sys.modules["pandas"].NA
    frame = frame.copy()
    for position, dtype in enumerate(frame.dtypes.tolist()):
        if getattr(dtype, "na_value", None) is na and frame.iloc[:, position].hasnans:
            frame.isetitem(position, _with_nan(frame.iloc[:, position]))
    return frame


def to_array(frame: Any) -> Array:
    """Convert a frame to an array: of numbers if possible, or else of objects."""
    if not frame.shape[1]:
        return np.empty(frame.shape)
    if is_uniform(frame):
        return np.array(frames.to_numpy(frame))
    if frames.is_pandas(frame):
        values = _without_na(frame).to_numpy(copy=True)
    else:
        values = np.empty(frame.shape, object)
        for position in range(frame.shape[1]):
            series = frames.series_at(frame, position)
            values[:, position] = as_narwhals(series).to_list()
    if values.dtype == object and str not in set(map(type, values.flat)):
        with suppress(TypeError, ValueError):
            return values.astype(float)
    return values


def select(frame: Any, positions: Array, container: str) -> Any:
    """Copy some columns of a frame into the requested container.

    ``container`` is "array", "pandas", "polars", or "frame" for the input's library.
    """
    if not len(positions) and (container == "array" or not frames.is_pandas(frame)):
        return np.empty((frame.shape[0], 0))  # polars would lose the number of rows
    selected = frames.take(frame, positions)
    if container == "array":
        return to_array(selected)
    if frames.is_pandas(frame):
        return _without_na(selected) if container == "frame" else selected.copy()
    return to_pandas(selected) if container == "pandas" else selected
