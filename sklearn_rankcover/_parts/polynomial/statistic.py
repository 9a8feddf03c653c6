"""A weighted sum of squared components, and the laws that approximate its null."""

import numpy as np

from ..._typing import Array
from ..tails.beta import log_beta_tail
from ..tails.chi_square import chi_square_log_p, weighted_log_p
from ..tails.pearson import log_gamma_tail
from .components import Components, Side

#: The beta law is not read beyond this fraction of its range, near whose end it would
#: give p = 0. A rank sum reaches only half of it.
_MOST_OF_RANGE = 0.9


def _traces(side: Side, weights: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Give tr(A), tr(A^2) and sum_i A_ii^2, for A_il = sum_j w_j phi_j(i) phi_j(l)."""
    counts = side.margin.counts[columns]
    dof = side.dof[columns]
    if side.scores is None:
        diagonal = 1 / counts.clip(1) - 1 / counts.sum(axis=1, keepdims=True)
    else:
        diagonal = np.einsum("cj,cja->ca", weights, side.scores[columns] ** 2)
    return (
        (weights * dof).sum(axis=1),
        (weights**2 * dof).sum(axis=1),
        (counts * diagonal**2).sum(axis=1),
    )


class Statistic:
    """Q = sum_jk v_j w_k U_jk^2, for each column.

    Parameters
    ----------
    components : Components
        The standardised components U.
    first_weights, second_weights : ndarray of shape (1 or n_columns, n_degrees)
        The weights v and w of each side's degrees.
    """

    def __init__(
        self, components: Components, first_weights: Array, second_weights: Array
    ) -> None:
        n_columns = len(components.squares)
        self.components = components
        self.side_weights = [
            np.broadcast_to(weights, (n_columns, weights.shape[1]))
            for weights in (first_weights, second_weights)
        ]
        weights = first_weights[:, :, None] * second_weights[:, None]
        self.is_unweighted = bool(np.isin(weights, (0, 1)).all()) and len(weights) == 1
        self.weights = np.broadcast_to(weights, components.squares.shape)
        self.value = np.einsum("cjk,cjk->c", self.weights, components.squares)
        self.mean = np.einsum("cjk,cjk->c", self.weights, components.dof)
        squared = np.einsum("cjk,cjk,cjk->c", *[self.weights] * 2, components.dof)
        #: Q / scale has the mean and variance of a chi-square with ``dof``.
        self.scale = squared.clip(1e-12) / self.mean.clip(1e-12)
        self.dof = self.mean / self.scale

    @property
    def has_one_dof(self) -> Array:
        """The mask of the columns in which Q is the square of one sum."""
        return self.dof < 1.001

    def rough_z(self) -> Array:
        """Give a normal score of Q (Wilson and Hilferty, 1931), for screening.

        Its variance is taken to be that of Pillai's trace, which is well below the
        chi-square's where groups have few rows.
        """
        n = self.components.tables.n_rows
        rank = np.minimum(self.components.first.dof[:, 0], n - 2)
        variance_ratio = (n - 1 - rank) / (n + 1)
        dof = self.dof.clip(1e-3)
        widened = dof + (self.value / self.scale - dof) / np.sqrt(variance_ratio)
        spread = 2 / (9 * dof.clip(1))
        return (np.cbrt(widened / dof.clip(1)) - 1 + spread) / np.sqrt(spread)

    def limiting_log_p(self, values: Array, columns: Array) -> Array:
        """Give the log tail beyond some values, as the number of rows grows."""
        log_p = chi_square_log_p(values, np.ceil(self.mean[columns] - 1e-6))
        if self.is_unweighted:
            return log_p
        weights = self.weights[columns].reshape(len(columns), self.weights[0].size)
        dof = self.components.dof[columns].reshape(weights.shape)
        several = np.count_nonzero(weights * dof, axis=1) > 1
        dof = np.ceil(dof[several] - 1e-6)
        log_p[several] = weighted_log_p(values[several], weights[several], dof)
        return log_p

    def _permutation_variance(self, columns: Array) -> Array:
        """Give Q's exact variance without strata (Kazi-Aoual et al., 1995)."""
        n = self.components.tables.n_rows[columns]
        spherical = 2 / ((n + 1) * (n - 2))
        diagonal = (n - 1) / ((n + 1) * n * (n - 2) * (n - 3))
        sides = self.components.first, self.components.second
        for side, weights in zip(sides, self.side_weights, strict=True):
            trace, trace_of_square, squares = _traces(side, weights[columns], columns)
            spherical *= (n - 1) * trace_of_square - trace**2
            diagonal *= n * (n + 1) * squares - (n - 1) * (
                trace**2 + 2 * trace_of_square
            )
        return spherical + diagonal

    def small_sample_log_p(self, values: Array, columns: Array) -> Array:
        """Give the log tail by a beta law with Q's exact mean and variance.

        Q / L ~ Beta(d / 2, (L - d) / 2) has the mean d and the variance
        2 d (L - d) / (L + 2), which gives L (Box and Andersen, 1955). With L = n - 1
        this is the F test. If the variance is that of the chi-square or more, or if
        there are strata, the limiting law is kept.
        """
        log_p = self.limiting_log_p(values, columns)
        if self.components.tables.stratum_sizes is not None:
            return log_p
        scale = self.scale[columns]
        dof = self.dof[columns]
        ratio = self._permutation_variance(columns) / (2 * dof * scale**2)
        lighter = np.flatnonzero(ratio < 1 - 1e-6)
        ratio = ratio[lighter].clip(1e-6)
        dof = dof[lighter]
        q = (values / scale)[lighter]
        length = np.maximum((dof + 2 * ratio) / (1 - ratio), q / _MOST_OF_RANGE)
        log_beta = log_beta_tail(dof / 2, (length - dof) / 2, q / length)
        log_p[lighter] += log_beta - log_gamma_tail(dof / 2, q / 2)
        return np.minimum(0, log_p)
