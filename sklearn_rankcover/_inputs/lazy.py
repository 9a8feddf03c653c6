"""Operations on Dask arrays that work with and without ``array.query-planning``.

Dask is imported only by the caller who passes one of its arrays.
"""

import sys
from typing import Any

import numpy as np

from .._typing import Array
from .columns import is_instance


def is_dask(data: Any) -> bool:
    """Return whether this is a Dask array."""
    return is_instance(data, "dask.array", "Array")


def has_query_planning() -> bool:
    """Return whether Dask uses its newer arrays, which lack some operations."""
    return bool(sys.modules["dask"].config.get("array.query-planning", None))


def boxed(value: Any) -> Array:
    """Wrap any value in an array of shape (1, 1), so that it can be a chunk."""
    box = np.empty((1, 1), object)
    box[0, 0] = value
    return box


def map_to_boxes(X: Any, function: Any, *arguments: Any) -> Any:
    """Map a function that returns a ``boxed`` value over the chunks of X, lazily."""
    return X.map_blocks(
        function, *arguments, chunks=(1, 1), meta=np.empty((0, 0), object)
    )


def _boxed_shape(chunk: Any) -> Array:
    return boxed(chunk.shape)


def _unchanged(chunk: Any) -> Any:
    return chunk


def with_known_shape(X: Any) -> Any:
    """Compute the shape of each chunk, and return X with those shapes recorded."""
    from dask.array.utils import meta_from_array

    shapes = map_to_boxes(X, _boxed_shape).compute()
    heights = tuple(shape[0] for shape in shapes[:, 0])
    widths = tuple(shape[1] for shape in shapes[0])
    return X.map_blocks(_unchanged, chunks=(heights, widths), meta=meta_from_array(X))


def take_columns(X: Any, positions: Array) -> Any:
    """Select columns of a Dask array without computing it."""
    if not (has_query_planning() and len(positions)):
        return X[:, positions]
    # Indexing by an array fails under query planning, so join slices instead.
    runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    slices = [X[:, int(run[0]) : int(run[-1]) + 1] for run in runs]
    return sys.modules["dask.array"].concatenate(slices, axis=1)
