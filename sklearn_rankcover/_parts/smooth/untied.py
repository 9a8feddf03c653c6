"""The smooth statistics of two variables without ties."""

import numpy as np

from ..._jit.compiler import inlined, summing
from ..._typing import Array
from ..finding import Part

#: The squares of V are summed up to each of these degrees.
DEGREES = (1, 2, 4)


@inlined
def _recurrence(degree: int, n: int) -> float:
    """The squared norm of a monic polynomial in rank / n, over that of the one before.

    These are Gram's polynomials (DLMF 18.22, as Hahn's with both parameters 0).
    """
    return degree**2 * (1 - (degree / n) ** 2) / (4 * (4 * degree**2 - 1))


@inlined
def _polynomials(
    u: float, b1: float, b2: float, b3: float
) -> tuple[float, float, float, float]:
    second = u * u - b1
    third = u * (second - b2)
    return u, second, third, u * third - b3 * second


@summing
def nested_sums(permutations: Array, sizes: Array) -> Array:
    """A row for each of ``DEGREES``, and a column for each permutation."""
    out = np.empty((3, len(sizes)))
    n, step, middle = 0, 0.0, 0.0
    b1 = b2 = b3 = w1 = w2 = w3 = w4 = 0.0
    for row in range(len(sizes)):
        if sizes[row] != n:
            n = sizes[row]
            step, middle = 1 / n, (n - 1) / 2
            b1, b2, b3 = _recurrence(1, n), _recurrence(2, n), _recurrence(3, n)
            w1, w2, w3 = 1 / b1, 1 / (b1 * b2), 1 / (b1 * b2 * b3)
            w4 = w3 / _recurrence(4, n) if n > 4 else 0.0
        # Sixteen names, as LLVM vectorises sums only of scalars.
        v11 = v12 = v13 = v14 = v21 = v22 = v23 = v24 = 0.0
        v31 = v32 = v33 = v34 = v41 = v42 = v43 = v44 = 0.0
        for i in range(n):
            rank = np.int32(permutations[row, i])
            x1, x2, x3, x4 = _polynomials((np.int32(i) - middle) * step, b1, b2, b3)
            y1, y2, y3, y4 = _polynomials((rank - middle) * step, b1, b2, b3)
            v11, v12 = v11 + x1 * y1, v12 + x1 * y2
            v13, v14 = v13 + x1 * y3, v14 + x1 * y4
            v21, v22 = v21 + x2 * y1, v22 + x2 * y2
            v23, v24 = v23 + x2 * y3, v24 + x2 * y4
            v31, v32 = v31 + x3 * y1, v32 + x3 * y2
            v33, v34 = v33 + x3 * y3, v34 + x3 * y4
            v41, v42 = v41 + x4 * y1, v42 + x4 * y2
            v43, v44 = v43 + x4 * y3, v44 + x4 * y4
        first = (w1 * v11) ** 2
        second = first + w1 * w2 * (v12**2 + v21**2) + (w2 * v22) ** 2
        fourth = second + (w3 * v33) ** 2 + (w4 * v44) ** 2
        fourth += w3 * (w1 * (v13**2 + v31**2) + w2 * (v23**2 + v32**2))
        fourth += w4 * (w1 * (v14**2 + v41**2) + w2 * (v24**2 + v42**2))
        fourth += w4 * w3 * (v34**2 + v43**2)
        scale = (n - 1) * step * step
        out[0, row], out[1, row] = scale * first, scale * second
        out[2, row] = scale * fourth
    return out


def part_of(first: Array, won: Array) -> Array:
    """A strong trend also fills the higher degrees, and is still called a trend."""
    return np.where(2 * first < won, Part.HIGHER_DEGREE, Part.FIRST_DEGREE)


def trends(permutations: Array, sizes: Array) -> Array:
    """Spearman's z of each permutation."""
    places, n = np.arange(permutations.shape[1]), sizes[:, None]
    scores = np.where(places < n, places - (n - 1) / 2, 0)
    deviations = sizes * (sizes + 1.0) * np.sqrt(sizes - 1) / 12
    return (scores * permutations).sum(axis=1) / deviations
