"""Blocks of values to sorted columns."""

import numpy as np

from .._typing import Array
from . import kernels as ranks
from .kernels import Ranked


def empty_ranked(n_columns: int, width: int) -> Ranked:
    """Room for the ranks of columns with ``width`` listed rows."""
    n_levels, n_rows, n_listed, n_missing = np.empty((4, n_columns), np.int64)
    return Ranked(
        order=np.empty((n_columns, width), np.uint32),
        bounds=np.empty((n_columns, width + 2), np.int32),
        n_levels=n_levels,
        n_rows=n_rows,
        n_listed=n_listed,
        n_missing=n_missing,
    )


def rank_dense(values: Array) -> Ranked:
    """Sort each row of a C-ordered float64 array, in which NaN is a gap.

    ``np.sort`` is vectorised and several times as fast as ``np.argsort``, so the
    row numbers travel in the low bits of the keys.
    """
    bits = values.view(np.int64)
    row_bits = values.shape[1].bit_length()
    packed = np.empty_like(bits)
    ranks.pack_keys(bits, row_bits, packed)
    packed.sort(axis=1)
    out, unsure = empty_ranked(*values.shape), np.empty(len(values), bool)
    ranks.unpack_keys(packed, row_bits, out.order, out.bounds, out.n_rows, unsure)
    out.n_levels[:] = out.n_listed[:] = out.n_rows
    out.n_missing[:] = values.shape[1] - out.n_rows
    if unsure.any():  # a kernel of its own, which a table without ties never compiles
        ranks.find_levels(bits, row_bits, np.flatnonzero(unsure), packed[0], out)
    return out


def rank_sparse(values: Array, rows: Array, n_stored: Array, n_rows: int) -> Ranked:
    """Sort columns that are mostly zero, from their other values padded with NaN."""
    ranked = rank_dense(values)
    ranks.insert_zeros(ranked, values, rows, n_stored, n_rows)
    return ranked


def take_columns(ranked: Ranked, columns: slice) -> Ranked:
    """A view of some of the columns."""
    return Ranked(*(field[columns] for field in ranked))


def take_rows(ranked: Ranked, kept: Array) -> Ranked:
    """The ranks that dense columns have in the rows of a mask."""
    out = empty_ranked(len(ranked.order), int(kept.sum()))
    ranks.select_rows(ranked, kept.view(np.uint8), np.cumsum(kept) - 1, out)
    return out


def drop_gaps(column: Ranked) -> tuple[Ranked, Array]:
    """One dense column in the rows that it has, and the mask of those rows."""
    kept = np.ones(column.order.shape[1], bool)
    kept[column.order[0, column.n_rows[0] :]] = False
    return (column if kept.all() else take_rows(column, kept)), kept
