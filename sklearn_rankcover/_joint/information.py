"""What a candidate tells of the target beside each chosen feature, one at a time.

This is joint mutual information (Yang and Moody, 1999). It sees interactions.
"""

import numpy as np
from scipy import special

from .._typing import Array
from .codes import GAP, MOST_CATEGORIES, N_STEPS, Columns
from .goal import Goal, merge_levels
from .kernels import conditional_information

LEAST_BINS, MOST_BINS = 3, 6
_ROWS_A_CELL = 3


def count_bins(n_rows: int, n_classes: int) -> int:
    """The bins a feature that leave a few rows in each cell of two and the target."""
    wanted = round(np.sqrt(n_rows / (_ROWS_A_CELL * n_classes)))
    return min(max(wanted, LEAST_BINS), MOST_BINS)


class Information:
    """The mean, over what has been added, of each column's information given it."""

    def __init__(self, columns: Columns, goal: Goal, rng: np.random.Generator) -> None:
        self._columns, self._goal = columns, goal
        n_rows = columns.n_rows
        self.n_bins = count_bins(n_rows, max(c.max() + 1 for c in goal.classes))
        levels = np.arange(MOST_CATEGORIES)
        bins = np.minimum(levels, GAP) * self.n_bins // N_STEPS
        self._bin_of = np.array([bins, levels], np.uint16)
        self._x_log_x = special.xlogy(np.arange(n_rows + 1), np.arange(n_rows + 1))
        self._shuffle = rng.permutation(n_rows)
        self.many_valued = columns.categorical & (columns.n_filled > MOST_BINS)
        self._total, self._n_added = np.zeros(len(columns)), 0

    def groups(self, codes: Array, categorical: bool) -> Array:
        """A variable in few enough groups to be crossed with another."""
        if categorical:
            return merge_levels(codes, self._goal, MOST_BINS)
        return self._bin_of[0, codes].astype(np.int64)

    def add(self, groups: Array) -> None:
        """Take in a chosen variable."""
        self._total += self._given(groups)
        self._n_added += 1

    def mean(self) -> Array:
        """In nats a row."""
        if not self._n_added:
            return self._given(np.zeros(self._columns.n_rows, np.int64))
        return self._total / self._n_added

    def _given(self, groups: Array) -> Array:
        each = [self._levelled(groups, classes) for classes in self._goal.classes]
        return np.maximum(np.mean(each, axis=0), 0) / self._columns.n_rows

    def _levelled(self, groups: Array, classes: Array) -> Array:
        """Give every column the bias of one in ``n_bins`` bins, whatever its own.

        That common floor keeps ratios between weak columns from being noise.
        """
        information, freedom = self.measure(
            np.arange(len(self._total)), groups, classes
        )
        n_classes = classes.max() + 1
        n_cells = np.count_nonzero(np.bincount(groups * n_classes + classes))
        n_groups = np.count_nonzero(np.bincount(groups))
        floor = (self.n_bins - 1) * (n_cells - n_groups) / 2
        bias = freedom / 2  # the mean of half a chi-square
        if self.many_valued.any():
            # That fails in cells of a few rows, so shuffle the classes within groups.
            shuffled = np.empty_like(classes)
            drawn = self._shuffle[np.argsort(groups[self._shuffle], kind="stable")]
            shuffled[np.argsort(groups, kind="stable")] = classes[drawn]
            by_chance = self.measure(np.flatnonzero(self.many_valued), groups, shuffled)
            bias[self.many_valued] = np.maximum(by_chance[0], floor)
        return information - bias + floor

    def measure(self, columns: Array, groups: Array, classes: Array) -> Array:
        """The rows times the information given the groups, and its freedom."""
        shape = groups.max() + 1, classes.max() + 1
        cells = (groups * shape[1] + classes).astype(np.uint16)
        totals = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        packed, table = self._columns.packed, self._x_log_x

        def measure_part(part: Array) -> Array:
            counts = np.zeros((packed.n_levels.max(), totals.size), np.uint32)
            out = np.empty((len(part), 2))
            conditional_information(
                packed, part, self._bin_of, cells, totals, table, counts, out
            )
            return out

        measured = self._columns.map(measure_part, columns).T
        measured[0] -= table[totals].sum() - table[totals.sum(axis=1)].sum()
        return measured
