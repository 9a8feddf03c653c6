"""The null of the first sum of squares, drawn from the margins.

Only the rows outside one variable's mode are placed. The draws are seeded by the
margins, shared between columns, and stopped early (Besag and Clifford, 1991).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._jit.compiler import kernel
from ..._ranks.ties import mix, random_below
from ..._typing import Array

_FIRST_DRAWS, _MOST_STAGES, _MOST_PLACED = 1_000, 5, 20_000_000
#: With this many draws beyond a value, its p-value is known to within a tenth.
_ENOUGH = 100
#: One standard error of that count, so that the error of the draws is seldom liberal.
ADDED = 10
_MOST_CACHED = 4_096


class Side(NamedTuple):
    """A margin, with a score for each level unless they are categories."""

    sizes: Array
    scores: Array
    categorical: bool


def canonical_side(sizes: Array, scores: Array | None) -> Side:
    """The one form of all margins that have the same null, with the mode first."""
    if scores is not None:
        scores, level = np.unique(scores, return_inverse=True)
        sizes = np.bincount(level, sizes)
    if scores is None or len(sizes) == 2:
        return Side(np.sort(sizes)[::-1].copy(), np.zeros(len(sizes)), True)
    order = np.argsort(-sizes, kind="stable")
    return Side(sizes[order], scores[order] / np.sqrt(sizes @ scores**2), False)


@kernel
def draw_sums(placed: Side, other: Side, n_draws: int, seed: int) -> Array:
    """The sum of squares in seeded random tables."""
    (sizes, scores, has_groups), (others, other_scores, onto_groups) = placed, other
    n = 0
    for size in others:
        n += int(size)
    levels, at = np.empty(n, np.uint32), 0
    for level, size in enumerate(others):
        for _ in range(int(size)):
            levels[at], at = level, at + 1
    inverses, out = 1 / others, np.empty(n_draws)
    in_group, in_all = np.zeros(len(others)), np.zeros(len(others))
    state, n_placed = mix(np.uint64(seed)), n - int(sizes[0])
    for draw in range(n_draws):
        within = across = linear = 0.0
        start = 0
        for group in range(1, len(sizes)):
            stop, own = start + int(sizes[group]), 0.0
            step = 1.0 if has_groups else scores[group] - scores[0]
            for i in range(start, stop):
                state, offset = random_below(state, n - i)
                level = levels[np.uint64(i) + offset]
                levels[np.uint64(i) + offset], levels[i] = levels[i], level
                if onto_groups:
                    across += step * (2 * in_all[level] + step) * inverses[level]
                    own += (2 * in_group[level] + 1) * inverses[level]
                    in_all[level] += step
                    in_group[level] += 1
                else:
                    own += other_scores[level]
            for i in range(start, stop if onto_groups else start):
                in_group[levels[i]] = 0
            within += (own if onto_groups else own * own) / sizes[group]
            linear, start = linear + step * own, stop
        for i in range(n_placed if onto_groups else 0):
            in_all[levels[i]] = 0
        # The mode holds what the placed rows leave of each margin.
        if has_groups and onto_groups:
            out[draw] = within + (across - n_placed) / sizes[0]
        elif has_groups:
            out[draw] = within + linear * linear / sizes[0]
        else:
            out[draw] = across - n * scores[0] ** 2 if onto_groups else linear * linear
        out[draw] *= n - 1
    return out


class DrawnNull:
    """Stages of draws, each four times the last and made when first needed."""

    def __init__(self, x: Side, y: Side) -> None:
        def precedence(side: Side) -> tuple[float, bool, bytes]:
            return -side.sizes[0], side.categorical, side.sizes.tobytes()

        self._placed, self._other = sorted((x, y), key=precedence)
        n_placed = self._placed.sizes[1:].sum()
        all_draws = _FIRST_DRAWS * 4 ** np.arange(_MOST_STAGES)
        self._n_draws = all_draws[: max(2, sum(all_draws * n_placed <= _MOST_PLACED))]
        self._seed = int(n_placed) << 32 | int(x.sizes.sum())
        self._largest: dict[int, tuple[Array, Array]] = {}

    @property
    def log_floor(self) -> float:
        """The least log p that the draws can give."""
        return float(np.log(ADDED / (self._n_draws[-1] + ADDED)))

    def _count(self, stage: int, sums: Array) -> Array:
        if stage not in self._largest:
            n_draws = int(self._n_draws[stage])
            drawn = draw_sums(self._placed, self._other, n_draws, self._seed + stage)
            values, counts = np.unique(drawn, return_counts=True)
            at_least = np.append(n_draws - np.cumsum(counts) + counts, 0)
            # A later stage is read only about where the one before ran short.
            first = max(0, np.sum(at_least > 10 * _ENOUGH) - 1)
            self._largest[stage] = values[first:].copy(), at_least[first:].copy()
        values, at_least = self._largest[stage]
        return at_least[np.searchsorted(values, sums * (1 - 1e-7) - 1e-7)]

    def log_p(self, sums: Array, log_bound: Array) -> Array:
        """Log P(at least these sums). Where the draws run out, ``log_bound`` serves."""
        log_p, short = log_bound.copy(), np.flatnonzero(log_bound > self.log_floor)
        for stage, n_draws in enumerate(self._n_draws):
            if len(short):
                counts = self._count(stage, sums[short])
                drawn = np.log((counts + ADDED) / (n_draws + ADDED))
                bounded = np.minimum(drawn, log_bound[short])
                log_p[short] = np.where(counts < ADDED, bounded, drawn)
                short = short[counts < _ENOUGH]
        return log_p


_nulls: dict[int, DrawnNull] = {}


def drawn_null(key: int, margins: Callable[[], tuple[Side, Side]]) -> DrawnNull:
    """The null of the margins that have this key."""
    if (null := _nulls.get(key)) is None:
        if len(_nulls) >= _MOST_CACHED:
            _nulls.clear()
        null = _nulls[key] = DrawnNull(*margins())
    return null
