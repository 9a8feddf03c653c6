"""Any two variables: a Bayes factor E, whose inverse is a p-value at any depth."""

import numpy as np

from ..._ranks.crossing import empty_crossing, strata_of
from ..._typing import Array
from ..variables import Features, Target
from .bins import empty_bins
from .factors import N_PRIORS, memo_of_thread
from .kernels import LEAST_IN_STRATUM, Work, measure
from .screen import largest_z

#: Noise passes this on one of the grids in about 5% of columns.
_SUSPECT_Z = 2.8


def may_have_evidence(x: Features, columns: Array, y: Target) -> Array:
    """Whether some columns look related on a fine grid. Categories have no grid."""
    may, (starts, sizes, _) = x.categorical[columns], y.levels.margin
    has_grids = np.add.reduceat(sizes, starts[:-1]).max() >= LEAST_IN_STRATUM
    if has_grids and not may.all():
        table, strata = empty_crossing(x.ranked, y.levels), strata_of(y.levels)
        z = largest_z(x.ranked, columns[~may], y.levels, strata, table)
        may[~may] = z > _SUSPECT_Z
    return may


def log_evidence(x: Features, columns: Array, y: Target) -> Array:
    """Log E of some columns."""
    whole = empty_crossing(x.ranked, y.whole_levels)
    split = whole if y.n_strata == 1 else empty_crossing(x.ranked, y.levels)
    n, n_x, n_y = y.n_rows, len(split.x.sizes), len(split.y.sizes)
    n_cells = len(split.cells) + n_y + 1
    cells, merged = np.empty((2, n_cells, 3), np.int32)
    factors, nodes = np.empty((2, max(n_cells, n_x), N_PRIORS + 2))
    work = Work(
        empty_bins(n_x, n),
        empty_bins(n_y, n),
        np.empty(2, np.int64),
        cells,
        merged,
        np.zeros(n_y),
        np.empty(2 * n + 1, np.int32),
        np.zeros(2 * n + 2, np.int32),
        factors,
        nodes,
        memo_of_thread(),
    )
    return measure(
        x.ranked,
        columns,
        x.categorical,
        y.whole_levels,
        whole,
        y.levels,
        split if y.n_strata > 1 else None,
        work,
    )
