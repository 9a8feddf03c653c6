"""The components of the polynomial rank test: sums of products of two sides' scores.

With scores phi_j of x's bins and psi_k of y's, V_jk = sum_ab phi_j(a) psi_k(b) N_ab, less
its mean under permutation within strata. Its covariance there is the sum over strata of
S_x (x) S_y / (n_s - 1), where S_x and S_y are the stratum's centred sums of squares and
products of the scores (Landis, Heyman and Koch, 1978).
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..contingency.margins import Margin
from ..contingency.tables import FEW_BINS, Tables

#: A variance is rounding error below this fraction of what it was before conditioning,
#: or below the second fraction of what it would be without strata.
_LEAST_CONDITIONAL, _LEAST_WITHIN_STRATA = 1e-7, 1e-11


class Side(NamedTuple):
    """One variable with its scores."""

    margin: Margin
    #: (n_columns, n_degrees, n_bins), or None for an indicator of each bin.
    scores: Array | None

    @property
    def dof(self) -> Array:
        """The degrees of freedom of each degree. All indicators are of the first."""
        if self.scores is None:
            return self.margin.n_bins[:, None] - 1.0
        return np.asarray(self.scores.any(axis=2), float)


class Components(NamedTuple):
    """V, standardised. If just one side has indicators, it is the first."""

    tables: Tables
    first: Side
    second: Side
    #: (n_columns, J, K): the uncorrelated components U of unit variance, for the J
    #: scores of the first side and the K of the second.
    standardised: Array
    #: What turns V into U: a factor for each, or a matrix for each group of them.
    whitening: Array
    #: (n_columns, degrees, degrees): the sum of U^2 for each pair of degrees, and its
    #: degrees of freedom.
    squares: Array
    dof: Array

    def cell_scores(self, columns: Array, weights: Array) -> Array:
        """Give the h_ab for which sum_ab h_ab N_ab, centred, is sum(weights U^2).

        ``weights`` is shaped like ``squares``, for the chosen columns. The result has
        the shape (n_chosen, first side's bins, second side's bins).
        """
        weighted = weights * self.standardised[columns]
        whitening = self.whitening[columns]
        if whitening.ndim == weighted.ndim:
            scores = whitening * weighted
        else:
            grouped = weighted.reshape(whitening.shape[:-1])
            scores = np.einsum("cgts,cgt->cgs", whitening, grouped)
            scores = scores.reshape(weighted.shape)
        if self.first.scores is not None:
            scores = self.first.scores[columns].transpose(0, 2, 1) @ scores
        if self.second.scores is not None:
            scores = scores @ self.second.scores[columns]
        return scores


def _inverse_root(variances: Array) -> Array:
    return (variances > 0) / np.sqrt(np.maximum(variances, 1e-300))


def _inverse_cholesky(covariances: Array, order: Array) -> Array:
    """Give the M for which M V is uncorrelated, taking V's entries in some order.

    An entry that those before it determine gets a row of zeros. ``covariances`` has the
    shape (..., T, T), and a diagonal of about 1 if the strata explain nothing.
    """
    left = np.moveaxis(covariances[..., order[:, None], order], (-2, -1), (0, 1)).copy()
    least = _LEAST_CONDITIONAL * np.einsum("tt...->t...", left) + _LEAST_WITHIN_STRATA
    factor = np.zeros_like(left)
    for t in range(len(order)):
        factor[t, t] = 1
        scale = _inverse_root(left[t, t] * (left[t, t] > least[t]))
        factor[t] *= scale
        loadings = left[t + 1 :, t] * scale
        factor[t + 1 :, : t + 1] -= loadings[:, None] * factor[t, : t + 1]
        left[t + 1 :, t + 1 :] -= loadings[:, None] * loadings
    back = np.argsort(order)
    return np.moveaxis(factor[back[:, None], back], (0, 1), (-2, -1))


def _by_degree(values: Array, first: Side, second: Side) -> Array:
    """Add up the (n_columns, J, K) values of indicators, which are all of degree 1."""
    for axis, side in enumerate([first, second], 1):
        if side.scores is None:
            values = values.sum(axis=axis, keepdims=True)
    return values


def _without_strata(
    sums: Array, n_rows: Array, first: Side, second: Side
) -> tuple[Array, Array, Array]:
    """Standardise V, whose covariance is then diagonal, or as good as that.

    For indicators, the inverse of the counts is a generalised inverse of S.
    """
    if second.scores is None:
        expected = first.margin.counts / n_rows[:, None]
        sums = sums - expected[:, :, None] * second.margin.counts[:, None]
    x_scale, y_scale = (
        _inverse_root(side.margin.counts) if side.scores is None else side.dof
        for side in (first, second)
    )
    whitening = (np.sqrt(n_rows - 1)[:, None] * x_scale)[..., None] * y_scale[:, None]
    return sums * whitening, whitening, first.dof[..., None] * second.dof[:, None]


def _stratum_moments(side: Side, sizes: Array) -> tuple[Array, Array]:
    """Give the scores' means in each stratum, and the upper triangle of its S.

    The shapes are (1 or n_columns, n_strata, J) and (..., J (J + 1) / 2).
    """
    if side.scores is None:
        indicators = np.eye(side.margin.counts.shape[1])
        scores = np.tile(indicators, (side.margin.n_blocks, 1, 1))
    else:
        scores = side.scores[: side.margin.n_blocks].transpose(0, 2, 1)
    rows, columns = np.triu_indices(scores.shape[2])
    sums = side.margin.sum_in_strata(scores)
    means = sums / sizes[: len(sums), :, None].clip(1)
    products = side.margin.sum_in_strata(scores[..., rows] * scores[..., columns])
    products -= sums[..., rows] * means[..., columns]
    return means, products


def _symmetric(triangles: Array, axis: int) -> Array:
    """Unfold upper triangles, which lie along an axis, into two axes."""
    size = int(np.sqrt(2 * triangles.shape[axis]))
    places = np.zeros((size, size), np.intp)
    places[np.triu_indices(size)] = np.arange(triangles.shape[axis])
    return triangles.take(np.maximum(places, places.T), axis=axis)


def _few_scores_in_strata(
    sums: Array, sizes: Array, weights: Array, first: Side, second: Side
) -> tuple[Array, Array, Array]:
    """Standardise V by its whole covariance, the lower degrees first."""
    x_means, x_products = _stratum_moments(first, sizes)
    y_means, y_products = _stratum_moments(second, sizes)
    sums = sums - x_means.transpose(0, 2, 1) @ (sizes[..., None] * y_means)
    n_rows = sizes.sum(axis=1)[:, None, None]
    x_products = x_products * weights[..., None]
    triangles = n_rows * (x_products.transpose(0, 2, 1) @ y_products)
    covariances = _symmetric(_symmetric(triangles, 2), 1).transpose(0, 1, 3, 2, 4)
    n_terms = sums[0].size
    x_degree, y_degree = np.indices(sums.shape[1:]).reshape(2, -1)
    x_degree *= first.scores is not None
    y_degree *= second.scores is not None
    order = np.lexsort([x_degree + y_degree, np.maximum(x_degree, y_degree)])
    whitening = _inverse_cholesky(covariances.reshape(-1, n_terms, n_terms), order)
    whitening = whitening * np.sqrt(n_rows)
    standardised = (whitening @ sums.reshape(-1, n_terms, 1)).reshape(sums.shape)
    dof = 1.0 * whitening.any(axis=2).reshape(sums.shape)
    return standardised, whitening[:, None], _by_degree(dof, first, second)


def _categories_in_strata(
    sums: Array, sizes: Array, weights: Array, first: Side, second: Side
) -> tuple[Array, Array, Array]:
    """Standardise the V of each of many categories by an upper bound on its covariance.

    The bound takes S for the indicators as the diagonal of their counts, so that no
    large matrix is inverted. The sum of squares then has at most the tail of a
    chi-square with the same mean, which is given as its degrees of freedom. Both are
    exact if the categories have the same proportions in each stratum.
    """
    means, products = _stratum_moments(second, sizes)
    means = np.broadcast_to(means, (len(sums), *means.shape[1:]))
    sums = sums - first.margin.sum_in_bins(means)
    n_rows = sizes.sum(axis=1)[:, None, None]
    products = products * (n_rows * weights[..., None])
    bound = first.margin.sum_in_bins(products)
    excess = first.margin.sum_in_bins(products / sizes.clip(1)[..., None], power=2)
    whitening = _inverse_cholesky(_symmetric(bound, 2), np.arange(sums.shape[2]))
    rotated = whitening @ _symmetric(bound - excess, 2)
    dof = np.einsum("cats,cats->ct", rotated, whitening)[:, None]
    whitening = whitening * np.sqrt(n_rows[..., None])
    return np.einsum("cats,cas->cat", whitening, sums), whitening, dof


def _two_categoricals_in_strata(
    sums: Array, sizes: Array, weights: Array, first: Side, second: Side
) -> tuple[Array, Array, Array]:
    """Standardise each cell by an upper bound, as ``_categories_in_strata`` does."""
    matrix = second.margin.by_stratum
    n_classes = sums.shape[2]
    parts = matrix.data, matrix.indices % n_classes, matrix.indptr
    counts = type(matrix)(parts, (matrix.shape[0], n_classes)).toarray()
    counts = counts.reshape(-1, sizes.shape[1], n_classes)
    sizes = sizes.clip(1)[..., None]
    sums = sums - first.margin.sum_in_bins(counts / sizes)
    bound = first.margin.sum_in_bins(counts * weights[..., None])
    spread = counts * (1 - counts / sizes) * weights[..., None]
    variances = first.margin.sum_in_bins(spread)
    variances -= first.margin.sum_in_bins(spread / sizes, power=2)
    whitening = _inverse_root(bound)
    dof = (variances * whitening**2).sum(axis=(1, 2), keepdims=True)
    return sums * whitening, whitening, dof


def measure_components(tables: Tables, x: Side, y: Side) -> Components:
    """Sum the products of the two sides' scores over each table, and standardise."""
    first, second = x, y
    if x.scores is not None and y.scores is None:
        first, second = y, x
        flipped = tables.counts.transpose(0, 2, 1)
        tables = tables._replace(counts=flipped, x=tables.y, y=tables.x)
    sums = tables.counts
    if first.scores is not None:
        sums = first.scores @ sums
    if second.scores is not None:
        sums = sums @ second.scores.transpose(0, 2, 1)
    sizes = tables.stratum_sizes
    if sizes is None:
        found = _without_strata(sums, tables.n_rows, first, second)
    else:
        n_bins = np.minimum(x.margin.bins_per_stratum(), y.margin.bins_per_stratum())
        weights = (n_bins > 1) / np.maximum(1, sizes - 1)
        most_indicators = max(
            side.margin.counts.shape[1] * (side.scores is None) for side in (x, y)
        )
        if most_indicators <= FEW_BINS:
            standardise = _few_scores_in_strata
        elif second.scores is None:
            standardise = _two_categoricals_in_strata
        else:
            standardise = _categories_in_strata
        found = standardise(sums, sizes, weights, first, second)
    standardised, whitening, dof = found
    squares = _by_degree(standardised**2, first, second)
    return Components(tables, first, second, standardised, whitening, squares, dof)
