"""The columns that are held, and which of them adds most to those chosen."""

import numpy as np

from .._typing import Array
from .codes import Columns, compress, encode, encode_thin
from .goal import Goal
from .information import Information
from .model import Model
from .neighbours import Neighbours
from .pairs import PairScan, split
from .reading import Source
from .smooth import Explained, Smooth
from .strata import Strata

#: The chance, at each step, that some feature or pair seems to add and does not.
ALPHA_SINGLE, ALPHA_PAIR = 0.04, 0.01
#: Many categories fit anything, so they wait until they pass at this level.
_ALPHA_MANY_VALUED = 1e-3
_INFORMATION_POWER = 3
#: The best few by merit are tried out. A standard error's lead in that trial is worth
#: this much of the log of the merit.
_N_FINALISTS, _LEAD_WEIGHT = 8, 0.5
#: Once nothing clearly adds, few rows are soon overfitted. So a feature's own score
#: then counts too, to the power of this over the number of rows.
_FEW_ROWS = 100
#: While some candidate clearly adds, one must add this share of the most to compete.
_LEAST_SHARE_OF_BEST = 0.6
#: With enough rows every noisy copy adds, by averaging out noise. So one that is this
#: like a chosen feature must also explain this share of what is left.
_LIKENESS_OF_A_COPY, _LEAST_SHARE_FOR_A_COPY = 0.75, 0.1


class Pool:
    """The candidates, and then any other members of the pairs found so far.

    A position is in X, and a column is among those held.
    """

    def __init__(
        self,
        source: Source,
        goal: Goal,
        strata: Strata,
        pvalues: Array,
        candidates: Array,
        scan: PairScan,
        rng: np.random.Generator,
    ) -> None:
        paired = np.array(scan.found, np.int64).reshape(-1, 2)
        self._positions = np.r_[candidates, np.setdiff1d(paired, candidates)]
        self._column_at = np.empty(len(pvalues), np.int64)
        self._column_at[self._positions] = np.arange(len(self._positions))
        self._pvalues_alone, self._n_features = pvalues[self._positions], len(pvalues)

        coded = source.reduce(encode, self._positions, reduce_thin=encode_thin)
        self._columns = columns = Columns(coded, len(goal.scores), source.n_jobs)
        del coded
        self._smooth = Smooth(columns, strata)
        self.model = Model(columns, self._smooth, goal.scores, strata)
        self._trends_alone = self._smooth.new_trends(self.model.residual)
        self._information = Information(columns, goal, rng)
        self._neighbours = Neighbours(columns, goal, rng)
        if len(strata) > 1:
            self._condition_on(strata.codes, True)

        self.chosen: list[int] = []
        self._is_chosen = np.zeros(len(columns), bool)
        self._is_open = np.arange(len(columns)) < len(candidates)
        self._is_open &= self._smooth.freedom > 0
        self._variance_at_start = self._least_variance = self.model.variance

        self._pairs = self._column_at[paired]
        self._pair_is_open = np.ones(len(paired), bool)
        self._pair_level = ALPHA_PAIR / max(1, scan.n_pairs)
        if len(paired):
            self._products = _disagreements(source, paired)
            self._smooth_products = Smooth(self._products, strata)

    def has_candidates(self) -> bool:
        """Whether any is left that varies."""
        return bool(self._is_open.any())

    def choose(self) -> tuple[list[int], bool]:
        """The next position or two, and whether they add more than chance would."""
        is_open = self._is_open
        explained = self._smooth.explain(self.model.residual, self.model.n_free)
        adds = is_open & (explained.pvalues * self._n_features <= ALPHA_SINGLE)
        adds &= ~self._slight_copies(adds, explained)
        most = explained.excess[adds].max(initial=-np.inf)
        if pair := self._pair_that_beats(most):
            return self._positions[pair].tolist(), True
        if not self.chosen:
            first = int(np.argmax(is_open))
            if self._pvalues_alone[first] * self._n_features <= ALPHA_SINGLE:
                return [int(self._positions[first])], True
        elif adds.any():
            least = min(most, _LEAST_SHARE_OF_BEST * most)
            is_open = adds & (explained.excess >= least)
        merit = self._merit(explained, is_guess=not adds.any())
        best = self._best_of(self._without_unproven(is_open, explained), merit)
        return [int(self._positions[best])], bool(self.chosen and adds.any())

    def _slight_copies(self, among: Array, explained: Explained) -> Array:
        """Those that add only a little of what a chosen column already gave."""
        model = self.model
        slight = among & (self._smooth.trends.likeness >= _LIKENESS_OF_A_COPY)
        slight &= explained.excess < _LEAST_SHARE_FOR_A_COPY * model.n_free
        if not slight.any():
            return slight
        # Averaging can't reverse a trend. There, it is the difference that matters.
        trends = self._smooth.new_trends(model.residual)
        is_reversed = (trends * self._trends_alone).sum(axis=1) < 0
        is_trend = np.square(trends).sum(axis=1) > explained.excess * model.variance / 2
        return slight & ~(is_reversed & is_trend)

    def _without_unproven(self, is_open: Array, explained: Explained) -> Array:
        pvalues = np.minimum(self._pvalues_alone, explained.pvalues)
        is_unproven = pvalues * self._n_features > _ALPHA_MANY_VALUED
        others = is_open & ~(self._information.many_valued & is_unproven)
        return np.flatnonzero(others if others.any() else is_open)

    def _merit(self, explained: Explained, is_guess: bool) -> Array:
        # Chance alone explains about 1, so ratios of less than that mean nothing.
        merit = self._information.mean() ** _INFORMATION_POWER * (1 + explained.smooth)
        if is_guess:
            scores = -np.log10(np.maximum(self._pvalues_alone, np.finfo(float).tiny))
            merit *= (1 + scores) ** min(_FEW_ROWS / self._columns.n_rows, 3)
        return merit

    def _best_of(self, columns: Array, merit: Array) -> int:
        if not self.chosen:
            return columns[np.argmax(merit[columns])]
        near = self._neighbours.find()
        merit = merit * (1 + np.maximum(self._neighbours.z_scores(near), 0))
        finalists = columns[np.argsort(-merit[columns], kind="stable")[:_N_FINALISTS]]
        leads = self._neighbours.leads(near, finalists)
        factors = np.exp(_LEAD_WEIGHT * (leads - leads.max()))
        return finalists[np.argmax(merit[finalists] * factors)]

    def _pair_that_beats(self, single: float) -> list[int]:
        """What is missing of the best pair, if it adds more than any one feature."""
        if not self._pair_is_open.any():
            return []
        model = self.model
        explained = self._smooth_products.explain(model.residual, model.n_free)
        adds = self._pair_is_open & (explained.pvalues <= 2 * self._pair_level)
        best = np.argmax(np.where(adds, explained.excess, -np.inf))
        if not adds[best] or explained.excess[best] <= single:
            return []
        return [j for j in self._pairs[best].tolist() if not self._is_chosen[j]]

    def _condition_on(self, codes: Array, categorical: bool) -> None:
        self._information.add(self._information.groups(codes, categorical))
        self._neighbours.add(codes, categorical)

    def add(self, position: int) -> float:
        """Take in a feature, and give the share of the variance that it explains."""
        column = int(self._column_at[position])
        codes = self._columns.codes(column)
        self.chosen.append(position)
        self._is_chosen[column], self._is_open[column] = True, False
        self._condition_on(codes, self._columns.categorical[column])
        if self._columns.categorical[column]:
            self.model.add_factor(codes)
        else:
            self.model.add_ordered(column)
            self._smooth.add(column)
        whole = self._pair_is_open & self._is_chosen[self._pairs].all(axis=1)
        for pair in np.flatnonzero(whole).tolist():
            self.model.add_factor(self._cells(pair))
        self._pair_is_open &= ~whole
        gain = max(0, self._least_variance - self.model.variance)
        self._least_variance -= gain
        return gain / self._variance_at_start if gain else 0.0

    def _cells(self, pair: int) -> Array:
        """Cross a pair's groups, and its splits."""
        columns, cells = self._columns, self._products.codes(pair).astype(np.int64)
        for j in self._pairs[pair]:
            groups = self._information.groups(columns.codes(j), columns.categorical[j])
            cells = cells * (groups.max() + 1) + groups
        return cells


def _disagreements(source: Source, paired: Array) -> Columns:
    """Each pair as one column: whether its two splits disagree."""
    sides = source.reduce(split, paired.ravel())
    coded = [
        compress((a ^ b).view(np.uint8), True)
        for a, b in zip(sides[::2], sides[1::2], strict=True)
    ]
    return Columns(coded, len(sides[0]), source.n_jobs)
