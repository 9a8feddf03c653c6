"""Count the grid cells within a radius of the points ``(i, permutation[i])``.

Each kernel takes a permutation a row, of which the first ``sizes[row]`` entries count.

Turned by 45 degrees (u = x + y, v = x - y), diamonds become squares, and the cells
of the grid are those where u and v are both odd or both even.
"""

import numpy as np

from ..._jit import vectors
from ..._jit.compiler import inlined, kernel
from ..._jit.simd import aligned_zeros, count_ones, leading_zeros, trailing_zeros
from ..._jit.vectors import LANES, LARGEST
from ..._typing import Array

#: ``diamonds_by_lines`` holds coordinates up to twice ``size + radius`` in 16 bits.
MOST_BY_LINES = 32_000
#: Beyond this radius the sweep is faster. Beyond 500, one point's gain would wrap.
WIDEST_BY_LINES = 350
_LOW_HALF = 2**32 - 1


@inlined
def _sort_by_u(permutation: Array, size: int, starts: Array, points: Array) -> None:
    """Counting-sort the turned points, each as ``u << 32 | v + size``."""
    for i in range(2 * size):
        starts[i] = 0
    for x in range(size):
        starts[np.uint64(x + permutation[x])] += 1
    total = 0
    for i in range(2 * size):
        starts[i], total = total, total + starts[i]
    for x in range(size):
        u = x + permutation[x]
        place = starts[np.uint64(u)]
        starts[np.uint64(u)] = place + 1
        points[place] = u << 32 | 2 * x - u + size


def suits_lines(size: int, radius: int) -> bool:
    """Whether ``diamonds_by_lines`` applies."""
    return radius <= WIDEST_BY_LINES and size + radius <= MOST_BY_LINES


def diamonds_by_lines(permutations: Array, sizes: Array, radii: Array) -> Array:
    """Visit points by u, and keep the last u covered on each line of constant v.

    O(n * radius), but in vectors of lines.
    """
    # numba is slow to compile allocations.
    width, widest = permutations.shape[1], radii.max(initial=0)
    last = aligned_zeros(2 * (width + widest + LANES), np.uint16)
    shortfalls, spans = np.empty((2, 2 * widest + 3 * LANES), np.uint16)
    starts, points = np.empty(2 * width, np.uint32), np.empty(width, np.int64)
    counts = np.empty(len(sizes), np.int64)
    _extend_lines(
        permutations, sizes, radii, last, shortfalls, spans, starts, points, counts
    )
    return counts


@kernel
def _extend_lines(
    permutations: Array,
    sizes: Array,
    radii: Array,
    last: Array,
    shortfalls: Array,
    spans: Array,
    starts: Array,
    points: Array,
    counts: Array,
) -> None:
    for row in range(len(sizes)):
        size, radius = sizes[row], radii[row]
        longest = 2 * radius + 2
        if row == 0 or radius != radii[row - 1]:
            # On every second line, a square's cells start later and end sooner by 1.
            for i in range(longest + 3 * LANES - 2):
                inside = LANES <= i <= LANES + 2 * radius
                shortfalls[i] = i & 1 if inside else LARGEST
                spans[i] = longest - 2 * (i & 1)
        _sort_by_u(permutations[row], size, starts, points)
        for line in range(2 * (size + radius + LANES)):
            last[line] = 0
        # Whole, aligned vectors: a load then never waits on two earlier stores.
        n_vectors = (2 * radius + 2 * LANES - 1) // LANES
        gained, room, total = vectors.full(0), LARGEST, 0
        for i in range(size):
            room -= n_vectors * longest
            if room < 0:  # the lanes might wrap
                total += vectors.total(gained)
                gained, room = vectors.full(0), LARGEST - n_vectors * longest
            point = points[i]
            line, offset = point & _LOW_HALF & -LANES, LANES - (point & LANES - 1)
            end = vectors.full((point >> 32) + longest)
            span = vectors.load(spans, offset)
            for _ in range(n_vectors):
                old, shortfall = (
                    vectors.load(last, line),
                    vectors.load(shortfalls, offset),
                )
                new = vectors.larger(old, vectors.subtract_down_to_zero(end, shortfall))
                vectors.store(last, line, new)
                gain = vectors.smaller(vectors.subtract(new, old), span)
                gained = vectors.add(gained, gain)
                line, offset = line + LANES, offset + LANES
        counts[row] = (total + vectors.total(gained)) // 2


@inlined
def _previous_bit(words: Array, summary: Array, bit: int, limit: int) -> int:
    """The last set bit before ``bit``, or some value at most ``limit``."""
    word = bit >> 6
    own = words[np.uint64(word)] & ~(-1 << (bit & 63))
    group = word >> 6
    others = summary[np.uint64(group)] & ~(-1 << (word & 63))
    while others == 0 and group << 12 > limit:
        group -= 1
        others = summary[np.uint64(group)]
    other = (group << 6) + 63 - leading_zeros(others)
    word = word if own else other
    found = own if own else words[np.uint64(other)] & -(others != 0)
    return (word << 6) + 63 - leading_zeros(found)


@inlined
def _next_bit(words: Array, summary: Array, bit: int, limit: int) -> int:
    """The first set bit after ``bit``, or some value at least ``limit``."""
    word = bit >> 6
    own = words[np.uint64(word)] & (-2 << (bit & 63))
    group = word >> 6
    others = summary[np.uint64(group)] & (-2 << (word & 63))
    while others == 0 and (group + 1) << 12 < limit:
        group += 1
        others = summary[np.uint64(group)]
    other = (group << 6) + trailing_zeros(others)
    word = word if own else other
    found = own if own else words[np.uint64(other)] & -(others != 0)
    return (word << 6) + trailing_zeros(found)


@kernel
def diamonds_by_sweep(permutations: Array, sizes: Array, radii: Array) -> Array:
    """Sweep along u, with the squares that cross the sweep line in a bitset by v.

    A square that enters or leaves changes the cover only between its neighbours, so
    the cost does not grow with the radius.
    """
    width = permutations.shape[1]
    starts = np.empty(2 * width, np.uint32)
    points = np.empty(width + 1, np.int64)
    counts = np.empty(len(sizes), np.int64)
    for row in range(len(sizes)):
        size, side = sizes[row], 2 * radii[row] + 1
        _sort_by_u(permutations[row], size, starts, points)
        points[size] = 2 * size + side << 32
        margin = 2 * side + 8192
        words = np.zeros((2 * (size + margin) >> 6) + 1, np.int64)
        summary = np.zeros((len(words) >> 6) + 1, np.int64)
        copies = starts
        for i in range(2 * size):
            copies[i] = 0
        entered, left, total = 0, 0, 0
        for _ in range(2 * size):
            newest, oldest = points[np.uint64(entered)], points[np.uint64(left)]
            entry, exit_ = newest >> 32, (oldest >> 32) + side
            leaving = 1 if exit_ <= entry else 0
            time, sign = min(entry, exit_), 1 - 2 * leaving
            line = np.uint32(newest + leaving * (oldest - newest))
            entered, left = entered + 1 - leaving, left + leaving
            copies[line] += sign
            if copies[line] + leaving > 1:
                continue  # another square holds the same lines
            bit = line + margin
            low = max(bit, _previous_bit(words, summary, bit, bit - side) + side)
            high = min(bit + side, _next_bit(words, summary, bit, bit + side))
            high = max(low, high)
            # Each line changed gains or loses every second cell from now on.
            surplus = ((high & 1) - (low & 1)) * (1 - 2 * ((time + size) & 1))
            total += sign * (surplus - 2 * time * (high - low))
            word = bit >> 6
            before = words[np.uint64(word)]
            after = before ^ (1 << (bit & 63))
            words[np.uint64(word)] = after
            flipped = np.int64((before == 0) | (after == 0))
            summary[np.uint64(word >> 6)] ^= flipped << (word & 63)
        counts[row] = total // 4
    return counts


@inlined
def _bits_below(count: int) -> int:
    return -1 if count >= 64 else (1 << max(count, 0)) - 1


@kernel
def disks_by_painting(permutations: Array, size: int, half_widths: Array) -> Array:
    """Paint any disk on bands of 64 grid lines, a word a column, and count the bits.

    The disk spans ``half_widths[i]`` either side of its centre in its column ``i``.
    """
    radius = len(half_widths) // 2
    band = np.zeros(size + 2 * radius, np.int64)
    counts = np.zeros(len(permutations), np.int64)
    for row in range(len(permutations)):
        for start in range(-radius, size + radius, 64):
            for x in range(max(0, start - radius), min(size, start + 64 + radius)):
                strip, centre = band[permutations[row, x] :], x - start
                for i in range(len(half_widths)):
                    top = _bits_below(centre + half_widths[i] + 1)
                    strip[i] |= top & ~_bits_below(centre - half_widths[i])
            total = 0
            for i in range(len(band)):
                total += count_ones(band[i])
                band[i] = 0
            counts[row] += total
    return counts
