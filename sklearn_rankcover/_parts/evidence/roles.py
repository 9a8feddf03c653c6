"""Which of two ordered variables is more like a function of the other."""

import numpy as np

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import inlined, inner
from ..._ranks.crossing import Crossing, Margin
from ..._typing import Array

_N_BINS = 32
#: Along a line each explains the other alike, to within 15% in 400 rows. So that noise
#: does not swap the roles there, the variable with fewer levels has a lead beyond it.
#: Its sets take a third less time than the other's.
_LEAD = 1.25


@inlined
def _bin(rank: float) -> int:
    return unsigned(signed((rank + 0.5) * _N_BINS))


@inner
def _fill_ranks(
    margin: Margin, stratum: int, n: float, out: Array, sums: Array
) -> None:
    """Write the centred mid-ranks over n, and count the rows of their bins."""
    below, step = -n / 2, 1 / n
    start, stop = margin.starts[stratum], margin.starts[stratum + 1]
    for level in range(unsigned(start), unsigned(stop)):
        size = margin.sizes[level]
        out[level], below = (below + size / 2) * step, below + size
        sums[_bin(out[level]), 0] += size


@inner
def _explained(sums: Array, n: float) -> float:
    """A chi-square of the other's rank and its square between bins, less its mean."""
    mean = total = 0.0
    for at in range(_N_BINS):
        mean += sums[at, 2] / n
    for at in range(_N_BINS):
        size = sums[at, 0]
        if size:
            squares = 12 * sums[at, 1] ** 2 + 180 * (sums[at, 2] - size * mean) ** 2
            total += squares / size - 2
    return total


@inner
def y_follows_x(
    table: Crossing, stratum: int, cell: int, x_ranks: Array, y_ranks: Array
) -> bool:
    """Whether x's bins explain y's level and spread better than y's bins do x's."""
    (starts, sizes, _), (y_starts, y_sizes, _), cells = table.x, table.y, table.cells
    n, mode = table.n_rows[stratum], table.modes[stratum]
    by_x, by_y = np.zeros((_N_BINS, 3)), np.zeros((_N_BINS, 3))
    _fill_ranks(table.x, stratum, n, x_ranks, by_x)
    _fill_ranks(table.y, stratum, n, y_ranks, by_y)
    # Every row starts in x's mode, and the listed ones are then moved out of it.
    modal = x_ranks[mode] if mode >= 0 else 0.0
    left = left_squares = 0.0
    for level in range(y_starts[stratum], y_starts[stratum + 1]):
        left_squares += y_sizes[unsigned(level)] * y_ranks[unsigned(level)] ** 2
    for level in range(starts[stratum], starts[stratum + 1]):
        u, total, squares = x_ranks[unsigned(level)], 0.0, 0.0
        stop = cell + (0 if level == mode else int(sizes[unsigned(level)]))
        while cell < stop:
            v, cell = y_ranks[cells[unsigned(cell)]], cell + 1
            total, squares = total + v, squares + v * v
            by_y[_bin(v), 1] += u - modal
            by_y[_bin(v), 2] += u * u - modal * modal
        by_x[_bin(u), 1] += total
        by_x[_bin(u), 2] += squares
        left, left_squares = left - total, left_squares - squares
    by_x[_bin(modal), 1] += left
    by_x[_bin(modal), 2] += left_squares
    for at in range(_N_BINS):
        by_y[at, 1] += by_y[at, 0] * modal
    n_x = starts[stratum + 1] - starts[stratum]
    n_y = y_starts[stratum + 1] - y_starts[stratum]
    x_lead, y_lead = _LEAD if n_x < n_y else 1.0, _LEAD if n_y < n_x else 1.0
    return x_lead * _explained(by_x, n) >= y_lead * _explained(by_y, n)
