"""Plain, slow definitions that the fast paths are tested against."""

import itertools
import math

import numpy as np
from scipy import special, stats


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


def scores_by_row(values, categorical):
    """Indicators, or the powers 1 to 4 of the mid-ranks."""
    if categorical:
        return 1.0 * (values[:, None] == np.unique(values))
    n_degrees = min(4, len(np.unique(values)) - 1)
    ranks = stats.rankdata(values) / len(values) - 0.5
    return ranks[:, None] ** np.arange(1, n_degrees + 1)


def nested_sums(x, y, strata, x_categorical, y_categorical):
    """V over its permutation covariance, both summed over strata, to degree 1, 2, 4."""
    x_scores = scores_by_row(x, x_categorical)
    y_scores = scores_by_row(y, y_categorical)
    v = covariance = 0
    for stratum in np.unique(strata):
        rows = strata == stratum
        a = x_scores[rows] - x_scores[rows].mean(axis=0)
        b = y_scores[rows] - y_scores[rows].mean(axis=0)
        v = v + a.T @ b
        covariance = covariance + np.kron(a.T @ a, b.T @ b) / max(1, rows.sum() - 1)
    i, j = np.indices(v.shape)
    degrees = np.maximum(i * (not x_categorical), j * (not y_categorical)).ravel() + 1
    scale = np.sqrt(np.diag(covariance)).clip(1e-12)
    z, correlation = v.ravel() / scale, covariance / np.outer(scale, scale)
    return [
        z[used] @ np.linalg.pinv(correlation[np.ix_(used, used)], 1e-9) @ z[used]
        for used in (degrees <= most for most in (1, 2, 4))
    ]


def bins(values, depth):
    """The first binary digits of each mid-rank."""
    return ((stats.rankdata(values) - 0.5) / len(values) * 2**depth + 1e-7).astype(int)


def leaves(values):
    """Each row's bin: the leaf of its mid-rank, numbered among those with rows."""
    n = len(values)
    depth = 5 if n <= 32 else int(np.clip(3 + math.log2(n) // 4, 4, 7))
    ends = 0.5 ** np.arange(1, 26)
    cuts = np.unique([*np.arange(1, 2**depth) / 2**depth, *ends, *(1 - ends)])
    leaf = np.searchsorted(cuts, (stats.rankdata(values) - 0.5) / n, side="right")
    return np.unique(leaf, return_inverse=True)[1]


def aligned(values, strata):
    """Normal scores standardised in each stratum, unless a value has half the rows."""
    if 2 * np.unique(values, return_counts=True)[1].max() >= len(values):
        return values
    scores = stats.norm.ppf(stats.rankdata(values) / (len(values) + 1))
    scores = np.rint(scores * 2**24)
    groups = [scores[strata == own] for own in np.unique(strata)]
    if len(groups) == 1:
        return values
    by_chance = 1 + 2 * math.sqrt(2 / (len(groups) - 1))
    fraction = np.clip(stats.f_oneway(*groups).statistic / by_chance - 1, 0, 1).round(3)
    sizes = np.bincount(strata)[strata]
    centred = (scores * sizes - fraction * np.bincount(strata, scores)[strata]) / sizes
    pooled = (centred**2).sum() / (len(values) - len(groups))
    ratios = (np.bincount(strata, centred**2)[strata] / pooled + 2) / (sizes + 1)
    return centred / np.float32(ratios) ** np.float32(fraction / 2)


def _log_factor_of_classes(x, classes, depth, a):
    classes = np.unique(classes, return_inverse=True)[1]
    proportions = np.bincount(classes) / len(classes)

    def log_factor(rows):
        counts = np.bincount(classes[rows], minlength=len(proportions))
        own = special.gammaln(a * proportions + counts) - special.gammaln(
            a * proportions
        )
        whole = special.gammaln(a + rows.sum()) - special.gammaln(a)
        return own.sum() - whole - counts @ np.log(proportions)

    if depth is None:
        factors = np.array([log_factor(x == level) for level in np.unique(x)])
        few = np.logaddexp(np.log(0.9), np.log(0.1) + factors)
        return np.logaddexp(factors.sum(), few.sum()) - np.log(2)

    def node(rows, digit):
        whole = np.logaddexp(0, log_factor(rows)) - np.log(2)
        if np.ptp(x[rows]) == 0:
            return whole
        right = (bins(x, depth) >> digit) % 2 == 1
        if right[rows].all() or not right[rows].any():
            return node(rows, digit - 1)
        parts = node(rows & right, digit - 1) + node(rows & ~right, digit - 1)
        return parts if rows.all() else np.logaddexp(whole, parts) - np.log(2)

    return node(np.ones(len(x), bool), depth - 1)


def log_bayes_factor(x, binnings, depth):
    """The mean over priors and classes. x is halved to ``depth``, or is categories."""
    terms = [
        _log_factor_of_classes(
            x, classes, depth, a * max(1, len(np.unique(classes)) / 4) ** 0.5
        )
        for classes in binnings
        for a in 4.0 ** np.arange(-1, 5)
    ]
    return special.logsumexp(terms) - np.log(len(terms))


def distance_sum(ranks, cap):
    return np.minimum(np.diff(np.sort(ranks)), cap).sum()


def distance_sum_counts(n, k, cap):
    """How many placements of k rows in n have each sum of capped distances."""
    counts = [0] * n
    short = [1]  # the ways in which the uncapped distances reach each total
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
