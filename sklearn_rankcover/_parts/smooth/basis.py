"""The scores of a variable's levels: polynomials in the ranks, or log-rank scores."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.casts import unsigned
from ..._jit.compiler import inlined, inner
from ..._ranks.crossing import Margin
from ..._typing import Array

N_DEGREES = 4
#: A polynomial that rests on fewer rows can't reach 5% in a test of their signs, and
#: would only take weight from the others.
LEAST_EFFECTIVE_ROWS = math.log2(2 / 0.05)
#: If at most this share of the rows lies outside the mode, their order among
#: themselves makes under 0.2% (share^2 / 3) of the variance of the mid-ranks.
SPARSE_SHARE = 1 / 16


class Basis(NamedTuple):
    """Scores that are centred and orthogonal in each stratum."""

    #: A row for each degree, and one more for the centred mid-ranks over the rows.
    scores: Array
    #: The sum of the squared scores in each stratum. It is 0 for a degree not in use.
    norms: Array


def empty_basis(margin: Margin) -> Basis:
    """Room for the scores of a margin."""
    scores = np.empty((N_DEGREES + 1, len(margin.sizes)))
    return Basis(scores, np.empty((len(margin.starts) - 1, N_DEGREES)))


@inlined
def first_largest(sizes: Array, start: int, stop: int) -> int:
    """The first of the largest levels in a range."""
    best = start
    for level in range(start, stop):
        best = level if sizes[unsigned(level)] > sizes[unsigned(best)] else best
    return best


@inner
def _merge_about_mode(sizes: Array, n_levels: int, n: float, first: Array) -> None:
    """Score the levels of a sparse variable only by their side of the mode.

    Then the null of degree 1 depends on few counts, and is often a hypergeometric.
    The next degree picks up the order within each side.
    """
    mode, below = first_largest(sizes, 0, n_levels), 0.0
    if n - sizes[mode] <= SPARSE_SHARE * n:
        for level in range(mode):
            below += sizes[level]
        for level in range(n_levels):
            if level != mode:
                middle = below if level < mode else below + sizes[mode] + n
                first[level] = (middle - n) / (2 * n)


@inner
def fill_polynomials(margin: Margin, n_rows: Array, basis: Basis) -> None:
    """Monic polynomials in each stratum's own ranks, by Stieltjes' recurrence."""
    starts, sizes, (scores, norms) = margin.starts, margin.sizes, basis
    alone = len(n_rows) == 1
    for stratum in range(len(n_rows)):
        start, stop = unsigned(starts[stratum]), unsigned(starts[stratum + 1])
        n, n_levels = n_rows[stratum], starts[stratum + 1] - starts[stratum]
        below, step = -n / 2, 1 / n
        for level in range(start, stop):
            scores[0, level] = scores[-1, level] = (below + sizes[level] / 2) * step
            scores[1, level] = scores[2, level] = scores[3, level] = 0
            below += sizes[level]
        for degree in range(N_DEGREES):
            norms[stratum, degree] = 0
        # Where ranks bunch up, the recurrence cancels and must be orthogonalised again.
        bunched = 2 * n_levels < n
        if bunched and alone:
            _merge_about_mode(sizes, n_levels, n, scores[0])
        centre, ratio, last_norm = 0.0, 0.0, n
        for degree in range(min(N_DEGREES, n_levels - 1)):
            if degree:
                for level in range(start, stop):
                    older = scores[degree - 2, level] if degree > 1 else 1.0
                    last = (scores[-1, level] - centre) * scores[degree - 1, level]
                    scores[degree, level] = last - ratio * older
            for lower in range(2 * degree * bunched):
                lower, overlap, mean = lower % degree, 0.0, 0.0
                for level in range(start, stop):
                    weighted = sizes[level] * scores[degree, level]
                    overlap += weighted * scores[lower, level]
                    mean += weighted
                overlap, mean = overlap / norms[stratum, lower], mean * step
                for level in range(start, stop):
                    scores[degree, level] -= overlap * scores[lower, level] + mean
            norm = moment = fourth = 0.0
            for level in range(start, stop):
                square = scores[degree, level] ** 2
                norm += sizes[level] * square
                moment += sizes[level] * square * scores[-1, level]
                fourth += sizes[level] * square * square
            slight = alone and norm * norm < LEAST_EFFECTIVE_ROWS * fourth
            if degree and (slight or norm < 1e-20 * last_norm):
                break
            norms[stratum, degree] = norm
            centre, ratio, last_norm = moment / norm, norm / last_norm, norm


@inner
def fill_log_ranks(margin: Margin, n_rows: Array, basis: Basis) -> None:
    """The one score is the event less the cumulative hazard (Nelson-Aalen).

    The hazard itself is kept as the second row of the scores.
    """
    (starts, sizes, events), (scores, norms) = margin, basis
    for stratum in range(len(n_rows)):
        at_risk, hazard, norm = n_rows[stratum], 0.0, 0.0
        for level in range(starts[stratum], starts[stratum + 1]):
            hazard += events[level] * sizes[level] / at_risk
            at_risk -= sizes[level]
            scores[0, level], scores[1, level] = events[level] - hazard, hazard
            scores[2, level] = scores[3, level] = 0
            norm += sizes[level] * scores[0, level] ** 2
        for degree in range(N_DEGREES):
            norms[stratum, degree] = 0 if degree else norm


@inner
def distance_weights(margin: Margin, n_rows: Array, basis: Basis, out: Array) -> None:
    """What each polynomial weighs in the distance covariance of the mid-ranks.

    Minus the distance is, once centred, twice the integral of a product of steps. So a
    score weighs as the integral of the square of its running sum.
    """
    (starts, sizes, _), (scores, norms) = margin, basis
    for degree in range(N_DEGREES):
        integral = norm = 0.0
        for stratum in range(len(n_rows)):
            if norms[stratum, degree]:
                running = 0.0
                for level in range(starts[stratum], starts[stratum + 1] - 1):
                    running += sizes[level] * scores[degree, level]
                    width = scores[-1, level + 1] - scores[-1, level]
                    integral += running * running * width / n_rows[stratum]
                norm += norms[stratum, degree]
        out[degree] = integral / norm if norm else 0


class Scored(NamedTuple):
    """A variable with its scores. Categories have an indicator each, and no basis."""

    margin: Margin
    basis: Basis
    categorical: bool
    n_scores: int
