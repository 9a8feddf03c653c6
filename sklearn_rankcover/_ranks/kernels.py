"""Sort columns and find their levels (runs of equal values)."""

from typing import NamedTuple

import numpy as np

from .._jit.compiler import inlined, kernel
from .._typing import Array

_MAGNITUDE = 0x7FFF_FFFF_FFFF_FFFF
_INFINITY = 0x7FF0_0000_0000_0000


class Ranked(NamedTuple):
    """Sorted columns. The first axis of each field is the column."""

    #: Rows by value, ties by row: ``n_listed`` of them, then the ``n_missing`` gaps.
    #: The zeros of a sparse column fill over half of it, and are not listed.
    order: Array
    #: Level ``i`` holds the ranks from ``bounds[i]`` up to ``bounds[i + 1]``.
    bounds: Array
    n_levels: Array
    n_rows: Array
    n_listed: Array
    n_missing: Array


@inlined
def _sort_key(bits: int) -> int:
    """Order floats by their bits, with -0.0 equal to 0.0 and NaN last."""
    magnitude = bits & _MAGNITUDE
    key = -magnitude if bits < 0 else magnitude
    return _MAGNITUDE if magnitude > _INFINITY else key


@kernel
def pack_keys(bits: Array, row_bits: int, packed: Array) -> None:
    """Put each row's number in the low bits of its key, so that a sort carries it."""
    for column in range(bits.shape[0]):
        for row in range(bits.shape[1]):
            key = _sort_key(bits[column, row])
            packed[column, row] = (key >> row_bits << row_bits) | row


@inlined
def largest_level(bounds: Array, n_levels: int) -> int:
    """The first of the levels with the most rows."""
    best, best_size = 0, 0
    for level in range(n_levels):
        size = bounds[level + 1] - bounds[level]
        if size > best_size:
            best, best_size = level, size
    return best


@inlined
def _shell_sort(keys: Array, rows: Array, start: int, stop: int) -> None:
    """Sort a run by key, then row. Runs are mostly pairs, but can be a whole column."""
    step = stop - start
    while step > 1:
        step = max(1, 5 * step // 11) | 1
        for i in range(start + step, stop):
            key, row = keys[i], rows[i]
            j = i
            while j - step >= start and (
                keys[j - step] > key or (keys[j - step] == key and rows[j - step] > row)
            ):
                keys[j], rows[j] = keys[j - step], rows[j - step]
                j -= step
            keys[j], rows[j] = key, row


@kernel
def unpack_keys(
    packed: Array,
    row_bits: int,
    order: Array,
    bounds: Array,
    n_rows: Array,
    unsure: Array,
) -> None:
    """Read sorted packed keys. A column in which some agree is left ``unsure``."""
    width = packed.shape[1]
    row_mask = (1 << row_bits) - 1
    for column in range(packed.shape[0]):
        size = width
        while size > 0 and packed[column, size - 1] | row_mask == _MAGNITUDE:
            size -= 1
        for i in range(width):
            order[column, i] = packed[column, i] & row_mask
        n_clashes = 0
        for i in range(size - 1):
            n_clashes += (packed[column, i] ^ packed[column, i + 1]) >> row_bits == 0
        n_rows[column], unsure[column] = size, n_clashes > 0
        for i in range(1 if n_clashes else size + 1):
            bounds[column, i] = i


@kernel
def find_levels(
    bits: Array, row_bits: int, columns: Array, keys: Array, out: Ranked
) -> None:
    """Finish the unsure columns by their whole keys, and count their levels."""
    for column in columns:
        order, bounds, n_rows = (
            out.order[column],
            out.bounds[column],
            out.n_rows[column],
        )
        for i in range(n_rows):
            keys[i] = _sort_key(bits[column, order[i]])
        n_descents = 0
        for i in range(n_rows - 1):
            n_descents += keys[i + 1] < keys[i]
        if n_descents:
            start = 0
            for stop in range(1, n_rows + 1):
                if stop == n_rows or keys[stop] >> row_bits != keys[start] >> row_bits:
                    _shell_sort(keys, order, start, stop)
                    start = stop
        level = 1
        for i in range(n_rows - 1):
            bounds[np.uint64(level)] = i + 1
            level += keys[i + 1] != keys[i]
        bounds[level] = n_rows
        out.n_levels[column] = level


@kernel
def insert_zeros(
    ranked: Ranked, values: Array, rows: Array, n_stored: Array, n_rows: int
) -> None:
    """Turn the ranks of stored values, padded with NaN, into those of whole columns."""
    order, bounds = ranked.order, ranked.bounds
    for column in range(len(n_stored)):
        n_zeros = n_rows - n_stored[column]
        level = ranked.n_levels[column]
        bounds[column, level + 1] = bounds[column, level] + n_zeros
        while (
            level > 0 and values[column, order[column, bounds[column, level - 1]]] > 0
        ):
            level -= 1
            bounds[column, level + 1] = bounds[column, level] + n_zeros
        for i in range(n_stored[column]):
            order[column, i] = rows[column, order[column, i]]
        ranked.n_levels[column] += 1
        ranked.n_rows[column] += n_zeros
        ranked.n_missing[column] = n_stored[column] - ranked.n_listed[column]


@kernel
def keep_rows(
    order: Array,
    bounds: Array,
    n_levels: int,
    kept: Array,
    new_order: Array,
    new_bounds: Array,
) -> int:
    """Drop the rows not ``kept`` from a sorted column, and count the levels left."""
    n_kept, n_left = 0, 0
    new_bounds[0] = 0
    if n_levels == bounds[n_levels]:
        for i in range(n_levels):
            new_order[np.uint64(n_kept)] = order[i]
            new_bounds[i + 1] = i + 1
            n_kept += kept[order[i]]
        return n_kept
    for level in range(n_levels):
        before = n_kept
        for i in range(bounds[level], bounds[level + 1]):
            new_order[n_kept] = order[i]
            n_kept += kept[order[i]]
        new_bounds[n_left + 1] = n_kept
        n_left += n_kept > before
    return n_left


@kernel
def select_rows(ranked: Ranked, kept: Array, new_row: Array, out: Ranked) -> None:
    """Restrict dense sorted columns to the rows ``kept``, without sorting again."""
    order = np.empty(ranked.order.shape[1], np.uint32)
    bounds = np.empty(ranked.bounds.shape[1], np.int32)
    for column in range(len(ranked.order)):
        old = ranked.order[column]
        n_levels = keep_rows(
            old, ranked.bounds[column], ranked.n_levels[column], kept, order, bounds
        )
        n_rows = n_seen = np.int64(bounds[n_levels])
        for row in old[ranked.n_rows[column] :]:
            order[n_seen] = row
            n_seen += kept[row]
        for i in range(n_seen):
            out.order[column, i] = new_row[order[i]]
        for level in range(n_levels + 1):
            out.bounds[column, level] = bounds[level]
        out.n_levels[column] = n_levels
        out.n_rows[column] = n_rows
        out.n_listed[column] = n_rows
        out.n_missing[column] = n_seen - n_rows
