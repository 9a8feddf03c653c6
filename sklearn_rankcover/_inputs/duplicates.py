"""Find rows that were entered more than once, as by a bootstrap or by oversampling.

A copy repeats each coincidence between a feature and the target, so it looks like
evidence. Rows of few values are also equal by chance, which does no harm. But chance
makes rows that are equal in all but one place too, and copying does not.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Array
from .._warn import warn
from . import fingerprints
from .table import Table
from .target import Output

#: The columns are cut into this many groups. Near copies differ in just one.
_N_GROUPS = 16
_SAMPLED_ROWS, _MOST_SAMPLED_COLUMNS = 256, 256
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


def _enough_rows_repeat(table: Table, target: Array, least: float, stop: int) -> bool:
    """Look at ever more columns, ``stop`` at first, in ever fewer rows."""
    n_rows, n_columns = table.shape
    rows: Array | slice = slice(None)
    features = fingerprints.of_table(table, range(stop))
    while stop < n_columns:
        keys = features + target[rows]
        if (n_repeats := _n_repeats(keys)) < least:
            return False
        if n_repeats < len(keys) / 2:
            repeated = _counts(keys) > 1
            rows, features = np.arange(n_rows)[rows][repeated], features[repeated]
        start, stop = stop, min(n_columns, 8 * stop)
        features += fingerprints.of_table(table, range(start, stop), rows)
    return _n_repeats((features + target[rows])[features != 0]) >= least


def _group_edges(n_columns: int) -> Array:
    return np.unique(np.arange(_N_GROUPS + 1) * n_columns // _N_GROUPS)


def _pairs_by_chance(groups: Array, n_rows: int) -> float:
    """The equal pairs of filled rows, if the groups of columns were independent."""
    equal = empty = n_rows**2 / 2
    for group in groups:
        equal *= _chance_of_a_match(group)
        empty *= np.mean(group == 0) ** 2
        if not equal:
            break
    return max(0.0, equal - empty)


def _sparse_pairs_at_a_glance(matrix: Any) -> float:
    """The same from how full each column is, and a sample of the stored values."""
    n_rows = matrix.shape[0]
    filled = np.minimum(1, np.diff(matrix.indptr) / n_rows)
    empty = np.prod((1 - filled) ** 2)
    sample = matrix.data[:: max(1, matrix.nnz // _SAMPLED_ROWS)]
    # Short rows are near copies of each other, whatever their values.
    has_short_rows = empty > 1 / n_rows or len(sample) < 2
    match = 1 if has_short_rows else _chance_of_a_match(sample)
    return n_rows**2 / 2 * (np.prod((1 - filled) ** 2 + match * filled**2) - empty)


def _pairs_at_a_glance(table: Table) -> float:
    """The same from a sample of the rows, or 0 where that would save little."""
    n_rows, n_columns = table.shape
    if (matrix := table.sparse_matrix) is not None:
        return _sparse_pairs_at_a_glance(matrix)
    step = n_rows // _SAMPLED_ROWS
    if step < 8 or n_columns > _MOST_SAMPLED_COLUMNS:
        return 0
    rows = slice(None, None, step)
    if not _n_repeats(fingerprints.of_table(table, range(1), rows)):
        return 0
    groups = fingerprints.of_sample(table, _group_edges(n_columns), rows)
    return _pairs_by_chance(groups, n_rows)


def _is_beyond_chance(groups: Array, target: Array, least: int) -> bool:
    """Whether chance leaves ``least`` copies unexplained. No row may be empty."""
    whole, n_rows = groups.sum(axis=0), len(target)
    _, first, codes, counts = np.unique(
        whole, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) ** 2 < n_rows:  # few values, in however many columns
        return False
    repeats, is_near = counts > 1, np.zeros(len(first), bool)
    for group in groups:
        is_near |= _counts((whole - group)[first]) > 1
        repeats &= ~is_near
        if repeats.sum() <= is_near.sum() / _MARGIN:  # the rest can't change that
            return False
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


def count_duplicate_rows(table: Table, outputs: list[Output]) -> int:
    """The filled rows that repeat another in X and y, or 0 if they do no harm."""
    (n_rows, n_columns), n_pairs = table.shape, _pairs_at_a_glance(table)
    if (least := max(_least_harmful(n_rows), _MARGIN * n_pairs)) > n_rows:
        return 0
    parts = [v for y in outputs for v in (y.values, y.events) if v is not None]
    positions = n_columns + np.arange(len(parts))
    target = fingerprints.of_values(np.array(parts).T, positions)
    # One column tells the rows of most tables apart.
    needs_all = n_pairs >= 1 or table.sparse_matrix is not None
    if not _enough_rows_repeat(table, target, least, n_columns if needs_all else 1):
        return 0
    spans = (range(*ends) for ends in pairwise(_group_edges(n_columns)))
    groups = np.array([fingerprints.of_table(table, span) for span in spans])
    filled = groups.any(axis=0)
    groups, target = groups[:, filled], target[filled]
    if not _is_beyond_chance(groups, target, _least_harmful(n_rows)):
        return 0
    return len(target) - len(np.unique(groups.sum(axis=0) + target))


def warn_if_rows_are_duplicated(table: Table, outputs: list[Output]) -> None:
    """Warn once, if there are enough copies to make the p-values too small."""
    if count := count_duplicate_rows(table, outputs):
        warn(
            f"{count} of the {table.shape[0]} rows are copies of other rows, in X and "
            "y alike, which is more than chance explains. Copies count as evidence, so "
            "unrelated features get small p-values. Drop the duplicates, resample only "
            "after the selection, or pass subjects to RankCoverSelector.fit to say "
            "which rows belong together."
        )
