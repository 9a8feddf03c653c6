"""The shape of X, the names of its columns, and which of them are categories."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from .._limits import LEAST_ROWS, MOST_ROWS
from .._typing import Array
from .columns import is_instance, refuse_complex
from .frames import is_frame, is_series, series_at


def is_dask(data: Any) -> bool:
    """Whether this is a Dask array."""
    return is_instance(data, "dask.array", "Array")


def as_array(data: Any, name: str) -> Array:
    """An array, with no copy of one. A list keeps its numbers apart from its text."""
    if np.ma.isMaskedArray(data):
        return data
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length.") from error
    if isinstance(data, list | tuple):
        kind = array.dtype.kind
        if kind in "US" or (kind == "f" and (np.abs(array) >= 2**53).any()):
            return np.array(data, dtype=object)
    return array


def as_matrix(X: Any) -> Any:
    """X as a frame, or as a 2-D numpy, sparse or Dask array."""
    if not (is_frame(X) or sparse.issparse(X) or is_dask(X)):
        X = as_array(X, "X")
    if len(X.shape) != 2:
        raise ValueError(
            f"X must have two dimensions, but its shape is {X.shape}. Reshape your "
            "data to one row a sample and one column a feature."
        )
    if not is_frame(X) and X.dtype.kind == "c":
        raise refuse_complex("X")
    if is_dask(X) and np.isnan(X.shape).any():
        return X.copy().compute_chunk_sizes()
    return X


def check_size(shape: tuple[int, int]) -> None:
    """Refuse a table that can't be scored, before anything is allocated."""
    n_rows, n_columns = shape
    if n_columns == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )
    if n_rows < LEAST_ROWS:
        raise ValueError(
            f"Too few rows: X has {n_rows} sample(s), and {LEAST_ROWS} are needed."
        )
    if n_rows > MOST_ROWS:
        raise ValueError(
            f"Too many rows: X has {n_rows:,}, and the limit is {MOST_ROWS:,}. "
            "Score a random sample of the rows."
        )


def as_one_column(x: Any) -> Any:
    """A variable as a table of one column."""
    if is_instance(x, "polars", "Series") or is_instance(x, "pandas", "Series"):
        x = x.to_frame()
    elif is_series(x):
        import pandas as pd

        x = pd.DataFrame({"x": x})
    elif not is_frame(x):
        x = as_array(x, "x")
        x = x[:, None] if x.ndim == 1 else x
    if x.shape[1:] != (1,):
        raise ValueError(
            f"x must be one variable, but its shape is {x.shape}. "
            "Use rankcover_score for a table."
        )
    check_size(x.shape)
    return as_matrix(x)


def column_at(data: Any, position: int) -> Any:
    """One column of any 2-D input, as a series or a 1-D array."""
    if is_frame(data):
        return series_at(data, int(position))
    if sparse.issparse(data):
        return data.tocsc()[:, [position]].toarray()[:, 0]
    return np.asanyarray(data[:, position])


def column_label(data: Any, position: int, name: str = "X") -> str:
    """What to call a column in a message."""
    return (
        f"Column {data.columns[position] if is_frame(data) else position!r} of {name}"
    )


def declared_categorical(X: Any, categorical_features: Any) -> Array:
    """The mask of the columns that ``categorical_features`` names."""
    n_columns, given = X.shape[1], categorical_features
    mask = np.zeros(n_columns, bool)
    if given is None or (isinstance(given, str) and given == "from_dtype"):
        return mask
    is_list = np.iterable(given) and not isinstance(given, str)
    keys: list[Any] = list(given) if is_list else [None]
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != n_columns:
            raise ValueError(
                f"categorical_features is a mask of {len(keys)} values, "
                f"but X has {n_columns} columns."
            )
        return np.array(keys, bool)
    if all(isinstance(key, Integral) for key in keys):
        if outside := [int(key) for key in keys if not 0 <= key < n_columns]:
            raise ValueError(
                f"categorical_features has the positions {outside}, "
                f"but those of X run from 0 to {n_columns - 1}."
            )
        mask[keys] = True
        return mask
    if not all(isinstance(key, str) for key in keys):
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of names, "
            f"of positions or of booleans; got {given!r}."
        )
    names, wanted = list(X.columns) if is_frame(X) else [], set(map(str, keys))
    if unknown := sorted(wanted.difference(names)):
        raise ValueError(
            f"categorical_features names {unknown}, not among the columns of X."
        )
    return np.array([name in wanted for name in names])
