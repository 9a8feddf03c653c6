"""The joint null of nested chi-squares, which have independent increments."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..._typing import Array

_N_STEPS = 256
#: Beyond this many freedoms in the first sum, the overlap hardly changes.
_MOST_FREEDOM = 12
#: The union's chance is tabulated at these p. It changes little beyond the last.
_LOG_LEVELS = -np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 22, 40])


def _chi_square_tail(freedom: int, values: Array) -> Array:
    """The upper tail at many values, from its log, which is smooth in their roots."""
    if values.size <= 2 * _N_STEPS:
        return np.asarray(special.chdtrc(freedom, values))
    roots = np.linspace(0, np.sqrt(values.max()), 2 * _N_STEPS)
    log_tails = np.log(special.chdtrc(freedom, roots**2))
    return np.asarray(np.exp(np.interp(np.sqrt(values), roots, log_tails)))


def union_chance(freedoms: Array, levels: Array) -> float:
    """P(the p-value of some nested chi-square is at most its level).

    The sum so far is followed on a grid, over the paths that have not yet passed.
    """
    limits = special.chdtri(freedoms, levels)
    sums, masses, passed = np.zeros(1), np.ones(1), 0.0
    for added, limit in zip(np.diff(freedoms, prepend=0), limits, strict=True):
        # Upper tails keep their precision far out, where the paths that matter are.
        edges = limit * np.linspace(0, 1, _N_STEPS + 1 if limit < limits[-1] else 2)
        beyond = masses @ _chi_square_tail(added, (edges - sums[:, None]).clip(0))
        passed += beyond[-1]
        sums, masses = (edges[1:] + edges[:-1]) / 2, -np.diff(beyond)
    return passed


@lru_cache(maxsize=4096)
def _log_overlaps(freedoms: tuple[int, ...], weights: tuple[float, ...]) -> Array:
    """Log of the union's chance over Bonferroni's bound, at each of the levels."""
    own, levels = np.array(freedoms), np.exp(_LOG_LEVELS[:, None]) * weights
    return np.log([union_chance(own, level) for level in levels]) - _LOG_LEVELS


def union_log_p(log_p: Array, freedoms: Array, weights: Array) -> tuple[Array, Array]:
    """One log p from those of nested sums, a row for each, and which sum did best.

    A sum that adds no freedom is left out, and the first sum takes its weight.
    """
    adds = np.diff(freedoms, axis=0, prepend=0) > 0
    shares = weights[:, None] * adds
    shares[0] = 1 - shares[1:].sum(axis=0)
    with np.errstate(divide="ignore"):
        weighted = np.where(adds, log_p - np.log(shares), np.inf)
    least = weighted.min(axis=0)
    scaled = np.rint(freedoms * np.minimum(1, _MOST_FREEDOM / freedoms[0].clip(1)))
    keys = np.ravel_multi_index(
        tuple(scaled.astype(int)), (16 * _MOST_FREEDOM + 1,) * 3
    )
    for key in np.unique(keys[adds[1:].any(axis=0)]):
        where = np.flatnonzero(keys == key)
        used = adds[:, where[0]]
        overlaps = _log_overlaps(
            tuple(scaled[used, where[0]]), tuple(shares[used, where[0]])
        )
        least[where] += np.interp(-least[where], -_LOG_LEVELS, overlaps)
    return np.minimum(0, least), weighted.argmin(axis=0)
