"""The arrays that the smooth part's kernels work in, and those that they fill."""

from typing import NamedTuple

import numpy as np

from ..._ranks.crossing import Crossing, empty_crossing
from ..._typing import Array
from ..tails.two_groups import empty_room
from ..variables import Features, Target
from .basis import N_DEGREES, Basis, empty_basis
from .nodes import Nodes, empty_nodes


class Work(NamedTuple):
    """Room for one column."""

    table: Crossing
    x_basis: Basis
    y_basis: Basis
    x_nodes: Nodes
    y_nodes: Nodes
    level_sums: Array
    #: Four flat rows: V, V over its covariance, its freedoms, and a direction.
    v: Array
    two_groups: Array


class Measured(NamedTuple):
    """The first axis of each field is the column. All start as zeros."""

    #: For each pair of degrees. Categories count as the first degree.
    freedoms: Array
    distance_weights: Array
    #: The sums of squares, as observed and as they are read off the limiting law.
    sums: Array
    guarded: Array
    #: One of the ways, and a key of the margins.
    null: Array
    exact_log_p: Array
    #: The z of the trend.
    trends: Array


def empty_work(x: Features, y: Target, columns: Array) -> Work:
    """Room for any of these columns."""
    table = empty_crossing(x.ranked, y.levels)
    n_x, n_y = len(table.x.sizes), len(table.y.sizes)
    width = x.ranked.n_levels[columns][x.categorical[columns]].max(initial=N_DEGREES)
    height = max(N_DEGREES, len(y.class_ranks))
    # A table with many more cells than rows is left to the evidence.
    n_cells = min(width * height, N_DEGREES * (y.n_rows + 1_024))
    return Work(
        table,
        empty_basis(table.x),
        empty_basis(table.y),
        empty_nodes(table.x),
        empty_nodes(table.y),
        np.empty((N_DEGREES, max(n_x, n_y))),
        np.empty((4, n_cells)),
        empty_room(),
    )


def empty_measured(n_columns: int, n_forms: int) -> Measured:
    """Zeros for each column."""
    return Measured(
        freedoms=np.zeros((n_columns, N_DEGREES**2)),
        distance_weights=np.zeros((n_columns, N_DEGREES**2)),
        sums=np.zeros((n_columns, n_forms)),
        guarded=np.zeros((n_columns, n_forms)),
        null=np.zeros((n_columns, 2), np.int64),
        exact_log_p=np.zeros(n_columns),
        trends=np.zeros(n_columns),
    )
