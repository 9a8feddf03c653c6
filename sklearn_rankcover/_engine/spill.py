"""Turn a Dask array that is chunked by rows into whole columns, by way of the disk.

Every column needs every chunk of rows, so a local scheduler that rechunked would hold
them all at once.
"""

import pickle
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from scipy import sparse

from .._inputs.lazy import boxed, map_to_boxes
from .._typing import Array


def _path(folder: Path, row: int, strip: int) -> Path:
    return folder / f"{row}-{strip}"


def _write(chunk: Any, folder: Path, width: int, block_id: tuple[int, int]) -> Array:
    """Store a chunk in pieces of ``width`` columns, and return their file offsets."""
    offsets = []
    with _path(folder, *block_id).open("wb") as file:
        for start in range(0, chunk.shape[1], width):
            offsets.append(file.tell())
            pickle.dump(chunk[:, start : start + width], file, pickle.HIGHEST_PROTOCOL)
    return boxed(np.array(offsets))


def _read(
    folder: Path, places: list[tuple[int, Array]], block_id: tuple[int, int]
) -> Any:
    """Join the pieces of one run of columns from every chunk of rows.

    ``places`` has an entry for each run: the index of the original chunk of columns
    that it lies in, and its offset in the file of each chunk of rows.
    """
    strip, offsets = places[block_id[1]]
    pieces = []
    for row, offset in enumerate(offsets):
        with _path(folder, row, strip).open("rb") as file:
            file.seek(offset)
            pieces.append(pickle.load(file))
    if sparse.issparse(pieces[0]):
        return sparse.vstack(pieces)
    is_masked = any(map(np.ma.isMaskedArray, pieces))
    return (np.ma.concatenate if is_masked else np.concatenate)(pieces)


def spill(X: Any, folder: Path, width: int) -> Any:
    """Compute X once into ``folder``, and return it in chunks of ``width`` columns."""
    offsets = map_to_boxes(X, _write, folder, width).compute()
    places = []
    widths = []
    for strip, n_columns in enumerate(X.chunks[1]):
        places += [(strip, panel) for panel in np.stack(offsets[:, strip], axis=1)]
        widths += [min(width, n_columns - i) for i in range(0, n_columns, width)]

    def read(block_id: tuple[int, int]) -> Any:
        return _read(folder, places, block_id)

    chunks = ((X.shape[0],), tuple(widths))
    return da.map_blocks(read, chunks=chunks, meta=np.empty((0, 0), X.dtype))
