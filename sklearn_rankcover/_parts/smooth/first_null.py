"""Whether the first sum's null is listed, drawn or left to the limiting law."""

import math

import numpy as np

from ..._jit.compiler import inlined
from ..._typing import Array
from ..tails.two_groups import two_group_log_p
from .basis import Scored
from .margins import Shape, poisson_share

#: How the null of the first sum is found. The last two are exact, and the last is for a
#: 2 x 2 table, where that sum is all that there is to the pair.
BY_LIMIT, BY_DRAWS, EXACTLY, COMPLETELY = range(4)
#: With this many rows outside a mode or fewer, a sum has few outcomes.
FEW_ROWS = 8
#: Ranks summed over groups have light tails: for two, at 0.001, the chi-square is 1.1
#: times too cautious in this many rows and 1.6 in 24. Untied columns share the draws.
MOST_LIGHT_TAILED = 100
#: Tilting also shrinks the noise in each other freedom. Beyond this many standard
#: deviations, that would double a p-value of 5%.
MOST_SHRINKAGE = 0.35


@inlined
def needs_draws(x: Shape, y: Shape, n: float, freedom: float) -> bool:
    """Whether the tilted chi-square would be far from this null."""
    shrinkage = 1 - poisson_share(x.skewness * y.skewness / (n * freedom))
    untied = max(x.n_outside, y.n_outside) == n - 1
    return (
        min(x.n_outside, y.n_outside) <= FEW_ROWS
        or (untied and (x.grouped or y.grouped) and n <= MOST_LIGHT_TAILED)
        or (freedom - 1) * shrinkage / math.sqrt(2 * freedom) > MOST_SHRINKAGE
    )


@inlined
def exact_log_p(
    x: Scored,
    y: Scored,
    x_shape: Shape,
    y_shape: Shape,
    n: float,
    square: float,
    room: Array,
) -> float:
    """NaN unless one side has two values, and the other a few that are ordered."""
    k, other, log_p = x_shape.n_in_one, y, np.nan
    if y_shape.n_in_one:
        k, other = y_shape.n_in_one, x
    if k and not other.categorical:
        sizes = other.margin.sizes[: other.margin.starts[1]]
        log_p = two_group_log_p(sizes, other.basis.scores[0], n, k, square, room)
    return log_p
