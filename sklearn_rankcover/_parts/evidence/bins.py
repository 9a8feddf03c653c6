"""Halve an ordered variable again and again, with ties kept together."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.casts import unsigned
from ..._jit.compiler import inner
from ..._ranks.crossing import Margin
from ..._typing import Array


class Bins(NamedTuple):
    """A level's bin at depth d is its mid-rank over n, cut to d binary digits."""

    #: Each level's bin at the greatest depth. A category is a bin of its own.
    of_level: Array
    #: The rows in bin b at depth d are at ``2**d + b``. Categories have depth 0.
    sizes: Array
    #: The number of bins that have rows, at each depth.
    n_filled: Array


def empty_bins(n_levels: int, n_rows: int) -> Bins:
    """Room for any depth."""
    sizes = np.empty(4 * n_rows + 4)
    return Bins(np.empty(n_levels, np.int32), sizes, np.empty(32, np.int64))


@inner
def fill_bins(margin: Margin, stratum: int, n: float, depth: int, out: Bins) -> None:
    """Bin the levels of one stratum."""
    start, stop = margin.starts[stratum], margin.starts[stratum + 1]
    below, scale, of_level = 0.0, (1 << depth) / n, out.of_level
    for level in range(unsigned(start), unsigned(stop)):
        size = margin.sizes[level]
        own = int((below + size / 2) * scale + 1e-7) if depth else int(level) - start
        of_level[level], below = own, below + size


@inner
def count_bins(margin: Margin, stratum: int, depth: int, out: Bins) -> None:
    """Count the rows of the bins at each depth, after ``fill_bins``."""
    start, stop = margin.starts[stratum], margin.starts[stratum + 1]
    sizes, of_level, n_bins = out.sizes, out.of_level, 1 << depth
    for at in range(n_bins, n_bins + (n_bins if depth else stop - start)):
        sizes[at] = 0
    for level in range(unsigned(start), unsigned(stop)):
        sizes[unsigned(n_bins + of_level[level])] += margin.sizes[level]
    out.n_filled[0] = 1 if depth else stop - start
    for coarser in range(depth, 0, -1):
        n_filled = 0
        for at in range(1 << coarser >> 1, 1 << coarser):
            sizes[at] = sizes[2 * at] + sizes[2 * at + 1]
            n_filled += (sizes[2 * at] > 0) + (sizes[2 * at + 1] > 0)
        out.n_filled[coarser] = n_filled


@inner
def log_chance_of_split(
    split: Margin, n_rows: Array, level_of_name: Array, bins: Bins, depth: int, cut: int
) -> float:
    """Log P(the bins at ``depth - cut`` fall into the strata just as they do)."""
    (starts, sizes, names), first = split, 1 << (depth - cut)
    counts, n, log_p = np.zeros(first if depth else bins.n_filled[0]), 0.0, 0.0
    for at in range(len(counts)):
        log_p += math.lgamma(bins.sizes[first + at] + 1)
    for stratum in range(len(n_rows)):
        n, log_p = n + n_rows[stratum], log_p + math.lgamma(n_rows[stratum] + 1)
        for counted in (False, True):
            for level in range(starts[stratum], starts[stratum + 1]):
                name = names[level]
                at = bins.of_level[level_of_name[name] if len(level_of_name) else name]
                if not counted:
                    counts[at >> cut] += sizes[level]
                elif counts[at >> cut]:
                    log_p -= math.lgamma(counts[at >> cut] + 1)
                    counts[at >> cut] = 0
    return log_p - math.lgamma(n + 1)
