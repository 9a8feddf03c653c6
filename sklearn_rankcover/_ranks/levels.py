"""The target's levels, as one column sees them."""

from typing import NamedTuple

import numpy as np

from .._jit.compiler import kernel
from .._typing import Array
from .kernels import Ranked, largest_level


class Levels(NamedTuple):
    """A variable without gaps."""

    #: As in ``Ranked``, with one entry more than there are levels.
    bounds: Array
    of_row: Array
    categorical: bool


@kernel
def drop_gaps(x: Ranked, column: int, y: Levels, bounds: Array, relabel: Array) -> int:
    """Count y's levels in the rows that a column has, and renumber those left."""
    n_levels = len(y.bounds) - 1
    for level in range(n_levels):
        relabel[level] = y.bounds[level + 1] - y.bounds[level]
    for i in range(x.n_missing[column]):
        relabel[y.of_row[x.order[column, x.n_listed[column] + i]]] -= 1
    n_left, bounds[0] = 0, 0
    for level in range(n_levels):
        size, relabel[level] = relabel[level], n_left
        bounds[n_left + 1] = bounds[n_left] + size
        n_left += size > 0
    return n_left


@kernel
def gather_outside_mode(
    x: Ranked, column: int, y: Levels, relabel: Array, out: Array
) -> tuple[int, int]:
    """List y's level in each row outside a column's mode, in the column's order.

    Returns the mode and the number of such rows. Leaving out the mode lets a sparse
    column cost its stored values, and score exactly as its dense form does.
    """
    order, bounds, of_row = x.order[column], x.bounds[column], y.of_row
    mode = largest_level(bounds, x.n_levels[column])
    n_outside = x.n_rows[column] - (bounds[mode + 1] - bounds[mode])
    skipped = x.n_listed[column] - n_outside
    for i in range(bounds[mode]):
        out[i] = relabel[of_row[order[i]]]
    for i in range(np.uint64(bounds[mode]), np.uint64(n_outside)):
        out[i] = relabel[of_row[order[i + np.uint64(skipped)]]]
    return mode, n_outside
