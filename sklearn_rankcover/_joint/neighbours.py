"""Whether a candidate tells apart the rows that the chosen features confuse.

Among rows that are near in all the chosen features, a useful one differs most where
the target does. This is the idea of Relief (Kira and Rendell, 1992), given a set.
"""

import numpy as np

from .._typing import Array
from .codes import GAP, N_STEPS, Columns
from .goal import Goal
from .kernels import nearest, sum_differences

MOST_ROWS = 1_500
N_NEIGHBOURS = 5
#: A rare value is scaled as if its variance were this. That of untied ranks is 1/12.
_LEAST_VARIANCE = 0.02
_TIE_BREAK = 1e-4


def sample_rows(goal: Goal, most: int, rng: np.random.Generator) -> Array:
    """At most so many rows, among which rare classes are kept first."""
    n_rows = len(goal.scores)
    if n_rows <= most:
        return np.arange(n_rows)
    weights = sum(1 / np.bincount(classes)[classes] for classes in goal.classes)
    return np.sort(np.argpartition(rng.exponential(size=n_rows) / weights, most)[:most])


def _places(codes: Array, categorical: bool) -> Array:
    """Ranks from 0 to 1 with gaps in the middle, or categories at least 1 apart."""
    places = codes if categorical else np.where(codes == GAP, 0.5, codes / N_STEPS)
    return places.astype(np.float32)


class Neighbours:
    """The distances between a sample of rows, in what has been added."""

    def __init__(self, columns: Columns, goal: Goal, rng: np.random.Generator) -> None:
        self._rows = rows = sample_rows(goal, MOST_ROWS, rng)
        self._scores = goal.scores[rows]
        self._values = np.empty((len(rows), len(columns)), np.float32)
        for j, categorical in enumerate(columns.categorical):
            self._values[:, j] = _places(columns.codes(j)[rows], categorical)
        self._distances = rng.random((len(rows), len(rows)), np.float32)
        self._distances *= _TIE_BREAK
        np.fill_diagonal(self._distances, np.inf)

    def add(self, codes: Array, categorical: bool) -> None:
        """Take in a chosen variable, scaled to unit variance."""
        places = _places(codes[self._rows], categorical)
        if categorical:
            shares = np.unique(places, return_counts=True)[1] / len(places)
            variance = (1 - shares @ shares) / 2
        else:
            variance = places.var()
        weight = np.float32(1 / max(float(variance), _LEAST_VARIANCE))
        for start in range(0, len(places), 64):  # in the cache, with no second matrix
            squares = np.square(places[start : start + 64, None] - places)
            self._distances[start : start + 64] += weight * np.minimum(squares, 1)

    def z_scores(self) -> Array:
        """How far each column's differences go with the target's, among neighbours."""
        n_rows, n_columns = self._values.shape
        near = np.empty((n_rows, min(N_NEIGHBOURS, n_rows - 1)), np.int64)
        nearest(self._distances, np.empty(near.shape[1], np.float32), near)
        unlike = np.square(self._scores[:, None] - self._scores[near]).sum(axis=2)
        unlike -= unlike.mean()
        sums = np.zeros((3, n_columns), np.float32)
        sum_differences(self._values, near, unlike.astype(np.float32), sums)
        mean, mean_square, product = sums.astype(float) / near.size
        variance = (mean_square - mean**2) * np.square(unlike).mean() / near.size
        return product / np.sqrt(np.maximum(variance, 1e-12))
