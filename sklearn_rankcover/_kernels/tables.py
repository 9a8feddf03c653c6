"""A closer look at the contingency table of two variables with few values.

Three moments can't describe a statistic that takes few values, or whose tail is a
Poisson count in a cell that expects almost none. A table is a list of its occupied
cells, by x: the rows of ``cells`` are the level of x, the level of y, and the count.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .compiler import inlined, kernel
from .levels import Levels, drop_gaps, gather_outside_mode
from .ranks import Ranked, largest_level
from .two_groups import log_chain_tail

#: Up to this many rows, any two variables have few values.
FEW_ROWS = 30
#: The fitted tail holds down to here, but for the size of its steps.
LOG_TRUSTED = math.log(0.01)
_MOST_CUTS = 16


class Review(NamedTuple):
    """What each column's table says. A log p is NaN where it was not worked out."""

    #: The chance of the table and its mirror images: the least that p can be.
    log_table: Array
    #: Whether each variable decides the other, so that this is p itself.
    perfect: Array
    #: The likelihood ratio statistic over Pearson's, which sparse cells inflate.
    deflation: Array
    #: Half of a step of S, over its mean.
    half_step: Array
    #: Exact, where one variable has two values, or as good as two.
    log_exact: Array
    #: Exact for the best split of either variable, with a Bonferroni factor.
    log_split: Array


@inlined
def _list_cells(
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
def _merge_cells(cells: Array, n_cells: int, last_seen: Array) -> int:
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
def _is_monotone(levels: Array) -> bool:
    for i in range(len(levels) - 2):
        if (levels[i + 1] > levels[i]) != (levels[i + 2] > levels[i + 1]):
            return False
    return True


@kernel
def _log_mirror_images(bounds: Array, categorical: bool) -> float:
    """Log of the ways to exchange levels that leave a variable's matrix as it is."""
    if not categorical:
        for i in range(len(bounds)):
            if bounds[i] + bounds[-1 - i] != bounds[-1]:
                return 0.0
        return math.log(2)
    n_of_size, total = np.zeros(bounds[-1] + 1, np.int64), 0.0
    for level in range(len(bounds) - 1):
        size = bounds[level + 1] - bounds[level]
        n_of_size[size] += 1
        total += math.log(n_of_size[size])
    return total


@inlined
def _trace_share(bounds: Array, cut: int) -> float:
    gap = float(bounds[cut + 1] - bounds[cut - 1])
    return gap * bounds[cut] * (bounds[-1] - bounds[cut])


@kernel
def _coarsen(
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


@inlined
def _deflation(cells: Array, n_cells: int, margins: Array, n: int) -> float:
    likelihood, pearson = 0.0, -float(n)
    for i in range(n_cells):
        level, other, count = cells[0, i], cells[1, i], cells[2, i]
        size = float(margins[0, level + 1] - margins[0, level])
        ratio = count * (n / (size * (margins[1, other + 1] - margins[1, other])))
        likelihood += 2 * count * math.log(ratio)
        pearson += count * ratio
    return min(1.0, likelihood / pearson) if pearson > 1e-6 else 1.0


@inlined
def _mean_shared_size(bounds: Array) -> float:
    """The mean size of the levels with more than one row."""
    n_single = 0
    for level in range(len(bounds) - 1):
        n_single += bounds[level + 1] - bounds[level] == 1
    return (bounds[-1] - n_single) / (len(bounds) - 1 - n_single)


@inlined
def _outside_mode(bounds: Array, n_levels: int) -> float:
    mode = largest_level(bounds, n_levels)
    return float(bounds[n_levels] - (bounds[mode + 1] - bounds[mode]))


@kernel
def _best_split(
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
def review_tables(
    x: Ranked,
    columns: Array,
    categorical: Array,
    y: Levels,
    log_fitted: Array,
    log_factorial: Array,
    out: Review,
) -> None:
    """Fill ``out`` for each of ``columns``, whose fitted log p is ``log_fitted``."""
    width, most_levels = x.order.shape[1], len(y.bounds) - 1
    all_bounds, relabel = np.empty(most_levels + 2, np.int32), np.empty_like(y.bounds)
    levels, last_seen = np.empty(width, np.uint32), np.zeros(most_levels, np.int64)
    cells = np.empty((3, width + most_levels), np.int64)
    shape = (2, max(width, most_levels) + 2)
    bins, margins = np.empty(shape, np.int64), np.zeros(shape, np.int32)
    weights, counts = np.empty(shape), np.empty(shape[1], np.int64)
    for i, column in enumerate(columns):
        n, n_x = x.n_rows[column], x.n_levels[column]
        n_y = drop_gaps(x, column, y, all_bounds, relabel)
        bounds = x.bounds[column, : n_x + 1], all_bounds[: n_y + 1]
        kinds = categorical[column], y.categorical
        mode, _ = gather_outside_mode(x, column, y, relabel, levels)
        n_cells = _list_cells(bounds[0], n_x, mode, levels, bounds[1], cells)
        n_cells = _merge_cells(cells, n_cells, last_seen)

        log_table, log_images = -log_factorial[n], 0.0
        for j in range(n_cells):
            log_table -= log_factorial[cells[2, j]]
        out.perfect[i] = n_cells == n_x == n_y and (
            kinds[0] or kinds[1] or _is_monotone(cells[1, :n_cells])
        )
        for side in range(2):
            own = bounds[side]
            for level in range(len(own) - 1):
                log_table += log_factorial[own[level + 1] - own[level]]
            if out.perfect[i] or len(bounds[1 - side]) == n + 1:
                log_images = max(log_images, _log_mirror_images(own, kinds[side]))
        out.log_table[i] = min(0.0, log_table + log_images)
        out.half_step[i] = 0
        if kinds[0] and kinds[1]:
            sizes = _mean_shared_size(bounds[0]) * _mean_shared_size(bounds[1])
            out.half_step[i] = (n - 1) / (sizes * (n_x - 1) * (n_y - 1))

        n_bins = (
            _coarsen(bounds[0], kinds[0], bins[0], margins[0], weights[0]),
            _coarsen(bounds[1], kinds[1], bins[1], margins[1], weights[1]),
        )
        for j in range(n_cells):
            cells[0, j], cells[1, j] = bins[0, cells[0, j]], bins[1, cells[1, j]]
        n_cells = _merge_cells(cells, n_cells, last_seen)
        out.deflation[i] = _deflation(cells, n_cells, margins, n)

        log_p, two_groups = log_fitted[i], min(n_bins) == 2
        inflated = log_p < LOG_TRUSTED and (out.deflation[i] - 1) * log_p > 0.5
        # About the variance of a count: where it is small, S moves in large steps.
        spread = _outside_mode(margins[0], n_bins[0]) / n
        stepped = spread * _outside_mode(margins[1], n_bins[1]) < 40
        stepped &= log_p < (-1.2 if max(n_bins) <= FEW_ROWS else LOG_TRUSTED)
        out.log_exact[i] = out.log_split[i] = np.nan
        if not (inflated or max(n_bins) == 2 or (two_groups and stepped)):
            continue
        for side in range(2):
            if two_groups and side != (n_bins[0] > 2):
                continue
            own, other = margins[side, : n_bins[side] + 1], 1 - side
            chain, group = margins[other, : n_bins[other] + 1], counts[: n_bins[other]]
            n_splits = _best_split(
                cells[:, :n_cells], side, own, chain, kinds[side], group
            )
            log_tail = log_chain_tail(
                chain, group, weights[other], not kinds[other], log_p, log_factorial
            )
            if two_groups:
                out.log_exact[i] = log_tail
            else:
                log_tail += math.log(2 * n_splits)
                out.log_split[i] = np.fmin(out.log_split[i], log_tail)
