"""A target's levels in each stratum."""

import numpy as np

from .._typing import Array
from .crossing import SURVIVAL, Levels, Margin
from .kernels import Ranked


def level_of_each_row(column: Ranked) -> Array:
    """Of one dense column without gaps."""
    sizes = np.diff(column.bounds[0, : column.n_levels[0] + 1])
    of_row = np.empty(column.n_rows[0], np.uint32)
    of_row[column.order[0]] = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    return of_row


def find_levels(
    column: Ranked, kind: int, strata: Array | None, events: Array | None
) -> Levels:
    """Split the levels of one column by stratum, and survival times by their events."""
    of_row, n_names = level_of_each_row(column), column.n_levels[0]
    if strata is None and events is None:
        sizes = np.diff(column.bounds[0, : n_names + 1]).astype(float)
        margin = Margin(np.array([0, n_names]), sizes, np.arange(n_names))
        return Levels(margin, kind, of_row, np.zeros(len(of_row), np.uint32))
    strata = np.zeros(len(of_row), np.int64) if strata is None else strata
    # Those censored at the time of an event were still at risk of it.
    censored = 0 if events is None else events == 0
    keys, of_row, sizes = np.unique(
        (strata * n_names + of_row) * 2 + censored,
        return_inverse=True,
        return_counts=True,
    )
    starts = np.searchsorted(keys, np.arange(strata.max() + 2) * n_names * 2)
    names = 1 - keys % 2 if kind == SURVIVAL else keys // 2 % n_names
    margin = Margin(starts, sizes.astype(float), names)
    return Levels(margin, kind, of_row.astype(np.uint32), strata.astype(np.uint32))
