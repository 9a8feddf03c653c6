"""Fit the design to one output of the target: choose the terms, and remove them."""

from typing import NamedTuple

import numpy as np

from .._inputs.target import Output
from .._typing import Array
from .basis import GrowingBasis
from .capacity import Capacity, largest_tie
from .cox import martingale_residuals
from .design import Design
from .projection import Projection
from .scores import legendre_scores, normal_scores, rank_fractions
from .transformation import additive_scale

#: Where one value holds more than this fraction of a numeric target, its residuals
#: would mostly rank the covariates, so the target keeps its own ranks.
HEAVY_TIE = 0.15


class Adjusted(NamedTuple):
    """An output of the target, beside the terms that were chosen for it."""

    projection: Projection
    #: What to test: classes, numbers of which only the order counts, or the martingale
    #: residuals of survival times. The shape is (n_rows,).
    values: Array
    #: Further terms, for the features that need them: (n_rows, n_terms).
    reserve: Array


def _residuals(values: Array, basis: GrowingBasis) -> Array:
    """Return the residuals of a continuous target, growing the basis to fit it."""
    weights = basis.projection.weights
    n_observations = basis.capacity.n_observations
    basis.grow(additive_scale(values, basis.projection, n_observations)[None])
    transformed = additive_scale(values, basis.projection, n_observations)
    # Rounding keeps equal residuals tied, whatever the order of the rows.
    residuals = basis.projection.residuals(transformed).round(9)
    spread = legendre_scores(rank_fractions(residuals, weights))[1]
    basis.grow(np.array([transformed, spread]))
    return basis.projection.residuals(transformed).round(9)


def _survival_residuals(times: Array, events: Array, basis: GrowingBasis) -> Array:
    """Return the martingale residuals of a Cox model, growing the basis to fit it."""

    def residuals(terms: Array) -> Array:
        design = basis.projection
        return martingale_residuals(times, events, terms, design.strata, design.weights)

    unadjusted = residuals(np.empty((len(times), 0)))
    if not basis.projection.basis.shape[1]:
        return unadjusted
    basis.grow(unadjusted[None])
    # What Cox's model leaves shows its faults better. The linear fit gives the index.
    index = basis.projection.fitted(unadjusted)
    basis.grow((index + residuals(basis.projection.basis))[None])
    return residuals(basis.projection.basis)


def adjust(output: Output, design: Design, cells: Array, weights: Array) -> Adjusted:
    """Choose the terms for one output, and reduce it to one value per row.

    ``cells`` and ``weights`` are as ``cell_weights`` gives them.
    """
    strata = design.stratum_codes(len(weights))
    capacity = Capacity(output, design, cells, weights)
    basis = GrowingBasis(design.covariates, weights, strata, capacity)
    values = output.values
    if output.events is not None:
        values = _survival_residuals(values, output.events, basis)
    elif output.kind == "classes":
        classes, sizes = np.unique(values, return_counts=True)
        basis.grow(1.0 * (values == classes[np.argsort(-sizes)[:-1], None]))
    elif largest_tie(values, weights) > HEAVY_TIE:
        basis.grow(normal_scores(values, weights)[None])
    elif design.covariates or strata.any():
        values = _residuals(values, basis)
    return Adjusted(basis.projection, values, basis.reserve_terms())
