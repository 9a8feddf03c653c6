"""A quick look for a relation that is too fine for the smooth part to see.

The evidence costs a few sorts. It can only win where Pearson's chi-square is large on
some grid, so it is spared where none is. That can raise a p-value, but never lower it.
"""

import math

import numpy as np

from ..._jit.casts import boolean, signed, unsigned
from ..._jit.compiler import inlined, inner, kernel
from ..._ranks.crossing import Crossing, Levels, cross_column, cross_target
from ..._ranks.kernels import Ranked
from ..._typing import Array
from .kernels import LEAST_IN_STRATUM

_MOST_DEPTH = 20
#: Each stratum has a price, so evidence from small ones needs a fixed share of them to
#: be related. That shows in a sample of this many, of those with fewer rows than this.
_SAMPLED_STRATA, _SMALL_STRATUM = 1_000, 64
#: Its multiples spread evenly over any periodic subset of the strata.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@inlined
def _depth(n_levels: int, n_others: int, n_cells: int) -> int:
    """As the evidence does, up to 2 sqrt(n) bins, or more against a few levels."""
    most = (2 if n_others > 8 else 8) * math.sqrt(n_cells)
    return int(math.log2(2 * n_levels - 1 if n_levels <= most else most))


@inlined
def _z(chi_square: float, freedom: float) -> float:
    """The normal score of Wilson and Hilferty (1931)."""
    spread = 2 / (9 * freedom)
    return (np.cbrt(max(0.0, chi_square) / freedom) - 1 + spread) / math.sqrt(spread)


@inner
def _fill_grid(
    table: Crossing, stratum: int, cell: int, below: Array, height: int, width: int
) -> Array:
    """The listed rows by their bins, and then a row of y's totals."""
    (starts, sizes, _), cells, mode = table.x, table.cells, table.modes[stratum]
    first, last = table.y.starts[stratum], table.y.starts[stratum + 1]
    n, grid = table.n_rows[stratum], np.zeros((height + 1, width))
    x_scale = height / (n - (sizes[mode] if mode >= 0 else 0))
    y_scale, by_level = width / n, last - first <= width
    n_listed = n_levels = 0
    for level in range(starts[stratum], starts[stratum + 1]):
        row = int(n_listed * x_scale)
        if starts[stratum + 1] - starts[stratum] <= height:
            row = n_levels
        for _row in range(0 if level == mode else int(sizes[level])):
            other = cells[unsigned(cell + n_listed)]
            at = other - first if by_level else int(below[other] * y_scale)
            grid[unsigned(row), unsigned(at)] += 1
            n_listed += 1
        n_levels += level != mode
    start, before = first, 0.0
    for at in range(width):
        # Bisection, so that a sparse column doesn't pay for all of y's levels.
        low = high = min(start + 1, last)
        if not by_level:
            low, high = start, last
        while low < high:
            middle = (low + high) // 2
            if int(below[middle] * y_scale) <= at:
                low = middle + 1
            else:
                high = middle
        total = below[low] if low < last else n
        grid[height, at], start, before = total - before, low, total
    return grid


@inner
def _chi_square(
    grid: Array, height: int, width: int, totals: Array, n: float, work: Array
) -> tuple[float, float]:
    """Of a grid and one more row for what it leaves of ``totals``, and its freedom."""
    n_filled_rows, n_filled_columns, ratio, n_left = 0, 0, 0.0, n
    for b in range(width):
        work[0, b], work[1, b] = 1 / max(totals[b], 1.0), totals[b]
        n_filled_columns += totals[b] > 0
    for a in range(height):
        size = squares = 0.0
        for b in range(width):
            size, squares = size + grid[a, b], squares + grid[a, b] ** 2 * work[0, b]
            work[1, b] -= grid[a, b]
        n_filled_rows, n_left = n_filled_rows + (size > 0), n_left - size
        ratio += squares / max(size, 1.0)
    for b in range(width):
        ratio += work[1, b] ** 2 * work[0, b] / max(n_left, 1.0)
    freedom = (n_filled_rows - (n_left == 0)) * (n_filled_columns - 1)
    return (n - 1) * (ratio - 1), 1.0 * freedom


@inner
def _add_grids(grid: Array, x_depth: int, y_depth: int, n: float, sums: Array) -> float:
    """Add the chi-square and freedom of each coarser grid, and return the largest z."""
    totals, best = grid[1 << x_depth], 0.0
    own, work = np.empty((1 << x_depth, 1 << y_depth)), np.empty((2, 1 << y_depth))
    for across in range(y_depth, 0, -1):
        finer, width = grid, 1 << across
        for down in range(x_depth, -1, -1):
            chi_square, freedom = _chi_square(finer, 1 << down, width, totals, n, work)
            if freedom:
                sums[down, across, 0] += chi_square
                sums[down, across, 1] += freedom
                if chi_square > 2 * freedom:
                    best = max(best, _z(chi_square, freedom))
            for a in range(1 << down >> 1):
                for b in range(width):
                    own[a, b] = finer[2 * a, b] + finer[2 * a + 1, b]
            finer = own
        for a in range(len(grid)):
            for b in range(width >> 1):
                grid[a, b] = grid[a, 2 * b] + grid[a, 2 * b + 1]
    return best


@kernel
def largest_z(
    x: Ranked, columns: Array, y: Levels, strata: Array | None, table: Crossing
) -> Array:
    """For each ordered column, the largest z on any grid, in one stratum or all."""
    out, below = np.zeros(len(columns)), np.empty(len(table.y.sizes))
    sums, y_is_whole = np.zeros((_MOST_DEPTH, _MOST_DEPTH, 2)), False
    (starts, sizes, _), (y_starts, y_sizes, _) = table.x, table.y
    share = _SAMPLED_STRATA / len(table.modes)
    for place, column in enumerate(columns):
        if not y_is_whole or x.n_missing[column]:
            cross_target(x, column, y, table)
            y_is_whole = x.n_missing[column] == 0
            for stratum in range(len(table.n_rows)):
                total = 0.0
                for level in range(y_starts[stratum], y_starts[stratum + 1]):
                    below[level], total = total, total + y_sizes[level]
        cross_column(x, column, boolean(False), y, strata, table)
        cell, best, deepest = signed(0), 0.0, 0
        for stratum, mode in enumerate(table.modes):
            n, n_x = table.n_rows[stratum], starts[stratum + 1] - starts[stratum]
            n_y = y_starts[stratum + 1] - y_starts[stratum]
            n_cells = int(n - (sizes[mode] if mode >= 0 else 0))
            is_sampled = stratum * _GOLDEN_RATIO % 1 < share
            least = LEAST_IN_STRATUM if is_sampled else _SMALL_STRATUM
            if n >= least and min(n_x, n_y) > 1:
                down, across = _depth(n_x, n_y, n_cells), _depth(n_y, n_x, n_cells)
                grid = _fill_grid(table, stratum, cell, below, 1 << down, 1 << across)
                best = max(best, _add_grids(grid, down, across, n, sums))
                deepest = max(deepest, down, across)
            cell += n_cells
        # The best of m strata has z^2 larger by about 2 log m.
        best = math.sqrt(max(0.0, best * best - 2 * math.log(len(table.modes))))
        for down in range(deepest + 1):
            for across in range(deepest + 1):
                chi_square, freedom = sums[down, across, 0], sums[down, across, 1]
                if chi_square > freedom > 0:
                    best = max(best, _z(chi_square, freedom))
                sums[down, across, 0] = sums[down, across, 1] = 0
        out[place] = best
    return out
