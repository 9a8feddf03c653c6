"""The joint selector's loops over rows.

Two of them read the columns of a ``Columns``, through its ``layout``:

codes : ndarray of uint16
    The listed codes of all columns, end to end.
starts : ndarray of shape (n_columns + 1,)
    Column ``j`` has ``codes[starts[j] : starts[j + 1]]``.
rows : ndarray of uint32
    The rows that those codes are in.
row_starts : ndarray of shape (n_columns,)
    Where each column's rows begin in ``rows``.
"""

import numpy as np

from .._jit.compiler import kernel
from .._jit.simd import count_ones
from .._typing import Array


@kernel
def sum_by_level(
    codes: Array,
    starts: Array,
    rows: Array,
    row_starts: Array,
    columns: Array,
    values: Array,
    out: Array,
) -> None:
    """Sum some variables over the listed rows of each level of each column.

    Parameters
    ----------
    codes, starts, rows, row_starts : ndarray
        The layout of the columns. See the module's docstring.
    columns : ndarray of shape (n_wanted,)
        The columns to read.
    values : ndarray of shape (n_variables, n_rows)
        The variables to sum.
    out : ndarray of shape (n_wanted, n_variables, n_levels)
        The sums are added to it.
    """
    for i in range(len(columns)):
        column = columns[i]
        own_codes = codes[starts[column] : starts[column + 1]]
        own_rows = rows[row_starts[column] :]
        for variable in range(len(values)):
            for entry in range(len(own_codes)):
                out[i, variable, own_codes[entry]] += values[variable, own_rows[entry]]


@kernel
def count_by_bin(
    codes: Array,
    starts: Array,
    rows: Array,
    row_starts: Array,
    columns: Array,
    bin_of: Array,
    cells: Array,
    out: Array,
) -> None:
    """Count each column's listed rows in a contingency table of bins by cells.

    Parameters
    ----------
    codes, starts, rows, row_starts : ndarray
        The layout of the columns. See the module's docstring.
    columns : ndarray of shape (n_wanted,)
        The columns to read.
    bin_of : ndarray of shape (n_levels,)
        The bin of each code.
    cells : ndarray of shape (n_rows,)
        The cell of each row.
    out : ndarray of shape (n_bins, n_cells, n_wanted)
        The counts are added to it.
    """
    for i in range(len(columns)):
        column = columns[i]
        own_codes = codes[starts[column] : starts[column + 1]]
        own_rows = rows[row_starts[column] :]
        for entry in range(len(own_codes)):
            out[bin_of[own_codes[entry]], cells[own_rows[entry]], i] += 1


@kernel
def find_nearest(distances: Array, smallest: Array, out: Array) -> None:
    """Find the smallest distances in each row, by insertion into a sorted list.

    Parameters
    ----------
    distances : ndarray of shape (n_rows, n_rows)
        Each row must have at least ``n_neighbors`` finite ones.
    smallest : ndarray of shape (n_rows, n_neighbors)
        Holds infinity, and receives the distances in increasing order.
    out : ndarray of shape (n_rows, n_neighbors)
        Receives their positions.
    """
    last = out.shape[1] - 1
    for row in range(len(distances)):
        for other in range(distances.shape[1]):
            distance = distances[row, other]
            if distance < smallest[row, last]:
                place = last
                while place > 0 and smallest[row, place - 1] > distance:
                    smallest[row, place] = smallest[row, place - 1]
                    out[row, place] = out[row, place - 1]
                    place -= 1
                smallest[row, place] = distance
                out[row, place] = other


@kernel
def sum_differences(values: Array, nearest: Array, weights: Array, out: Array) -> None:
    """Sum each column's differences between rows and their neighbors.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_columns)
        The difference ``d`` of two values is their distance, or 1 if that is less.
    nearest : ndarray of shape (n_rows, n_neighbors)
        The neighbors of each row.
    weights : ndarray of shape (n_rows, n_neighbors)
        A weight for each pair of a row and a neighbor.
    out : ndarray of shape (3, n_columns)
        The sums of ``d``, ``d²`` and ``weight * d`` are added to it.
    """
    for row in range(nearest.shape[0]):
        for place in range(nearest.shape[1]):
            other = nearest[row, place]
            weight = weights[row, place]
            for j in range(values.shape[1]):
                difference = abs(values[row, j] - values[other, j])
                if difference > 1:
                    difference = np.float32(1)
                out[0, j] += difference
                out[1, j] += difference * difference
                out[2, j] += difference * weight


@kernel
def sum_pair_covariances(
    columns: Array,
    words: Array,
    word_starts: Array,
    ones: Array,
    inverse_sizes: Array,
    both: Array,
    sums: Array,
    squares: Array,
) -> None:
    """Sum, over groups of rows, the covariance of binary columns with all earlier ones.

    The excess of two columns in a group is the number of rows in which both are 1, less
    the number that independence would give: their covariance times the group's size.

    Parameters
    ----------
    columns : ndarray of shape (n_wanted,)
        The columns to pair with those before them.
    words : ndarray of int64, of shape (n_words, n_columns)
        The columns as bits, sorted by group.
    word_starts : ndarray of shape (n_groups + 1,)
        Group ``g`` has ``words[word_starts[g] : word_starts[g + 1]]``.
    ones : ndarray of shape (n_groups, n_columns)
        The number of ones that each column has in each group.
    inverse_sizes : ndarray of shape (n_groups,)
        One over the number of rows in each group.
    both : ndarray of shape (max(columns) + 1,)
        A work buffer, which holds zeros before and after.
    sums, squares : ndarray of shape (n_wanted, max(columns) + 1)
        The sums of ``excess`` and of ``excess² / size`` are added to them.
    """
    for i in range(len(columns)):
        a = columns[i]
        for group in range(len(inverse_sizes)):
            for word in range(word_starts[group], word_starts[group + 1]):
                own = words[word, a]
                for b in range(a):
                    both[b] += count_ones(own & words[word, b])
            inverse_size = inverse_sizes[group]
            fraction = ones[group, a] * inverse_size
            for b in range(a):
                excess = np.float32(both[b]) - fraction * ones[group, b]
                sums[i, b] += excess
                squares[i, b] += excess * excess * inverse_size
                both[b] = 0
