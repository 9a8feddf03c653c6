"""Measure the smooth statistics of a block, one column after another."""

import math

import numpy as np

from ..._jit.casts import boolean, signed
from ..._jit.compiler import kernel
from ..._ranks.crossing import (
    CATEGORIES,
    SURVIVAL,
    Levels,
    cross_column,
    cross_target,
)
from ..._ranks.kernels import Ranked
from ..._typing import Array
from .basis import (
    N_DEGREES,
    Scored,
    distance_weights,
    fill_log_ranks,
    fill_polynomials,
)
from .first_null import BY_DRAWS, EXACTLY, exact_log_p, needs_draws
from .guard import LOG_GATE, narrowing_of, rough_log_p, term_of, trusted_share
from .margins import Shape, shape_of, trend_over_classes
from .nodes import count_nodes, fill_nodes
from .pooled import MOST_POOLED, whiten_pooled
from .products import sum_products, whiten_diagonal
from .work import Measured, Work


@kernel
def measure(
    x: Ranked,
    columns: Array,
    categorical: Array,
    y: Levels,
    strata: Array | None,
    class_ranks: Array,
    forms: Array,
    log_weights: Array,
    work: Work,
    out: Measured,
) -> None:
    """Sum the squares of V with the weights in each row of ``forms``.

    A single form is filled in here, with the weights of the distance covariance.
    """
    table, x_basis, y_basis, x_nodes, y_nodes, level_sums, vectors, room = work
    v, whitened, free = vectors[0], vectors[1], vectors[2]
    n_rows, alone, survival = table.n_rows, len(table.n_rows) == 1, y.kind == SURVIVAL
    squares = np.empty(N_DEGREES**2)
    log_p, means = np.empty(len(forms)), np.empty(len(forms))
    by_distance = np.ones((2, N_DEGREES))
    y_is_whole, n_x_nodes, n_y_nodes = False, 0, 0
    y_shape, n_untied = Shape(0.0, 0.0, 0.0, signed(0), boolean(False)), -1
    for place, column in enumerate(columns):
        if not y_is_whole or x.n_missing[column]:
            cross_target(x, column, y, table)
            if survival:
                fill_log_ranks(table.y, n_rows, y_basis)
            else:
                fill_polynomials(table.y, n_rows, y_basis)
            y_is_whole, n_y_nodes = x.n_missing[column] == 0, 0
            y_shape = Shape(0.0, 0.0, 0.0, signed(0), boolean(False))
            if len(forms) == 1:
                distance_weights(table.y, n_rows, y_basis, by_distance[1])
        cross_column(x, column, categorical[column], y, strata, table)
        n_x, n_y = table.x.starts[-1], table.y.starts[-1]
        if min(n_x, n_y) <= len(n_rows) and alone:
            continue
        # Two categories are as good as ordered.
        x_has_groups = (
            categorical[column] and (n_x if alone else x.n_levels[column]) > 2
        )
        y_has_groups = y.kind == CATEGORIES and (n_y if alone else len(class_ranks)) > 2
        width = (n_x if alone else x.n_levels[column]) if x_has_groups else N_DEGREES
        x_side = Scored(table.x, x_basis, x_has_groups, width)
        height = len(class_ranks) if y_has_groups else N_DEGREES
        y_side = Scored(table.y, y_basis, y_has_groups, height)
        n_pooled = (width if x_has_groups else 1) * (height if y_has_groups else 1)
        if width * height > len(v) or (n_pooled > MOST_POOLED and not alone):
            continue
        untied = alone and not x_has_groups and n_x == n_rows[0]
        if not (untied and n_x == n_untied):
            if not x_has_groups:
                fill_polynomials(table.x, n_rows, x_basis)
            n_x_nodes, n_untied = 0, n_x if untied else -1
        sum_products(table, x_side, y_side, level_sums, v)
        if alone or n_pooled == 1:
            whiten_diagonal(n_rows, x_side, y_side, v, whitened, free)
        elif strata is not None:
            whiten_pooled(n_rows, x_side, y_side, v, whitened, free)

        # The squares and freedoms of each pair of degrees.
        freedoms = out.freedoms[place]
        for term in range(len(squares)):
            squares[term] = 0
        for i in range(width):
            for j in range(height):
                at, term = i * height + j, term_of(x_side, y_side, i, j)
                squares[term] += v[at] * whitened[at]
                freedoms[term] += free[at]
        if not freedoms[0]:
            continue
        if n_pooled == 1:
            out.trends[place] = math.copysign(math.sqrt(squares[0]), v[0])
        elif alone and not x_has_groups and class_ranks[0] > 0:
            trend = trend_over_classes(n_rows[0], x_side, y_side, class_ranks, v)
            out.trends[place] = trend
        if len(forms) == 1:
            if not x_has_groups:
                distance_weights(table.x, n_rows, x_basis, by_distance[0])
            for term in range(len(squares)):
                weight = 1.0 if x_has_groups else by_distance[0, term // N_DEGREES]
                weight *= 1.0 if y_has_groups else by_distance[1, term % N_DEGREES]
                forms[0, term] = out.distance_weights[place, term] = weight

        # Their sums, and a first look at how large each is.
        last_mean, narrowing = 0.0, 1.0
        if alone and n_pooled > 1:
            p, q = n_x - 1 if x_has_groups else 1, n_y - 1 if y_has_groups else 1
            narrowing = narrowing_of(n_rows[0], p, q)
        for form in range(len(forms)):
            total = mean = half_variance = 0.0
            for term in range(len(squares)):
                total += forms[form, term] * squares[term]
                mean += forms[form, term] * freedoms[term]
                half_variance += forms[form, term] ** 2 * freedoms[term]
            out.sums[place, form] = out.guarded[place, form] = total
            means[form], total = mean, mean + (total - mean) / narrowing
            log_p[form] = 0.0
            if mean > last_mean:
                log_p[form] = rough_log_p(total, mean, half_variance)
                log_p[form] -= log_weights[form] if form else 0.0
            last_mean = mean

        # A better null for those that look large.
        one_degree = len(forms) > 1 or freedoms[1] + freedoms[N_DEGREES] == 0
        if alone and one_degree and not survival:
            binary = n_x == 2 and n_y == 2
            if binary or log_p[0] < LOG_GATE:
                y_shape = y_shape if y_shape.n_outside else shape_of(y_side)
                x_shape = shape_of(x_side)
                n = n_rows[0]
                exact = exact_log_p(
                    x_side, y_side, x_shape, y_shape, n, squares[0], room
                )
                if not math.isnan(exact):
                    out.null[place, 0], log_p[0] = EXACTLY + binary, 0.0
                    out.exact_log_p[place] = exact
                elif needs_draws(x_shape, y_shape, n, freedoms[0]):
                    out.null[place, 0] = BY_DRAWS
                    out.null[place, 1] = x_shape.key + 3 * y_shape.key
        for form in range(len(forms)):
            if log_p[form] < LOG_GATE:
                x_room = count_nodes(n_y, len(n_rows))
                y_room = count_nodes(n_x, len(n_rows))
                if n_x_nodes != x_room:
                    fill_nodes(x_side, boolean(False), x_room, x_nodes)
                if n_y_nodes != y_room:
                    fill_nodes(y_side, survival, y_room, y_nodes)
                n_x_nodes, n_y_nodes = x_room, y_room
                share = trusted_share(work, x_side, y_side, forms[form], survival)
                excess = out.sums[place, form] * share - means[form]
                excess = max(excess, excess / narrowing)
                out.guarded[place, form] = means[form] + excess
