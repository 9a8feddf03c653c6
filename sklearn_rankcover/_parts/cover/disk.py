"""The disk that is laid around each point, and the cells that the disks cover."""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from . import kernels as cover

#: The multiples of the radius at which the cover curve is sampled.
CURVE_STEPS = np.arange(1, 9) / 4


def paper_radius(n: Array) -> Array:
    """The default Manhattan radius, whose diamond has an area of about pi * n."""
    return np.sqrt(np.pi / 2 * n).astype(np.int64)


class Disk(NamedTuple):
    """A metric and a radius. With ``curve``, all the radii up to twice that."""

    metric: str = "manhattan"
    radius: float | None = None
    curve: bool = False

    def radius_at(self, n: Array) -> Array:
        """The radius in ranks, before any rounding."""
        if self.radius is not None:
            return np.full(np.shape(n), float(self.radius))
        return np.sqrt(np.pi / 2 * n if self.metric == "manhattan" else n)

    def is_default(self, n: Array) -> Array:
        """Whether this is the paper's diamond, which the shipped tables are for."""
        same_radius = self.radius_at(n).astype(np.int64) == paper_radius(n)
        return same_radius & (self.metric == "manhattan" and not self.curve)

    def covered(self, permutations: Array, sizes: Array) -> Array:
        """Cells covered by each permutation; with ``curve``, summed over the radii."""
        radii = self.radius_at(sizes)
        count = _count_diamonds if self.metric == "manhattan" else _count_circles
        if not self.curve:
            return count(permutations, sizes, radii)
        counts = [count(permutations, sizes, step * radii) for step in CURVE_STEPS]
        return np.sum(counts, axis=0)


def _count_diamonds(permutations: Array, sizes: Array, radii: Array) -> Array:
    radii = radii.astype(np.int64)
    if cover.suits_lines(permutations.shape[1], radii.max(initial=0)):
        return cover.diamonds_by_lines(permutations, sizes, radii)
    return cover.diamonds_by_sweep(permutations, sizes, radii)


def _count_circles(permutations: Array, sizes: Array, radii: Array) -> Array:
    counts = np.empty(len(sizes), np.int64)
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        # The slack keeps the cells at exactly sqrt(n) inside despite rounding.
        squared = int(radii[rows[0]] ** 2 * (1 + 1e-12))
        reach = math.isqrt(squared)
        half_widths = np.sqrt(squared - np.arange(-reach, reach + 1) ** 2)
        counts[rows] = cover.disks_by_painting(
            permutations[rows], size, half_widths.astype(np.int64)
        )
    return counts
