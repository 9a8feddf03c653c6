"""What a test is given: ranked features, a ranked target, and the options."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from .._limits import LEAST_ROWS
from .._ranks.kernels import Ranked
from .._ranks.sorting import drop_missing, level_sizes, take_columns
from .._typing import Array
from .cover.disk import Disk

View = TypeVar("View")


class Options(NamedTuple):
    """The test to run."""

    method: str
    disk: Disk
    seed: int
    #: Whether to measure each related column's information in any case.
    describes: bool = False

    @property
    def cover_only(self) -> bool:
        """Whether every feature is covered, however many ties must be broken."""
        return self.method in ("rankcover", "auc")

    @property
    def has_bayes_factor(self) -> bool:
        """Whether the Bayes factor is a part of the test."""
        return self.method in ("hybrid", "adaptive")


class Target:
    """One ranked column without missing values.

    Parameters
    ----------
    ranked : Ranked
        The column.
    categorical : bool
        Whether its levels are classes.
    seed : int
        Breaks ties.
    strata : ndarray of shape (n_rows,), optional
        The stratum of each row, numbered from 0.
    may_be_ordinal : bool
        Whether the classes were guessed from numbers, and are in their order.
    """

    def __init__(
        self,
        ranked: Ranked,
        categorical: bool,
        seed: int,
        strata: Array | None = None,
        may_be_ordinal: bool = False,
    ) -> None:
        self.ranked = ranked
        self.categorical = categorical
        self.seed = seed
        self.strata = strata
        self.may_be_ordinal = may_be_ordinal
        self.n_rows = int(ranked.n_rows[0])
        self.n_strata = 1 if strata is None else int(strata.max()) + 1
        self._views: dict[Callable[..., Any], Any] = {}

    def view(self, make: Callable[[Self], View]) -> View:
        """Give ``make(self)``, which is worked out once for all blocks.

        ``functools.cached_property`` would hold a lock on Python 3.11, which a fork can
        copy while it is held.
        """
        if make not in self._views:
            self._views[make] = make(self)
        return cast(View, self._views[make])

    @property
    def level_of_row(self) -> Array:
        """The level of each row, numbered from 0."""
        return self.view(_level_of_row)


def _level_of_row(y: Target) -> Array:
    (sizes,) = level_sizes(y.ranked)
    levels = np.empty(y.n_rows, np.int32)
    levels[y.ranked.order[0]] = np.repeat(np.arange(len(sizes)), sizes)
    return levels


class Features(NamedTuple):
    """A block of ranked columns."""

    ranked: Ranked
    categorical: Array

    @property
    def testable(self) -> Array:
        """The mask of the columns with enough rows, and more than one value."""
        return (self.ranked.n_rows >= LEAST_ROWS) & (self.ranked.n_levels > 1)

    def as_target(
        self, column: int, seed: int, strata: Array | None
    ) -> tuple[Target, Array]:
        """Give a dense column in the rows that it has, and the mask of those rows."""
        own = take_columns(self.ranked, slice(column, column + 1))
        ranked, kept = drop_missing(own)
        strata = None if strata is None else strata[kept]
        return Target(ranked, bool(self.categorical[column]), seed, strata), kept
