"""The candidates, as small codes that depend on nothing but their ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.blocks import count_threads, map_threads
from .._typing import Array
from .kernels import Packed

#: Ranks are rounded to this many steps, which 2 to 6 bins divide evenly.
N_STEPS = 240
#: The code of a gap in an ordered column.
GAP = N_STEPS
MOST_CATEGORIES = 4_096
_LEAST_VALUES_FOR_THREADS = 2**21


class Coded(NamedTuple):
    """One column. If over half is its commonest code, only other ``rows`` are held."""

    codes: Array
    rows: Array | None
    counts: Array
    categorical: bool


def rank_steps(values: Array, n_more_zeros: int = 0) -> Array:
    """The step of each value's mid-rank among those that are present."""
    is_present = ~np.isnan(values)
    # Zeros are set aside, so that a sparse column costs a short sort.
    listed = np.flatnonzero(is_present & (values != 0))
    levels, level_of = np.unique(np.append(values[listed], 0), return_inverse=True)
    counts = np.bincount(level_of[:-1], minlength=len(levels))
    n_present = is_present.sum() + n_more_zeros
    counts[level_of[-1]] = n_present - len(listed)
    steps = (2 * np.cumsum(counts) - counts) * N_STEPS // max(1, 2 * n_present)
    codes = np.where(is_present, np.uint16(steps[level_of[-1]]), np.uint16(GAP))
    codes[listed] = steps[level_of[:-1]]
    return codes


def by_frequency(values: Array) -> tuple[Array, Array]:
    """Number values from the commonest, whatever their names, and count each."""
    _, first, level_of, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((first, -counts))
    return np.argsort(order)[level_of], counts[order]


def category_codes(values: Array) -> Array:
    """A gap is a category. Those of one row, which predict nothing, share a code."""
    codes, counts = by_frequency(values)
    return np.minimum(codes, min((counts > 1).sum(), MOST_CATEGORIES - 1))


def compress(codes: Array, categorical: bool) -> Coded:
    """Hold a column in the form that is smaller for its values, however it came."""
    counts = np.bincount(codes, minlength=0 if categorical else GAP + 1)
    codes = codes.astype(np.uint16, copy=False)
    if 2 * counts.max() <= len(codes):
        return Coded(codes, None, counts, categorical)
    rows = np.flatnonzero(codes != counts.argmax()).astype(np.uint32)
    return Coded(codes[rows], rows, counts, categorical)


def encode(columns: Array, categorical: Array) -> list[Coded]:
    """Code each row of an array of floats."""
    return [
        compress((category_codes if is_category else rank_steps)(values), is_category)
        for values, is_category in zip(columns, categorical.tolist(), strict=True)
    ]


def encode_thin(values: Array, rows: Array, n_rows: int, categorical: bool) -> Coded:
    """What ``encode`` gives for a column that is 0 in all but a few ``rows``."""
    n_zeros = n_rows - len(values)
    if categorical:
        mode, codes = 0, np.minimum(1 + category_codes(values), MOST_CATEGORIES - 1)
    else:
        steps = rank_steps(np.append(values, 0), n_zeros - 1)
        mode, codes = steps[-1], steps[:-1]
    counts = np.bincount(codes, minlength=1 if categorical else GAP + 1)
    counts[mode] += n_zeros
    return Coded(codes.astype(np.uint16), rows.astype(np.uint32), counts, categorical)


class Columns:
    """Coded columns, laid out for the kernels."""

    def __init__(self, coded: list[Coded], n_rows: int, n_jobs: int | None) -> None:
        self.n_rows, self._n_threads = n_rows, count_threads(n_jobs)
        self.counts = [column.counts for column in coded]
        self.categorical = np.array([column.categorical for column in coded])
        self.n_filled = np.array([np.count_nonzero(each) for each in self.counts])
        lengths = np.array([len(column.codes) for column in coded])
        listed = lengths * (lengths < n_rows)
        rows = [column.rows for column in coded if column.rows is not None]
        self.packed = Packed(
            codes=np.concatenate([column.codes for column in coded]),
            starts=np.r_[0, np.cumsum(lengths)],
            rows=np.concatenate([np.arange(n_rows, dtype=np.uint32), *rows]),
            row_starts=(n_rows + np.cumsum(listed) - listed) * (lengths < n_rows),
            mode=np.array([each.argmax() for each in self.counts]),
            n_levels=np.array([len(each) for each in self.counts]),
            categorical=self.categorical.astype(np.int64),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def codes(self, column: int) -> Array:
        """A column's code in every row."""
        packed = self.packed
        held = packed.codes[packed.starts[column] : packed.starts[column + 1]]
        if len(held) == self.n_rows:
            return held
        codes = np.full(self.n_rows, packed.mode[column], np.uint16)
        codes[packed.rows[packed.row_starts[column] :][: len(held)]] = held
        return codes

    def map(self, function: Callable[[Array], Array], columns: Array) -> Array:
        """Join a function's results for parts of the columns, run on threads."""
        n_values = np.diff(self.packed.starts)[columns].sum()
        if self._n_threads == 1 or n_values < _LEAST_VALUES_FOR_THREADS:
            return function(columns)
        parts = np.array_split(columns, self._n_threads)
        return np.concatenate(list(map_threads(function, parts, self._n_threads)))
