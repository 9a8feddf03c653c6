"""Plain, slow definitions that the fast paths are tested against."""

import itertools
import math

import numpy as np
from scipy import stats


def cover_count(permutation, radius, metric="manhattan"):
    """Mark the cells of each disk on a padded grid, and count them."""
    n, pad = len(permutation), math.ceil(radius)
    dx, dy = np.mgrid[-pad : pad + 1, -pad : pad + 1]
    distance = abs(dx) + abs(dy) if metric == "manhattan" else np.sqrt(dx**2 + dy**2)
    disk = distance <= radius
    grid = np.zeros((n + 2 * pad, n + 2 * pad), bool)
    for x, y in enumerate(map(int, permutation)):
        grid[x : x + 2 * pad + 1, y : y + 2 * pad + 1] |= disk
    return np.count_nonzero(grid)


def centred(matrix):
    return matrix - matrix.mean(0) - matrix.mean(1)[:, None] + matrix.mean()


def affinity(values, categorical=False):
    """The doubly centred matrix of one variable."""
    if categorical:
        same = values[:, None] == values
        return centred(same / same.sum(0))
    ranks = stats.rankdata(values)
    return centred(-abs(ranks[:, None] - ranks))


def distance_statistic(x, y, x_categorical=False, y_categorical=False):
    return (affinity(x, x_categorical) * affinity(y, y_categorical)).sum()


def permuted_statistics(x, y, x_categorical=False, y_categorical=False):
    """The distance statistic under every order of y."""
    a, b = affinity(x, x_categorical), affinity(y, y_categorical)
    orders = np.array(list(itertools.permutations(range(len(x)))))
    return (a * b[orders[:, :, None], orders[:, None, :]]).sum((1, 2))


def gap_sum(ranks, cap):
    return np.minimum(np.diff(np.sort(ranks)), cap).sum()


def gap_sum_counts(n, k, cap):
    """How many placements of k rows in n have each sum of capped gaps, in integers."""
    counts = [0] * n
    short = [1]  # the ways in which the uncapped gaps reach each total
    for n_capped in range(k - 1, -1, -1):
        for total, ways in enumerate(short):
            s = total + n_capped * cap
            if s < n and ways:
                slack = math.comb(n - s + n_capped, n_capped + 1)
                counts[s] += math.comb(k - 1, n_capped) * slack * ways
        running = [0, *itertools.accumulate(short + [0] * cap)]
        short = [
            running[total] - running[max(0, total - cap + 1)]
            for total in range(min(n, len(running)))
        ]
    return counts


def two_group_tables(sizes, k):
    """Each way to draw k rows from levels of these sizes, and its probability."""
    largest = int(np.argmax(sizes))
    others = np.delete(sizes, largest)
    draws = np.array(list(itertools.product(*(range(min(k, s) + 1) for s in others))))
    draws = np.insert(draws, largest, k - draws.sum(1), axis=1)
    draws = draws[(draws[:, largest] >= 0) & (draws[:, largest] <= sizes[largest])]
    return draws, stats.multivariate_hypergeom.pmf(draws, sizes, k)
