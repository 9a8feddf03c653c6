"""Tabulate the nulls of the smooth statistics, and of the adaptive test."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special
from tqdm import tqdm

from ..._limits import LEAST_ROWS
from ..._typing import Array
from ..cover.disk import paper_radius
from ..polynomial.nested import DEGREES, union_probability
from ..polynomial.untied import nested_sums
from .paper_tables import bareness
from .shipped import cover_log_p
from .splitting import tail_mass
from .tabulation import (
    FLOOR,
    MOST_ENUMERATED,
    Curve,
    make_curve,
    pack,
    weighted_samples,
)

SIZES = [*range(LEAST_ROWS, 33), 36, 40, 48, 56, 64, 96, 128, 256, 512, 1024]
NAMES = [f"degree{degree}" for degree in DEGREES]
N_BATCHES = 20
#: Beyond this, a step for each value of a statistic would take megabytes.
_MOST_STEPPED = 7


def _sums(permutations: Array) -> Array:
    sizes = np.full(len(permutations), permutations.shape[1])
    # Rounded, so that sums that are equal in theory are equal here.
    return nested_sums(permutations, sizes).round(9)


def _one_sum(row: int, permutations: Array) -> Array:
    return _sums(permutations)[row]


def _evaluate(permutations: Array) -> Array:
    return np.vstack([_sums(permutations), bareness(permutations)])


def _cover_depths(counts: Array, n: int) -> Array:
    return -cover_log_p(counts, np.full(len(counts), n)).round(10)


def _cover_tail(depths: Array, n: int) -> Array:
    """P(the cover's minus log p is at least each depth): the largest p that is so."""
    side = n + 2 * paper_radius(np.array(n))
    attained = np.unique(_cover_depths(np.arange(side * side + 1), n))
    return np.exp(-np.r_[attained, np.inf][np.searchsorted(attained, depths)])


def tabulate(n: int) -> dict[str, Curve]:
    """The null of each nested sum at one n, and of the least p of all parts."""
    each: dict[int, Callable] = {row: partial(_one_sum, row) for row in range(3)}
    samples = weighted_samples(n, _evaluate, each, N_BATCHES)
    stepped, curves = n <= _MOST_STEPPED, []
    for own, (values, weights) in enumerate(samples):
        knots = np.unique(values[own])
        tail = tail_mass(values[own], weights, knots)
        curves.append(make_curve(knots, tail, stepped, -1 if stepped else None))

    def depths(values: Array) -> Array:
        smooth = [-np.interp(values[own], *curves[own]).round(10) for own in range(3)]
        return np.array([*smooth, _cover_depths(-values[3], n)])

    if n <= MOST_ENUMERATED:
        deepest, weights = depths(samples[0][0]).max(axis=0), samples[0][1]
        knots = np.unique(deepest)
        union = tail_mass(deepest, weights, knots)
    else:
        # The cover's tail, and what each sum adds where it is the deepest of the three.
        knots = np.linspace(0, -np.log(FLOOR / 2), 3_000)
        union = _cover_tail(knots, n)
        for own, (values, weights) in enumerate(samples):
            found = depths(values)
            weights = weights * (found[:3].argmax(axis=0) == own)
            union += tail_mass(found[own], weights, knots)
            union -= tail_mass(np.minimum(found[own], found[3]), weights, knots)
    adaptive = make_curve(knots, union, stepped, slope=-1)
    return dict(zip([*NAMES, "adaptive"], [*curves, adaptive], strict=True))


def limits() -> dict[str, Curve]:
    """The tables at infinite n: chi-squares, which are independent of the cover."""
    sums, depths = np.linspace(0, 11, 2_000) ** 2, np.linspace(0, 28, 281)
    dof = np.square(DEGREES)
    curves = [make_curve(sums, special.chdtrc(own, sums)) for own in dof]
    p = np.exp(-depths)
    smooth = np.array([union_probability(dof, np.full(3, own), 256) for own in p])
    adaptive = make_curve(depths, smooth + p - smooth * p, slope=-1)
    return dict(zip([*NAMES, "adaptive"], [*curves, adaptive], strict=True))


def build(cached: Callable[..., Callable]) -> dict[str, Array]:
    """The arrays of ``adaptive.npz``."""
    tables: dict[float, dict[str, Curve]]
    tables = {n: cached(tabulate)(n) for n in tqdm(SIZES, "tables")}
    tables[np.inf] = limits()
    packed = [pack(tables, name) for name in [*NAMES, "adaptive"]]
    return {key: array for arrays in packed for key, array in arrays.items()}
