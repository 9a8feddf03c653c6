"""Bring a sum of squares that looks large to where the chi-square law holds."""

import math

from ..._jit.compiler import inlined
from ..._typing import Array
from .basis import N_DEGREES, Scored
from .censoring import variance_by_hazard
from .tilt import ONE_FREEDOM, tilted_square
from .work import Work

#: A sum whose p-value over its weight is above this keeps the limiting law. The union
#: takes up to a fifth off a p-value, so that every level up to 0.1 is guarded.
LOG_GATE = math.log(0.13)
#: Below this z times the skewness, the rates of the two tails are within 3%.
_SLIGHT_SKEW = 0.05


@inlined
def rough_log_p(total: float, mean: float, half_variance: float) -> float:
    """Of the chi-square with these moments, by the saddlepoint. For gates only."""
    freedom, q = mean * mean / half_variance, total * mean / half_variance
    if q <= freedom * 1.01:
        return -0.5
    w = math.sqrt(q - freedom - freedom * math.log(q / freedom))
    z = w + math.log((q - freedom) / math.sqrt(2 * freedom) / w) / w
    # Birnbaum's (1942) bound on the normal tail.
    return -z * z / 2 + math.log((math.sqrt(4 + z * z) - z) / math.sqrt(8 * math.pi))


@inlined
def term_of(x: Scored, y: Scored, i: int, j: int) -> int:
    """The pair of degrees that an entry of V belongs to."""
    return (0 if x.categorical else i) * N_DEGREES + (0 if y.categorical else j)


@inlined
def narrowing_of(n: float, p: int, q: int) -> float:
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
def trusted_share(
    work: Work, x: Scored, y: Scored, form: Array, survival: bool
) -> float:
    """The share of a sum of squares that the limiting law can be trusted with."""
    v, whitened, free, direction = work.v[0], work.v[1], work.v[2], work.v[3]
    total = variance = mean = squares = 0.0
    for i in range(x.n_scores):
        for j in range(y.n_scores):
            at, weight = i * y.n_scores + j, form[term_of(x, y, i, j)]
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
