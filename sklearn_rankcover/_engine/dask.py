"""Run chunks of columns of a Dask array wherever Dask is set to compute."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import get_scheduler
from dask.callbacks import Callback

from .._inputs.columns import is_instance
from .._inputs.matrix import declared_categorical
from .._inputs.table import Table
from .._typing import Array
from .blocks import BlockTest, collect, run_blocks
from .progress import progress
from .spill import boxed, spill

_MOST_CHUNK_BYTES = 2**25
#: The most that is held to join chunks of rows in memory.
_MOST_JOINED_BYTES = 2**26


class _Tested(NamedTuple):
    positions: Array
    records: Array


class _ChunkTest:
    """What every task needs, as one node of the graph that Dask does not look into."""

    def __init__(self, X: Any, categorical: Array, problem: BlockTest) -> None:
        self._starts = np.cumsum([0, *X.chunks[1]]).tolist()
        self._categorical, self._problem = categorical, problem

    def run(self, chunk: Any, index: int) -> _Tested:
        start, stop = self._starts[index : index + 2]
        table = Table(chunk, self._categorical[start:stop], names=range(start, stop))
        records = run_blocks(table, self._problem, n_jobs=1, verbose=0)
        return _Tested(np.arange(start, stop), records)


def _test_chunk(chunk: Any, test: _ChunkTest, block_id: tuple[int, int]) -> Array:
    return boxed(test.run(chunk, block_id[1]), 2)


def _cluster(X: Any) -> Any:
    """The client that would compute X, or None if the scheduler is a local one."""
    owner = getattr(get_scheduler(collections=[X]), "__self__", None)
    return owner if is_instance(owner, "distributed", "Client") else None


@contextmanager
def _in_whole_columns(X: Any) -> Iterator[Any]:
    column_bytes, widest = X.shape[0] * X.dtype.itemsize, max(X.chunks[1])
    width = min(widest, max(1, _MOST_CHUNK_BYTES // column_bytes))
    if len(X.chunks[0]) == 1 or widest * column_bytes <= _MOST_JOINED_BYTES:
        yield X.rechunk((-1, width), method="tasks")
    elif _cluster(X):
        # The workers exchange pieces through their disks, but only of plain numbers.
        is_plain = type(meta_from_array(X)) is np.ndarray and not X.dtype.hasobject
        method = "p2p" if is_plain else "tasks"
        # Without a limit Dask first merges chunks, and the workers hoard them for that.
        yield X.rechunk((-1, width), block_size_limit=_MOST_CHUNK_BYTES, method=method)
    else:
        parent = dask.config.get("temporary-directory", None)
        with tempfile.TemporaryDirectory(prefix="rankcover-", dir=parent) as folder:
            yield spill(X, Path(folder), width)


def _compute_locally(tested: Any, n_columns: int, verbose: int) -> Array:
    with progress(verbose, total=n_columns, unit=" features") as advance:
        counted: set[int] = set()

        def count(_: Any, result: Any, *__: Any) -> None:
            # Dask renames the tasks that it fuses, so ours are known by their results.
            is_box = isinstance(result, np.ndarray) and result.shape == (1, 1)
            own = result.item() if is_box else None
            if isinstance(own, _Tested) and own.positions[0] not in counted:
                counted.add(own.positions[0])
                advance(len(own.positions))

        with Callback(posttask=count) if verbose else nullcontext():
            return collect(tested.compute()[0], n_columns, verbose=0)


def run_chunks(
    X: Any, categorical_features: Any, problem: BlockTest, verbose: int
) -> Array:
    """The record of each column."""
    categorical, n_columns = declared_categorical(X, categorical_features), X.shape[1]
    with _in_whole_columns(X) as columns:
        test = dask.delayed(_ChunkTest(columns, categorical, problem), traverse=False)
        tested = columns.map_blocks(
            _test_chunk, test, chunks=(1, 1), meta=np.empty((0, 0), object)
        )
        if not _cluster(X):
            return _compute_locally(tested, n_columns, verbose)
        distributed = sys.modules["distributed"]
        done = distributed.as_completed(distributed.futures_of(tested.persist()))
        return collect((future.result().item() for future in done), n_columns, verbose)
