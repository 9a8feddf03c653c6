"""What a test is given: ranked features, a ranked target, and the options."""

from typing import NamedTuple

import numpy as np

from .._limits import LEAST_ROWS
from .._ranks.crossing import CATEGORIES, ORDERED, Levels
from .._ranks.kernels import Ranked
from .._ranks.levels import find_levels
from .._ranks.sorting import drop_gaps, take_columns
from .._ranks.ties import rank_rows
from .._typing import Array
from .cover.disk import Disk


class Options(NamedTuple):
    """The test to run."""

    method: str
    disk: Disk
    seed: int
    #: Whether to measure each related column's information and trend in any case.
    describes: bool = False

    @property
    def cover_only(self) -> bool:
        """Whether every feature is covered, however many ties must be broken."""
        return self.method in ("rankcover", "auc")


class Target:
    """One ranked column without gaps, and the views of it that tests need.

    Views are made on first use. ``functools.cached_property`` would do so under a
    lock on Python 3.11, which a fork can copy while it is held.
    """

    def __init__(
        self,
        ranked: Ranked,
        kind: int,
        seed: int,
        strata: Array | None = None,
        events: Array | None = None,
        class_ranks: Array | None = None,
    ) -> None:
        self.ranked, self.kind, self.strata = ranked, kind, strata
        self._seed, self._events = seed, events
        self.n_rows = int(ranked.n_rows[0])
        self.n_strata = 1 if strata is None else int(strata.max()) + 1
        n_classes = ranked.n_levels[0] if kind == CATEGORIES else 1
        #: The mid-rank of each class if they might have an order, and else zeros.
        self.class_ranks = np.zeros(n_classes) if class_ranks is None else class_ranks
        self._untied: Array | None = None
        self._levels: dict[bool, Levels] = {}

    @property
    def untied(self) -> Array:
        """Each row's rank, with ties broken."""
        if self._untied is None:
            self._untied = rank_rows(self.ranked, self._seed)
        return self._untied

    def _levels_in(self, strata: Array | None) -> Levels:
        if (key := strata is None) not in self._levels:
            self._levels[key] = find_levels(
                self.ranked, self.kind, strata, self._events
            )
        return self._levels[key]

    @property
    def levels(self) -> Levels:
        """The levels in each stratum."""
        return self._levels_in(self.strata)

    @property
    def whole_levels(self) -> Levels:
        """The levels, were there no strata."""
        return self._levels_in(None)


class Features(NamedTuple):
    """A block of ranked columns."""

    ranked: Ranked
    categorical: Array

    @property
    def testable(self) -> Array:
        """The columns with enough rows, and more than one value."""
        return (self.ranked.n_rows >= LEAST_ROWS) & (self.ranked.n_levels > 1)

    def as_target(
        self, column: int, seed: int, strata: Array | None
    ) -> tuple[Target, Array]:
        """A dense column in the rows that it has, and the mask of those rows."""
        ranked, kept = drop_gaps(take_columns(self.ranked, slice(column, column + 1)))
        kind = CATEGORIES if self.categorical[column] else ORDERED
        return Target(
            ranked, kind, seed, None if strata is None else strata[kept]
        ), kept
