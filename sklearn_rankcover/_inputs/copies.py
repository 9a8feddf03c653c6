"""Find rows that were entered more than once, as by a bootstrap or by oversampling.

A copy repeats each coincidence between a feature and the target, so it looks like
evidence. Rows of few values are also equal by chance, which does no harm. But chance
makes rows that are equal in all but one place too, and copying does not.
"""

import math
from itertools import pairwise

import numpy as np

from .._typing import Array
from .._warn import warn
from . import fingerprints
from .table import Table
from .target import Output

#: The columns are cut into this many groups. Near copies differ in just one.
_N_GROUPS = 16
_SAMPLED_ROWS = 256
#: Copies must be this many times what independent columns give. And where one place
#: can vary in this many ways or more, chance gives as many near copies for each copy.
_MARGIN = 3


def _least_harmful(n_rows: int) -> int:
    """A statistic's noise grows as root n, and each copy shifts it by a fixed step.

    With root n over 8 copies, about 6% of unrelated features pass at 5%.
    """
    return max(2, math.ceil(math.sqrt(n_rows) / 8))


def _counts(keys: Array) -> Array:
    """How often each element's value occurs."""
    _, codes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[codes]


def _chance_of_a_match(keys: Array) -> float:
    """The share of the pairs of rows that are equal."""
    counts = np.unique(keys, return_counts=True)[1]
    return float(counts @ (counts - 1) / (len(keys) * (len(keys) - 1)))


def _n_repeats(keys: Array) -> int:
    ordered = np.sort(keys)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _enough_rows_repeat(table: Table, target: Array) -> bool:
    """Look at ever more columns, in ever fewer rows. Most tables need just one."""
    n_rows, n_columns = table.shape
    rows: Array | slice = slice(None)
    features, least = np.zeros(n_rows, np.uint64), _least_harmful(n_rows)
    start, stop = 0, 1 if table.sparse_matrix is None else n_columns
    while True:
        features += fingerprints.of_table(table, range(start, stop), rows)
        keys = features + target[rows]
        if stop == n_columns:
            return _n_repeats(keys[features != 0]) >= least
        if (n_repeats := _n_repeats(keys)) < least:
            return False
        if n_repeats < len(keys) / 2:
            repeated = _counts(keys) > 1
            rows, features = np.arange(n_rows)[rows][repeated], features[repeated]
        start, stop = stop, min(n_columns, 8 * stop)


def _groups(table: Table, rows: Array | slice) -> Array:
    """The fingerprints of some rows in each group of columns."""
    edges = np.unique(np.arange(_N_GROUPS + 1) * table.shape[1] // _N_GROUPS)
    spans = [range(*ends) for ends in pairwise(edges)]
    return np.array([fingerprints.of_table(table, span, rows) for span in spans])


def _pairs_by_chance(groups: Array, n_rows: int) -> float:
    """The equal pairs of filled rows, if the groups of columns were independent."""
    equal = math.prod(map(_chance_of_a_match, groups))
    empty = math.prod((groups == 0).mean(axis=1) ** 2)
    return n_rows**2 / 2 * max(0.0, equal - empty)


def _has_few_values(table: Table) -> bool:
    """Whether a glance shows that chance would hide any copies."""
    n_rows, n_columns = table.shape
    if (matrix := table.sparse_matrix) is not None:
        # Judge by where the zeros are, as short rows are near copies of each other.
        filled = np.minimum(1, np.diff(matrix.indptr) / n_rows)
        empty = np.prod((1 - filled) ** 2)
        equal = np.prod((1 - filled) ** 2 + filled**2)
        return empty > 1 / n_rows and n_rows * (equal - empty) / 2 > 1 / _MARGIN
    step = n_rows // _SAMPLED_ROWS
    if step < 8 or n_columns > 2 * _N_GROUPS:  # the sample would save little
        return False
    sample = _groups(table, slice(None, None, step))
    return _pairs_by_chance(sample, n_rows) > n_rows / _MARGIN


def _is_beyond_chance(groups: Array, target: Array, least: int) -> bool:
    """Whether chance leaves ``least`` copies unexplained. No row may be empty."""
    whole, n_rows = groups.sum(axis=0), len(target)
    _, first, codes, counts = np.unique(
        whole, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) ** 2 < n_rows:  # few values, in however many columns
        return False
    is_near = np.any([_counts((whole - g)[first]) > 1 for g in groups], axis=0)
    repeats = (counts > 1) & ~is_near
    is_mixed = np.bincount(codes, target != target[first][codes]) > 0
    # Replicates of an experiment have equal features, but each has its own target.
    n_mixed_by_chance = repeats.sum() * (1 - _chance_of_a_match(target))
    if (repeats & is_mixed).sum() > n_mixed_by_chance / 2:
        return False
    copied = repeats & ~is_mixed
    n_pairs = _pairs_by_chance(groups, n_rows)
    # One repeated row may be the default of a form, or an empty row after scaling.
    by_chance = 1 + _MARGIN * (n_pairs + math.sqrt(n_pairs)) + is_near.sum() / _MARGIN
    return copied.sum() > by_chance and (counts[copied] - 1).sum() >= least


def count_copied_rows(table: Table, outputs: list[Output]) -> int:
    """The filled rows that repeat another in X and y, or 0 if they do no harm."""
    parts = [v for y in outputs for v in (y.values, y.events) if v is not None]
    positions = table.shape[1] + np.arange(len(parts))
    target = fingerprints.of_values(np.array(parts).T, positions)
    if _has_few_values(table) or not _enough_rows_repeat(table, target):
        return 0
    groups = _groups(table, slice(None))
    filled = groups.any(axis=0)
    groups, target = groups[:, filled], target[filled]
    if not _is_beyond_chance(groups, target, _least_harmful(table.shape[0])):
        return 0
    return len(target) - len(np.unique(groups.sum(axis=0) + target))


def warn_if_rows_are_copied(table: Table, outputs: list[Output]) -> None:
    """Warn once, if there are enough copies to make the p-values too small."""
    if count := count_copied_rows(table, outputs):
        warn(
            f"{count} of the {table.shape[0]} rows are copies of other rows, in X and "
            "y alike, which is more than chance explains. Copies count as evidence, so "
            "unrelated features get small p-values. Drop the duplicates, resample only "
            "after the selection, or pass subjects to say which rows belong together."
        )
