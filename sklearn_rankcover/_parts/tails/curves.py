"""Read piecewise linear curves, one for each tabulated number of rows."""

from typing import NamedTuple

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._typing import Array


class Curves(NamedTuple):
    """Log tail probabilities. A larger knot is further into the tail."""

    #: Rising: consecutive whole numbers at first, and possibly infinity at the end.
    sizes: Array
    #: Curve ``i`` has the knots from ``starts[i]`` up to ``starts[i + 1]``.
    starts: Array
    knots: Array
    log_p: Array


@inlined
def _read(starts: Array, knots: Array, log_p: Array, curve: int, x: float) -> float:
    left = starts[curve]
    span = starts[curve + 1] - left - 1
    while span > 1:
        half = span >> 1
        left += half * (knots[np.uint64(left + half)] <= x)
        span -= half
    slope = (log_p[left + 1] - log_p[left]) / (knots[left + 1] - knots[left])
    return min(0.0, log_p[left] + (x - knots[left]) * slope)


@kernel
def read_curves(curves: Curves, x: Array, n: Array, power: float) -> Array:
    """Log p at each ``x``. Between two sizes it is linear in ``n ** -power``."""
    sizes, starts, knots, log_p = curves
    out = np.empty(len(x))
    curve, weight = 0, 0.0
    for i in range(len(x)):
        if i == 0 or n[i] != n[i - 1]:
            curve, weight = len(sizes) - 1, 0.0
            while curve and sizes[curve] > n[i]:
                curve -= 1
            if sizes[curve] < n[i]:
                low, high = sizes[curve] ** -power, sizes[curve + 1] ** -power
                weight = (low - float(n[i]) ** -power) / (low - high)
        out[i] = _read(starts, knots, log_p, curve, x[i])
        if weight:
            out[i] += weight * (_read(starts, knots, log_p, curve + 1, x[i]) - out[i])
    return out
