"""How much of a residual each column explains, and whether chance would."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from .codes import GAP, N_STEPS, Columns
from .kernels import N_SCORES, project
from .strata import Strata
from .trends import Trends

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
    """Each ordered column's scores, turned so that they are uncorrelated in strata."""

    def __init__(self, columns: Columns, strata: Strata) -> None:
        self._columns, self._strata, n_columns = columns, strata, len(columns)
        #: From ``SCORES`` to each column's own, whose variances sum to 1.
        self.bases = np.zeros((n_columns, N_SCORES, N_SCORES))
        self._variances = np.zeros((n_columns, N_SCORES))
        self._means = np.zeros((n_columns, N_SCORES))
        #: The mean of each column's chi-square against noise; 0 if it can't vary.
        self.freedom = np.zeros(n_columns)
        # Sums of squared leverages, of the first score and of all.
        self._leverages = np.zeros((2, n_columns))
        self._weights = 1 / np.maximum(np.concatenate(columns.counts), 1)
        self._weight_starts = np.r_[0, np.cumsum(columns.packed.n_levels)]
        self.trends = Trends(n_columns)
        for j in np.flatnonzero(columns.n_filled > 1).tolist():
            (self._weigh_levels if columns.categorical[j] else self._orthogonalise)(j)

    def _weigh_levels(self, j: int) -> None:
        columns, counts = self._columns, self._columns.counts[j]
        freedom = columns.n_filled[j] - 1.0
        if len(self._strata) > 1:
            freedom = self._strata.freedom(columns.codes(j))
        if freedom > _NEGLIGIBLE:
            # No direction has more variance than 1, nor than all of them together.
            largest = min(freedom, 1)
            self._weights[slice(*self._weight_starts[j : j + 2])] /= largest
            self.freedom[j] = freedom / largest
            leverages = 1 / np.maximum(counts, 1) - 1 / columns.n_rows
            self._leverages[:, j] = counts @ leverages**2

    def _orthogonalise(self, j: int) -> None:
        n_rows, counts = self._columns.n_rows, self._columns.counts[j]
        self._means[j] = counts @ SCORES / n_rows
        centred = SCORES - self._means[j]
        least = _NEGLIGIBLE * (counts @ np.square(centred)).sum() / n_rows
        if len(self._strata) > 1:
            centred = self._strata.centre(centred.take(self._columns.codes(j), axis=0))
            counts = np.ones(n_rows)
        variances, basis = np.linalg.eigh(centred.T * counts @ centred / n_rows)
        self.freedom[j] = rank = (variances > least).sum()
        if not rank:
            return
        variances, basis = variances[::-1][:rank], basis[:, ::-1][:, :rank]
        self.bases[j, :, :rank] = basis / np.sqrt(variances.sum())
        self._variances[j, :rank] = variances / variances.sum()
        leverages = np.cumsum(np.square(centred @ basis) / variances, axis=1) / n_rows
        self._leverages[:, j] = counts @ leverages[:, [0, -1]] ** 2

    def add(self, column: int) -> None:
        """From now on, judge trends by what they add to this ordered column's."""
        if not self.freedom[column]:
            return
        trend = self._strata.centre(self.table(column)[self._columns.codes(column), :1])
        products = self._standardised(self._project_all(trend))[:, 0, 0]
        self.trends.add(column, products / np.linalg.norm(trend))

    def table(self, column: int) -> Array:
        """An ordered column's centred scores, for each code."""
        basis = self.bases[column, :, : int(self.freedom[column])]
        return (SCORES - self._means[column]) @ basis

    def products(self, columns: Array, residual: Array) -> Array:
        """Columns by the residual's columns by scores. The residual is centred."""
        turned = self._project(columns, residual) @ self.bases[columns]
        return turned.transpose(0, 2, 1)[self._variances[columns] > 0]

    def _project(self, columns: Array, residual: Array) -> Array:
        packed, residual = self._columns.packed, np.ascontiguousarray(residual.T)
        scores, weights = SCORES.T.copy(), (self._weights, self._weight_starts)

        def project_part(part: Array) -> Array:
            sums = np.empty(packed.n_levels.max())
            out = np.zeros((len(part), len(residual), N_SCORES))
            project(packed, part, residual, scores, *weights, sums, out)
            return out

        return self._columns.map(project_part, columns)

    def _project_all(self, residual: Array) -> Array:
        return self._project(np.arange(len(self._columns)), residual)

    def _standardised(self, projected: Array) -> Array:
        """Products with each column's own scores, scaled to a length of 1."""
        lengths = np.sqrt(self._columns.n_rows * self._variances)[:, None]
        return projected @ self.bases / np.where(lengths > 0, lengths, np.inf)

    def new_trends(self, residual: Array) -> Array:
        """The products of a residual's columns with the new part of each trend."""
        products = self._standardised(self._project_all(residual))
        return self.trends.partial(products[:, :, 0])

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

        projected = self._project_all(white)
        products = self._standardised(projected)
        products[:, :, 0] = self.trends.partial(products[:, :, 0])
        squares = np.square(products)
        smooth = (squares * self._variances[:, None]).sum(axis=2) @ shares
        squares[categorical, :, 0] = projected[categorical, :, 0]
        excess = squares.sum(axis=2) @ shares - self.freedom
        smooth[categorical] = np.maximum(excess[categorical] + 1, 0)

        # Rare values against a long-tailed residual vary more than a chi-square.
        lengths = np.square(white).sum(axis=1)
        kurtosis = np.mean(lengths**2) / lengths.mean() ** 2 * width**2
        extra = 2 * self._leverages * max(0, kurtosis - width * (width + 2))
        first = np.where(categorical, self.freedom, 1)
        of_trend = chance(squares[:, :, 0].sum(axis=1), first * width, extra[0])
        of_shape = chance(squares.sum(axis=(1, 2)), self.freedom * width, extra[1])
        return Explained(smooth, excess, 2 * np.minimum(of_trend, of_shape))
