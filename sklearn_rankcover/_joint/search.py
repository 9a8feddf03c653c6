"""Forward selection: add one feature at a time, for as long as the caller asks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .candidates import Candidates, Choice, Study
from .pairs import MAX_COLUMNS, PairScan
from .target import binned, first_component

#: Strong features hide a pair until they are fitted. So pairs are scanned again if the
#: residual variance has fallen to this fraction of what it was at the last scan.
_RESCAN_FRACTION = 0.8


class Step(NamedTuple):
    """A chosen feature."""

    position: int
    #: The fraction of the target's variance that it explains beyond those before it.
    gain: float
    #: Whether it is significant, given those before it.
    significant: bool


class _Search:
    """The candidates, which are read again whenever a scan finds new pairs."""

    def __init__(
        self, study: Study, ranking: Array, n_screened: int, seed: int
    ) -> None:
        self._study = study
        self._screened = ranking[:n_screened]
        self._rng = np.random.default_rng(seed)
        scanned = ranking[: max(n_screened, MAX_COLUMNS)]
        self._scan = PairScan(study.source, scanned, study.target, self._rng)
        self._scan.find(study.target.classes)
        self._variance_at_scan = float(study.target.scores.var(axis=0).sum())
        self.candidates = Candidates(study, self._screened, self._scan, self._rng)
        self._least_variance = self.candidates.model.variance
        self._has_stopped = False

    def choose(self) -> Choice:
        """Choose what comes next. Before "auto" would stop, look for pairs again."""
        choice = self.candidates.choose()
        if not (self._has_stopped or choice.significant) and self._rescan():
            choice = self.candidates.choose()
        self._has_stopped |= not choice.significant
        return choice

    def _rescan(self) -> bool:
        model = self.candidates.model
        if not 0 < model.variance <= _RESCAN_FRACTION * self._variance_at_scan:
            return False
        self._variance_at_scan = model.variance
        if not self._scan.find([binned(first_component(self.candidates.residuals()))]):
            return False
        chosen = self.candidates.chosen
        self.candidates = Candidates(self._study, self._screened, self._scan, self._rng)
        for position, significant in chosen.items():
            self.candidates.add(position, significant)
        return True

    def add(self, position: int, significant: bool) -> Step:
        """Add a feature. It gains if the residual variance falls to a new low."""
        self.candidates.add(position, significant)
        model = self.candidates.model
        fall = self._least_variance - model.variance
        if fall <= 0:
            return Step(position, 0.0, significant)
        self._least_variance = model.variance
        return Step(position, fall / model.initial_variance, significant)


def search(
    study: Study, screen_scores: Array, kept: Array, n_candidates: int, seed: int
) -> Iterator[Step]:
    """Yield every feature, in the order of choice.

    Those in the mask ``kept`` come first. Those that the screen left out come last, in
    the order of their ``screen_scores``.
    """
    ranking = np.argsort(-screen_scores, kind="stable")
    ranking = np.r_[np.flatnonzero(kept), ranking[~kept[ranking]]]
    state = _Search(study, ranking, int(kept.sum()) + n_candidates, seed)
    for position in np.flatnonzero(kept).tolist():
        yield state.add(position, state.candidates.is_significant(position))
    while state.candidates.any_left():
        choice = state.choose()
        for position in choice.positions:
            yield state.add(position, choice.significant)
    for position in ranking[~np.isin(ranking, list(state.candidates.chosen))].tolist():
        yield Step(position, 0.0, False)
