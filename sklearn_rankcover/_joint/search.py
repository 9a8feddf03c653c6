"""Add one feature at a time. Nothing here knows how many are wanted."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .goal import Goal, leading_classes
from .pairs import MOST_COLUMNS, PairScan
from .pool import ALPHA_PAIR, Pool
from .reading import Source
from .strata import Strata

#: Pairs are sought again once the model leaves no more than this share of the variance
#: that they were last sought in. Strong features hide a pair until they are fitted.
_LEFT_TO_SCAN_AGAIN = 0.8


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


def search(
    source: Source,
    goal: Goal,
    strata: Strata,
    screen: Screen,
    kept: Array,
    n_candidates: int,
    seed: int,
) -> Iterator[Step]:
    """Every feature, in the order of choice. After the candidates, as screened."""
    rng, n_kept = np.random.default_rng(seed), int(kept.sum())
    ranking = np.argsort(-screen.scores, kind="stable")
    ranking = np.r_[np.flatnonzero(kept), ranking[~kept[ranking]]]
    candidates = ranking[: n_kept + n_candidates]
    scan = PairScan(source, ranking[: max(len(candidates), MOST_COLUMNS)], goal, rng)
    scan.find(goal.classes, ALPHA_PAIR)
    fill = partial(Pool, source, goal, strata, screen.pvalues, candidates, scan, rng)
    pool, scanned_variance = fill(), goal.scores.var(axis=0).sum()

    for position in candidates[:n_kept].tolist():
        yield Step(position, pool.add(position), True)
    was_needed = True
    while pool.has_candidates():
        positions, is_needed = pool.choose()
        left = pool.model.variance / scanned_variance
        if was_needed and not is_needed and 0 < left <= _LEFT_TO_SCAN_AGAIN:
            scanned_variance = pool.model.variance
            if scan.find([leading_classes(pool.model.residual)], ALPHA_PAIR):
                chosen, pool = pool.chosen, fill()
                for position in chosen:
                    pool.add(position)
                positions, is_needed = pool.choose()
        for position in positions:
            yield Step(position, pool.add(position), is_needed)
        was_needed = is_needed
    for position in ranking[~np.isin(ranking, pool.chosen)].tolist():
        yield Step(position, 0.0, False)
