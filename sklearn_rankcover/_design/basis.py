"""Covariates as a matrix of spline terms and indicators."""

import numpy as np
from scipy import stats

from .._inputs.covariates import Covariate
from .._typing import Array

_MOST_TERMS = 12


def _natural_spline(values: Array, n_terms: int) -> Array:
    """The nonlinear terms of a natural cubic spline with knots at the quantiles."""
    knots = np.unique(
        np.quantile(values, (np.arange(n_terms + 1) + 0.5) / (n_terms + 1))
    )
    if len(knots) < 3:
        return np.empty((len(values), 0))
    cubes = (values[:, None] - knots).clip(0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return slopes[:, :-1] - slopes[:, -1:]


def _terms(covariate: Covariate, n_terms: int) -> Array:
    values = covariate.values
    if covariate.categorical:
        return 1.0 * (values[:, None] == np.unique(values)[1:])
    ranks = stats.rankdata(values) / len(values)
    return np.column_stack([values, ranks, _natural_spline(ranks, n_terms)])


def covariate_basis(covariates: tuple[Covariate, ...], n_rows: int) -> Array:
    """Orthonormal columns of mean 0 that span smooth functions of each covariate.

    The result has shape (n_rows, n_terms). Collinear covariates add no terms.
    """
    if not covariates:
        return np.empty((n_rows, 0))
    n_terms = int(np.clip(n_rows ** (1 / 3) / len(covariates) ** 0.5, 2, _MOST_TERMS))
    terms = np.hstack([_terms(covariate, n_terms) for covariate in covariates])
    terms -= terms.mean(axis=0)
    terms /= np.linalg.norm(terms, axis=0).clip(np.finfo(float).tiny)
    basis, singular_values, _ = np.linalg.svd(terms, full_matrices=False)
    return basis[:, singular_values > 1e-7]
