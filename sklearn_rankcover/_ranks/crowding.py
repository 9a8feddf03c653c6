"""How much the ties of a column and of the target matter, were they broken."""

import math
from typing import NamedTuple

import numpy as np

from .._jit.casts import boolean
from .._jit.compiler import inner, kernel
from .._typing import Array
from .crossing import (
    Crossing,
    Levels,
    Margin,
    cross_column,
    cross_target,
    empty_crossing,
    strata_of,
)
from .kernels import Ranked

#: Ties are light if a row has at most this many equals for each rank of the cover's
#: reach. Breaking them then moves a score near 8 by about 0.5 from seed to seed.
LIGHT = 0.1
#: Ties are broken by the variable's own ranks, so its M arrangements are like M draws
#: of a p-value. As for any draws, one standard error of 100 of them is added.
_LOG_ADDED = math.log(10)


class Ties(NamedTuple):
    """Each field has a row for the columns and a row for the target."""

    #: The mean number of other rows that share a row's value.
    crowding: Array
    #: Log of the number of orders of the values within strata, or inf without ties.
    log_arrangements: Array

    def allow_for(self, log_p: Array, sides: slice) -> Array:
        """Mend a p-value for which the ties of these sides were broken."""
        log_added = _LOG_ADDED - self.log_arrangements[sides].min(axis=0)
        return np.minimum(0, np.logaddexp(log_p, log_added))


@inner
def _count(margin: Margin, n_rows: Array) -> tuple[float, float]:
    n = pairs = log_arrangements = 0.0
    for size in n_rows:
        n, log_arrangements = n + size, log_arrangements + math.lgamma(size + 1)
    for level in range(margin.starts[-1]):
        size = margin.sizes[level]
        if size > 1:
            pairs += size * (size - 1)
            log_arrangements -= math.lgamma(size + 1)
    return pairs / n, log_arrangements if pairs else np.inf


@kernel
def _measure(
    x: Ranked,
    columns: Array,
    y: Levels,
    strata: Array | None,
    table: Crossing,
    out: Array,
) -> None:
    y_is_whole, of_y = False, (0.0, 0.0)
    for place, column in enumerate(columns):
        if not y_is_whole or x.n_missing[column]:
            cross_target(x, column, y, table)
            y_is_whole, of_y = x.n_missing[column] == 0, _count(table.y, table.n_rows)
        out[0, 1, place], out[1, 1, place] = of_y
        if x.n_levels[column] < x.n_rows[column]:
            cross_column(x, column, boolean(False), y, strata, table)
            out[0, 0, place], out[1, 0, place] = _count(table.x, table.n_rows)


def measure_ties(x: Ranked, columns: Array, y: Levels | None) -> Ties:
    """In the rows that each column has. Without ``y``, neither side has any ties."""
    out = np.zeros((2, 2, len(columns)))
    out[1] = np.inf
    if y is not None:
        _measure(x, columns, y, strata_of(y), empty_crossing(x, y), out)
    return Ties(*out)
