"""What a margin's first degree looks like: it decides how the null is found."""

from typing import NamedTuple

import numpy as np

from ..._jit.casts import signed
from ..._jit.compiler import inlined, inner
from ..._ranks.ties import mix
from ..._typing import Array
from .basis import Scored


class Shape(NamedTuple):
    """Of a variable without strata."""

    #: The rows outside the largest level.
    n_outside: float
    #: The squared skewness. For categories it is Mardia's (1970).
    skewness: float
    #: Where the score takes two values, the rows that have one of them. Else 0.
    n_in_one: float
    #: The same for margins that have the same null.
    key: int
    #: Whether it has two values, or categories.
    grouped: bool


@inner
def shape_of(side: Scored) -> Shape:
    """Describe a variable of two levels or more."""
    sizes, scores, last = (
        side.margin.sizes,
        side.basis.scores,
        side.margin.starts[1] - 1,
    )
    n = largest = inverses = third = n_in_one = 0.0
    key = np.uint64(side.categorical)
    for level in range(last + 1):
        size, score = sizes[level], scores[0, level]
        n, largest, inverses = n + size, max(largest, size), inverses + 1 / size
        third += size * score**3
        # Levels with one score count as one, and categories count in any order.
        mark = signed(size if side.categorical else score * 2.0**40)
        key += mix(np.uint64(mark) + np.uint64(1)) * np.uint64(size)
    if side.categorical:
        return Shape(
            n - largest, n * inverses - 3 * last - 1, 0.0, signed(key), side.categorical
        )
    if scores[0, 1] == scores[0, last]:
        n_in_one = sizes[0]
    elif scores[0, 0] == scores[0, last - 1]:
        n_in_one = sizes[last]
    skewness = n * third**2 / side.basis.norms[0, 0] ** 3
    return Shape(n - largest, skewness, n_in_one, signed(key), n_in_one > 0)


@inlined
def poisson_share(r: float) -> float:
    """Twice a Poisson variable's rate over z^2, where z times its skewness is r."""
    return 2 * ((1 + r) * np.log1p(r) - r) / (r * r) if r > 1e-4 else 1.0


@inner
def trend_over_classes(n: float, x: Scored, y: Scored, ranks: Array, v: Array) -> float:
    """Spearman's z, were the classes ordered by ``ranks``, as if it were normal."""
    sizes, names = y.margin.sizes, y.margin.names
    mean = second = third = total = 0.0
    for level in range(y.margin.starts[1]):
        mean += sizes[level] * ranks[names[level]] / n
    for level in range(y.margin.starts[1]):
        rank = ranks[names[level]] - mean
        second, third = second + sizes[level] * rank**2, third + sizes[level] * rank**3
        total += rank * v[names[level]]
    if not second > 0:
        return 0.0
    z = total / np.sqrt(second * x.basis.norms[0, 0] / (n - 1))
    skew = abs(third) * np.sqrt(shape_of(x).skewness / second**3)
    return z * np.sqrt(poisson_share(abs(z) * skew))
