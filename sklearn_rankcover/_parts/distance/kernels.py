"""The distance statistic S = sum(A * B), for variables with ties or categories.

A column's matrix A is a weighted sum of outer products of sets of rows: its levels if
it is categorical, and the rows beyond each cut if it is ordered. So S is a weighted
sum of Q(set), the sum of the target's matrix B over the pairs within a set.
"""

from typing import NamedTuple

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._ranks.kernels import Ranked, is_rich, largest_level
from ..._ranks.levels import Levels, drop_gaps, gather_outside_mode
from ..._typing import Array
from ..tails.moments import matrix_sums, mean_distances, null_moments, tail_rate
from .untied import earlier_distances, new_tree


class Standardised(NamedTuple):
    """S for each column, and what is known of its null. ``z`` is NaN if S is fixed."""

    z: Array
    skew: Array
    tail_rate: Array
    #: The null mean, in standard deviations.
    mean: Array
    #: The fewer of the two variables' rows outside their mode.
    n_rare: Array
    target_rich: Array


@inlined
def _prefix_sums_of_classes(
    levels: Array, n: float, weights: Array, counts: Array, out: Array
) -> None:
    total = 0.0
    for i in range(len(levels)):
        count = counts[levels[i]]
        counts[levels[i]] = count + 1
        total += (2 * count + 1) * weights[levels[i]]
        out[i] = total - (i + 1.0) * (i + 1.0) * (1 / n)
    for level in levels:
        counts[level] = 0


@inlined
def _prefix_sums_of_ordered(
    levels: Array, n: float, means: Array, overall: float, earlier: Array, out: Array
) -> None:
    pairs, margins = 0.0, 0.0
    for i in range(len(levels)):
        pairs += earlier[i]
        margins += 2 * means[levels[i]] - overall
        out[i] = (i + 1) * margins - pairs * (1 / n)


@inlined
def _sum_over_cuts(
    bounds: Array, n_levels: int, mode: int, left: bool, q: Array
) -> float:
    """The cuts on one side of the mode, each weighted by its gap in mid-ranks."""
    n, total = bounds[n_levels], 0.0
    for cut in range(1 if left else mode + 1, mode + 1 if left else n_levels):
        n_beyond = bounds[cut] if left else n - bounds[cut]
        total += (bounds[cut + 1] - bounds[cut - 1]) * q[np.uint64(n_beyond - 1)]
    return total / n


@inlined
def _set_of_rows(
    bounds: Array, mode: int, n_outside: int, categorical: bool, index: int
) -> tuple[int, int]:
    """Where a level or a side lies among the rows outside the mode."""
    if not categorical:
        return (0, bounds[mode]) if index == 0 else (bounds[mode], n_outside)
    if index == mode:  # B is centred, so a set and its complement have the same Q
        return 0, n_outside
    skipped = bounds[mode + 1] - bounds[mode] if index > mode else 0
    return bounds[index] - skipped, bounds[index + 1] - skipped


@kernel
def standardise(
    x: Ranked, columns: Array, categorical: Array, y: Levels, out: Standardised
) -> None:
    """Fill ``out`` for each of ``columns``."""
    width, most_levels = x.order.shape[1], len(y.bounds) - 1
    y_bounds, relabel = np.empty(most_levels + 2, np.int32), np.empty_like(y.bounds)
    y_weights, counts = np.empty(most_levels), np.zeros(most_levels, np.int64)
    tree, work = new_tree(most_levels), np.empty((3, width), np.int64)
    levels, mid_ranks = np.empty(width, np.uint32), np.empty(width, np.uint32)
    q = np.empty(width + 1)
    x_sums = y_sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    n_y, y_rare, y_rich, overall, whole_y, untied_size = 0, 0, False, 0.0, False, 0
    for i, column in enumerate(columns):
        bounds, n_x, n = x.bounds[column], x.n_levels[column], x.n_rows[column]
        if x.n_missing[column] or not whole_y:
            whole_y = x.n_missing[column] == 0
            n_y = drop_gaps(x, column, y, y_bounds, relabel)
            y_sums = matrix_sums(y_bounds, n_y, y.categorical, y_weights)
            y_rich, y_mode = is_rich(y_bounds, n_y), largest_level(y_bounds, n_y)
            y_rare = n - (y_bounds[y_mode + 1] - y_bounds[y_mode])
            if y.categorical:
                for level in range(n_y):
                    y_weights[level] = 1 / (y_bounds[level + 1] - y_bounds[level])
            else:
                overall = mean_distances(y_bounds, n_y, y_weights)
        out.z[i], out.target_rich[i] = np.nan, y_rich
        if (
            n_y < 2
            or (y.categorical and n_y == n)
            or (categorical[column] and n_x == n)
        ):
            continue
        if n_x < n or n != untied_size:
            x_sums = matrix_sums(bounds, n_x, categorical[column], q)
            untied_size = n if n_x == n else 0
        mean, deviation, out.skew[i] = null_moments(float(n), x_sums, y_sums)
        if deviation == 0:
            continue

        mode, n_outside = gather_outside_mode(x, column, y, relabel, levels)
        statistic = 0.0
        for index in range(n_x if categorical[column] else 2):
            start, stop = _set_of_rows(
                bounds, mode, n_outside, categorical[column], index
            )
            rows, size = levels[start:stop], stop - start
            if index == 1 and not categorical[column]:
                for j in range(size // 2):  # from the far end towards the mode
                    rows[j], rows[size - 1 - j] = rows[size - 1 - j], rows[j]
            if y.categorical:
                _prefix_sums_of_classes(rows, float(n), y_weights, counts, q)
            else:
                for j in range(size):
                    mid_ranks[j] = y_bounds[rows[j]] + y_bounds[rows[j] + 1]
                earlier = earlier_distances(rows, mid_ranks, size, n_y, tree, work)
                _prefix_sums_of_ordered(rows, float(n), y_weights, overall, earlier, q)
            if categorical[column]:
                statistic += q[size - 1] / (bounds[index + 1] - bounds[index])
            else:
                statistic += _sum_over_cuts(bounds, n_x, mode, index == 0, q)
        out.z[i], out.mean[i] = (statistic - mean) / deviation, mean / deviation
        x_rate = tail_rate(x_sums, categorical[column])
        out.tail_rate[i] = x_rate * tail_rate(y_sums, y.categorical)
        out.n_rare[i] = min(n_outside, y_rare)
