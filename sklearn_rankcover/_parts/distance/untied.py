"""Distance covariance of ranks."""

import numpy as np

from ..._jit.compiler import inlined, kernel
from ..._jit.simd import (
    LINE_LANES,
    NODE_BITS,
    NODE_LANES,
    add_after,
    add_lanes,
    aligned_zeros,
)
from ..._typing import Array

#: Up to here, a count and a sum of doubled ranks share one 64-bit word.
MOST_PACKED = 2**20
_COUNT_BITS = 21
#: Up to here, a sum of distances fits in 16 bits and the quadratic loop is faster.
MOST_BY_LANES = 256


@inlined
def new_tree(n_keys: int) -> Array:
    """Room for the prefix sums of ``earlier_distances``."""
    return aligned_zeros(n_keys + n_keys // 8 + 16 * NODE_LANES, np.int64)


@inlined
def _add_smaller_earlier(
    keys: Array, weights: Array, size: int, n_keys: int, tree: Array, out: Array
) -> None:
    """Add to ``out[i]`` the weights of all ``j < i`` with ``keys[j] < keys[i]``.

    This is a Fenwick tree with 16 children a node, so that an update is one vector
    addition a level. It is taken a level at a time, and left as zeros.
    """
    shift = 0
    while (n_keys - 1) >> shift:
        for i in range(size):
            key = np.int64(keys[i]) >> shift
            out[i] += tree[np.uint64(key)]
            add_after(tree, key & -NODE_LANES, key & (NODE_LANES - 1), weights[i])
        n_used = ((n_keys - 1) >> shift | (NODE_LANES - 1)) + 1
        if n_used <= size * NODE_LANES:
            for slot in range(n_used):
                tree[slot] = 0
        else:
            for i in range(size):
                for lane in range(NODE_LANES):
                    tree[(keys[i] >> shift & -NODE_LANES) + lane] = 0
        shift += NODE_BITS


@kernel
def earlier_distances(
    keys: Array, values: Array, size: int, n_keys: int, tree: Array, work: Array
) -> Array:
    """Sum ``abs(values[i] - values[j])`` over ``j < i``, for each ``i < size``.

    ``keys`` are below ``n_keys`` and order the ``values``, which are whole numbers
    from 0 to twice the number of rows. The result is a view of ``work``, which has
    three rows.
    """
    weights, counts, sums = work[0], work[1], work[2]
    largest = size
    for i in range(size):
        largest = max(largest, values[i] >> 1)
    packed = largest <= MOST_PACKED
    for stage in range(1 if packed else 2):
        out = counts if stage else sums
        for i in range(size):
            value = np.int64(values[i])
            weights[i] = (value << _COUNT_BITS) + 1 if packed else 1 if stage else value
            out[i] = 0
        _add_smaller_earlier(keys, weights, size, n_keys, tree, out)
    total = 0
    for i in range(size):
        count = sums[i] & ((1 << _COUNT_BITS) - 1) if packed else counts[i]
        below = sums[i] >> _COUNT_BITS if packed else sums[i]
        sums[i] = values[i] * (2 * count - i) + total - 2 * below
        total += values[i]
    return sums


@inlined
def _covariance(permutations: Array, row: int, n: int, earlier: Array) -> float:
    """Summed as a float, which is exact for small n, because it overflows 64 bits."""
    pairs, margins, from_end = 0.0, 0.0, n * (n - 1) // 2
    for x in range(n):
        y = np.int64(permutations[row, x])
        from_x, from_y = from_end - x * (n - 1 - x), from_end - y * (n - 1 - y)
        pairs += float(x) * float(2 * earlier[x] - from_y)
        margins += float(from_x) * float(from_y)
    total = (n - 1.0) * n * (n + 1.0) / 3
    return 2.0 * n * (n * pairs - margins) + total * total


@kernel
def covariances_by_tree(permutations: Array, sizes: Array) -> Array:
    """In O(n log n)."""
    width = permutations.shape[1]
    tree, work = new_tree(width), np.empty((3, width), np.int64)
    covariances = np.empty(len(sizes))
    for row in range(len(sizes)):
        n, ranks = sizes[row], permutations[row]
        earlier = earlier_distances(ranks, ranks, n, n, tree, work)
        covariances[row] = _covariance(permutations, row, n, earlier)
    return covariances


@kernel
def covariances_by_lanes(permutations: Array, sizes: Array) -> Array:
    """Keep every rank's distance to the points so far. O(n^2), in vectors of 32."""
    width = permutations.shape[1]
    totals = aligned_zeros(width + LINE_LANES, np.uint16)
    distances = np.empty(2 * width + LINE_LANES, np.uint16)
    for i in range(len(distances)):
        distances[i] = abs(i - width)
    earlier, covariances = np.empty(width, np.int64), np.empty(len(sizes))
    for row in range(len(sizes)):
        n = sizes[row]
        for rank in range(n):
            totals[rank] = 0
        for x in range(n):
            y = permutations[row, x]
            earlier[x] = totals[y]
            for start in range(0, n, LINE_LANES):
                add_lanes(totals, start, distances, width - y + start)
        covariances[row] = _covariance(permutations, row, n, earlier)
    return covariances


def distance_covariances(permutations: Array, sizes: Array) -> Array:
    """n^4 times the squared distance covariance of ``(i, permutation[i])``."""
    if permutations.shape[1] <= MOST_BY_LANES:
        return covariances_by_lanes(permutations, sizes)
    return covariances_by_tree(permutations, sizes)
