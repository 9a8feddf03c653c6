"""Whether a candidate tells apart the rows that the chosen features confuse.

Among rows that are near in all the chosen features, a useful one differs most where
the target does. This is the idea of Relief (Kira and Rendell, 1992), given a set.
The last word among the best few goes to how well the nearest rows then predict.
"""

import numpy as np
from scipy import sparse

from .._typing import Array
from .codes import GAP, N_STEPS, Columns
from .goal import Goal
from .kernels import nearest, sum_differences

MOST_ROWS = 1_500
N_NEIGHBOURS = 5
#: A row is predicted from its nearest ``N_VOTERS``, with weights that fall in a line.
#: With one more feature, they are sought among the ``N_KEPT`` that were nearest before.
N_VOTERS, N_KEPT = 10, 32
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


def _weight(places: Array, categorical: bool) -> np.float32:
    """What scales a variable's squared differences as if it had unit variance."""
    if categorical:
        shares = np.unique(places, return_counts=True)[1] / len(places)
        variance = (1 - shares @ shares) / 2
    else:
        variance = places.var()
    return np.float32(1 / max(float(variance), _LEAST_VARIANCE))


def _order(distances: Array) -> Array:
    """A stable argsort of short rows. Their places ride in the keys of a plain sort."""
    keys = distances.view(np.uint32).astype(np.int64) << 32
    keys |= np.arange(distances.shape[1])
    keys.sort(axis=1)
    return keys & (2**32 - 1)


class Neighbours:
    """The distances between a sample of rows, in what has been added."""

    def __init__(self, columns: Columns, goal: Goal, rng: np.random.Generator) -> None:
        self._rows = rows = sample_rows(goal, MOST_ROWS, rng)
        self._scores, self._categorical = goal.scores[rows], columns.categorical
        self._values = np.empty((len(rows), len(columns)), np.float32)
        for j, categorical in enumerate(columns.categorical):
            self._values[:, j] = _places(columns.codes(j)[rows], categorical)
        self._distances = rng.random((len(rows), len(rows)), np.float32)
        self._distances *= _TIE_BREAK
        np.fill_diagonal(self._distances, np.inf)

    def add(self, codes: Array, categorical: bool) -> None:
        """Take in a chosen variable."""
        places = _places(codes[self._rows], categorical)
        weight = _weight(places, categorical)
        for start in range(0, len(places), 64):  # in the cache, with no second matrix
            squares = np.square(places[start : start + 64, None] - places)
            self._distances[start : start + 64] += weight * np.minimum(squares, 1)

    def find(self) -> Array:
        """Each row's nearest other rows, in order."""
        near = np.empty((len(self._rows), min(N_KEPT, len(self._rows) - 1)), np.int64)
        nearest(self._distances, np.empty(near.shape[1], np.float32), near)
        return near

    def z_scores(self, near: Array) -> Array:
        """How far each column's differences go with the target's, among neighbours."""
        near = np.ascontiguousarray(near[:, :N_NEIGHBOURS])
        unlike = np.square(self._scores[:, None] - self._scores[near]).sum(axis=2)
        unlike -= unlike.mean()
        sums = np.zeros((3, self._values.shape[1]), np.float32)
        sum_differences(self._values, near, unlike.astype(np.float32), sums)
        mean, mean_square, product = sums.astype(float) / near.size
        variance = (mean_square - mean**2) * np.square(unlike).mean() / near.size
        return product / np.sqrt(np.maximum(variance, 1e-12))

    def errors(self, near: Array, column: int) -> Array:
        """Each row's squared error when others predict it, with this column added."""
        places = self._values[:, column].copy()
        squares = np.minimum(np.square(places[:, None] - places[near]), 1)
        distances = np.take_along_axis(self._distances, near, axis=1)
        distances += _weight(places, self._categorical[column]) * squares
        n_rows, n_voters = len(near), min(N_VOTERS, near.shape[1])
        voters = np.take_along_axis(near, _order(distances)[:, :n_voters], axis=1)
        weights = np.arange(n_voters, 0, -1) / (n_voters * (n_voters + 1) / 2)
        votes = sparse.csr_array(
            (
                np.tile(weights, n_rows),
                voters.ravel(),
                n_voters * np.arange(n_rows + 1),
            ),
            shape=(n_rows, n_rows),
        )
        return np.square(self._scores - votes @ self._scores).sum(axis=1)

    def leads(self, near: Array, columns: Array) -> Array:
        """How much less each column errs than the others, in standard errors."""
        errors = np.array([self.errors(near, column) for column in columns])
        errors -= errors.mean(axis=0)
        spread = np.sqrt(errors.var(axis=1).mean() / len(near))
        return -errors.mean(axis=1) / max(spread, 1e-12)
