"""Exact permutation moments of S = sum(A * B), for doubly centred A and B.

The formulas are those of Kazi-Aoual, Hitier, Sabatier and Lebreton (1995). With d the
diagonal, a matrix enters through eight sums, each of which costs O(levels):

    t = tr A    t2 = tr A^2    t3 = tr A^3    s2 = sum(d^2)    s3 = sum(d^3)
    u = sum(A_ij^3)    r = d . diag(A^2)    b = d' A d
"""

from typing import TypeAlias

from ..._jit.compiler import inlined, kernel
from ..._ranks.kernels import largest_level
from ..._typing import Array

Sums: TypeAlias = tuple[float, float, float, float, float, float, float, float]

# The third moment needs six rows. Below that, this is about as skewed as S can be.
_SKEW_OF_FEW_ROWS = 2.0
_UNTIED_TAIL_RATE = 0.935


@inlined
def _category_sums(bounds: Array, n_levels: int) -> Sums:
    """A is 1 / size where two rows share a level: a projection, once centred."""
    n, rank = float(bounds[n_levels]), n_levels - 1.0
    s2, s3, u = 0.0, 0.0, 0.0
    for level in range(n_levels):
        size = float(bounds[level + 1] - bounds[level])
        d = (n - size) / (size * n)
        s2 += size * d * d
        s3 += size * d * d * d
        u += size * size * d * d * d - size * (n - size) / (n * n * n)
    return rank, rank, rank, s2, s3, u, s2, s2 - rank * rank / n


@kernel
def mean_distances(bounds: Array, n_levels: int, out: Array) -> float:
    """Each level's mean distance to all rows, and their mean, in mid-ranks over n."""
    n = float(bounds[n_levels])
    # Measuring from the mode keeps the sums of a sparse column from cancelling.
    mode = largest_level(bounds, n_levels)
    origin = bounds[mode] + bounds[mode + 1]
    total = 0.0
    for level in range(n_levels):
        place = float(bounds[level] + bounds[level + 1] - origin)
        out[level] = place * (2 * bounds[level] - n) - 2 * total
        total += place * (bounds[level + 1] - bounds[level])
    overall = 0.0
    for level in range(n_levels):
        out[level] = (out[level] + total) * (0.5 / (n * n))
        overall += out[level] * (bounds[level + 1] - bounds[level])
    return overall / n


@inlined
def _trace_of_cube(bounds: Array, n_levels: int) -> float:
    """Sum over triples of cuts, as A is a sum of one outer product for each cut."""
    n = float(bounds[n_levels])
    singles, pairs, triples = 0.0, 0.0, 0.0
    for cut in range(1, n_levels):
        gap = (bounds[cut + 1] - bounds[cut - 1]) * (0.5 / n)
        below, above = bounds[cut] * (1 / n), (n - bounds[cut]) * (1 / n)
        first, middle = gap * below * below, gap * below * above
        triples += gap * above * above * (pairs + middle * (3 * singles + first))
        pairs += middle * (6 * singles + 3 * first)
        singles += first
    return 8 * n * n * n * triples


@inlined
def _ordered_sums(bounds: Array, n_levels: int, means: Array) -> Sums:
    """A is minus the distance in mid-ranks: f[i] + g[j] for i <= j, once centred."""
    n, overall = float(bounds[n_levels]), mean_distances(bounds, n_levels, means)
    mode = largest_level(bounds, n_levels)
    origin = bounds[mode] + bounds[mode + 1]
    # Over the levels so far: sums of the powers of f, alone and times d.
    f0, f1, f2, f3, d0, d1, d2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    t2, s2, s3, u, r, b = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for level in range(n_levels):
        size = float(bounds[level + 1] - bounds[level])
        place = (bounds[level] + bounds[level + 1] - origin) * (0.5 / n)
        d = 2 * means[level] - overall
        f, g = d / 2 + place, d / 2 - place
        squares, own = f2 + g * (2 * f1 + g * f0), size * d * d
        s2 += own
        s3 += own * d
        t2 += size * (own + 2 * squares)
        u += size * (own * d + 2 * (f3 + g * (3 * f2 + g * (3 * f1 + g * f0))))
        r += size * (own * d + d * squares + d2 + g * (2 * d1 + g * d0))
        b += size * d * (own + 2 * (d1 + g * d0))
        f0, f1, f2 = f0 + size, f1 + size * f, f2 + size * f * f
        d0, d1, d2 = d0 + size * d, d1 + size * d * f, d2 + size * d * f * f
        f3 += size * f * f * f
    return d0, t2, _trace_of_cube(bounds, n_levels), s2, s3, u, r, b


@kernel
def matrix_sums(bounds: Array, n_levels: int, categorical: bool, means: Array) -> Sums:
    """The trace, and the other sums of the matrix less its mean over permutations.

    These give central moments directly, without the cancellation of raw ones.
    """
    if categorical:
        t, t2, t3, s2, s3, u, r, b = _category_sums(bounds, n_levels)
    else:
        t, t2, t3, s2, s3, u, r, b = _ordered_sums(bounds, n_levels, means)
    n = float(bounds[n_levels])
    m, d = t / (n - 1), t / n
    spread = s2 - t * d
    return (
        t,
        t2 - m * t,
        t3 - 3 * m * t2 + 2 * m * m * t,
        spread,
        s3 - 3 * d * s2 + 2 * t * d * d,
        u - 3 * m * (s2 - t2 / n) + 2 * m * m * d * (n - 2),
        r - d * t2 - 2 * m * spread,
        b - m * spread,
    )


@kernel
def tail_rate(sums: Sums, categorical: bool) -> float:
    """How fast the far tail of S falls, over how fast three moments suggest.

    The largest eigenvalue sets the one, and t3 / t2 the other. Categories have equal
    eigenvalues. Those of an ordered variable fall so fast that the largest is about
    the cube root of t3, and the ratio is lowest without ties.
    """
    if categorical:
        return 1.0
    return min(1.0, max(_UNTIED_TAIL_RATE, max(sums[2], 0.0) ** (2 / 3) / sums[1]))


@kernel
def _third_moment(n: float, x: Sums, y: Sums) -> float:
    _, _, t3, _, s3, u, r, b = x
    _, _, T3, _, S3, U, R, B = y
    a, p, q = n * (n - 1), n * n - 5 * n + 8, n * n - n + 4
    total = (
        8 * (((n - 9) * n + 26) * n - 22) * t3 * T3
        + 16 * a * (n - 2) * (t3 * S3 + s3 * T3)
        - 8 * ((3 * n - 15) * n + 16) * (t3 * U + u * T3)
        - 24 * (n - 2) * p * (t3 * R + r * T3)
        - 24 * p * (t3 * B + b * T3)
        + n * n * (n + 1) * ((n + 15) * n - 4) * s3 * S3
        - 4 * a * q * (s3 * U + u * S3)
        - 12 * a * (n - 1) * (n + 4) * (s3 * R + r * S3)
        - 6 * a * q * (s3 * B + b * S3)
        + 4 * ((((n - 8) * n + 19) * n - 4) * n - 16) * u * U
        + 24 * (((n - 3) * n - 2) * n + 8) * (u * R + r * U)
        + 24 * (a - 4) * (u * B + b * U)
        + 12 * ((((n - 1) * n - 8) * n + 36) * n - 48) * r * R
        + 24 * (((n - 2) * n - 3) * n + 12) * (r * B + b * R)
        + 6 * ((((n - 8) * n + 21) * n - 6) * n - 24) * b * B
    )
    return total / (a * (n - 2) * (n - 3) * (n - 4) * (n - 5))


@kernel
def null_moments(n: float, x: Sums, y: Sums) -> tuple[float, float, float]:
    """Mean, standard deviation and skewness of S. The deviation is 0 if S is fixed."""
    mean = x[0] * y[0] / (n - 1)
    leading = 2 * x[1] * y[1] / ((n + 1) * (n - 2))
    x_excess = n * (n + 1) * x[3] - 2 * (n - 1) * x[1]
    y_excess = n * (n + 1) * y[3] - 2 * (n - 1) * y[1]
    variance = leading + x_excess * y_excess / (
        (n + 1) * n * (n - 1) * (n - 2) * (n - 3)
    )
    if variance <= 1e-10 * leading + 1e-20 * mean * mean:
        return mean, 0.0, 0.0
    skew = _third_moment(n, x, y) / variance**1.5 if n > 5 else _SKEW_OF_FEW_ROWS
    return mean, variance**0.5, skew
