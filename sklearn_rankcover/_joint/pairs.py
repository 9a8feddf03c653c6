"""Find pairs of features that matter only together, from their median splits."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._engine.blocks import count_threads, map_threads
from .._typing import Array
from .codes import by_frequency
from .goal import Goal
from .kernels import best_partners
from .neighbours import sample_rows
from .reading import Source

#: The pairs of this many columns cost about as much as sorting them twice.
MOST_COLUMNS = 5_000
MOST_ROWS = 16_384
MOST_PAIRS = 64
_MOST_GROUPS = 6
_MOST_OUTPUTS = 8
#: A split with a smaller side than this can't hide a main effect, and is not scanned.
_LEAST_SHARE = 0.05


class Pairs(NamedTuple):
    """The pairs that stand out."""

    #: Pairs by two positions in X.
    positions: Array
    n_scanned: int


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


def _packed_splits(
    layouts: list[Array], columns: Array, categorical: Array
) -> list[list[Array] | None]:
    sides = np.array(split(columns, categorical))
    is_even = np.abs(sides.mean(axis=1) - 0.5) <= 0.5 - _LEAST_SHARE
    padded = np.pad(sides, [(0, 0), (0, 1)])
    packed = [np.packbits(padded.take(rows, axis=1), axis=1) for rows in layouts]
    return [[b[j] for b in packed] if is_even[j] else None for j in range(len(sides))]


def _layout(groups: Array) -> Array:
    """The rows by group, each padded with -1 to a whole number of words."""
    runs = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    return np.concatenate([np.r_[run, np.full(-len(run) % 64, -1)] for run in runs])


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


def find_pairs(
    source: Source, positions: Array, goal: Goal, alpha: float, rng: np.random.Generator
) -> Pairs:
    """The pairs among these columns whose association changes with the target."""
    rows = sample_rows(goal, MOST_ROWS, rng)
    groupings = [
        by_frequency(classes[rows] % _MOST_GROUPS)
        for classes in goal.classes[:_MOST_OUTPUTS]
    ]
    reduce = partial(_packed_splits, [_layout(groups) for groups, _ in groupings])
    packed = source.reduce(
        reduce, positions, None if len(rows) == len(goal.scores) else rows
    )
    positions = positions[[bits is not None for bits in packed]]
    n_scanned = math.comb(len(positions), 2) * len(groupings)
    found: dict[tuple[int, int], float] = {}
    for output, (_, sizes) in enumerate(groupings):
        if not n_scanned or len(sizes) < 2:
            continue
        bits = np.array([each[output] for each in packed if each is not None])
        statistics, partners = scan(bits, sizes, source.n_jobs)
        least = special.chdtri(len(sizes) - 1, alpha / n_scanned)
        for j in np.flatnonzero(statistics > least):
            found[positions[partners[j]], positions[j]] = statistics[j] / least
    best = sorted(found, key=found.__getitem__, reverse=True)[:MOST_PAIRS]
    return Pairs(np.array(best, np.int64).reshape(-1, 2), n_scanned)
