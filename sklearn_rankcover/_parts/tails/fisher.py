"""Pool independent, discrete p-values over strata."""

import numpy as np

from ..._typing import Array
from .chi_square import weighted_log_p


def mean_surprise(log_p: Array, log_below: Array) -> Array:
    """The mean of minus log U, for U uniform over the observed atom (Lancaster, 1949).

    Its null mean is 1 however coarse the statistic, so no caution adds up over strata.
    """
    width = (log_p - log_below).clip(1e-9, 700)
    return 1 - log_p - width / np.expm1(width)


def pool_strata(surprises: Array, log_p: Array, n_rows: Array) -> Array:
    """Fisher's method with weights root n, for a row of strata at a time.

    Strata with no rows are left out. The result is at least the product of the
    p-values, which is the chance that every stratum does this well.
    """
    weights, used = np.sqrt(n_rows), n_rows > 0
    pooled = weighted_log_p(2 * (weights * surprises).sum(axis=1), weights, 2.0 * used)
    return np.maximum(pooled, (log_p * used).sum(axis=1))
