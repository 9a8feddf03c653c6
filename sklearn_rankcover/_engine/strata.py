"""Pool the evidence of tests within strata."""

import math
import warnings
from typing import Any

import numpy as np

from .._inputs.target import read_groups
from .._limits import LEAST_ROWS
from .._parts.choice import better_part, cover_part, has_distance_part, log_pvalues
from .._parts.distance import test as distance
from .._parts.tails.shipped import MOST_TABULATED, surprise_moments
from .._parts.variables import Features, Options, Target
from .._typing import Array


def read_strata(strata: Any, n_rows: int) -> list[Array | None]:
    """The rows of each stratum that is large enough to test. None stands for all."""
    if strata is None:
        return [None]
    codes = read_groups(strata, "strata", n_rows)
    rows = np.argsort(codes, kind="stable")
    groups = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    large: list[Array | None] = [group for group in groups if len(group) >= LEAST_ROWS]
    if not large:
        warnings.warn(
            f"No stratum has {LEAST_ROWS} rows, so every p-value is 1. If strata holds "
            "a continuous confounder, cut it into bins.",
            stacklevel=2,
        )
    return large


class _Sum:
    """A sum of independent standardised statistics, weighted by root n."""

    def __init__(self, n_columns: int) -> None:
        self._sums = np.zeros((4, n_columns))

    def add(
        self, columns: Array, n: Array, z: Array, skew: Array, tail_rate: Array | float
    ) -> None:
        self._sums[:, columns] += [z * n**0.5, n, skew * n**1.5, tail_rate * n]

    def log_p(self) -> Array:
        total, variance, third, rate = np.where(self._sums[1] > 0, self._sums, np.nan)
        return distance.fitted_log_p(
            total / variance**0.5, third / variance**1.5, rate / variance
        )


class Pool:
    """One log p-value for each column, from its ranks in one stratum after another.

    The cover and the distance part are each summed over the strata, and the better
    sum is taken at the end, so that weak evidence adds up over many small strata.
    """

    def __init__(self, n_columns: int, n_strata: int, options: Options) -> None:
        self._options, self._n_strata = options, n_strata
        self._cover, self._distance = _Sum(n_columns), _Sum(n_columns)
        self._log_excess, self._alone = np.zeros((2, n_columns))

    def add(self, part: Array | slice, x: Features, y: Target) -> None:
        """Take in one stratum of the columns at ``part``."""
        with np.errstate(under="ignore"):
            if self._n_strata == 1:
                self._alone[part] = log_pvalues(x, y, self._options)
            elif y.varies:
                positions = np.arange(len(self._alone))[part]
                self._add_cover(positions, x, y)
                self._add_distance(positions, x, y)

    def _add_cover(self, positions: Array, x: Features, y: Target) -> None:
        log_p = cover_part(x, y, self._options, mid_p=True)
        has = ~np.isnan(log_p)
        n_rows = x.ranked.n_rows[has]
        # Minus log p is at most exponential, and much less so in a few rows.
        tabulated = self._options.disk.is_default(n_rows) & (n_rows <= MOST_TABULATED)
        tabulated &= ~(x.categorical[has] | y.categorical)
        mean, deviation, skew = surprise_moments()[:, np.where(tabulated, n_rows, -1)]
        self._cover.add(
            positions[has], n_rows, (-log_p[has] - mean) / deviation, skew, 1
        )

    def _add_distance(self, positions: Array, x: Features, y: Target) -> None:
        part = distance.measure(x, has_distance_part(x, y, self._options), y)
        positions, n_rows = positions[part.columns], x.ranked.n_rows[part.columns]
        self._distance.add(positions, n_rows, part.z, part.skew, part.tail_rate)
        # Where one stratum could carry the sum, the sum inherits the error of its fit.
        carries = part.log_fitted < math.log(0.1 / self._n_strata)
        self._log_excess[positions] += carries * np.maximum(
            0, part.log_p - part.log_fitted
        )

    def log_pvalues(self) -> Array:
        """The pooled result."""
        if self._n_strata == 1:
            return self._alone
        return better_part(
            self._cover.log_p(), self._distance.log_p() + self._log_excess
        )
