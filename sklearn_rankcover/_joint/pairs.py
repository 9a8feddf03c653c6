"""Find pairs of features that matter only together, from their median splits."""

import math

import numpy as np
from scipy import special

from .._engine.blocks import map_threads
from .._typing import Array
from .codes import by_frequency
from .kernels import sum_pair_covariances
from .reading import SPARSE_FRACTION, Source
from .target import Target, sample_rows
from .terms import BLOCK_SIZE

#: The chance that a scan finds some pair, where no pair matters.
ALPHA_PAIR = 0.01
#: Scanning the pairs of this many columns costs about as much as sorting them twice.
MAX_COLUMNS = 5_000
MAX_ROWS = 16_384
MAX_PAIRS = 64
_MAX_GROUPS = 6
_MAX_OUTPUTS = 8
_ONES_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)


def median_splits(columns: Array, categorical: Array) -> Array:
    """Split each column in two, as evenly as ties allow.

    ``columns`` and the boolean result have shape (n_columns, n_rows). Missing values go
    to the low side. Categories go to the two sides in turn, from the most frequent.
    """
    n_present = columns.shape[1] - np.isnan(columns).sum(axis=1, keepdims=True)
    medians = np.take_along_axis(np.sort(columns), (n_present - 1) // 2, axis=1)
    above = columns > medians
    at_least = columns >= medians
    is_closer = above.sum(axis=1) + at_least.sum(axis=1) < n_present[:, 0]
    sides = above
    sides[is_closer] = at_least[is_closer]
    for j in np.flatnonzero(categorical):
        sides[j] = by_frequency(columns[j])[0] % 2
    return sides


def _packed_splits(columns: Array, categorical: Array) -> list[Array | None]:
    """Return each split as bits, or None if it is too uneven to hide a main effect."""
    sides = median_splits(columns, categorical)
    is_even = np.abs(sides.mean(axis=1) - 0.5) <= 0.5 - SPARSE_FRACTION
    packed = np.packbits(sides, axis=1)
    return [bits if even else None for bits, even in zip(packed, is_even, strict=True)]


def _no_split(*_: object) -> None:
    """Skip a sparse column, whose split is always too uneven."""


def _sort_by_group(packed: Array, groups: Array) -> Array:
    """Reorder each column's bits by group, and pad each group to whole 64-bit words."""
    runs = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    # The padding points at one more bit, which is unpacked as 0.
    order = np.concatenate([np.r_[run, np.full(-len(run) % 64, -1)] for run in runs])
    parts = []
    for part in np.array_split(packed, 1 + 2 * packed.size // BLOCK_SIZE):
        sides = np.unpackbits(part, axis=1, count=len(groups) + 1)
        parts.append(np.packbits(sides.take(order, axis=1), axis=1))
    return np.concatenate(parts)


def best_partners(
    packed: Array, groups: Array, n_jobs: int | None
) -> tuple[Array, Array]:
    """Find, for each column, the earlier one whose covariance with it varies most.

    With ``c_g`` the covariance of two splits in the ``n_g`` rows of group ``g``, and
    ``c`` the weighted mean of those, ``Σ n_g (c_g - c)² / (variance_a * variance_b)``
    is about chi-square with ``n_groups - 1`` degrees of freedom for an unrelated pair.

    ``packed`` has a row of bits for each column. Returns each column's largest
    chi-square and its partner.
    """
    packed = _sort_by_group(packed, groups)
    sizes = np.bincount(groups)
    word_starts = np.r_[0, np.cumsum(-(-sizes // 64))]
    runs = np.split(_ONES_IN_BYTE[packed], 8 * word_starts[1:-1], axis=1)
    ones = np.array([run.sum(axis=1) for run in runs], np.float32)
    means = ones.sum(axis=0) / np.float32(len(groups))
    precisions = 1 / (means * (1 - means))
    words = np.ascontiguousarray(packed.view(np.int64).T)
    inverse_sizes = (1 / sizes).astype(np.float32)

    def scan(block: Array) -> tuple[Array, Array]:
        shape = len(block), block[-1] + 1
        sums = np.zeros(shape, np.float32)
        squares = np.zeros(shape, np.float32)
        both = np.zeros(shape[1], np.int32)
        sum_pair_covariances(
            block, words, word_starts, ones, inverse_sizes, both, sums, squares
        )
        squares -= np.square(sums) / np.float32(len(groups))
        squares *= precisions[: shape[1]]
        partners = squares.argmax(axis=1)
        return squares[np.arange(len(block)), partners] * precisions[block], partners

    n_blocks = min(1 + len(packed) ** 2 // (2 * BLOCK_SIZE), len(packed))
    blocks = np.array_split(np.arange(len(packed)), n_blocks)
    statistics, partners = zip(*map_threads(scan, blocks, n_jobs), strict=True)
    return np.concatenate(statistics), np.concatenate(partners)


class PairScan:
    """The median splits of some features in a sample of the rows, at one bit per value.

    Attributes
    ----------
    n_pairs : int
        The number of pairs that each scan tests.
    found : list of (int, int)
        The pairs that have been significant in a scan, as positions in X.
    """

    def __init__(
        self, source: Source, positions: Array, target: Target, rng: np.random.Generator
    ) -> None:
        self._n_jobs = source.n_jobs
        self._rows = sample_rows(target, MAX_ROWS, rng)
        rows = None if len(self._rows) == len(target.scores) else self._rows
        packed = source.reduce(_packed_splits, positions, rows, _no_split)
        self._positions = positions[[bits is not None for bits in packed]].tolist()
        self._packed = np.array([bits for bits in packed if bits is not None])
        self.n_pairs = math.comb(len(self._positions), 2)
        self.found: list[tuple[int, int]] = []

    def find(self, outputs: list[Array]) -> bool:
        """Look for pairs whose association differs between the classes of some output.

        Returns whether any new pair was found.
        """
        outputs = outputs[:_MAX_OUTPUTS]
        strengths = {}
        for classes in outputs:
            groups, sizes = by_frequency(classes[self._rows] % _MAX_GROUPS)
            if not self.n_pairs or len(sizes) < 2:
                continue
            statistics, partners = best_partners(self._packed, groups, self._n_jobs)
            level = ALPHA_PAIR / self.n_pairs / len(outputs)
            critical = special.chdtri(len(sizes) - 1, level)
            for j in np.flatnonzero(statistics > critical):
                pair = self._positions[partners[j]], self._positions[j]
                if pair not in self.found:
                    strengths[pair] = statistics[j] / critical
        new = sorted(strengths, key=strengths.__getitem__, reverse=True)
        self.found += new[:MAX_PAIRS]
        return bool(new)
