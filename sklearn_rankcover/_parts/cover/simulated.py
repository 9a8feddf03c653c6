"""Null distributions for the disks that have no shipped table."""

import os
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._ranks.ties import random_permutations
from ..._typing import Array
from ..distance.untied import distance_covariances
from ..tails.pearson import log_pearson_tail
from ..tails.shipped import covariance_log_p
from .disk import Disk

_VALUES, _LEAST_DRAWS, _MOST_DRAWS = 40_000_000, 5_000, 200_000
_VALUES_PER_BATCH = 250_000
#: The fitted tail takes over from the draws where only this many are left.
_LEAST_IN_TAIL = 200

#: One lock a process, as a fork would copy a lock that another thread holds.
_locks: dict[int, threading.Lock] = {}


class Draws(NamedTuple):
    """A summary of the cover of seeded random permutations."""

    #: Distinct counts, rising, and the log of the chance of at most each.
    counts: Array
    log_cdf: Array
    mean: float
    deviation: float
    skew: float

    def log_p(self, counts: Array) -> Array:
        """Log P(at most ``counts``), by Pearson III below the tabulated counts."""
        if self.deviation == 0:
            return np.zeros(len(counts))
        z = (self.mean - np.r_[self.counts[0], counts]) / self.deviation
        fitted = log_pearson_tail(z, np.array(-self.skew))
        tail = self.log_cdf[0] + fitted[1:] - fitted[0]
        body = np.interp(counts, self.counts, self.log_cdf)
        return np.where(counts < self.counts[0], tail, body)


class SimulatedNull(NamedTuple):
    """The cover's null, and the hybrid's factor at the 5% level."""

    cover: Draws
    factor: float

    def hybrid_log_p(self, smaller_log_p: Array) -> Array:
        """Recalibrate the smaller p. The factor rises to its limit of 2 in the tail."""
        p = np.exp(smaller_log_p)
        factor = np.interp(smaller_log_p, np.log([1e-5, 0.05]), [2, self.factor])
        # Towards p = 1 it falls to 1, as for independent tests.
        factor -= (self.factor - 1) * np.maximum(0, p - 0.05) / 0.95
        return np.minimum(0, smaller_log_p + np.log(factor))


def _summarise(counts: Array) -> Draws:
    n_draws = len(counts)
    distinct, repeats = np.unique(counts, return_counts=True)
    at_most = np.cumsum(repeats)
    # One standard error is added, so that the error of simulation is seldom liberal.
    cdf = (at_most + np.sqrt(at_most * (1 - at_most / n_draws))) / n_draws
    first = np.searchsorted(at_most, _LEAST_IN_TAIL)
    ranks = np.geomspace(_LEAST_IN_TAIL, n_draws, 2_000)
    kept = np.unique(np.searchsorted(at_most, ranks - 0.5))
    kept = kept if len(distinct) > 2_000 else np.arange(first, len(distinct))
    deviation = float(counts.std())
    # Two more of skewness keep the extrapolation on the safe side.
    skew = stats.skew(counts - counts[0]) - 2 * np.sqrt(6 / n_draws) if deviation else 0
    return Draws(distinct[kept], np.log(cdf[kept]), counts.mean(), deviation, skew)


@lru_cache(maxsize=1024)
def _simulate(n: int, disk: Disk, hybrid: bool) -> SimulatedNull:
    n_draws = int(np.clip(_VALUES // n, _LEAST_DRAWS, _MOST_DRAWS))
    batch = max(1, min(n_draws, _VALUES_PER_BATCH // n))
    sizes, counts, covariances = np.full(batch, n), [], []
    for start in range(0, n_draws, batch):
        permutations = random_permutations(batch, n, (n << 32) + start)
        counts.append(disk.covered(permutations, sizes))
        if hybrid:
            covariances.append(distance_covariances(permutations, sizes))
    all_counts = np.concatenate(counts)
    cover = _summarise(all_counts)
    if not hybrid:
        return SimulatedNull(cover, 2.0)
    level = np.log(0.05)
    log_p = covariance_log_p(np.concatenate(covariances), np.full(len(all_counts), n))
    by_covariance, by_cover = log_p <= level, cover.log_p(all_counts) <= level
    n_fewer = min(by_cover.sum(), by_covariance.sum())
    overlap = (by_cover & by_covariance).sum() / n_fewer if n_fewer else 0
    # A few rows give a few atoms, which only Bonferroni's factor is sure to cover.
    return SimulatedNull(cover, 2 - overlap if n >= 12 else 2.0)


def simulated_null(n: int, disk: Disk, hybrid: bool) -> SimulatedNull:
    """The null for one setting, worked out once in each process."""
    with _locks.setdefault(os.getpid(), threading.Lock()):
        return _simulate(n, disk, hybrid)
