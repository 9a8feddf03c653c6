"""Test the columns of a Dask array, on whichever scheduler Dask is set to use."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import get_scheduler
from dask.callbacks import Callback

from .._inputs.columns import is_instance
from .._inputs.lazy import boxed, has_query_planning, map_to_boxes
from .._inputs.matrix import declared_categorical
from .._inputs.table import Table
from .._typing import Array
from .blocks import BlockTest, collect, run_blocks
from .progress import progress
from .spill import spill

#: 32 MiB for each task: a quarter of Dask's default chunk, as every thread holds one
#: together with its ranks.
_MAX_CHUNK_BYTES = 2**25
#: Chunks of rows are joined in memory only if that holds at most two such chunks.
_MAX_JOINED_BYTES = 2 * _MAX_CHUNK_BYTES


class _ChunkResult(NamedTuple):
    positions: Array
    records: Array


class _ChunkTest:
    """What every task needs. It is one node of the graph, so it is sent only once."""

    def __init__(self, X: Any, categorical: Array, problem: BlockTest) -> None:
        self._starts = np.cumsum([0, *X.chunks[1]]).tolist()
        self._categorical = categorical
        self._problem = problem

    def run(self, chunk: Any, index: int) -> _ChunkResult:
        """Test the columns of the chunk with this index."""
        start, stop = self._starts[index : index + 2]
        table = Table(chunk, self._categorical[start:stop], names=range(start, stop))
        records = run_blocks(table, self._problem, n_jobs=1, verbose=0)
        return _ChunkResult(np.arange(start, stop), records)


def _test_chunk(chunk: Any, test: Array, block_id: tuple[int, int]) -> Array:
    return boxed(test.item().run(chunk, block_id[1]))


def _client_for(X: Any) -> Any:
    """Return the client that would compute X, or None for a local scheduler."""
    owner = getattr(get_scheduler(collections=[X]), "__self__", None)
    return owner if is_instance(owner, "distributed", "Client") else None


def _is_inside_a_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:
        return False
    return True


@contextmanager
def _in_whole_columns(X: Any) -> Iterator[Any]:
    """Rechunk X so that each chunk has every row, within bounded memory."""
    column_bytes = X.shape[0] * X.dtype.itemsize
    widest = max(X.chunks[1])
    width = min(widest, max(1, _MAX_CHUNK_BYTES // column_bytes))
    if len(X.chunks[0]) == 1 or widest * column_bytes <= _MAX_JOINED_BYTES:
        yield X.rechunk((-1, width), method="tasks")
    elif _client_for(X):
        # With "p2p" the workers exchange pieces through their disks. Dask supports
        # that only for plain numbers, and not under query planning.
        is_plain = type(meta_from_array(X)) is np.ndarray and not X.dtype.hasobject
        method = "p2p" if is_plain and not has_query_planning() else "tasks"
        # Without a limit Dask first merges chunks, which the workers must then hold.
        yield X.rechunk((-1, width), block_size_limit=_MAX_CHUNK_BYTES, method=method)
    else:
        parent = dask.config.get("temporary-directory", None)
        with tempfile.TemporaryDirectory(prefix="rankcover-", dir=parent) as folder:
            yield spill(X, Path(folder), width)


def _compute_with_local_progress(results: Any, n_columns: int) -> Array:
    with progress(True, total=n_columns, unit=" features") as advance:
        counted: set[int] = set()

        def count(_: Any, output: Any, *__: Any) -> None:
            # Dask renames the tasks that it fuses, so ours are known by their results.
            is_box = isinstance(output, np.ndarray) and output.shape == (1, 1)
            result = output.item() if is_box else None
            if isinstance(result, _ChunkResult) and result.positions[0] not in counted:
                counted.add(result.positions[0])
                advance(len(result.positions))

        with Callback(posttask=count):
            return collect(results.compute()[0], n_columns, verbose=0)


def _compute_with_cluster_progress(results: Any, n_columns: int, client: Any) -> Array:
    distributed = sys.modules["distributed"]
    futures = distributed.futures_of(client.persist(results))
    # Without the loop, as_completed looks for a default client, and there may be none.
    done = distributed.as_completed(futures, loop=client.loop)
    return collect((future.result().item() for future in done), n_columns, verbose=1)


def run_chunks(
    X: Any, categorical_features: Any, problem: BlockTest, verbose: int
) -> Array:
    """Test every column of a Dask array, and return one record per column."""
    categorical = declared_categorical(X, categorical_features)
    n_columns = X.shape[1]
    client = _client_for(X)
    with _in_whole_columns(X) as columns:
        test = boxed(_ChunkTest(columns, categorical, problem))
        shared_test = da.from_array(test, chunks=1, name=False)
        results = map_to_boxes(columns, _test_chunk, shared_test)
        if verbose and client is None:
            return _compute_with_local_progress(results, n_columns)
        # Inside a worker, as under joblib's Dask backend, waiting on futures would hold
        # the thread that they need. compute() gives that thread up while it waits.
        if verbose and not _is_inside_a_worker():
            return _compute_with_cluster_progress(results, n_columns, client)
        return collect(results.compute()[0], n_columns, verbose=0)
