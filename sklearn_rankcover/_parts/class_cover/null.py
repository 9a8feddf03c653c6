"""The null of a class's cover. It depends on n, the class's size and the cap."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..._typing import Array
from .kernels import count_placements, saddlepoint_z

#: The exact distribution costs k * (n - k) steps, and is used up to this many.
MOST_EXACT = 5_000


@lru_cache(maxsize=1024)
def _exact_log_cdf(n: int, k: int, cap: int) -> Array:
    cumulative = np.cumsum(count_placements(n, k, cap))
    return np.log(cumulative / cumulative[-1])


def class_cover_log_p(statistics: Array, n: Array, k: Array, caps: Array) -> Array:
    """Log P(a class of k rows in n is at least this bunched), for 1 < k < n."""
    log_p = np.empty(len(n))
    large = k * (n - k) > MOST_EXACT
    if large.any():
        z = saddlepoint_z(n[large], k[large], caps[large], statistics[large])
        log_p[large] = special.log_ndtr(z)
    if not large.all():
        settings = np.array([n, k, caps])[:, ~large]
        keys = np.ravel_multi_index(tuple(settings), settings.max(axis=1) + 1)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        tables = [_exact_log_cdf(*setting) for setting in settings.T[first].tolist()]
        starts = np.cumsum([0, *map(len, tables)])
        log_p[~large] = np.concatenate(tables)[starts[which] + statistics[~large]]
    return log_p
