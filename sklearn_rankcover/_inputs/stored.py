"""Read arrays on disk, such as those of h5py and zarr, by slicing.

A panel is a run of consecutive, whole columns that is read at once.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Array

#: 64 MiB, which is many chunks of a typical file and little of a machine's memory.
_MAX_PANEL_BYTES = 2**26
#: A file stored by rows is passed over once per panel, so panels should be few. With
#: twelve, the one in memory is still under a tenth of the file.
_TARGET_N_PANELS = 12


def is_stored(data: Any) -> bool:
    """Return whether this has a shape, a dtype and slicing, but is not numpy's own."""
    return (
        isinstance(getattr(data, "dtype", None), np.dtype)
        and hasattr(data, "shape")
        and hasattr(data, "__getitem__")
        and not isinstance(data, np.ndarray | np.generic)
    )


def _panel_width(X: Any, min_width: int) -> int:
    """Return the number of columns to read at a time."""
    n_rows, n_columns = X.shape
    max_width = max(1, _MAX_PANEL_BYTES // max(1, n_rows * X.dtype.itemsize))
    chunks = getattr(X, "chunks", None)
    chunk_width = chunks[1] if chunks and isinstance(chunks[1], int) else n_columns
    if chunk_width <= max_width and chunk_width < n_columns:
        # Panels of whole chunks read each chunk just once.
        return math.ceil(min_width / chunk_width) * chunk_width
    return max(min_width, min(max_width, math.ceil(n_columns / _TARGET_N_PANELS)))


def panels(X: Any, min_width: int, span: range) -> Iterator[tuple[int, Array]]:
    """Load the columns in ``span``, and yield each panel with its first position."""
    width = _panel_width(X, min_width)
    for start in span[::width]:
        yield start, np.asanyarray(X[:, start : min(start + width, span.stop)])


def read_columns(X: Any, positions: Array) -> Array:
    """Load some columns, in any order, from the panels that hold them."""
    taken = np.empty((X.shape[0], len(positions)), X.dtype)
    panel_of = positions // _panel_width(X, 1)
    for panel in np.unique(panel_of):
        inside = panel_of == panel
        start = int(positions[inside].min())
        stop = int(positions[inside].max()) + 1
        values = np.asanyarray(X[:, start:stop])[:, positions[inside] - start]
        if np.ma.isMaskedArray(values):
            taken = np.ma.asarray(taken)
        taken[:, inside] = values
    return taken
