"""A closer look at the contingency table of two variables with few values.

Three moments can't describe a statistic that takes few values, or whose tail is a
Poisson count in a cell that expects almost none.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._ranks.kernels import Ranked, is_rich, largest_level
from ..._ranks.levels import Levels, drop_gaps, gather_outside_mode
from ..._typing import Array
from ..tails.two_groups import log_chain_tail, log_two_by_two_tail
from .cells import (
    best_split,
    coarsen,
    count_beyond_cut,
    deflation,
    list_cells,
    merge_cells,
)

#: The fitted tail holds down to here, but for the size of its steps.
LOG_TRUSTED = math.log(0.01)
# With few levels and counts of small variance, S moves in large steps. The fit is
# then poor at any level, and exact tests reach up to p = 0.3.
_MOST_STEPPED_LEVELS, _MOST_STEPPED_VARIANCE, _LOG_STEPPED = 14, 40, math.log(0.3)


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
def _mean_shared_size(bounds: Array) -> float:
    """The mean size of the levels with more than one row."""
    n_single = 0
    for level in range(len(bounds) - 1):
        n_single += bounds[level + 1] - bounds[level] == 1
    return (bounds[-1] - n_single) / (len(bounds) - 1 - n_single)


@inlined
def _outside_mode(bounds: Array) -> float:
    mode = largest_level(bounds, len(bounds) - 1)
    return float(bounds[-1] - (bounds[mode + 1] - bounds[mode]))


@kernel
def _describe(
    cells: Array,
    bounds: tuple[Array, Array],
    kinds: tuple[bool, bool],
    log_factorial: Array,
) -> tuple[float, bool, float]:
    """The ``log_table``, ``perfect`` and ``half_step`` of a ``Review``."""
    n, n_x, n_y = bounds[0][-1], len(bounds[0]) - 1, len(bounds[1]) - 1
    perfect = cells.shape[1] == n_x == n_y
    perfect = perfect and (kinds[0] or kinds[1] or _is_monotone(cells[1]))
    log_table, log_images, half_step = -log_factorial[n], 0.0, 0.0
    for count in cells[2]:
        log_table -= log_factorial[count]
    for side in range(2):
        own = bounds[side]
        for level in range(len(own) - 1):
            log_table += log_factorial[own[level + 1] - own[level]]
        if perfect or len(bounds[1 - side]) == n + 1:
            log_images = max(log_images, _log_mirror_images(own, kinds[side]))
    if kinds[0] and kinds[1]:
        sizes = _mean_shared_size(bounds[0]) * _mean_shared_size(bounds[1])
        half_step = (n - 1) / (sizes * (n_x - 1) * (n_y - 1))
    return min(0.0, log_table + log_images), perfect, half_step


@kernel
def _needs_exact_test(
    margins: tuple[Array, Array], log_p: float, deflated: float
) -> bool:
    """Whether the fit is in doubt, for a table of merged levels."""
    n_x, n_y = len(margins[0]) - 1, len(margins[1]) - 1
    if max(n_x, n_y) == 2 or (log_p < LOG_TRUSTED and (deflated - 1) * log_p > 0.5):
        return True
    variance = _outside_mode(margins[0]) * _outside_mode(margins[1]) / margins[0][-1]
    reach = _LOG_STEPPED if max(n_x, n_y) <= _MOST_STEPPED_LEVELS else LOG_TRUSTED
    return min(n_x, n_y) == 2 and variance < _MOST_STEPPED_VARIANCE and log_p < reach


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
    bins, coarse = np.empty(shape, np.int64), np.zeros(shape, np.int64)
    weights, counts = np.empty(shape), np.empty(shape[1], np.int64)
    for i, column in enumerate(columns):
        n, n_x = x.n_rows[column], x.n_levels[column]
        n_y = drop_gaps(x, column, y, all_bounds, relabel)
        bounds = x.bounds[column, : n_x + 1], all_bounds[: n_y + 1]
        kinds = categorical[column], y.categorical
        mode, _ = gather_outside_mode(x, column, y, relabel, levels)
        n_cells = list_cells(bounds[0], n_x, mode, levels, bounds[1], cells)
        n_cells = merge_cells(cells, n_cells, last_seen)
        table = cells[:, :n_cells]
        described = _describe(table, bounds, kinds, log_factorial)
        out.log_table[i], out.perfect[i], out.half_step[i] = described
        out.log_exact[i] = out.log_split[i] = np.nan

        x_bins = coarsen(bounds[0], kinds[0], bins[0], coarse[0], weights[0])
        y_bins = coarsen(bounds[1], kinds[1], bins[1], coarse[1], weights[1])
        margins = coarse[0, : x_bins + 1], coarse[1, : y_bins + 1]
        if max(x_bins, y_bins) == 2 and min(n_x, n_y) == 2:
            side = 1 if n_y > 2 else 0
            size, c, n_far, c_far = count_beyond_cut(
                table, side, bounds[side], coarse[side, 1]
            )
            k = coarse[1 - side, 1]
            out.log_exact[i] = log_two_by_two_tail(
                n, size, k, c, n_far, c_far, log_factorial
            )
        for j in range(n_cells):
            cells[0, j], cells[1, j] = bins[0, cells[0, j]], bins[1, cells[1, j]]
        n_cells = merge_cells(cells, n_cells, last_seen)
        # Single rows of an ordered variable are not the rare cells that inflate S.
        smooth = (not kinds[0] and is_rich(bounds[0], n_x)) or (
            not kinds[1] and is_rich(bounds[1], n_y)
        )
        out.deflation[i] = 1.0 if smooth else deflation(cells, n_cells, coarse, n)
        if out.log_exact[i] <= 0 or not _needs_exact_test(
            margins, log_fitted[i], out.deflation[i]
        ):
            continue

        two_groups = min(x_bins, y_bins) == 2
        for side in range(2):
            if two_groups and side != (x_bins > 2):
                continue
            other = 1 - side
            own, chain = margins[side], margins[other]
            group = counts[: len(chain) - 1]
            n_splits = best_split(
                cells[:, :n_cells], side, own, chain, kinds[side], group
            )
            log_tail = log_chain_tail(
                chain,
                group,
                weights[other],
                not kinds[other],
                log_fitted[i],
                log_factorial,
            )
            if two_groups:
                out.log_exact[i] = log_tail
            else:
                log_tail += math.log(2 * n_splits)
                out.log_split[i] = np.fmin(out.log_split[i], log_tail)
