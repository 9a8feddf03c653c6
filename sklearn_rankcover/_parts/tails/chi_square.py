"""Tails of chi-squares, and of their weighted sums."""

import math

import numpy as np
from scipy import special

from ..._jit.compiler import kernel
from ..._typing import Array
from .pearson import log_gamma_tail

#: Up to here, the tail as a finite series is much quicker than scipy's.
_MOST_IN_SERIES = 16


def _log_tail_by_series(half: Array, freedoms: Array) -> Array:
    """Abramowitz and Stegun, 26.4.4 and 26.4.5."""
    series, odd = np.zeros(len(half)), freedoms % 2
    for term in range(int(freedoms.max(initial=0)) // 2, 0, -1):
        series = (2 * term <= freedoms) * (1 + series * half / (term + odd / 2))
    root = np.sqrt(half[odd > 0])
    series[odd > 0] = special.erfcx(root) + series[odd > 0] * root / math.gamma(1.5)
    return np.minimum(0, np.log(series) - half)


def chi_square_log_p(sums: Array, freedoms: Array) -> Array:
    """Log P(a chi-square is at least this). Without any freedom, p is 1."""
    half, freedoms = np.broadcast_arrays(sums.clip(0) / 2, np.rint(freedoms))
    log_p, many = np.zeros(half.shape), freedoms > _MOST_IN_SERIES
    few = (freedoms > 0) & ~many
    log_p[few] = _log_tail_by_series(half[few], freedoms[few])
    if many.any():
        log_p[many] = log_gamma_tail(freedoms[many] / 2, half[many])
    return log_p


@kernel
def _saddlepoint_z(sums: Array, weights: Array, freedoms: Array) -> Array:
    out = np.empty(len(sums))
    for i in range(len(sums)):
        top = mean = 0.0
        for j in range(weights.shape[1]):
            top = max(top, weights[i, j] * (freedoms[i, j] > 0))
            mean += weights[i, j] * freedoms[i, j]
        out[i] = -np.inf
        if sums[i] <= 1e-9 * mean or not top:
            continue
        # The slope's inverse is concave in t, so Newton's steps close in from above.
        t = (1 - top * 1e-3 / sums[i]) / (2 * top) if sums[i] > mean else 0.0
        curve = third = 0.0
        for _ in range(100):
            slope = curve = third = 0.0
            for j in range(weights.shape[1]):
                own = (
                    weights[i, j] / (1 - 2 * t * weights[i, j]) if freedoms[i, j] else 0
                )
                slope += freedoms[i, j] * own
                curve += 2 * freedoms[i, j] * own**2
                third += 8 * freedoms[i, j] * own**3
            if abs(slope - sums[i]) < 1e-10 * sums[i]:
                break
            t += slope * (sums[i] - slope) / (sums[i] * curve)
        twice_rate = 2 * t * sums[i]
        for j in range(weights.shape[1]):
            if freedoms[i, j]:
                twice_rate += freedoms[i, j] * math.log1p(-2 * t * weights[i, j])
        w = math.copysign(math.sqrt(max(0.0, twice_rate)), t)
        if abs(w) < 1e-3:
            out[i] = w + third / curve**1.5 / 6
        else:
            out[i] = w + math.log(t * math.sqrt(curve) / w) / w
    return out


def weighted_log_p(sums: Array, weights: Array, freedoms: Array) -> Array:
    """Log P(a weighted sum of chi-squares is at least this), with a row for each sum.

    This is the saddlepoint of Barndorff-Nielsen, as applied by Kuonen (1999).
    """
    return special.log_ndtr(-_saddlepoint_z(sums, weights, freedoms))
