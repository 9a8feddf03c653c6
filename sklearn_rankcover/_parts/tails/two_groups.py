"""The exact test of two groups of rows, on a score that has few values."""

import math

import numpy as np

from ..._jit.compiler import inlined, inner
from ..._typing import Array

_MOST_VALUES = 8
#: Each split costs about as much as sorting this many rows.
_ROWS_A_SPLIT = 32


@inlined
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@inner
def _log_tail(n: float, size: float, k: float, c: float) -> float:
    """Log P(c or more of k rows drawn from n are in a level)."""
    low, high = max(0, size + k - n), min(size, k)
    if not low < c <= high:
        return 0.0 if c <= low else -np.inf
    # Terms are summed away from the mean, where they fall.
    upper = c * n > size * k
    c = c if upper else c - 1
    log_first = _log_choose(size, c) + _log_choose(n - size, k - c) - _log_choose(n, k)
    term, terms = 1.0, 0.0
    while term > 1e-10 * terms:
        terms += term
        rest = n - size - k + c
        if upper:
            term, c = term * (size - c) * (k - c) / ((c + 1) * (rest + 1)), c + 1
        else:
            term, c = term * c * rest / ((size - c + 1) * (k - c + 1)), c - 1
    log_p = log_first + math.log(terms)
    return log_p if upper else math.log1p(-math.exp(log_p))


@inner
def _distinct(sizes: Array, scores: Array, out: Array) -> int:
    """The size and score of each run of scores, largest first. 0 if they are many."""
    count = 0
    for level in range(len(sizes)):
        if not level or scores[level] != scores[level - 1]:
            if count == _MOST_VALUES:
                return 0
            out[0, count], out[1, count], count = 0, scores[level], count + 1
        out[0, count - 1] += sizes[level]
    for a in range(count):
        for b in range(a + 1, count):
            for row in range(2 * (out[0, b] > out[0, a])):
                out[row, a], out[row, b] = out[row, b], out[row, a]
    return count


@inner
def two_group_log_p(
    sizes: Array, scores: Array, n: float, k: float, square: float, room: Array
) -> float:
    """Log P(the sum of the centred scores of k rows has at least this z^2).

    The ways to split the small levels are listed, and given each, the split of the
    largest two is hypergeometric. It is NaN if there are too many ways.
    """
    count, k = _distinct(sizes, scores, room), min(k, n - k)
    n_splits, norm = 1.0, 0.0
    for level in range(count):
        n_splits *= min(room[0, level], k) + 1 if level > 1 else 1
        norm += room[0, level] * room[1, level] ** 2
    if not count or n_splits > _ROWS_A_SPLIT + n / _ROWS_A_SPLIT:
        return np.nan
    reach = math.sqrt(square * norm * k * (n - k) / (n * (n - 1)))
    reach -= 1e-10 * reach + 1e-12
    both, step, log_p = room[0, 0] + room[0, 1], room[1, 0] - room[1, 1], -np.inf
    for split in range(int(n_splits)):
        left, total, log_ways = k, 0.0, -_log_choose(n, k) if count > 2 else 0.0
        for level in range(2, count):
            split, taken = divmod(split, int(min(room[0, level], k)) + 1)
            left, total = left - taken, total + taken * room[1, level]
            log_ways += _log_choose(room[0, level], taken)
        if not 0 <= left <= both:
            continue
        log_ways += _log_choose(both, left) if count > 2 else 0.0
        for own in range(2 * (log_ways > log_p - 25)):
            # Each row in this level in place of the other moves the sum one way.
            sign = 1.0 if (step > 0) == (own == 0) else -1.0
            start = sign * (total + left * room[1, 1 - own])
            least = np.ceil((reach - start) / abs(step))
            tail = _log_tail(both, room[0, own], left, least)
            log_p = np.logaddexp(log_p, log_ways + tail)
    return min(0.0, log_p)


def empty_room() -> Array:
    """For ``two_group_log_p``."""
    return np.empty((2, _MOST_VALUES))
