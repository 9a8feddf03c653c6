"""Find pairs of features that matter only together, from their median splits."""

import math

import numpy as np
from scipy import special

from .._engine.blocks import count_threads, map_threads
from .._typing import Array
from .codes import by_frequency
from .goal import Goal
from .kernels import best_partners
from .neighbours import sample_rows
from .reading import THIN, Source

#: The pairs of this many columns cost about as much as sorting them twice.
MOST_COLUMNS = 5_000
MOST_ROWS = 16_384
MOST_PAIRS = 64
_MOST_GROUPS = 6
_MOST_OUTPUTS = 8
_MOST_BYTES_UNPACKED = 2**15


def split(columns: Array, categorical: Array) -> list[Array]:
    """Halve each row of floats as evenly as ties allow. Gaps join the low side.

    Categories are dealt to the two sides in order of size.
    """
    n_present = columns.shape[1] - np.isnan(columns).sum(axis=1, keepdims=True)
    medians = np.take_along_axis(np.sort(columns), (n_present - 1) // 2, axis=1)
    above, from_median = columns > medians, columns >= medians
    both = above.sum(axis=1, keepdims=True) + from_median.sum(axis=1, keepdims=True)
    sides = np.where(both < n_present, from_median, above)
    for j in np.flatnonzero(categorical):
        sides[j] = by_frequency(columns[j])[0] % 2
    return list(sides)


def _even_splits(columns: Array, categorical: Array) -> list[Array | None]:
    sides = np.array(split(columns, categorical))
    n_set = sides.sum(axis=1)
    is_even = np.minimum(n_set, sides.shape[1] - n_set) >= THIN * sides.shape[1]
    packed = np.packbits(sides, axis=1)
    return [bits if even else None for bits, even in zip(packed, is_even, strict=True)]


def by_group(packed: Array, groups: Array) -> Array:
    """Sort each row of packed bits by group, with each group padded to whole words."""
    runs = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    layout = np.concatenate([np.r_[run, np.full(-len(run) % 64, -1)] for run in runs])
    parts = []
    for part in np.array_split(packed, 1 + packed.size // _MOST_BYTES_UNPACKED):
        sides = np.unpackbits(part, axis=1, count=len(groups) + 1)  # the last is 0
        parts.append(np.packbits(sides.take(layout, axis=1), axis=1))
    return np.concatenate(parts)


def scan(packed: Array, sizes: Array, n_jobs: int | None) -> tuple[Array, Array]:
    """For each row of packed bits, its largest chi-square and its partner in that."""
    n_columns, word_starts = len(packed), np.r_[0, np.cumsum(-(-sizes // 64))]
    ones_in_byte = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(1)
    in_bytes = ones_in_byte.astype(np.uint8)[packed]
    runs = np.split(in_bytes, 8 * word_starts[1:-1], axis=1)
    ones = np.array([run.sum(axis=1) for run in runs], float)
    shares = ones.sum(axis=0) / sizes.sum()
    bits = np.ascontiguousarray(packed.view(np.int64).T)
    table = bits, word_starts, sizes.astype(float), ones, 1 / (shares * (1 - shares))

    def scan_part(columns: Array) -> Array:
        work, both = np.empty((2, n_columns)), np.empty(n_columns, np.int32)
        out = np.empty((len(columns), 2))
        best_partners(columns, *table, work, both, out)
        return out

    parts = np.array_split(np.arange(n_columns), 4 * count_threads(n_jobs))
    statistics, partners = np.concatenate(list(map_threads(scan_part, parts, n_jobs))).T
    return statistics, partners.astype(np.int64)


class PairScan:
    """The splits of some columns in a sample of the rows, at one bit a value.

    One whose smaller side is thin can't hide a main effect, and is left out.
    """

    def __init__(
        self, source: Source, positions: Array, goal: Goal, rng: np.random.Generator
    ) -> None:
        self._rows, self._n_jobs = sample_rows(goal, MOST_ROWS, rng), source.n_jobs
        rows = None if len(self._rows) == len(goal.scores) else self._rows
        packed = source.reduce(_even_splits, positions, rows, lambda *_: None)
        self._positions = positions[[bits is not None for bits in packed]].tolist()
        self._packed = np.array([bits for bits in packed if bits is not None])
        self.n_pairs = math.comb(len(self._positions), 2)
        #: The pairs that have stood out, as positions in X.
        self.found: list[tuple[int, int]] = []

    def find(self, outputs: list[Array], alpha: float) -> bool:
        """Seek pairs whose association changes with some classes. Is any new?"""
        outputs, new = outputs[:_MOST_OUTPUTS], {}
        for classes in outputs:
            groups, sizes = by_frequency(classes[self._rows] % _MOST_GROUPS)
            if not self.n_pairs or len(sizes) < 2:
                continue
            packed = by_group(self._packed, groups)
            statistics, partners = scan(packed, sizes, self._n_jobs)
            least = special.chdtri(len(sizes) - 1, alpha / self.n_pairs / len(outputs))
            for j in np.flatnonzero(statistics > least):
                pair = self._positions[partners[j]], self._positions[j]
                if pair not in self.found:
                    new[pair] = statistics[j] / least
        self.found += sorted(new, key=new.__getitem__, reverse=True)[:MOST_PAIRS]
        return bool(new)
