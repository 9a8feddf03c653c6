"""The Pearson III distribution: a gamma with a given mean, variance and skewness."""

import numpy as np
from scipy import special

from ..._typing import Array

# A left-skewed fit would have a hard upper end, and p = 0 beyond it.
_LEAST_SKEW = 1e-3
_LEAST_TAIL = 1e-280


def log_gamma_tail(shape: Array, x: Array) -> Array:
    """Log of the upper tail of a gamma distribution, finite where that underflows."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0.0))
    tail = special.gammaincc(shape, x)
    log_tail = np.log(np.maximum(tail, _LEAST_TAIL))
    if (deep := tail < _LEAST_TAIL).any():
        a, x = shape[deep], x[deep]
        # Legendre's continued fraction, which converges at once this far out.
        fraction = x + 1 - a + (a - 1) / (x + 3 - a + 2 * (a - 2) / (x + 5 - a))
        log_tail[deep] = a * np.log(x) - x - special.gammaln(a) - np.log(fraction)
    return log_tail


def log_pearson_tail(z: Array, skew: Array) -> Array:
    """Log P(Z >= z) for a standardised variable of the given skewness."""
    root = 2 / np.maximum(skew, _LEAST_SKEW)
    return log_gamma_tail(root * root, root * (root + z))
