"""Arrays that are read by slicing, such as those of h5py and zarr."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Array

_MOST_PANEL_BYTES = 2**26
# A file stored by rows is read through once a panel, so panels should be few.
_FEW_PANELS = 12


def is_stored(data: Any) -> bool:
    """Whether this has a shape, a dtype and slicing, but is not numpy's own."""
    return (
        isinstance(getattr(data, "dtype", None), np.dtype)
        and hasattr(data, "shape")
        and hasattr(data, "__getitem__")
        and not isinstance(data, np.ndarray | np.generic)
    )


def _panel_width(X: Any, least: int) -> int:
    n_rows, n_columns = X.shape
    most = max(1, _MOST_PANEL_BYTES // max(1, n_rows * X.dtype.itemsize))
    chunks = getattr(X, "chunks", None)
    step = chunks[1] if chunks and isinstance(chunks[1], int) else n_columns
    if step <= min(most, n_columns // 2):  # then each chunk is read just once
        return -(-least // step) * step
    return max(least, min(most, -(-n_columns // _FEW_PANELS)))


def panels(X: Any, least_width: int, span: range) -> Iterator[tuple[int, Array]]:
    """Runs of whole columns in memory, each with the position of its first."""
    width = _panel_width(X, least_width)
    for start in span[::width]:
        yield start, np.asanyarray(X[:, start : min(start + width, span.stop)])


def read_columns(X: Any, positions: Array) -> Array:
    """Some columns, in any order, from the panels that hold them."""
    taken = np.empty((X.shape[0], len(positions)), X.dtype)
    panel_of = positions // _panel_width(X, 1)
    for panel in np.unique(panel_of):
        inside = panel_of == panel
        start, stop = int(positions[inside].min()), int(positions[inside].max()) + 1
        values = np.asanyarray(X[:, start:stop])[:, positions[inside] - start]
        if np.ma.isMaskedArray(values):
            taken = np.ma.asarray(taken)
        taken[:, inside] = values
    return taken
