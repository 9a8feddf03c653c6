"""What a test is given: ranked features, a ranked target, and the options."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._ranks.kernels import Ranked
from .._ranks.levels import Levels
from .._ranks.ties import rank_rows
from .._typing import Array
from .cover.disk import Disk
from .tails.shipped import LEAST_ROWS


class Options(NamedTuple):
    """The test to run."""

    method: str
    disk: Disk
    seed: int

    @property
    def cover_only(self) -> bool:
        """Whether every feature is covered, however many ties must be broken."""
        return self.method in ("rankcover", "auc")


class Features(NamedTuple):
    """A block of ranked columns."""

    ranked: Ranked
    categorical: Array

    @property
    def testable(self) -> Array:
        """The columns with enough rows, and more than one value."""
        return (self.ranked.n_rows >= LEAST_ROWS) & (self.ranked.n_levels > 1)

    def coverable(self, options: Options) -> Array:
        """The ordered columns whose ties may be broken."""
        rich = self.ranked.rich | options.cover_only
        return self.testable & ~self.categorical & rich


class Target:
    """One ranked column without gaps, and the views of it that tests need.

    Views are made on first use. ``functools.cached_property`` would do so under a
    lock on Python 3.11, which a fork can copy while it is held.
    """

    def __init__(self, ranked: Ranked, categorical: bool, seed: int) -> None:
        self.ranked, self.categorical, self._seed = ranked, categorical, seed
        self._untied: tuple[Array, int] | None = None
        self._levels: Levels | None = None
        self._log_factorials: Array | None = None

    @property
    def varies(self) -> bool:
        """Whether there is more than one value."""
        return bool(self.ranked.n_levels[0] > 1)

    @property
    def untied(self) -> tuple[Array, int]:
        """Each row's rank with ties broken, and the fingerprint of the ties."""
        if self._untied is None:
            self._untied = rank_rows(self.ranked, self._seed)
        return self._untied

    @property
    def levels(self) -> Levels:
        """Each row's level."""
        if self._levels is None:
            bounds = self.ranked.bounds[0, : self.ranked.n_levels[0] + 1]
            levels = np.arange(len(bounds) - 1, dtype=np.uint32)
            of_row = np.empty(bounds[-1], np.uint32)
            of_row[self.ranked.order[0]] = np.repeat(levels, np.diff(bounds))
            self._levels = Levels(bounds, of_row, self.categorical)
        return self._levels

    @property
    def log_factorials(self) -> Array:
        """Of every count that a table with this target can hold."""
        if self._log_factorials is None:
            counts = np.arange(self.ranked.n_rows[0] + 1)
            self._log_factorials = special.gammaln(counts + 1.0)
        return self._log_factorials
