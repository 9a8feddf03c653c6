"""Exact tests of a group of rows against the levels of another variable."""

import math

import numpy as np

from ..._jit.compiler import kernel
from ..._typing import Array

#: ``log_chain_tail`` gives up after about this many additions.
_BUDGET = 1_500_000
_MOST_STATES = 192
_LEAST_LOG_P = -600.0


@kernel
def _log_hypergeometric(
    n: int, size: int, k: int, c: int, log_factorial: Array
) -> float:
    """Log P(c of k rows drawn from n fall in a level of ``size``)."""
    f = log_factorial
    margins = (f[size] + f[n - size]) + (f[k] + f[n - k]) - f[n]
    return margins - (f[c] + f[n - size - k + c]) - (f[size - c] + f[k - c])


@kernel
def _step_ratio(n: int, size: int, k: int, c: int, step: int) -> float:
    """P(c + step) / P(c) for a step of 1 or -1, which is 0 at the end of the range."""
    rest = float(n - size - k + c)
    if step > 0:
        return float(size - c) * (k - c) / ((c + 1) * (rest + 1))
    return c * rest / ((size - c + 1.0) * (k - c + 1.0))


@kernel
def _log_one_tail(
    n: int, size: int, k: int, c: int, step: int, log_factorial: Array
) -> float:
    """Log P(c or beyond, in the direction of ``step``)."""
    if not max(0, size + k - n) <= c <= min(size, k):
        return -np.inf
    log_first = _log_hypergeometric(n, size, k, c, log_factorial)
    term, terms = 1.0, 0.0
    while 1e-10 * terms < term < 1e200:
        terms += term
        term *= _step_ratio(n, size, k, c, step)
        c += step
    # Terms that grow so large began far on the other side of the mean.
    return 0.0 if term > terms else min(0.0, log_first + math.log(terms))


@kernel
def _log_two_tails(
    n: int, size: int, k: int, distance: int, log_factorial: Array
) -> float:
    """Log P(the overlap of two sets is at least ``distance / n`` from its mean)."""
    total = -np.inf
    for step in range(-1, 2, 2):
        c = -step * (-(step * size * k + distance) // n)
        total = np.logaddexp(total, _log_one_tail(n, size, k, c, step, log_factorial))
    return min(total, 0.0)


@kernel
def log_two_by_two_tail(
    n: int, size: int, k: int, c: int, n_far: int, c_far: int, log_factorial: Array
) -> float:
    """Log P(a group of k is at least as far from its mean as with c in a level).

    Of the level's rows ``n_far`` have the more extreme values, ``c_far`` of them in
    the group. These rank the tables that have the same c, which makes the test less
    cautious and leaves it exact.
    """
    excess = c * n - size * k
    if excess == 0:
        return 0.0
    at_least = _log_two_tails(n, size, k, abs(excess), log_factorial)
    if n_far == 0:
        return at_least
    beyond = _log_two_tails(n, size, k, abs(excess) + 1, log_factorial)
    log_share = _log_one_tail(size, n_far, c, c_far, np.sign(excess), log_factorial)
    tied = at_least + math.log(-math.expm1(beyond - at_least))
    return np.logaddexp(beyond, tied + log_share)


@kernel
def _excess(
    k: int, bounds: Array, level: int, before: int, c: int, ordered: bool
) -> float:
    """The group's rows above their mean: up to the end of a level, or within it."""
    if ordered:
        return before + c - k * (bounds[level + 1] / bounds[-1])
    return c - k * ((bounds[level + 1] - bounds[level]) / bounds[-1])


@kernel
def log_chain_tail(
    bounds: Array,
    counts: Array,
    weights: Array,
    ordered: bool,
    log_guess: float,
    log_factorial: Array,
) -> float:
    """Log P(S is at least that of a group with ``counts`` rows in each level), or NaN.

    S adds ``weights * excess ** 2`` for each level. Rounded to a grid, it makes a
    Markov chain with the number of rows placed so far, whose paths are summed until
    they reach the observed S. The result is NaN where that would take too long.
    """
    n_levels, n, k = len(counts), bounds[-1], 0
    for c in counts:
        k += c
    if n_levels == 2:
        gap = abs(counts[0] * n - bounds[1] * k)
        return _log_two_tails(n, bounds[1], k, gap, log_factorial) if gap else 0.0
    terms, observed, log_observed, before = np.empty(n_levels), 0.0, 0.0, 0
    for level, c in enumerate(counts):
        size = bounds[level + 1] - bounds[level]
        terms[level] = (
            weights[level] * _excess(k, bounds, level, before, c, ordered) ** 2
        )
        observed += terms[level]
        log_observed += _log_hypergeometric(
            n - bounds[level], size, k - before, c, log_factorial
        )
        before += c
    log_scale = max(log_observed, 2 * log_guess)
    if observed < 1e-12 or log_scale < _LEAST_LOG_P:
        return 0.0 if observed < 1e-12 else np.nan
    # An irrational number of steps keeps terms off the half-way points of the grid.
    scale, negligible = min(16 + 8 * n_levels, 256) / observed * 1.01**0.5, 1e-6
    negligible *= math.exp(log_scale)
    goal = 0
    for term in terms:
        goal += int(term * scale + 0.5)

    # mass[i, s] is the chance of having placed lowest + i rows for a sum of s < goal.
    n_states = min(_MOST_STATES, 2 * min(k, n - k) + 3)
    mass, new = np.zeros((n_states, goal + 1)), np.zeros((n_states, goal + 1))
    at_least = np.zeros(goal + 1)
    mass[0, 0], lowest, first, last, reached, work = 1.0, 0, 0, 0, 0.0, 0
    for level in range(n_levels):
        size, n_left = bounds[level + 1] - bounds[level], n - bounds[level]
        new_lowest = k * bounds[level + 1] // n - n_states // 2
        new_first, new_last = n_states, -1
        for state in range(first, last + 1):
            before, old = lowest + state, mass[state]
            for s in range(goal - 1, -1, -1):
                at_least[s] = at_least[s + 1] + old[s]
            if at_least[0] <= negligible:
                old[:] = 0
                continue
            k_left = k - before
            likeliest = (k_left + 1) * (size + 1) // (n_left + 2)
            peak = math.exp(
                _log_hypergeometric(n_left, size, k_left, likeliest, log_factorial)
            )
            for step in (1, -1):
                c, chance = likeliest, peak
                if step < 0:
                    c, chance = c - 1, peak * _step_ratio(n_left, size, k_left, c, -1)
                while chance * at_least[0] > negligible:
                    excess = _excess(k, bounds, level, before, c, ordered)
                    gain = int(min(weights[level] * excess**2 * scale + 0.5, goal))
                    reached += chance * at_least[goal - gain]
                    if gain < goal:
                        to = before + c - new_lowest
                        if not 0 <= to < n_states or work > _BUDGET:
                            return np.nan
                        new_first, new_last = min(new_first, to), max(new_last, to)
                        for s in range(np.uint64(goal - gain)):
                            new[to, s + np.uint64(gain)] += chance * old[s]
                    work += goal - gain + 32
                    chance *= _step_ratio(n_left, size, k_left, c, step)
                    c += step
            old[:] = 0
        mass, new, lowest, first, last = new, mass, new_lowest, new_first, new_last
    return min(0.0, max(math.log(reached + 1e-300), log_observed)) if goal else 0.0
