"""Bayes factors of sets of rows, and of the ways to divide a variable into sets."""

import math

import numpy as np
from scipy import special

from ..._typing import Array
from .kernels import N_PRIORS, sum_log_rising

#: The prior's concentration is 1/4, 1, 4 and so on: from pure sets to slight shifts.
_CONCENTRATIONS = 4.0 ** np.arange(-1, N_PRIORS - 1)
#: The prior fraction of the categories or strata that matter, where only a few do.
_FEW = 0.1
_MEMO_SLOTS = 2**13
#: Mid-ranks of up to 2**25 rows differ within this many binary digits.
_N_DIGITS = 27


def _log_rising_sums(counts: Array, least_z: Array) -> Array:
    """Sum R(z, m) over the last axis of ``counts``, with z growing over the priors."""
    distinct, ids = np.unique(least_z, return_inverse=True)
    z = distinct.clip(1e-300)[:, None] * _CONCENTRATIONS
    bases = np.stack([z, np.log(z), special.gammaln(z)], axis=1)
    keys = np.full(_MEMO_SLOTS, -1)
    memo = np.empty((_MEMO_SLOTS, N_PRIORS))
    out = np.zeros((*counts.shape[:2], N_PRIORS))
    counts = np.ascontiguousarray(counts)
    sum_log_rising(counts, ids.reshape(least_z.shape), bases, keys, memo, out)
    return out


def log_set_factors(counts: Array, class_sizes: Array) -> Array:
    """Give log B, the Bayes factor of each set of rows under each prior.

    B compares class proportions that are Dirichlet(a pi) with the whole table's
    proportions pi. With R(z, m) = log(z (z + 1) ... (z + m - 1) / z^m), a set of m rows
    with m_k in class k has log B = sum_k R(a pi_k, m_k) - R(a, m) (Good, 1965).

    Parameters
    ----------
    counts : ndarray of shape (n_tables, n_sets, n_classes)
        The rows of each class in each set.
    class_sizes : ndarray of shape (n_tables, n_classes)
        The rows of each class in the whole table.

    Returns
    -------
    log_factors : ndarray of shape (n_tables, n_sets, n_priors)
    """
    # A shift of given size spreads over more classes, so a grows as their root.
    n_classes = np.count_nonzero(class_sizes, axis=1)[:, None]
    scale = np.sqrt(np.maximum(1, n_classes / 4))
    proportions = class_sizes / class_sizes.sum(axis=1, keepdims=True)
    set_sizes = np.einsum("tsk->ts", counts)[..., None]
    by_class = _log_rising_sums(counts, scale * proportions)
    return by_class - _log_rising_sums(set_sizes, scale)


def _log_mean(first: Array, second: Array | float) -> Array:
    """Give log((exp(first) + exp(second)) / 2), faster than ``np.logaddexp`` does."""
    # Single precision is vectorised, and enough for a term between 0 and log 2.
    distance = np.abs(first - second).astype(np.float32)
    mean = (1 + np.exp(-np.minimum(distance, 30))) / 2
    return np.maximum(first, second) + np.log(mean)


def log_product(log_factors: Array) -> Array:
    """Combine independent factors along axis 1: all matter, or only a few of them."""
    # log(1 - f + f B), written as a mean of two terms.
    if_few = _log_mean(log_factors + math.log(2 * _FEW), math.log(2 - 2 * _FEW))
    if_few[log_factors == 0] = 0
    return _log_mean(log_factors.sum(axis=1), if_few.sum(axis=1))


def over_categories(counts: Array) -> Array:
    """Give log E under each prior, where each category is a set.

    From (n_tables, n_categories, n_classes) to (n_tables, n_priors).
    """
    log_factors = log_set_factors(counts, counts.sum(axis=1))
    # A set with most of the rows makes the proportions, so it can hardly differ.
    sizes = counts.sum(axis=2)
    is_majority = 2 * sizes > sizes.sum(axis=1, keepdims=True)
    log_factors[is_majority] = _log_mean(log_factors[is_majority], 0.0)
    return log_product(log_factors)


class Tree:
    """The binary tree that halves the mid-ranks again and again, down to the bins.

    A halving that leaves all rows on one side is skipped. Nodes are numbered with the
    bins first, and each parent after its children.

    Parameters
    ----------
    sizes : ndarray of shape (n_tables, n_bins)
        The rows in each bin, with the empty bins last.
    """

    def __init__(self, sizes: Array) -> None:
        n_tables, n_bins = sizes.shape
        below_and_in = np.cumsum(sizes, axis=1)
        mid_ranks = (below_and_in - sizes / 2) / below_and_in[:, -1:]
        digits = (mid_ranks * 2**_N_DIGITS).astype(np.int64)
        # Neighbours are parted at their first different digit, and joined in reverse.
        difference = digits[:, :-1] ^ digits[:, 1:]
        difference[sizes[:, 1:] == 0] = 2 ** (_N_DIGITS + 1)
        boundaries = np.argsort(difference, axis=1, kind="stable")
        self.root_step = np.count_nonzero(sizes, axis=1) - 2
        #: (n_tables, n_nodes): each node has the bins from its first to its last.
        self.first = np.tile(np.arange(2 * n_bins - 1), (n_tables, 1))
        self.last = self.first.copy()
        #: (n_bins - 1, 2, n_tables): the two children of each parent.
        self.children = np.empty((n_bins - 1, 2, n_tables), np.intp)
        tables = np.arange(n_tables)
        node_at_end = self.first[:, :n_bins].copy()
        for step, boundary in enumerate(boundaries.T):
            left = node_at_end[tables, boundary]
            right = node_at_end[tables, boundary + 1]
            self.children[step] = left, right
            first = self.first[:, n_bins + step] = self.first[tables, left]
            last = self.last[:, n_bins + step] = self.last[tables, right]
            node_at_end[tables, first] = node_at_end[tables, last] = n_bins + step

    def log_factors(self, counts: Array) -> Array:
        """Give log B of each node, from counts of shape (n_tables, n_bins, n_classes)."""
        n_tables, n_bins, n_classes = counts.shape
        below = np.zeros((n_tables, n_bins + 1, n_classes))
        np.cumsum(counts, axis=1, out=below[:, 1:])
        flat = below.reshape(-1, n_classes)
        offsets = np.arange(n_tables)[:, None] * (n_bins + 1)
        in_nodes = flat.take(offsets + self.last + 1, axis=0)
        in_nodes -= flat.take(offsets + self.first, axis=0)
        return log_set_factors(in_nodes, below[:, -1])

    def average(self, log_factors: Array) -> Array:
        """Average the Bayes factor over the prunings of the tree (Wong and Ma, 2010).

        E(bin) = (1 + B) / 2, and E(node) = (1 + B) / 4 + E(left) E(right) / 2. All the
        rows together have the proportions pi, so the root must split.

        From (n_tables, n_nodes, n_priors) to (n_tables, n_priors).
        """
        n_tables, n_nodes, n_priors = log_factors.shape
        log_e = _log_mean(log_factors, 0.0)
        flat = log_e.reshape(-1, n_priors)
        children = self.children + np.arange(n_tables) * n_nodes
        for node, (left, right) in enumerate(children, n_nodes - len(children)):
            if_split = flat.take(left, axis=0) + flat.take(right, axis=0)
            log_e[:, node] = _log_mean(log_e[:, node], if_split)
        # The root's children were final before it was reached.
        left, right = children[self.root_step, :, np.arange(n_tables)].T
        return flat[left] + flat[right]
