"""The exact test of a table of two rows and two columns."""

import math

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._typing import Array


@inlined
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@inlined
def _log_one_tail(n: float, size: float, k: float, c: float, step: int) -> float:
    """Log P(c or beyond of k rows drawn from n are in a level), away from the mean."""
    if not max(0, size + k - n) <= c <= min(size, k):
        return -np.inf
    log_first = _log_choose(size, c) + _log_choose(n - size, k - c) - _log_choose(n, k)
    term, terms = 1.0, 0.0
    while term > 1e-10 * terms:
        terms += term
        rest = n - size - k + c
        if step > 0:
            term *= (size - c) * (k - c) / ((c + 1) * (rest + 1))
        else:
            term *= c * rest / ((size - c + 1) * (k - c + 1))
        c += step
    return log_first + math.log(terms)


@kernel
def two_by_two_log_p(n: Array, sizes: Array, k: Array, squares: Array) -> Array:
    """Log P(the overlap of two sets of rows has at least this z^2)."""
    out = np.empty(len(n))
    for i in range(len(n)):
        mean = sizes[i] * k[i] / n[i]
        variance = mean * (n[i] - sizes[i]) * (n[i] - k[i]) / (n[i] * (n[i] - 1))
        # Overlaps lie at multiples of 1 / n from the mean: half absorbs rounding.
        distance = math.sqrt(squares[i] * variance) * (1 - 1e-12) - 0.5 / n[i]
        log_p = -np.inf
        for step in (-1, 1):
            c = step * np.ceil(step * mean + max(distance, 0.0))
            log_p = np.logaddexp(log_p, _log_one_tail(n[i], sizes[i], k[i], c, step))
        out[i] = min(0.0, log_p)
    return out
