"""Run chunks of columns of a Dask array wherever Dask is set to compute."""

import sys
from typing import Any

import dask
import numpy as np

from .._inputs.matrix import declared_categorical
from .._inputs.table import Table
from .._typing import Array
from .blocks import BlockTest, collect, run_blocks

_MOST_CHUNK_BYTES = 2**27


def _test_chunk(
    chunk: Any, start: int, categorical: Array, problem: BlockTest
) -> tuple[Array, Array]:
    records = run_blocks(Table(chunk, categorical), problem, n_jobs=1, verbose=0)
    return start + np.arange(len(records)), records


def _active_client() -> Any:
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None


def run_chunks(
    X: Any, categorical_features: Any, problem: BlockTest, verbose: int
) -> Array:
    """The record of each column."""
    categorical = declared_categorical(X, categorical_features)
    n_rows, n_columns = X.shape
    width = max(1, _MOST_CHUNK_BYTES // (n_rows * X.dtype.itemsize))
    X = X.rechunk((-1, min(width, max(X.chunks[1]))))
    shared = dask.delayed(problem, traverse=False)
    stops = np.cumsum(X.chunks[1]).tolist()
    tasks = [
        dask.delayed(_test_chunk)(chunk, start, categorical[start:stop], shared)
        for chunk, start, stop in zip(
            X.to_delayed()[0], [0, *stops], stops, strict=False
        )
    ]
    if not verbose:
        return collect(dask.compute(*tasks), n_columns, verbose)
    if client := _active_client():
        done = sys.modules["distributed"].as_completed(client.compute(tasks))
        return collect((future.result() for future in done), n_columns, verbose)
    from tqdm.dask import TqdmCallback

    with TqdmCallback():
        return collect(dask.compute(*tasks), n_columns, verbose=0)
