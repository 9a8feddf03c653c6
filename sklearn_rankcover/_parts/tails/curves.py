"""Read piecewise linear curves, one for each tabulated number of rows."""

from typing import NamedTuple

import numpy as np

from ..._jit.casts import unsigned
from ..._jit.compiler import inner, kernel
from ..._typing import Array


class Curves(NamedTuple):
    """Log tail probabilities. A larger knot is further into the tail."""

    #: Rising: consecutive whole numbers at first, and possibly infinity at the end.
    sizes: Array
    #: Curve ``i`` has the knots from ``starts[i]`` up to ``starts[i + 1]``.
    starts: Array
    knots: Array
    log_p: Array


@inner
def _add_curve(
    curves: Curves, curve: int, weight: float, x: Array, left: Array, out: Array
) -> None:
    """Each step of the bisection is taken for all of ``x``, so that they overlap."""
    _, starts, knots, log_p = curves
    for i in range(len(x)):
        left[i] = starts[curve]
    span = starts[curve + 1] - starts[curve] - 1
    while span > 1:
        half = span >> 1
        for i in range(len(x)):
            left[i] += half * (knots[unsigned(left[i] + half)] <= x[i])
        span -= half
    for i in range(len(x)):
        at, after = unsigned(left[i]), unsigned(left[i] + 1)
        slope = (log_p[after] - log_p[at]) / (knots[after] - knots[at])
        out[i] += weight * (min(0.0, log_p[at] + (x[i] - knots[at]) * slope) - out[i])


@kernel
def read_curves(curves: Curves, x: Array, n: Array, power: float) -> Array:
    """Log p at each ``x``. Between two sizes it is linear in ``n ** -power``."""
    sizes, out, left = curves.sizes, np.zeros(len(x)), np.empty(len(x), np.int64)
    start = 0
    for stop in range(1, len(x) + 1):
        if stop < len(x) and n[stop] == n[start]:
            continue
        curve, weight = len(sizes) - 1, 1.0
        while curve and sizes[curve] > n[start]:
            curve -= 1
        for own in range(curve, curve + 1 + (sizes[curve] < n[start])):
            if own > curve:
                low, high = sizes[curve] ** -power, sizes[own] ** -power
                weight = (low - float(n[start]) ** -power) / (low - high)
            _add_curve(curves, own, weight, x[start:stop], left, out[start:stop])
        start = stop
    return out
