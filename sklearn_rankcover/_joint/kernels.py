"""The loops over rows. Each column's result depends on that column alone."""

from typing import NamedTuple

import numpy as np

from .._jit.compiler import kernel, summing
from .._jit.simd import count_ones
from .._typing import Array

N_SCORES = 8


class Packed(NamedTuple):
    """Columns of small codes. One that is mostly its ``mode`` lists only other rows."""

    codes: Array
    #: Column ``j`` has the codes from ``starts[j]`` up to ``starts[j + 1]``.
    starts: Array
    rows: Array
    #: Where its rows begin. Columns that list every row share one run.
    row_starts: Array
    mode: Array
    n_levels: Array
    categorical: Array


@summing
def project(
    packed: Packed,
    columns: Array,
    residual: Array,
    scores: Array,
    weights: Array,
    weight_starts: Array,
    sums: Array,
    out: Array,
) -> None:
    """Sum each centred row of ``residual`` within levels, and reduce those sums.

    ``out[i, k]`` gets their products with each row of ``scores``, if the column is
    ordered. For categories, its first entry gets their squares times the levels'
    ``weights``. ``sums`` is work space.
    """
    for i in range(len(columns)):
        j = columns[i]
        codes = packed.codes[packed.starts[j] : packed.starts[j + 1]]
        rows, n_levels = packed.rows[packed.row_starts[j] :], packed.n_levels[j]
        level_weights = weights[weight_starts[j] :]
        for k in range(len(residual)):
            for level in range(n_levels):
                sums[level] = 0
            for entry in range(len(codes)):
                sums[codes[entry]] += residual[k, rows[entry]]
            listed = 0.0
            for level in range(n_levels):
                listed += sums[level]
            sums[packed.mode[j]] -= listed
            if packed.categorical[j]:
                for level in range(n_levels):
                    out[i, k, 0] += sums[level] * sums[level] * level_weights[level]
                continue
            for d in range(N_SCORES):
                product = 0.0
                for level in range(n_levels):
                    product += sums[level] * scores[d, level]
                out[i, k, d] = product


@kernel
def conditional_information(
    packed: Packed,
    columns: Array,
    bin_of: Array,
    cells: Array,
    totals: Array,
    x_log_x: Array,
    counts: Array,
    out: Array,
) -> None:
    """Cross each column's bins with ``cells``, which are groups by classes.

    ``totals`` counts the rows of each group and class. ``out[i]`` gets minus the
    entropy of the class given the bin and the group, times the rows, and then the
    table's degrees of freedom. ``bin_of`` has a row for ordered columns and one for
    categories. ``counts`` is work space, and holds zeros before and after.
    """
    n_groups, n_classes = totals.shape
    for i in range(len(columns)):
        j = columns[i]
        codes = packed.codes[packed.starts[j] : packed.starts[j + 1]]
        rows, bins = packed.rows[packed.row_starts[j] :], bin_of[packed.categorical[j]]
        for entry in range(len(codes)):
            counts[bins[codes[entry]], cells[rows[entry]]] += 1
        n_bins = bins[packed.n_levels[j] - 1] + 1
        log_likelihood, freedom = 0.0, 0
        for group in range(n_groups):
            first, n_present, n_filled = group * n_classes, 0, 0
            for c in range(n_classes):
                unlisted = totals[group, c]
                n_present += unlisted > 0
                for b in range(n_bins):
                    unlisted -= counts[b, first + c]
                counts[bins[packed.mode[j]], first + c] += unlisted
            for b in range(n_bins):
                size = 0
                for cell in range(first, first + n_classes):
                    size += counts[b, cell]
                    log_likelihood += x_log_x[counts[b, cell]]
                    counts[b, cell] = 0
                log_likelihood -= x_log_x[size]
                n_filled += size > 0
            if n_filled:
                freedom += (n_filled - 1) * (n_present - 1)
        out[i, 0], out[i, 1] = log_likelihood, freedom


@kernel
def nearest(distances: Array, least: Array, out: Array) -> None:
    """The places of each row's least distances, in order. ``least`` is work space."""
    last = out.shape[1] - 1
    for row in range(len(distances)):
        for place in range(last + 1):
            least[place] = np.inf
        for other in range(distances.shape[1]):
            distance = distances[row, other]
            if distance < least[last]:
                place = last
                while place > 0 and least[place - 1] > distance:
                    least[place], out[row, place] = (
                        least[place - 1],
                        out[row, place - 1],
                    )
                    place -= 1
                least[place], out[row, place] = distance, other


@kernel
def sum_differences(values: Array, near: Array, weights: Array, out: Array) -> None:
    """For each column, sum over neighbours d, d² and d times their weight.

    d is the difference of their values, or 1 if that is less.
    """
    plain, squared, weighted = out[0], out[1], out[2]
    for row in range(near.shape[0]):
        for place in range(near.shape[1]):
            own, other = values[row], values[near[row, place]]
            weight = weights[row, place]
            for j in range(len(own)):
                difference = min(abs(own[j] - other[j]), np.float32(1))
                plain[j] += difference
                squared[j] += difference * difference
                weighted[j] += difference * weight


@kernel
def best_partners(
    columns: Array,
    bits: Array,
    word_starts: Array,
    sizes: Array,
    ones: Array,
    scales: Array,
    work: Array,
    both: Array,
    out: Array,
) -> None:
    """For each column, the earlier one whose covariance with it differs most by group.

    ``bits`` is words by columns, with a run of words for each group of rows. The
    groups have ``sizes`` rows, of which ``ones`` are set in each column. ``scales``
    are one over the columns' variances. ``out[i]`` gets the chi-square and the partner.
    """
    total, squares, n_rows = work[0], work[1], 0.0
    for size in sizes:
        n_rows += size
    for i in range(len(columns)):
        a = columns[i]
        for b in range(a):
            total[b] = squares[b] = 0
        for group in range(len(sizes)):
            for b in range(a):
                both[b] = 0
            for word in range(word_starts[group], word_starts[group + 1]):
                own, others = bits[word, a], bits[word]
                for b in range(a):
                    both[b] += count_ones(own & others[b])
            set_in, weight = ones[group], 1 / sizes[group]
            share = set_in[a] * weight
            for b in range(a):
                excess = both[b] - share * set_in[b]
                total[b] += excess
                squares[b] += excess * excess * weight
        best, partner, weight = 0.0, 0, 1 / n_rows
        for b in range(a):
            statistic = (squares[b] - total[b] * total[b] * weight) * scales[b]
            if statistic > best:
                best, partner = statistic, b
        out[i, 0], out[i, 1] = best * scales[a], partner
