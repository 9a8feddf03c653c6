"""The target, in the two forms that the search needs."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._inputs.target import Output
from .._parts.survival import log_rank_scores
from .._typing import Array
from .codes import by_frequency

N_ORDERED_CLASSES = 5
#: More classes than this are folded together, which bounds the time and the memory.
MOST_CLASSES = 64
#: The scale of an ordered target's score for spread, beside that for location.
_SPREAD = 0.3


class Goal(NamedTuple):
    """What the features should predict."""

    #: For each output, a class for each row. An ordered one is binned.
    classes: list[Array]
    #: Rows by scores. Each output's are centred, and their variances sum to 1.
    scores: Array
    #: For each output, whether its classes have an order.
    ordered: list[bool]


def _rank_shares(values: Array) -> Array:
    return (stats.rankdata(values) - 0.5) / len(values)


def _binned(values: Array) -> Array:
    bins = (_rank_shares(values) * N_ORDERED_CLASSES).astype(int)
    return np.unique(bins, return_inverse=True)[1]


def leading_classes(scores: Array) -> Array:
    """Bins of the direction in which centred scores vary most."""
    return _binned(scores @ np.linalg.eigh(scores.T @ scores)[1][:, -1])


def _classes_and_scores(output: Output) -> tuple[Array, Array]:
    if output.kind == "classes":
        classes = by_frequency(output.values)[0] % MOST_CLASSES
        indicators = np.eye(classes.max() + 1)
        return classes, indicators[classes, 1 if len(indicators) == 2 else 0 :]
    values = output.values
    if output.events is not None:
        values = log_rank_scores(values, output.events)
        return _binned(values), values[:, None]
    location = special.ndtri(_rank_shares(values))
    return _binned(values), np.c_[location, _SPREAD * np.abs(location)]


def read_goal(outputs: list[Output]) -> Goal:
    """Give each output the same weight."""
    classes, scores = zip(*map(_classes_and_scores, outputs), strict=True)
    scaled = [(s - s.mean(axis=0)) / np.sqrt(s.var(axis=0).sum()) for s in scores]
    ordered = [output.kind != "classes" for output in outputs]
    return Goal(list(classes), np.hstack(scaled), ordered)


def level_sums(codes: Array, values: Array) -> Array:
    """The sum of each column of ``values`` within each level."""
    return np.stack([np.bincount(codes, column) for column in values.T], axis=1)


def merge_levels(codes: Array, goal: Goal, n_groups: int) -> Array:
    """At most ``n_groups`` groups, each of levels in which the target is alike."""
    codes, counts = by_frequency(codes)
    if len(counts) <= n_groups:
        return codes
    sums = level_sums(codes, goal.scores)
    means = sums / counts[:, None]
    order = np.argsort(means @ np.linalg.eigh(sums.T @ means)[1][:, -1], kind="stable")
    middles = np.empty(len(counts))
    middles[order] = np.cumsum(counts[order]) - counts[order] / 2
    return (middles * n_groups / len(codes)).astype(np.int64)[codes]
