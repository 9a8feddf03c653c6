"""The Bayes factor E of a contingency table.

One side supplies classes, and the other sets of rows in which their proportions may
differ. E has a mean of at most about 1 under independence, so 1 / E is a p-value
(Markov's inequality; Shafer et al., 2011).
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._typing import Array
from ..contingency.bins import mid_ranks, tree_depth
from ..contingency.margins import Margin
from ..contingency.tables import Tables
from .sets import Tree, over_categories


def _class_labels(
    classes: Margin, columns: Array, for_categories: bool
) -> Iterator[Array | None]:
    """Yield ways to join the bins into classes. None leaves them as they are.

    A numeric variable is cut into 4 even classes (2 in few rows), and into a quarter
    and a half as many as it has even bins. A rare category may hold its extremes, which
    only the bins themselves show.
    """
    counts = classes.counts[columns]
    if classes.categorical or (classes.n_bins[columns] == 2).all():
        yield None
        return
    n_rows = counts.sum(axis=1, keepdims=True)
    finest = tree_depth(n_rows.clip(64)) - 1
    ranks = mid_ranks(counts)
    for own in np.minimum(2, finest - 2), finest - 1, finest:
        yield np.minimum(ranks * 2.0**own, 2.0**own - 1).astype(np.intp)
    if for_categories:
        yield None


def _join(counts: Array, labels: Array | None) -> Array:
    """Add up the last axis of (n_tables, m, n_bins) by labels (n_tables, n_bins)."""
    if labels is None:
        return counts
    return counts @ (1.0 * (labels[..., None] == np.arange(labels.max() + 1)))


def _log_probability_of_strata(
    classes: Margin, columns: Array, labels: Array | None
) -> Array:
    """Give log P(the classes fall into the strata just as they do).

    Given that, E's mean is at most 1 over this probability, so their product is valid
    under permutation within strata.
    """
    matrix = classes.by_stratum
    n_bins = classes.counts.shape[1]
    n_strata = matrix.shape[0] // classes.n_blocks
    rows = columns[:, None] % classes.n_blocks * n_strata + np.arange(n_strata)
    chosen = matrix[rows.ravel()]
    parts = chosen.data, chosen.indices % n_bins, chosen.indptr
    counts = type(matrix)(parts, (rows.size, n_bins)).toarray()
    counts = _join(counts.reshape(*rows.shape, n_bins), labels)
    log_p = -special.gammaln(counts + 1).sum(axis=(1, 2))
    for axis in 1, 2:
        log_p += special.gammaln(counts.sum(axis=axis) + 1).sum(axis=1)
    return log_p - special.gammaln(counts.sum(axis=(1, 2)) + 1)


def _log_factor_one_way(
    counts: Array, sets: Margin, classes: Margin, columns: Array
) -> Array:
    """Give log E with given roles, averaged over the priors and the ways to cut."""
    tree = None if sets.categorical else Tree(sets.counts[columns])
    all_labels = list(_class_labels(classes, columns, sets.categorical))
    joined = (_join(counts, labels) for labels in all_labels)
    if tree is None:
        log_e = np.stack([over_categories(own) for own in joined], axis=1)
    else:
        log_e = tree.average(np.dstack([tree.log_factors(own) for own in joined]))
        log_e = log_e.reshape(len(columns), len(all_labels), -1)
    if classes.by_stratum is not None:
        for index, labels in enumerate(all_labels):
            log_p = _log_probability_of_strata(classes, columns, labels)
            log_e[:, index] += log_p[:, None]
    log_e = log_e.reshape(len(columns), -1)
    largest = log_e.max(axis=1)
    return largest + np.log(np.exp(log_e - largest[:, None]).mean(axis=1))


def log_bayes_factor(tables: Tables, columns: Array) -> Array:
    """Give log E of some of the tables, for a relation that any strata share.

    Categories of x supply sets, and those of y classes. Of two numeric variables, one
    with two values supplies the classes. Otherwise E is the mean of both ways.
    """
    x, y = tables.x, tables.y
    log_e = np.full((2, len(columns)), -np.inf)
    x_has_two = x.n_bins[columns] == 2
    y_has_two = y.n_bins[columns] == 2
    both_numeric = not (x.categorical or y.categorical)
    x_gives_sets = ~(both_numeric & x_has_two & ~y_has_two)
    y_gives_sets = both_numeric & (x_has_two | ~y_has_two)
    for way, (sets, classes, wanted, has_two) in enumerate(
        [(x, y, x_gives_sets, y_has_two), (y, x, y_gives_sets, x_has_two)]
    ):
        for chosen in wanted & has_two, wanted & ~has_two:
            if chosen.any():
                counts = tables.counts[columns[chosen]]
                counts = counts.transpose(0, 2, 1) if way else counts
                own = _log_factor_one_way(counts, sets, classes, columns[chosen])
                log_e[way, chosen] = own
    return np.logaddexp(*log_e) - np.log(1.0 * x_gives_sets + y_gives_sets)


def pearson_z(counts: Array) -> Array:
    """Give a normal score of Pearson's chi-square, summed over tables, for screening.

    E can be large only where that is. ``counts`` has the shape (n_columns, n_tables,
    n_x_bins, n_y_bins). The score is Wilson and Hilferty's (1931).
    """
    x_counts = np.einsum("ctab->cta", counts)
    y_counts = np.einsum("ctab->ctb", counts)
    by_row = np.einsum("ctab,ctab,ctb->cta", counts, counts, 1 / y_counts.clip(1))
    ratio = (by_row / x_counts.clip(1)).sum(axis=2)
    chi_square = ((x_counts.sum(axis=2) - 1).clip(0) * (ratio - 1)).sum(axis=1)
    x_dof, y_dof = ((own > 0).sum(axis=2).clip(1) - 1 for own in (x_counts, y_counts))
    dof = (x_dof * y_dof).sum(axis=1).clip(1)
    spread = 2 / (9 * dof)
    return (np.cbrt(chi_square / dof) - 1 + spread) / np.sqrt(spread)
