"""Measure the smooth statistics of a block, one column after another."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.casts import boolean, signed
from ..._jit.compiler import inlined, kernel
from ..._ranks.crossing import (
    CATEGORIES,
    SURVIVAL,
    Crossing,
    Levels,
    cross_column,
    cross_target,
)
from ..._ranks.kernels import Ranked
from ..._typing import Array
from ..tails.two_groups import two_group_log_p
from .basis import (
    N_DEGREES,
    Basis,
    Scored,
    distance_weights,
    fill_log_ranks,
    fill_polynomials,
)
from .censoring import variance_by_hazard
from .margins import Shape, poisson_share, shape_of, trend_over_classes
from .nodes import Nodes, count_nodes, fill_nodes
from .pooled import MOST_POOLED, whiten_pooled
from .products import sum_products, whiten_diagonal
from .tilt import ONE_FREEDOM, tilted_square

#: How the null of the first sum is found. The last two are exact, and the last is for a
#: 2 x 2 table, where that sum is all that there is to the pair.
BY_LIMIT, BY_DRAWS, EXACTLY, COMPLETELY = range(4)
#: A sum whose p-value over its weight is above this keeps the limiting law. The union
#: takes up to a fifth off a p-value, so that every level up to 0.1 is guarded.
LOG_GATE = math.log(0.13)
#: With this many rows outside a mode or fewer, a sum has few outcomes.
FEW_ROWS = 8
#: Ranks summed over groups have light tails: at 0.001 the chi-square is 1.3 times too
#: cautious in this many rows, and 3 times in 24. Columns without ties share the draws.
MOST_LIGHT_TAILED = 100
#: Tilting also shrinks the noise in each other freedom. Beyond this many standard
#: deviations, that would double a p-value of 5%.
MOST_SHRINKAGE = 0.35
#: Below this z times the skewness, the rates of the two tails are within 3%.
_SLIGHT_SKEW = 0.05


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


@inlined
def _rough_log_p(total: float, mean: float, half_variance: float) -> float:
    """Of the chi-square with these moments, by the saddlepoint. For gates only."""
    freedom, q = mean * mean / half_variance, total * mean / half_variance
    if q <= freedom * 1.01:
        return -0.5
    w = math.sqrt(q - freedom - freedom * math.log(q / freedom))
    z = w + math.log((q - freedom) / math.sqrt(2 * freedom) / w) / w
    # Birnbaum's (1942) bound on the normal tail.
    return -z * z / 2 + math.log((math.sqrt(4 + z * z) - z) / math.sqrt(8 * math.pi))


@inlined
def _term(x: Scored, y: Scored, i: int, j: int) -> int:
    return (0 if x.categorical else i) * N_DEGREES + (0 if y.categorical else j)


@inlined
def _narrowing(n: float, p: int, q: int) -> float:
    """The null deviation of a sum of p x q squares in n rows, over the chi-square's.

    This is that of Pillai's trace. It is well below 1 where groups have few rows.
    """
    return math.sqrt((n - 1 - p) * (n - 1 - q) / ((n - 2) * (n + 1)))


@inlined
def _both_tails(a: float, b: float) -> float:
    """The square whose two normal tails match one beyond root a and one beyond root b.

    It is one Newton step on the log of the tail, from the heavier side.
    """
    a, b = min(a, b), max(a, b)
    lighter = math.exp((a - b) / 2) * math.sqrt((a + 1) / (b + 1))
    return a + 2 * math.log(2 / (1 + lighter)) * a / (a + 1)


@inlined
def _guard(work: Work, x: Scored, y: Scored, form: Array, survival: bool) -> float:
    """The share of a sum of squares that the limiting law can be trusted with."""
    v, whitened, free, direction = work.v[0], work.v[1], work.v[2], work.v[3]
    total = variance = mean = squares = 0.0
    for i in range(x.n_scores):
        for j in range(y.n_scores):
            at, weight = i * y.n_scores + j, form[_term(x, y, i, j)]
            direction[at] = weight * whitened[at]
            total += direction[at] * v[at]
            variance += direction[at] * v[at] * weight
            mean, squares = mean + weight * free[at], squares + weight**2 * free[at]
    for at in range(x.n_scores * y.n_scores):
        direction[at] /= math.sqrt(variance)
    z, table = total / math.sqrt(variance), work.table
    excess = variance_by_hazard(table, x, y, direction) if survival else 1.0
    x_nodes, y_nodes, freedom = work.x_nodes, work.y_nodes, mean * mean / squares
    tilted = 0.0
    for observed in (True, False):
        own, skew = tilted_square(
            table.n_rows, x, y, x_nodes, y_nodes, direction, z, freedom, observed
        )
        tilted = own if observed else _both_tails(tilted, own)
        if freedom > ONE_FREEDOM or abs(skew) * z < _SLIGHT_SKEW:
            break
        for at in range(x.n_scores * y.n_scores):
            direction[at] = -direction[at]
    return tilted / (z * z * excess)


@inlined
def _needs_draws(x: Shape, y: Shape, n: float, freedom: float) -> bool:
    shrinkage = 1 - poisson_share(x.skewness * y.skewness / (n * freedom))
    untied = max(x.n_outside, y.n_outside) == n - 1
    return (
        min(x.n_outside, y.n_outside) <= FEW_ROWS
        or (untied and (x.grouped or y.grouped) and n <= MOST_LIGHT_TAILED)
        or (freedom - 1) * shrinkage / math.sqrt(2 * freedom) > MOST_SHRINKAGE
    )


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

        freedoms = out.freedoms[place]
        for term in range(len(squares)):
            squares[term] = 0
        for i in range(width):
            for j in range(height):
                at, term = i * height + j, _term(x_side, y_side, i, j)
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

        last_mean, narrowing = 0.0, 1.0
        if alone and n_pooled > 1:
            p, q = n_x - 1 if x_has_groups else 1, n_y - 1 if y_has_groups else 1
            narrowing = _narrowing(n_rows[0], p, q)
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
                log_p[form] = _rough_log_p(total, mean, half_variance)
                log_p[form] -= log_weights[form] if form else 0.0
            last_mean = mean
        one_degree = len(forms) > 1 or freedoms[1] + freedoms[N_DEGREES] == 0
        if alone and one_degree and not survival:
            binary = n_x == 2 and n_y == 2
            if binary or log_p[0] < LOG_GATE:
                y_shape = y_shape if y_shape.n_outside else shape_of(y_side)
                x_shape = shape_of(x_side)
                exact, n = np.nan, n_rows[0]
                k, other = x_shape.n_in_one, y_side
                if y_shape.n_in_one:
                    k, other = y_shape.n_in_one, x_side
                if k and not other.categorical:
                    sizes = other.margin.sizes[: other.margin.starts[1]]
                    scores = other.basis.scores[0]
                    exact = two_group_log_p(sizes, scores, n, k, squares[0], room)
                if not math.isnan(exact):
                    out.null[place, 0], log_p[0] = EXACTLY + binary, 0.0
                    out.exact_log_p[place] = exact
                elif _needs_draws(x_shape, y_shape, n, freedoms[0]):
                    out.null[place, 0] = BY_DRAWS
                    out.null[place, 1] = x_shape.key + 3 * y_shape.key
        for form in range(len(forms)):
            if log_p[form] < LOG_GATE:
                x_room, y_room = (
                    count_nodes(n_y / len(n_rows)),
                    count_nodes(n_x / len(n_rows)),
                )
                if n_x_nodes != x_room:
                    fill_nodes(x_side, boolean(False), x_room, x_nodes)
                if n_y_nodes != y_room:
                    fill_nodes(y_side, survival, y_room, y_nodes)
                n_x_nodes, n_y_nodes = x_room, y_room
                share = _guard(work, x_side, y_side, forms[form], survival)
                excess = out.sums[place, form] * share - means[form]
                out.guarded[place, form] = means[form] + excess / (
                    narrowing if excess > 0 else 1
                )
