"""Validate the shape of X, and access its columns and their names."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from .._limits import LEAST_ROWS, MOST_ROWS
from .._typing import Array
from . import frames, lazy, stored
from .columns import EXACT_INTEGERS, is_instance, refuse_complex
from .lazy import is_dask
from .names import column_mask
from .series import as_narwhals, is_pandas_series, is_series


def _not_a_table(data: Any, name: str) -> ValueError:
    advice = "a numpy array, a scipy sparse matrix, a data frame or a Dask array"
    if is_instance(data, "anndata", "AnnData"):
        advice = "its .X, one of its layers, or its .to_df() to keep the names"
    elif isinstance(data, str | PathLike):
        advice = "the values themselves, not the name of a column or a file"
    elif any(is_instance(data, library, "Group") for library in ("h5py", "zarr")):
        advice = "one of the arrays in it"
    elif isinstance(data, Mapping):
        advice = f"a data frame, as pandas.DataFrame({name}) makes"
    return ValueError(
        f"{name} is of type {type(data).__name__}, which can't be read as rows and "
        f"columns. Pass {advice}."
    )


def unwrap(data: Any) -> Any:
    """Return the data inside a wrapper, such as the rows of a lazy frame."""
    if isinstance(data, np.ndarray):
        return data
    if any(
        is_instance(data, "dask.dataframe", name) for name in ("DataFrame", "Series")
    ):
        return data.compute()
    if is_instance(data, "xarray", "DataArray") and data.chunks:
        return data.data
    if stored.is_stored(data) and hasattr(data, "to_memory"):
        return data.to_memory()  # a sparse matrix in a file of AnnData
    return frames.collect(data)


def _may_have_changed_values(array: Array) -> bool:
    """Return whether numpy may have turned numbers into text, or rounded integers."""
    if array.dtype.kind == "f":
        return bool((np.abs(array) >= EXACT_INTEGERS).any())
    return array.dtype.kind in "US"


def as_array(data: Any, name: str) -> Array:
    """Convert to a numpy array, without copying one.

    A list of mixed types becomes an array of objects, so its numbers stay numbers.
    """
    if is_dask(data):
        data = data.compute()
    elif stored.is_stored(data) and not sparse.issparse(data) and len(data.shape):
        data = data[:]  # np.asarray would drop a mask
    if sparse.issparse(data):
        return data.toarray()
    if np.ma.isMaskedArray(data):
        return data
    if is_instance(data, "anndata", "AnnData") or isinstance(data, Mapping):
        raise _not_a_table(data, name)
    is_list = isinstance(data, list | tuple)
    try:
        array = np.asarray(data)
    except ValueError as error:
        if is_list:
            raise ValueError(f"The rows of {name} differ in length.") from error
        raise _not_a_table(data, name) from error
    if array.shape == () and array.dtype.kind in "OU":
        raise _not_a_table(data, name)
    if is_list and _may_have_changed_values(array):
        return np.array(data, dtype=object)
    return array


def as_matrix(X: Any, count_rows: bool = True) -> Any:
    """Return X as a frame, or as a 2-D numpy, sparse, stored or Dask array.

    A Dask array may not know its number of rows. Counting them computes the array, so
    it is done only if ``count_rows`` is set.
    """
    X = unwrap(X)
    if not (frames.is_frame(X) or sparse.issparse(X) or stored.is_stored(X)):
        X = as_array(X, "X")
    if not frames.is_frame(X) and X.dtype.names:
        raise ValueError(
            "X is a structured array. Pass a data frame, as pandas.DataFrame(X) makes."
        )
    if len(X.shape) != 2:
        raise ValueError(
            f"X must have two dimensions, but its shape is {X.shape}. Reshape your "
            "data to one row per sample and one column per feature."
        )
    if not frames.is_frame(X) and X.dtype.kind == "c":
        raise refuse_complex("X")
    if is_dask(X) and np.isnan(X.shape if count_rows else X.shape[1]).any():
        return lazy.with_known_shape(X)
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
    """Return a single variable as a table of one column."""
    x = unwrap(x)
    if is_pandas_series(x):
        import pandas as pd

        x = x.to_frame() if isinstance(x, pd.Series) else pd.DataFrame({"x": x})
    elif is_series(x):
        x = as_narwhals(x).to_frame().to_native()
    elif not frames.is_frame(x):
        if not (sparse.issparse(x) and x.shape[1:] > (1,)):
            x = as_array(x, "x")
        x = x[:, None] if x.ndim == 1 else x
    if x.shape[1:] != (1,):
        raise ValueError(
            f"x must be one variable, but its shape is {x.shape}. "
            "Use rankcover_score for a table."
        )
    check_size(x.shape)
    return as_matrix(x)


def take_columns(X: Any, positions: Array) -> Any:
    """Load some columns of any matrix. A frame or a sparse matrix stays one."""
    if frames.is_frame(X):
        return frames.take(X, positions)
    if sparse.issparse(X):
        return (X if X.format == "csc" else X.tocsr())[:, positions]
    if is_dask(X):
        return lazy.take_columns(X, positions).compute()
    return stored.read_columns(X, positions) if stored.is_stored(X) else X[:, positions]


def column_at(data: Any, position: int) -> Any:
    """Return one column of any matrix, as a series or a 1-D array."""
    if frames.is_frame(data):
        return frames.series_at(data, int(position))
    return as_array(take_columns(data, np.array([position])), "X")[:, 0]


def column_names(data: Any) -> Sequence[Any]:
    """Return what messages call the columns: their names, or else their positions."""
    return frames.labels(data) if frames.is_frame(data) else range(data.shape[1])


def declared_categorical(X: Any, categorical_features: Any) -> Array:
    """Return the mask of the columns that ``categorical_features`` names."""
    given = categorical_features
    if given is None or (isinstance(given, str) and given == "from_dtype"):
        return np.zeros(X.shape[1], bool)
    if (
        isinstance(given, np.ndarray)
        and given.dtype == bool
        and given.shape == X.shape[1:]
    ):
        return given.copy()
    return column_mask(
        given, column_names(X), "categorical_features", "'from_dtype', None"
    )
