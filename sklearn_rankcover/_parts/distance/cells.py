"""The contingency table of two variables, as a list of its occupied cells.

The rows of ``cells`` are the level of x, which never falls, the level of y, and the
count. Each variable's sizes are in ``bounds``, with one entry more than it has levels.
"""

import math

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._ranks.kernels import largest_level
from ..._typing import Array

#: Up to this many rows, any two variables have few values.
FEW_ROWS = 30
_MOST_CUTS = 16


@kernel
def list_cells(
    bounds: Array, n_x: int, mode: int, levels: Array, y_bounds: Array, cells: Array
) -> int:
    """A cell for each row outside the mode, and the mode's cells by subtraction."""
    n_y, n_cells, i = len(y_bounds) - 1, 0, 0
    for level in range(n_x):
        if level == mode:
            for other in range(n_y):
                cells[0, n_cells], cells[1, n_cells] = mode, other
                cells[2, n_cells] = y_bounds[other + 1] - y_bounds[other]
                n_cells += 1
            continue
        for _ in range(bounds[level + 1] - bounds[level]):
            cells[0, n_cells], cells[1, n_cells], cells[2, n_cells] = (
                level,
                levels[i],
                1,
            )
            n_cells, i = n_cells + 1, i + 1
    for j in range(i):
        cells[2, bounds[mode] + levels[j]] -= 1
    return n_cells


@kernel
def merge_cells(cells: Array, n_cells: int, last_seen: Array) -> int:
    """Add up repeated cells and drop empty ones. ``last_seen`` may hold anything."""
    n_kept = 0
    for i in range(n_cells):
        level, other, count = cells[0, i], cells[1, i], cells[2, i]
        j = last_seen[other]
        if j < n_kept and cells[0, j] == level and cells[1, j] == other:
            cells[2, j] += count
        elif count:
            cells[0, n_kept], cells[1, n_kept], cells[2, n_kept] = level, other, count
            last_seen[other] = n_kept
            n_kept += 1
    return n_kept


@inlined
def _trace_share(bounds: Array, cut: int) -> float:
    gap = float(bounds[cut + 1] - bounds[cut - 1])
    return gap * bounds[cut] * (bounds[-1] - bounds[cut])


@kernel
def coarsen(
    bounds: Array, categorical: bool, bins: Array, coarse: Array, weights: Array
) -> int:
    """Merge ordered levels into bins, keeping the cuts that weigh most in S."""
    n_levels, n = len(bounds) - 1, float(bounds[-1])
    if categorical:
        for level in range(n_levels):
            bins[level], coarse[level + 1] = level, bounds[level + 1]
            weights[level] = 1 / (bounds[level + 1] - bounds[level])
        return n_levels
    total = 0.0
    for cut in range(1, n_levels):
        total += _trace_share(bounds, cut)
    n_cuts, bins[0], pending, passed, n_marks = 0, 0, 0.0, 0.0, 0
    for cut in range(1, n_levels):
        pending += _trace_share(bounds, cut)
        mark = int((passed + pending) / total * _MOST_CUTS + 0.5)
        if mark > n_marks or n <= FEW_ROWS:
            weights[n_cuts] = pending / (bounds[cut] * (n - bounds[cut]))
            n_cuts, n_marks, passed, pending = n_cuts + 1, mark, passed + pending, 0.0
            coarse[n_cuts] = bounds[cut]
        bins[cut] = n_cuts
    coarse[n_cuts + 1], weights[n_cuts] = bounds[-1], 0.0
    return n_cuts + 1


@kernel
def deflation(cells: Array, n_cells: int, margins: Array, n: int) -> float:
    """The likelihood ratio statistic over Pearson's, or 1 if that is less."""
    likelihood, pearson = 0.0, -float(n)
    for i in range(n_cells):
        level, other, count = cells[0, i], cells[1, i], cells[2, i]
        size = float(margins[0, level + 1] - margins[0, level])
        ratio = count * (n / (size * (margins[1, other + 1] - margins[1, other])))
        likelihood += 2 * count * math.log(ratio)
        pearson += count * ratio
    return min(1.0, likelihood / pearson) if pearson > 1e-6 else 1.0


@kernel
def best_split(
    cells: Array, side: int, own: Array, other: Array, categorical: bool, counts: Array
) -> int:
    """Split one variable in two where the table departs most from independence.

    A split is a category against the rest, or a cut beside the mode. One part's rows
    in each level of the other variable go to ``counts``. Returns the number of splits.
    """
    n_levels, n, mode = len(own) - 1, own[-1], largest_level(own, len(own) - 1)
    first, last = (0, n_levels - 1) if categorical else (mode - 1, mode + 1)
    pearson = np.zeros(n_levels)
    for i in range(cells.shape[1]):
        level, j = cells[side, i], cells[1 - side, i]
        size = float(own[level + 1] - own[level])
        pearson[level] += cells[2, i] ** 2.0 / (size * (other[j + 1] - other[j]))
    n_splits, best, most = 0, 0, -1.0
    for split in range(first, last + 1):
        if 0 <= split < n_levels and (categorical or split != mode):
            low = split if categorical or split > mode else 0
            high = split if categorical or split < mode else n_levels - 1
            excess = -(own[high + 1] - own[low]) / n
            for level in range(low, high + 1):
                excess += pearson[level]
            n_splits += 1
            if excess > most + 1e-12:
                best, most = split, excess
    counts[:] = 0
    for i in range(cells.shape[1]):
        level = cells[side, i]
        if level == best or (not categorical and (level - best) * (best - mode) > 0):
            counts[cells[1 - side, i]] += cells[2, i]
    return n_splits


@kernel
def count_beyond_cut(
    cells: Array, side: int, bounds: Array, cut_rank: int
) -> tuple[int, int, int, int]:
    """Count the rows on the small side of a cut, and about the further half of those.

    Each count is followed by how many of them are in the other variable's first level.
    """
    n_levels, n = len(bounds) - 1, bounds[-1]
    upper = 2 * cut_rank >= n
    size = n - cut_rank if upper else cut_rank
    n_far = 0
    for cut in range(1, n_levels):
        n_beyond = n - bounds[cut] if upper else bounds[cut]
        if n_beyond * (size - n_beyond) > n_far * (size - n_far):
            n_far = n_beyond
    c, c_far = 0, 0
    for i in range(cells.shape[1]):
        level = cells[side, i]
        depth = n - bounds[level] if upper else bounds[level + 1]
        if cells[1 - side, i] == 0:
            c += cells[2, i] * (depth <= size)
            c_far += cells[2, i] * (depth <= n_far)
    return size, c, n_far, c_far
