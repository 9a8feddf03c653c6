"""Any two variables: distance covariance on mid-ranks and categories."""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..tails.pearson import log_pearson_tail
from ..variables import Features, Target
from .cells import FEW_ROWS
from .kernels import Standardised, standardise
from .review import LOG_TRUSTED, Review, review_tables

# The exact test may run on merged levels, and miss a signal within them. Such a
# signal still counts, at this price.
_LOG_PRICE_OF_UNSEEN = math.log(20)


class Distance(NamedTuple):
    """The test of some columns. Those whose statistic can't vary are left out."""

    columns: Array
    z: Array
    skew: Array
    tail_rate: Array
    #: From the three moments alone.
    log_fitted: Array
    log_p: Array


def fitted_log_p(z: Array, skew: Array, tail_rate: Array) -> Array:
    """Pearson III, no more skewed than suits the depth, and with the right far tail.

    A great skew means a rare, large value. A gamma with that skew is nearly all at
    its lower end, and would call any ordinary value significant.
    """
    log_p = log_pearson_tail(z, np.minimum(skew, np.maximum(3, z)))
    # Fitted to the limiting laws: at most 0.06 too liberal in log10, down to 1e-11.
    return log_p + 0.85 * (1 - tail_rate) * np.maximum(0, -log_p - 7)


def _reviewed_log_p(
    x: Features, columns: Array, y: Target, s: Standardised, log_fitted: Array
) -> Array:
    """Replace the fitted tail by an exact one, or mend it for steps and rare cells."""
    log_table, *others = np.empty((5, len(columns)))
    table = Review(log_table, np.empty(len(columns), bool), *others)
    review_tables(
        x.ranked, columns, x.categorical, y.levels, log_fitted, y.log_factorials, table
    )
    z = s.z - table.half_step * s.mean
    log_p, stepped = log_fitted.copy(), table.half_step > 0
    log_p[stepped] = fitted_log_p(z[stepped], s.skew[stepped], s.tail_rate[stepped])

    deep = log_p < LOG_TRUSTED
    deflated_z = (z + s.mean) * table.deflation - s.mean
    cautious = np.fmin(
        fitted_log_p(deflated_z[deep], s.skew[deep], s.tail_rate[deep]),
        table.log_split[deep],
    )
    log_p[deep] = np.clip(cautious, log_p[deep], LOG_TRUSTED)
    # The fit gives a mid-p. The rest is the chance of this table and those that tie
    # with it, for which 5 / n of p is an allowance that simulation bears out.
    log_p = np.logaddexp(
        log_p + np.log1p(5 / x.ranked.n_rows[columns]), table.log_table
    )

    exact = np.minimum(table.log_exact, log_p + _LOG_PRICE_OF_UNSEEN)
    log_p = np.where(np.isnan(exact), log_p, exact)
    return np.where(table.perfect, table.log_table, log_p)


def measure(x: Features, wanted: Array, y: Target) -> Distance:
    """Test the ``wanted`` columns, all of which are testable."""
    columns = np.flatnonzero(wanted)
    z, skew, tail_rate, mean, n_rare = np.empty((5, len(columns)))
    s = Standardised(z, skew, tail_rate, mean, n_rare, np.empty(len(columns), bool))
    if len(columns):
        standardise(x.ranked, columns, x.categorical, y.levels, s)
    varies = ~np.isnan(s.z)
    columns, s = columns[varies], Standardised(*(field[varies] for field in s))
    log_fitted = fitted_log_p(s.z, s.skew, s.tail_rate)
    # With a rare row or two S is bounded and flat, and the fit is up to 1.4 times low.
    log_p = log_fitted + np.log1p(0.6 / s.n_rare)

    x_rich = x.ranked.rich[columns] & ~x.categorical[columns]
    y_rich = s.target_rich & (not y.categorical)
    few = ~(x_rich | y_rich) | (x.ranked.n_rows[columns] <= FEW_ROWS)
    if few.any():
        of_few = Standardised(*(field[few] for field in s))
        log_p[few] = _reviewed_log_p(x, columns[few], y, of_few, log_fitted[few])
    return Distance(columns, s.z, s.skew, s.tail_rate, log_fitted, np.minimum(0, log_p))
