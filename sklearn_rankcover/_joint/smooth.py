"""How much of a residual each column explains, and whether chance would."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from .codes import GAP, N_STEPS, Columns
from .kernels import N_SCORES, project

#: Directions with less than this share of the largest variance are rounding error.
_NEGLIGIBLE = 1e-9


def _score_table() -> Array:
    """Cosines of the rank, smaller as they get rougher, and an indicator of gaps."""
    degrees, table = np.arange(1, N_SCORES), np.zeros((GAP + 1, N_SCORES))
    shares = (np.arange(N_STEPS) + 0.5) / N_STEPS
    table[:GAP, :-1] = np.cos(np.pi * np.outer(shares, degrees)) / degrees
    table[GAP, -1] = 1
    return table


SCORES = _score_table()


class Explained(NamedTuple):
    """For each column. Sums of squares are in units of the residual's variance."""

    #: The sum of squares with rough shapes discounted. By chance it is about 1.
    smooth: Array
    #: The sum of squares in any shape, beyond what chance gives.
    excess: Array
    pvalues: Array


def chance(statistic: Array, freedom: Array, extra_variance: Array) -> Array:
    """The tail of a chi-square, scaled to have more variance (Satterthwaite, 1946)."""
    freedom = np.maximum(freedom, 1)
    scale = 1 + extra_variance / (2 * freedom)
    return special.chdtrc(freedom / scale, statistic / scale)


class Smooth:
    """Each ordered column's scores, turned so that they are uncorrelated."""

    def __init__(self, columns: Columns) -> None:
        self._columns, n_columns = columns, len(columns)
        #: From ``SCORES`` to each column's own, whose variances sum to 1.
        self.bases = np.zeros((n_columns, N_SCORES, N_SCORES))
        self._variances = np.zeros((n_columns, N_SCORES))
        self._means = np.zeros((n_columns, N_SCORES))
        self._freedom = columns.n_filled - 1
        # Sums of squared leverages, of the first score and of all.
        self._leverages = np.zeros((2, n_columns))
        for j, counts in enumerate(columns.counts):
            if columns.categorical[j]:
                leverages = 1 / np.maximum(counts, 1) - 1 / columns.n_rows
                self._leverages[:, j] = counts @ leverages**2
            elif columns.n_filled[j] > 1:
                self._orthogonalise(j, counts)
        self._weights = 1 / np.maximum(np.concatenate(columns.counts), 1)
        self._weight_starts = np.r_[0, np.cumsum(columns.packed.n_levels)]

    def _orthogonalise(self, j: int, counts: Array) -> None:
        n_rows = self._columns.n_rows
        self._means[j] = counts @ SCORES / n_rows
        centred = SCORES - self._means[j]
        variances, basis = np.linalg.eigh(centred.T * counts @ centred / n_rows)
        self._freedom[j] = rank = (variances > _NEGLIGIBLE * variances[-1]).sum()
        variances, basis = variances[::-1][:rank], basis[:, ::-1][:, :rank]
        self.bases[j, :, :rank] = basis / np.sqrt(variances.sum())
        self._variances[j, :rank] = variances / variances.sum()
        leverages = np.cumsum(np.square(centred @ basis) / variances, axis=1) / n_rows
        self._leverages[:, j] = counts @ leverages[:, [0, -1]] ** 2

    def table(self, column: int) -> Array:
        """An ordered column's centred scores, for each code."""
        basis = self.bases[column, :, : self._freedom[column]]
        return (SCORES - self._means[column]) @ basis

    def products(self, columns: Array, residual: Array) -> Array:
        """Columns by the residual's columns by scores. The residual is centred."""
        turned = self._project(columns, residual) @ self.bases[columns]
        return turned.transpose(0, 2, 1)[self._variances[columns] > 0]

    def _project(self, columns: Array, residual: Array) -> Array:
        packed, residual = self._columns.packed, np.ascontiguousarray(residual)
        weights = self._weights, self._weight_starts

        def project_part(part: Array) -> Array:
            sums = np.zeros((packed.n_levels.max(), residual.shape[1]))
            out = np.zeros((len(part), residual.shape[1], N_SCORES))
            project(packed, part, residual, SCORES, *weights, sums, out)
            return out

        return self._columns.map(project_part, columns)

    def explain(self, residual: Array, n_free: float) -> Explained:
        """Measure every column against a residual with ``n_free`` rows' freedom."""
        columns, categorical = self._columns, self._columns.categorical
        variances, axes = np.linalg.eigh(residual.T @ residual / n_free)
        kept = variances > _NEGLIGIBLE * max(variances[-1], 1e-3)
        if not kept.any():
            nothing = np.zeros(len(columns))
            return Explained(nothing, nothing, nothing + 1)
        white = residual @ (axes[:, kept] / np.sqrt(variances[kept]))
        shares, width = variances[kept] / variances[kept].sum(), kept.sum()

        projected = self._project(np.arange(len(columns)), white)
        squares = np.square(projected @ self.bases) / columns.n_rows
        smooth = squares.sum(axis=2) @ shares
        squares /= np.where(self._variances > 0, self._variances, 1)[:, None]
        squares[categorical, :, 0] = projected[categorical, :, 0]
        excess = squares.sum(axis=2) @ shares - self._freedom
        smooth[categorical] = np.maximum(excess[categorical] + 1, 0)

        # Rare values against a long-tailed residual vary more than a chi-square.
        lengths = np.square(white).sum(axis=1)
        kurtosis = np.mean(lengths**2) / lengths.mean() ** 2 * width**2
        extra = 2 * self._leverages * max(0, kurtosis - width * (width + 2))
        first = np.where(categorical, self._freedom, 1)
        of_trend = chance(squares[:, :, 0].sum(axis=1), first * width, extra[0])
        of_shape = chance(squares.sum(axis=(1, 2)), self._freedom * width, extra[1])
        return Explained(smooth, excess, 2 * np.minimum(of_trend, of_shape))
