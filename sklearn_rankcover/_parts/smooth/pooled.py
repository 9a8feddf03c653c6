"""The covariance of V, summed over strata, where a side holds categories."""

import numpy as np

from ..._jit.compiler import inlined, inner
from ..._typing import Array
from .basis import N_DEGREES, Scored

#: The most entries of V that are whitened together, which takes their cube in time.
MOST_POOLED = 512


@inlined
def _covariance(side: Scored, first: int, second: int, n: float) -> float:
    """The sum of products of two categories' centred indicators."""
    sizes = side.margin.sizes
    return sizes[first] * ((first == second) - sizes[second] / n)


@inner
def _solve(matrix: Array, vector: Array, free: Array) -> None:
    """Solve in place by Cholesky's method, leaving out what earlier entries fix."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                free[i] = rest > 1e-9 * matrix[i, i] + 1e-200
                matrix[i, i] = np.sqrt(rest) if free[i] else np.inf
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@inner
def whiten_pooled(
    n_rows: Array, x: Scored, y: Scored, v: Array, whitened: Array, free: Array
) -> None:
    """Multiply V by a generalised inverse of its covariance, a degree at a time."""
    groups, other = (x, y) if x.categorical else (y, x)
    both = other.categorical
    inner = other.n_scores if both else 1
    size = groups.n_scores * inner
    step, degree_step = (1, 0) if both else (N_DEGREES, 1)
    if not x.categorical:
        step, degree_step = 1, size
    matrix, vector, solved = np.empty((size, size)), np.empty(size), np.empty(size)
    (starts, _, names), (other_starts, _, other_names) = groups.margin, other.margin
    for degree in range(1 if both else N_DEGREES):
        for i in range(size):
            vector[i] = v[i * step + degree * degree_step]
            for j in range(size):
                matrix[i, j] = 0
        for stratum in range(len(n_rows)):
            n, start, stop = n_rows[stratum], starts[stratum], starts[stratum + 1]
            norm = 1.0 if both else other.basis.norms[stratum, degree]
            if stop - start < 2 or not norm:
                continue
            others = range(other_starts[stratum], other_starts[stratum + 1])
            for a in range(start, stop):
                for b in range(start, a + 1):
                    outer = norm * _covariance(groups, a, b, n) / (n - 1)
                    row, column = names[a] * inner, names[b] * inner
                    if not both:
                        matrix[row, column] += outer
                        continue
                    for c in others:
                        for d in others:
                            matrix[row + other_names[c], column + other_names[d]] += (
                                outer * _covariance(other, c, d, n)
                            )
        _solve(matrix, vector, solved)
        for i in range(size):
            at = i * step + degree * degree_step
            whitened[at], free[at] = vector[i], solved[i]
