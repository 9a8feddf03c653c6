"""Add one feature at a time. Nothing here knows how many are wanted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import pairs as pair_scan
from .codes import Columns, compress, encode
from .goal import Goal
from .information import Information
from .model import Model
from .neighbours import Neighbours
from .reading import Source
from .smooth import Explained, Smooth

#: The chance, at each step, that some feature or pair seems to add and does not.
ALPHA_SINGLE, ALPHA_PAIR = 0.04, 0.01
#: Many categories fit anything, so they wait until they pass at this level.
_ALPHA_MANY_VALUED = 1e-3
_INFORMATION_POWER = 3
#: While some candidate clearly adds, one must add this share of the most to compete.
_LEAST_SHARE_OF_BEST = 0.25


class Step(NamedTuple):
    """A chosen feature."""

    position: int
    gain: float
    #: Whether it was asked for, or adds more than chance would.
    is_needed: bool


class Screen(NamedTuple):
    """Each feature's own test."""

    scores: Array
    pvalues: Array


class Search:
    """The state of a forward search. Columns are numbered as in ``positions``."""

    def __init__(
        self,
        source: Source,
        goal: Goal,
        strata: Array,
        screen: Screen,
        kept: Array,
        n_candidates: int,
        seed: int,
    ) -> None:
        rng, n_rows = np.random.default_rng(seed), len(strata)
        ranking = np.argsort(-screen.scores, kind="stable")
        self._ranking = ranking = np.r_[np.flatnonzero(kept), ranking[~kept[ranking]]]
        self._n_kept, self._n_features = int(kept.sum()), len(kept)
        candidates = ranking[: self._n_kept + n_candidates]
        scanned = ranking[: max(len(candidates), pair_scan.MOST_COLUMNS)]
        found = pair_scan.find_pairs(source, scanned, goal, ALPHA_PAIR, rng)
        self._positions = np.r_[candidates, np.setdiff1d(found.positions, candidates)]
        self._pvalues_alone = screen.pvalues[self._positions]

        self._columns = columns = Columns(
            source.reduce(encode, self._positions), n_rows, source.n_jobs
        )
        self._is_chosen = np.zeros(len(columns), bool)
        self._is_candidate = np.arange(len(columns)) < len(candidates)
        self._is_candidate &= columns.n_filled > 1
        self._smooth = Smooth(columns)
        self._model = Model(columns, self._smooth, goal.scores, strata)
        self._information = Information(columns, goal, rng)
        self._neighbours = Neighbours(columns, goal, rng)
        self._variance_at_start = self._least_variance = self._model.variance
        self._read_pairs(source, found)
        if strata.any():
            self._condition_on(strata, True)

    def _read_pairs(self, source: Source, found: pair_scan.Pairs) -> None:
        """Hold each pair as one column: whether its two splits disagree."""
        order = np.argsort(self._positions)
        self._pairs = order[np.searchsorted(self._positions[order], found.positions)]
        self._pair_is_open = np.ones(len(self._pairs), bool)
        self._pair_level = ALPHA_PAIR / max(1, found.n_scanned)
        if len(self._pairs):
            sides = source.reduce(pair_scan.split, found.positions.ravel())
            coded = [
                compress((a ^ b).view(np.uint8), True)
                for a, b in zip(sides[::2], sides[1::2], strict=True)
            ]
            self._products = Columns(coded, self._columns.n_rows, source.n_jobs)
            self._smooth_products = Smooth(self._products)

    def steps(self) -> Iterator[Step]:
        """Every feature, in the order of choice. After the candidates, as screened."""
        for column in range(self._n_kept):
            yield self._add(column, True)
        while (self._is_candidate & ~self._is_chosen).any():
            columns, is_needed = self._choose()
            for column in columns:
                yield self._add(column, is_needed)
        rest = ~np.isin(self._ranking, self._positions[self._is_chosen])
        for position in self._ranking[rest].tolist():
            yield Step(position, 0.0, False)

    def _choose(self) -> tuple[list[int], bool]:
        """The next column or pair, and whether it adds more than chance would."""
        is_open = self._is_candidate & ~self._is_chosen
        explained = self._smooth.explain(self._model.residual, self._model.n_free)
        adds = is_open & (explained.pvalues * self._n_features <= ALPHA_SINGLE)
        most = explained.excess[adds].max(initial=-np.inf)
        if pair := self._pair_that_beats(most):
            return pair, True
        if not self._is_chosen.any():
            first = int(np.argmax(is_open))
            if self._pvalues_alone[first] * self._n_features <= ALPHA_SINGLE:
                return [first], True
        elif adds.any():
            is_open = adds & (
                explained.excess >= min(most, _LEAST_SHARE_OF_BEST * most)
            )
        merit = np.where(is_open, self._merit(explained), -1)
        return [int(np.argmax(merit))], bool(adds.any() and self._is_chosen.any())

    def _merit(self, explained: Explained) -> Array:
        merit = self._information.mean() ** _INFORMATION_POWER * explained.smooth
        if self._is_chosen.any():
            merit *= 1 + np.maximum(self._neighbours.z_scores(), 0)
        pvalues = np.minimum(self._pvalues_alone, explained.pvalues)
        is_unproven = pvalues * self._n_features > _ALPHA_MANY_VALUED
        return np.where(self._information.many_valued & is_unproven, -0.5, merit)

    def _pair_that_beats(self, single: float) -> list[int]:
        """What is missing of the best pair, if it adds more than any one feature."""
        if not self._pair_is_open.any():
            return []
        model = self._model
        explained = self._smooth_products.explain(model.residual, model.n_free)
        adds = self._pair_is_open & (explained.pvalues <= 2 * self._pair_level)
        best = np.argmax(np.where(adds, explained.excess, -np.inf))
        if not adds[best] or explained.excess[best] <= single:
            return []
        return [j for j in self._pairs[best].tolist() if not self._is_chosen[j]]

    def _condition_on(self, codes: Array, categorical: bool) -> None:
        self._information.add(self._information.groups(codes, categorical))
        self._neighbours.add(codes, categorical)

    def _add(self, column: int, is_needed: bool) -> Step:
        codes, categorical = (
            self._columns.codes(column),
            self._columns.categorical[column],
        )
        self._is_chosen[column] = True
        self._condition_on(codes, categorical)
        if categorical:
            self._model.add_factor(codes)
        else:
            self._model.add_ordered(column)
        whole = self._pair_is_open & self._is_chosen[self._pairs].all(axis=1)
        for pair in np.flatnonzero(whole).tolist():
            self._model.add_factor(self._cells(pair))
        self._pair_is_open &= ~whole
        gain = max(0, self._least_variance - self._model.variance)
        self._least_variance -= gain
        share = gain / self._variance_at_start if gain else 0.0
        return Step(int(self._positions[column]), share, is_needed)

    def _cells(self, pair: int) -> Array:
        """Cross a pair's groups, and its splits."""
        columns, cells = self._columns, self._products.codes(pair).astype(np.int64)
        for j in self._pairs[pair]:
            groups = self._information.groups(columns.codes(j), columns.categorical[j])
            cells = cells * (groups.max() + 1) + groups
        return cells
