"""One column crossed with the target: the levels of each, and where rows fall.

The column's mode is never listed. So a sparse column costs its stored values, and
scores exactly as its dense form does.
"""

from typing import NamedTuple

import numpy as np

from .._jit.casts import signed, unsigned
from .._jit.compiler import inner
from .._typing import Array
from .kernels import Ranked, largest_level

ORDERED, CATEGORIES, SURVIVAL = range(3)


class Margin(NamedTuple):
    """The levels that a variable has in one stratum after another."""

    #: Stratum ``s`` has the levels from ``starts[s]`` up to ``starts[s + 1]``.
    starts: Array
    sizes: Array
    #: What a level is called in all strata. For survival, 1 for an event and else 0.
    names: Array


class Levels(NamedTuple):
    """A target, which has no gaps."""

    margin: Margin
    kind: int
    level_of_row: Array
    stratum_of_row: Array


def strata_of(y: Levels) -> Array | None:
    """Each row's stratum, if there are several."""
    return y.stratum_of_row if len(y.margin.starts) > 2 else None


class Crossing(NamedTuple):
    """A column and the target, in the rows that the column has."""

    x: Margin
    y: Margin
    #: For each stratum, its number of rows, and x's unlisted level or else -1.
    n_rows: Array
    modes: Array
    #: The level of y in each listed row, in the order of x's levels.
    cells: Array
    #: Where each of the target's own levels is in ``y``.
    relabel: Array
    #: Room for the level of x in each row, and for two cursors in each stratum.
    row_levels: Array
    cursors: Array


def empty_margin(n_strata: int, n_levels: int) -> Margin:
    """Room for a margin."""
    starts = np.zeros(n_strata + 1, np.int64)
    return Margin(starts, np.empty(n_levels), np.empty(n_levels, np.int64))


def empty_crossing(x: Ranked, y: Levels) -> Crossing:
    """Room to cross any column of a block."""
    n_strata, n_levels = len(y.margin.starts) - 1, len(y.margin.sizes)
    n_listed = x.order.shape[1] if n_strata == 1 else len(y.level_of_row)
    return Crossing(
        x=empty_margin(n_strata, x.order.shape[1] + n_strata),
        y=empty_margin(n_strata, n_levels),
        n_rows=np.empty(n_strata),
        modes=np.empty(n_strata, np.int64),
        cells=np.empty(n_listed, np.uint32),
        relabel=np.empty(n_levels, np.uint32),
        row_levels=np.empty(n_listed, np.uint32),
        cursors=np.empty((2, n_strata), np.int64),
    )


@inner
def cross_target(x: Ranked, column: int, y: Levels, out: Crossing) -> None:
    """Count the target's levels in the rows that a column has.

    Without strata, the classes of a single row are pooled: alone, each says nothing.
    """
    starts, whole, names = y.margin
    sizes, relabel, level_of_row = out.y.sizes, out.relabel, y.level_of_row
    new_starts, new_names, n_rows = out.y.starts, out.y.names, out.n_rows
    for level in range(len(whole)):
        sizes[level] = whole[level]
    for i in range(x.n_missing[column]):
        sizes[level_of_row[x.order[column, x.n_listed[column] + i]]] -= 1
    pools = y.kind == CATEGORIES and len(starts) == 2
    n_left, pool = 0, -1
    for stratum in range(len(starts) - 1):
        total = 0.0
        for level in range(starts[stratum], starts[stratum + 1]):
            size = sizes[level]
            total += size
            if pools and size == 1 and pool >= 0:
                relabel[level] = pool
                sizes[pool] += 1
            elif size:
                pool = n_left if size == 1 else pool
                relabel[level], sizes[n_left] = n_left, size
                new_names[n_left] = names[level]
                n_left += 1
        new_starts[stratum + 1], n_rows[stratum] = n_left, total


@inner
def _pool_single_rows(out: Crossing) -> None:
    """Make the categories of a single row one category, after the others."""
    sizes, cells, singles = out.x.sizes, out.cells, out.row_levels
    mode, read, written, n_single, n_left = out.modes[0], 0, 0, 0, 0
    for level in range(out.x.starts[1]):
        size = int(sizes[level])
        if level == mode:
            out.modes[0] = n_left
        elif size == 1:
            singles[n_single] = cells[read]
            read, n_single = read + 1, n_single + 1
            continue
        else:
            for i in range(size):
                cells[written + i] = cells[read + i]
            read, written = read + size, written + size
        sizes[n_left] = size
        n_left += 1
    for i in range(n_single):
        cells[written + i] = singles[i]
    if sizes[out.modes[0]] == 1:  # even the mode is a single row
        sizes[0], out.x.starts[1] = 1 + n_single, 1
    elif n_single:
        sizes[n_left], out.x.starts[1] = n_single, n_left + 1
        out.x.names[n_left] = n_left


@inner
def _split_by_stratum(
    x: Ranked, column: int, mode: int, y: Levels, out: Crossing
) -> None:
    order, bounds, (starts, sizes, names) = x.order[column], x.bounds[column], out.x
    cells, row_levels, relabel = out.cells, out.row_levels, out.relabel
    n_rows, modes, first, free = out.n_rows, out.modes, out.cursors[0], out.cursors[1]
    level_of_row, stratum_of_row = y.level_of_row, y.stratum_of_row
    position = 0
    for stratum in range(len(modes)):
        first[stratum] = free[stratum] = position
        position += int(n_rows[stratum])
    unlisted = x.n_rows[column] - x.n_listed[column]
    for level in range(x.n_levels[column]):
        shift = unlisted if level > mode else 0
        stop = bounds[level] if level == mode else bounds[level + 1]
        for i in range(bounds[level] - shift, stop - shift):
            row = order[unsigned(i)]
            at = unsigned(free[stratum_of_row[row]])
            free[stratum_of_row[row]] += 1
            cells[at], row_levels[at] = relabel[level_of_row[row]], level
    n_levels, n_cells = unsigned(0), unsigned(0)
    one = unsigned(1)
    for stratum in range(len(modes)):
        in_mode = n_rows[stratum] - (free[stratum] - first[stratum])
        modes[stratum], previous = -1, -1
        # One step past the rows, for a mode that comes after them all.
        for i in range(first[stratum], free[stratum] + 1):
            ended = i == free[stratum]
            level = mode + 1 if ended else signed(row_levels[unsigned(i)])
            if in_mode and level > mode:
                sizes[n_levels], names[n_levels] = in_mode, mode
                modes[stratum], in_mode = n_levels, 0.0
                n_levels += one
            if not ended:
                if level != previous:
                    sizes[n_levels], names[n_levels], previous = 0, level, level
                    n_levels += one
                sizes[n_levels - one] += 1
                cells[n_cells] = cells[unsigned(i)]
                n_cells += one
        starts[stratum + 1] = n_levels


@inner
def cross_column(
    x: Ranked,
    column: int,
    categorical: bool,
    y: Levels,
    strata: Array | None,
    out: Crossing,
) -> None:
    """Fill in the rest of a crossing, after ``cross_target``.

    Here and in its callers, numba leaves out the code for strata if they are None.
    """
    order, bounds, n_levels = x.order[column], x.bounds[column], x.n_levels[column]
    mode = 0 if n_levels == x.n_rows[column] else largest_level(bounds, n_levels)
    if strata is not None:
        _split_by_stratum(x, column, mode, y, out)
        return
    starts, sizes, names = out.x
    starts[1], out.modes[0] = n_levels, mode
    for level in range(n_levels):
        sizes[level], names[level] = bounds[level + 1] - bounds[level], level
    cells, relabel, level_of_row = out.cells, out.relabel, y.level_of_row
    if n_levels == x.n_rows[column] and not categorical:
        out.modes[0] = -1
        for i in range(n_levels):
            cells[i] = relabel[level_of_row[order[i]]]
        return
    n_outside = x.n_rows[column] - (bounds[mode + 1] - bounds[mode])
    skipped = unsigned(x.n_listed[column] - n_outside)
    for i in range(bounds[mode]):
        cells[i] = relabel[level_of_row[order[i]]]
    for i in range(unsigned(bounds[mode]), unsigned(n_outside)):
        cells[i] = relabel[level_of_row[order[i + skipped]]]
    if categorical:
        _pool_single_rows(out)
