"""X as blocks of columns, each small enough to convert and rank on its own."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .. import _warn
from .._typing import Array
from . import frames, stored
from .columns import Column, Reading, to_floats
from .matrix import column_at, column_names, declared_categorical, take_columns

_MOST_WARNINGS, _MOST_NAMES = 10, 20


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


def _warn_of(doubts: dict[str, str]) -> None:
    """A misread file would otherwise draw a warning for each of its columns."""
    names = list(doubts)
    for name in names[:_MOST_WARNINGS]:
        _warn.warn(doubts[name])
    if rest := names[_MOST_WARNINGS:]:
        _warn.warn(
            f"The text in {len(rest)} more column(s) of X looks misread too, starting "
            f"with {', '.join(rest[:_MOST_NAMES])}."
        )


class Table:
    """A frame, or a numpy, sparse or stored array.

    Columns of plain numbers stay where they are until their block is asked for. The
    others are read at once, so that a bad one is reported before any long run.
    ``names`` are what messages call the columns, where X is part of a larger table.
    """

    def __init__(
        self,
        X: Any,
        categorical_features: Any,
        *,
        names: Sequence[Any] | None = None,
        from_dtype: bool | None = None,
        warn: bool = True,
    ) -> None:
        self.shape = X.shape
        self.categorical = declared_categorical(X, categorical_features)
        source = frames.unwrap_sparse(X)
        self._X = source.tocsc() if sparse.issparse(source) else source
        if frames.is_frame(self._X):
            self._plain = frames.plain_groups(self._X)
        elif self._X.dtype.kind in "biufmM":
            self._plain = [np.arange(X.shape[1])]
        else:
            self._plain = []
        is_plain = np.zeros(X.shape[1], bool)
        for positions in self._plain:
            is_plain[positions] = True
        if from_dtype is None:
            from_dtype = isinstance(categorical_features, str)
        self._converted: dict[int, Array] = {}
        if is_plain.all():
            return
        names = column_names(X) if names is None else names
        doubts: dict[str, str] = {}
        for position, data in self._columns_at(np.flatnonzero(~is_plain)):
            name = repr(names[position])
            reading = Reading(
                f"Column {name} of X",
                self.categorical[position],
                from_dtype,
                warn=partial(doubts.__setitem__, name) if warn else None,
            )
            self._converted[position], kind = frames.read_column(data, reading)
            self.categorical[position] |= kind == "category"
        _warn_of(doubts)

    @classmethod
    def of_columns(cls, X: Any, positions: Any, categorical_features: Any) -> Self:
        """A table of just these columns of X, in this order and in memory.

        X is anything that ``as_matrix`` gives, Dask included, and
        ``categorical_features`` speaks of all of it. Scoring has warned about
        misread text already, so this does not.
        """
        positions, names = np.asarray(positions, np.intp), column_names(X)
        return cls(
            take_columns(X, positions),
            declared_categorical(X, categorical_features)[positions],
            names=[names[position] for position in positions.tolist()],
            from_dtype=isinstance(categorical_features, str),
            warn=False,
        )

    def column(self, position: int) -> Column:
        """One column as floats that keep its order and ties, with NaN for a gap."""
        values = self._converted.get(position)
        if values is None:
            values = to_floats(np.asanyarray(column_at(self._X, position))[None])[0]
        return Column(values, "category" if self.categorical[position] else "order")

    def _columns_at(self, positions: Array) -> Iterator[tuple[int, Any]]:
        if frames.is_frame(self._X):
            for position in positions.tolist():
                yield position, frames.series_at(self._X, position)
        else:
            for start, panel in self._panels(1, range(self.shape[1])):
                yield from enumerate(panel.T, start)

    def _panels(self, width: int, span: range) -> Iterator[tuple[int, Array]]:
        if isinstance(self._X, np.ndarray):
            return iter([(span.start, self._X[:, span.start : span.stop])])
        return stored.panels(self._X, width, span)

    @property
    def sparse_matrix(self) -> Any:
        """X in CSC form, or None if it is dense."""
        return self._X if sparse.issparse(self._X) else None

    def blocks(self, width: int) -> Iterator[Block]:
        """Blocks of ``width`` dense columns, or of as many stored values."""
        if sparse.issparse(self._X):
            return self._sparse_blocks(width * self.shape[0])
        return self.dense_blocks(width, range(self.shape[1]))

    def dense_blocks(self, width: int, span: range) -> Iterator[Block]:
        """Blocks of the columns in ``span``, of a table that is not sparse."""

        def within(positions: Array) -> Iterator[Array]:
            inside = (span.start <= positions) & (positions < span.stop)
            return batches(positions[inside], width)

        if frames.is_frame(self._X):
            for group in self._plain:
                for positions in within(group):
                    values = frames.to_numpy(frames.take(self._X, positions))
                    yield Block(positions, values, self.categorical[positions])
        elif self._plain:
            for start, panel in self._panels(width, span):
                for inside in batches(np.arange(panel.shape[1]), width):
                    values = panel[:, inside[0] : inside[-1] + 1]
                    yield Block(
                        start + inside, values, self.categorical[start + inside]
                    )
        for positions in within(np.array(list(self._converted), int)):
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
