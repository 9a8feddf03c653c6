"""The terms that stand for one covariate in a regression."""

import numpy as np
from scipy import special

from .._inputs.covariates import Covariate
from .._typing import Array
from .scores import normal_scores

#: Knots lie at the quantiles of a normal law this many times as wide as the data's. At
#: the data's own quantiles they would leave the tails, where curves diverge, too few.
_KNOT_SPREAD = 1.5


def standardize(values: Array) -> Array:
    """Center and scale values by their distinct values' median and quartiles."""
    low, median, high = np.quantile(np.unique(values), [0.25, 0.5, 0.75])
    return (values - median) / (high - low)


def _cardinal_splines(values: Array, n_knots: int) -> Array:
    """Return the natural cubic splines that are 1 at one inner knot, 0 at the others."""
    from scipy.interpolate import CubicSpline

    even = np.linspace(0, 1, n_knots + 2)
    quantiles = special.ndtr(_KNOT_SPREAD * special.ndtri(even))
    knots = np.unique(np.quantile(np.unique(values), quantiles))
    return CubicSpline(knots, np.eye(len(knots))[:, 1:-1], bc_type="natural")(values)


def spline_terms(values: Array, n_knots: int) -> Array:
    """Return the terms of a smooth function of a number, as (n_rows, n_terms).

    The first term is the number itself, so a straight line is always fitted exactly.
    The splines are in its inverse hyperbolic sine, which is almost linear for most rows
    and draws outliers in. With ``2 * n_knots + 1`` knots the terms span all that they
    do with ``n_knots``.
    """
    standard = standardize(values)
    compressed = np.arcsinh(standard / 2)
    terms = [standard]
    if n_knots >= 1:
        terms.append(_cardinal_splines(compressed, n_knots))
    if n_knots >= 4:
        terms.append(compressed)
        terms.append(normal_scores(values, np.ones(len(values))))
    return np.column_stack(terms)


def covariate_terms(covariate: Covariate, n_knots: int) -> Array:
    """Return the spline terms of a number, or the indicators of categories."""
    levels = np.unique(covariate.values)
    if covariate.categorical or len(levels) <= n_knots + 2:
        return 1.0 * (covariate.values[:, None] == levels[1:])
    return spline_terms(covariate.values, n_knots)
