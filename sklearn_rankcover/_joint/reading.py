"""Read some columns of X again after the screen, a few at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._engine.blocks import run_blocks
from .._inputs import frames
from .._inputs.columns import to_floats
from .._inputs.matrix import declared_categorical, is_dask
from .._inputs.table import Block, Table, batches
from .._typing import Array

#: Columns as rows of floats, and which are categories, to one result a column.
Reducer = Callable[[Array, Array], list[Any]]
#: The same for one thin sparse column: its values that are not 0, their rows, the
#: number of all rows, and whether it holds categories.
ThinReducer = Callable[[Array, Array, int, bool], Any]

#: A column is thin if under this share of it is not 0. Others cost little to expand.
THIN = 0.05
_MOST_VALUES_TAKEN = 2**20
_MOST_VALUES_AS_FLOATS = 2**17


class _Reduction(NamedTuple):
    reduce: Reducer
    reduce_thin: ThinReducer | None
    rows: Array | None
    most_rows: int

    def test(self, block: Block) -> tuple[Array, Array]:
        values = block.values if self.rows is None else block.values[self.rows]
        records = np.empty(len(block.positions), [("result", object)])
        results, is_thin = records["result"], np.zeros(len(records), bool)
        if sparse.issparse(values) and self.reduce_thin:
            values = sparse.csc_array(values, copy=True)
            values.sum_duplicates()
            is_thin = np.diff(values.indptr) < THIN * self.most_rows
            for j in np.flatnonzero(is_thin).tolist():
                categorical = bool(block.categorical[j])
                listed = _not_zero(values, j)
                results[j] = self.reduce_thin(*listed, self.most_rows, categorical)
        width = max(1, _MOST_VALUES_AS_FLOATS // self.most_rows)
        for part in batches(np.flatnonzero(~is_thin), width):
            if sparse.issparse(values):
                piece = values[:, part].toarray()
            else:
                piece = values[:, part[0] : part[-1] + 1]
            reduced = self.reduce(to_floats(piece.T), block.categorical[part])
            for j, result in zip(part.tolist(), reduced, strict=True):
                results[j] = result
        return block.positions, records


def _not_zero(matrix: Any, column: int) -> tuple[Array, Array]:
    stored = slice(*matrix.indptr[column : column + 2])
    # Huge integers turn into ranks, among which zero must stay at zero.
    floats = to_floats(np.append(matrix.data[stored], matrix.dtype.type(0))[None])[0]
    values = floats[:-1] - floats[-1]
    return values[values != 0], matrix.indices[stored][values != 0]


class Source(NamedTuple):
    """X, with how to read it."""

    X: Any
    categorical_features: Any
    n_jobs: int | None

    def reduce(
        self,
        reduce: Reducer,
        positions: Array,
        rows: Array | None = None,
        reduce_thin: ThinReducer | None = None,
    ) -> list[Any]:
        """The result for each of these columns, from all rows or the given ones."""
        n_rows = self.X.shape[0] if rows is None else len(rows)
        ascending, places = np.unique(positions, return_inverse=True)
        parts = self._records(_Reduction(reduce, reduce_thin, rows, n_rows), ascending)
        results = [result for records in parts for result in records["result"]]
        return [results[place] for place in places]

    def _records(self, reduction: _Reduction, positions: Array) -> Iterator[Array]:
        X, declared = self.X, self.categorical_features
        if is_dask(X):
            from .._engine.dask import run_chunks

            categorical = declared_categorical(X, declared)[positions]
            yield run_chunks(X[:, positions], categorical, reduction, verbose=0)
            return
        width = max(8, _MOST_VALUES_TAKEN // X.shape[0])
        if sparse.issparse(frames.unwrap_sparse(X)):
            width = len(positions)
        for batch in batches(positions, width):
            table = Table.of_columns(X, batch, declared)
            yield run_blocks(table, reduction, self.n_jobs, verbose=0)
