"""Measure the evidence of a block, one column after another."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.casts import signed
from ..._jit.compiler import inlined, inner, kernel
from ..._ranks.crossing import (
    CATEGORIES,
    Crossing,
    Levels,
    cross_column,
    cross_target,
)
from ..._ranks.kernels import Ranked
from ..._typing import Array
from ..smooth.basis import first_largest
from .bins import Bins, count_bins, fill_bins, log_chance_of_split
from .cells import list_cells, merge_cells, sort_by_set
from .factors import (
    LOG_FEW,
    LOG_HALF,
    LOG_REST,
    fill_log_factors,
    log_add,
    over_categories,
    over_halves,
)
from .roles import y_follows_x

#: Up to this many levels make classes as they are, against a variable with more.
FEW_LEVELS = 8
#: If a smaller share of the rows lies outside a level, it has under a ninth of their
#: information. It is left out, so that a sparse column costs its stored values.
LEAST_OUTSIDE = 0.1
#: In fewer rows even a perfect split has a Bayes factor of under 2.
LEAST_IN_STRATUM = 8


class Work(NamedTuple):
    """Room for one column."""

    x_bins: Bins
    y_bins: Bins
    #: The depth of ``y_bins``, or -1 when they must be filled, and y's largest level.
    y_state: Array
    cells: Array
    merged: Array
    in_mode: Array
    ends: Array
    tally: Array
    factors: Array
    nodes: Array
    memo: Array


@inlined
def _depth(
    n: float, n_outside: float, other_outside: float, n_classes: int, coarse: bool
) -> int:
    """Deep enough for its own rows, a rare level of the other, or its classes."""
    own = (1 if coarse else 2) * n / math.sqrt(n_outside)
    n_bins = max(own, n / other_outside, 4.0 * n_classes)
    return max(1, int(math.log2(min(n_bins, 2 * n)) + 1e-9))


@inlined
def _least_prior(n_classes: int) -> float:
    """It grows as the root of the classes, in steps so that columns share a memo."""
    return 2 ** (max(0, math.ceil(math.log2(n_classes)) - 2) / 2) / 4


@inner
def _log_evidence(
    table: Crossing,
    stratum: int,
    first_cell: int,
    x_categorical: bool,
    y_categorical: bool,
    split: Crossing | None,
    work: Work,
) -> float:
    """Log E in one stratum. If ``split`` divides it further, E is given that split."""
    x_bins, y_bins, y_state, cells, merged, in_mode, ends, tally = work[:8]
    (starts, sizes, _), (y_starts, y_sizes, _) = table.x, table.y
    n, n_x = table.n_rows[stratum], starts[stratum + 1] - starts[stratum]
    n_y = y_starts[stratum + 1] - y_starts[stratum]
    if min(n_x, n_y) < 2:
        return 0.0
    x_has_groups, y_has_groups = x_categorical and n_x > 2, y_categorical and n_y > 2
    if y_state[0] < 0:
        y_state[1] = first_largest(y_sizes, y_starts[stratum], y_starts[stratum + 1])
    x_mode = first_largest(sizes, starts[stratum], starts[stratum + 1])
    y_mode = y_state[1]
    x_outside, y_outside = n - sizes[x_mode], n - y_sizes[y_mode]
    x_sparse, y_sparse = x_outside < LEAST_OUTSIDE * n, y_outside < LEAST_OUTSIDE * n

    # Roles depend on the variables alone, so that all pairs give a symmetric matrix.
    log_price, lead = 0.0, x_sparse * sizes[x_mode] - y_sparse * y_sizes[y_mode]
    lead = lead or 1.0 * (n_x - n_y) * (min(n_x, n_y) <= FEW_LEVELS)
    if x_has_groups or y_has_groups:
        x_gives_sets = True
    elif lead:
        x_gives_sets = lead > 0
    else:
        x_gives_sets = y_follows_x(
            table, stratum, first_cell, work.nodes.ravel(), in_mode
        )
        log_price = LOG_HALF

    # The finest classes cost as much as all the rest, and without ties the cover sees
    # what they would.
    x_coarse, y_coarse = not x_gives_sets and 2 * n_x > n, x_gives_sets and 2 * n_y > n
    x_depth = y_depth = 0
    if not x_has_groups:
        x_depth = _depth(n, x_outside, y_outside, y_has_groups * n_y, x_coarse)
    if not y_has_groups:
        y_depth = _depth(n, y_outside, x_outside, x_has_groups * n_x, y_coarse)
    fill_bins(table.x, stratum, n, x_depth, x_bins)
    if not x_gives_sets:
        count_bins(table.x, stratum, x_depth, x_bins)
    if y_state[0] < y_depth:
        fill_bins(table.y, stratum, n, y_depth, y_bins)
        count_bins(table.y, stratum, y_depth, y_bins)
        y_state[0] = y_depth
    left_out = (
        (x_mode if x_sparse else -1) if x_gives_sets else y_mode if y_sparse else -1
    )
    in_order = x_gives_sets and left_out == table.modes[stratum]
    size = list_cells(
        table,
        stratum,
        first_cell,
        x_bins.of_level,
        y_bins.of_level,
        (signed(0), y_state[0] - y_depth),
        x_gives_sets,
        left_out,
        in_mode,
        cells if in_order else merged,
    )
    if not in_order:
        n_sets = n_x if x_has_groups else 1 << (x_depth if x_gives_sets else y_depth)
        sort_by_set(merged, size, n_sets, ends, cells)

    classes, finest = (y_bins, y_depth) if x_gives_sets else (x_bins, x_depth)
    total, n_binnings, n_before, cut = -np.inf, 0, 0, 0
    # Beside three finer cuts, that into two classes adds nothing.
    coarsest = 2 if finest >= 4 and classes.n_filled[2] > 1 else min(finest, 1)
    for depth in range(finest, coarsest - 1, -1):
        n_classes = classes.n_filled[depth]
        if n_classes != n_before and n_classes > 1:
            size = merge_cells(cells, size, signed(0), cut, tally, cells)
            shares, least = classes.sizes[1 << depth :], _least_prior(n_classes)
            factors, memo = work.factors, work.memo
            if x_has_groups:
                n_sets = fill_log_factors(cells, size, shares, n, least, memo, factors)
                own = over_categories(factors, n_sets, n)
            else:
                own = over_halves(
                    cells,
                    size,
                    shares,
                    n,
                    least,
                    memo,
                    tally,
                    merged,
                    factors,
                    work.nodes,
                )
            if split is not None:
                filled = y_state[0] if x_gives_sets else x_depth
                own += log_chance_of_split(
                    split.y if x_gives_sets else split.x,
                    split.n_rows,
                    table.relabel[: len(table.relabel) * x_gives_sets],
                    classes,
                    filled,
                    filled - depth,
                )
            total = log_add(total, own) if n_binnings else own
            n_binnings, n_before, cut = n_binnings + 1, n_classes, 0
        cut += 1
    return total - math.log(n_binnings) + log_price if n_binnings else 0.0


@kernel
def measure(
    x: Ranked,
    columns: Array,
    categorical: Array,
    whole_y: Levels,
    whole: Crossing,
    split_y: Levels,
    split: Crossing | None,
    work: Work,
) -> Array:
    """Log E of each column, given the strata of ``split_y``.

    With strata it is the mean of E across them, for a relation that they share, and
    of the product of their own.
    """
    out, has_classes = np.empty(len(columns)), whole_y.kind == CATEGORIES
    y_is_whole = False
    for place, column in enumerate(columns):
        kinds = categorical[column], has_classes
        if not y_is_whole or x.n_missing[column]:
            cross_target(x, column, whole_y, whole)
            y_is_whole, work.y_state[0] = x.n_missing[column] == 0, -1
        # Pooling single rows would rename the levels, by which the strata know them.
        pools = categorical[column] and split is None
        cross_column(x, column, pools, whole_y, None, whole)
        if split is not None:
            cross_target(x, column, split_y, split)
            cross_column(
                x, column, categorical[column], split_y, split_y.stratum_of_row, split
            )
        out[place] = _log_evidence(whole, signed(0), signed(0), *kinds, split, work)
        if split is not None:
            every, few, cell = 0.0, 0.0, 0
            for stratum, mode in enumerate(split.modes):
                n, work.y_state[0] = split.n_rows[stratum], -1
                if n >= LEAST_IN_STRATUM:
                    own = _log_evidence(split, stratum, cell, *kinds, None, work)
                    every += own
                    few += max(log_add(LOG_REST, LOG_FEW + own), 0.1 * own)
                cell += int(n - (split.x.sizes[mode] if mode >= 0 else 0))
            apart, work.y_state[0] = log_add(every, few) + LOG_HALF, -1
            out[place] = log_add(out[place], apart) + LOG_HALF
    return out
