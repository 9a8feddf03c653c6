"""X as blocks of columns, each small enough to convert and rank on its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from . import frames
from .columns import Reading
from .matrix import column_at, column_label, declared_categorical


class Block(NamedTuple):
    """Some columns of X: a view where possible, in a dense or a CSC array."""

    positions: Array
    values: Any
    categorical: Array


def batches(positions: Array, width: int) -> Iterator[Array]:
    """The positions, ``width`` at a time."""
    return (
        positions[start : start + width] for start in range(0, len(positions), width)
    )


class Table:
    """A frame, or a numpy or sparse array.

    Columns of plain numbers stay where they are until their block is asked for. The
    others are read at once, so that a bad one is reported before any long run.
    """

    def __init__(self, X: Any, categorical_features: Any) -> None:
        self.shape = X.shape
        self.categorical = declared_categorical(X, categorical_features)
        X = frames.unwrap_sparse(X)
        self._X = X.tocsc() if sparse.issparse(X) else X
        is_plain = np.zeros(X.shape[1], bool)
        if frames.is_frame(X):
            self._plain = frames.plain_groups(X)
        else:
            self._plain = [np.arange(X.shape[1])] if X.dtype.kind in "biufmM" else []
        for positions in self._plain:
            is_plain[positions] = True
        self._converted: dict[int, Array] = {}
        for position in np.flatnonzero(~is_plain).tolist():
            self._convert(position, from_dtype=isinstance(categorical_features, str))

    def _convert(self, position: int, from_dtype: bool) -> None:
        label = column_label(self._X, position)
        reading = Reading(label, self.categorical[position], from_dtype)
        values, kind = frames.read_column(column_at(self._X, position), reading)
        self._converted[position] = values
        self.categorical[position] |= kind == "category"

    def blocks(self, width: int) -> Iterator[Block]:
        """Blocks of ``width`` dense columns, or of as many stored values."""
        if sparse.issparse(self._X):
            yield from self._sparse_blocks(width * self._X.shape[0])
            return
        for group in self._plain:
            for positions in batches(group, width):
                if frames.is_frame(self._X):
                    values = frames.take(self._X, positions).to_numpy()
                else:
                    values = self._X[:, positions[0] : positions[-1] + 1]
                yield Block(positions, values, self.categorical[positions])
        for positions in batches(np.array(list(self._converted), int), width):
            values = np.array([self._converted[position] for position in positions]).T
            yield Block(positions, values, self.categorical[positions])

    def _sparse_blocks(self, n_values: int) -> Iterator[Block]:
        """Columns of like length go together, as each is padded to the longest."""
        # A column costs about as much as 16 stored values, however few it has.
        lengths = np.diff(self._X.indptr) + 16
        waiting = np.argsort(-lengths, kind="stable")
        while len(waiting):
            width = max(1, n_values // int(lengths[waiting[0]]))
            positions, waiting = waiting[:width], waiting[width:]
            yield Block(positions, self._X[:, positions], self.categorical[positions])
