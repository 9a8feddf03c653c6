"""The polynomial rank test of some tables: its sums of squares, and their weights."""

import math

import numpy as np
from scipy import special

from ..._typing import Array
from ..contingency.margins import Margin
from ..contingency.tables import Tables
from .components import Components, measure_components
from .exact import exact_log_p
from .nested import DEGREES, TREND_WEIGHTS, WEIGHTS, log_overlap, weights_in_use
from .permutation import permutation_log_p
from .scores import LEAST_EFFECTIVE_ROWS, N_DEGREES, distance_weights
from .sides import Side
from .statistic import Statistic

#: A sum whose p-value over its weight is above this keeps the limiting law. The union
#: takes up to a fifth off a p-value, so that every level up to 0.1 is refined.
_GATE = 0.13
#: The weight of a numeric variable's bins, taken as categories. They see waves that are
#: too fine for the polynomials, and then have a p-value that needs little weight.
_BINS_WEIGHT = 0.02
#: The weight of a trend over classes that may be ordinal. It keeps 80% of the power of
#: an ordinal score, and costs true classes 0.1 in score.
_ORDINAL_WEIGHT = 0.2
#: Three classes have two degrees of freedom, and keep most of the power of one.
_LEAST_ORDINAL_CLASSES = 4
#: From this many rows per group, a change of spread of a half is about as easy to find
#: as a medium shift. In fewer, little but a shift can be found.
_ROWS_FOR_ANY_SHAPE = 64
#: The other tests always keep this fraction of their weight, at a cost of 1.3 in score.
_LEAST_BREADTH = 0.05


def breadth(rows_per_group: Array) -> Array:
    """Give the fraction of their weight that all tests but that of a shift keep."""
    return np.clip((rows_per_group / _ROWS_FOR_ANY_SHAPE) ** 1.5, _LEAST_BREADTH, 1)


def _side(margin: Margin) -> Side:
    return (
        Side.of_indicators(margin)
        if margin.categorical
        else Side.of_polynomials(margin)
    )


def _up_to(components: Components, degree: int) -> Statistic:
    first, second = (1.0 * (np.arange(n) < degree) for n in components.dof.shape[1:])
    return Statistic(components, first, second)


def _distance_statistic(components: Components) -> Statistic:
    """Weigh the squares as the distance covariance of the mid-ranks does."""
    first, second = (
        np.ones(side.dof.shape)
        if side.scores is None
        else distance_weights(side.margin.counts, side.scores)
        for side in (components.first, components.second)
    )
    return Statistic(components, first, second)


class PolynomialTest:
    """Test each table by several sums of squares, each with a weight.

    The p-value is the least of the sums' p-values over their weights. The first sums
    are nested, with the degrees up to 1, 2 and 4. Only those that could decide the
    result are refined by the saddlepoint approximation, which is the costly step.

    Parameters
    ----------
    tables : Tables
        The tables.
    sums : {"nested", "distance", "first"}
        All the sums; or just the one that is closest to the distance covariance; or
        just that of the first degree, which is a rank-sum or Spearman's test.
    may_be_ordinal : bool
        Whether the target's classes may be ordered as their bins are.
    """

    def __init__(self, tables: Tables, sums: str, may_be_ordinal: bool = False) -> None:
        self.tables = tables
        x = _side(tables.x)
        y = _side(tables.y)
        self.components = measure_components(tables, x, y)
        n_bins = np.array([tables.x.n_bins, tables.y.n_bins])
        is_grouped = (n_bins == 2) | [[x.scores is None], [y.scores is None]]
        self.breadth = breadth(
            tables.n_rows / (n_bins * is_grouped).max(axis=0).clip(1)
        )
        #: Whether the table is 2 x 2, so that one exact test says all there is to say.
        self.is_complete = (n_bins == 2).all(axis=0) & (tables.stratum_sizes is None)
        self._statistics: list[Statistic] = []
        self._weights: list[Array] = []
        self._n_nested = len(DEGREES) if sums == "nested" else 1
        if sums == "nested":
            self._add_nested()
            self._add_bins(x, y)
        elif sums == "distance":
            self._add(_distance_statistic(self.components), np.ones(len(tables.n_rows)))
        else:
            self._add(_up_to(self.components, 1), np.ones(len(tables.n_rows)))
        if may_be_ordinal and y.scores is None:
            self._add_ordinal(x)
        self._look()

    def _add(self, statistic: Statistic, weight: Array) -> None:
        """Add a sum, whose weight the others give up in proportion."""
        weight = weight * (statistic.mean > 1e-6)
        self._weights = [own * (1 - weight) for own in self._weights] + [weight]
        self._statistics.append(statistic)

    def _add_nested(self) -> None:
        self._statistics = [_up_to(self.components, degree) for degree in DEGREES]
        dof = np.array([statistic.mean for statistic in self._statistics])
        usual = WEIGHTS if self.tables.stratum_sizes is None else TREND_WEIGHTS
        self._weights = list(weights_in_use(dof, usual[:, None] * self.breadth))
        self._weights[0] = self._weights[0] * (dof[0] > 1e-6)

    def _add_bins(self, x: Side, y: Side) -> None:
        """Add each numeric side's bins against the other's first degree."""
        # The polynomials span any function of up to N_DEGREES + 1 bins.
        sides = x, y
        # Nor can a wave be seen in strata of a few rows.
        sizes = self.tables.stratum_sizes
        rows_per_stratum = np.inf
        if sizes is not None:
            rows_per_stratum = np.einsum("cs,cs->c", sizes, sizes) / self.tables.n_rows
        is_fine = [
            (side.margin.n_bins > N_DEGREES + 1)
            & (side.scores is not None)
            & (rows_per_stratum > N_DEGREES + 1)
            for side in sides
        ]
        for index in np.flatnonzero(np.any(is_fine, axis=1)):
            own = [side.first_degree() for side in sides]
            own[index] = Side.of_indicators(sides[index].margin)
            statistic = _up_to(measure_components(self.tables, *own), 1)
            weight = _BINS_WEIGHT * self.breadth * is_fine[index]
            weight *= statistic.mean > 1e-6
            # Taken from the first sum alone, so that x and y are treated alike.
            weight *= self._weights[0] > 0
            self._weights[0] = self._weights[0] - weight
            self._weights.append(weight)
            self._statistics.append(statistic)

    def _add_ordinal(self, x: Side) -> None:
        margin = self.tables.y
        has_enough = margin.n_bins >= _LEAST_ORDINAL_CLASSES
        # As for a polynomial, a trend that rests on a few rows would only take weight.
        n_outside_mode = self.tables.n_rows - x.margin.counts.max(axis=1)
        has_enough &= n_outside_mode >= LEAST_EFFECTIVE_ROWS
        if has_enough.any():
            y = Side.of_polynomials(margin).first_degree()
            components = measure_components(self.tables, x.first_degree(), y)
            # Classes of a few rows each are seldom a score, and need all their weight.
            weight = _ORDINAL_WEIGHT * breadth(4 * self.tables.n_rows / margin.n_bins)
            self._add(_up_to(components, 1), weight * has_enough)

    def _look(self) -> None:
        """Find each sum's p-value by the quick laws, or exactly where that is quick."""
        shape = len(self._statistics), len(self.tables.n_rows)
        self._log_p = np.zeros(shape)
        self._is_rough = np.zeros(shape, bool)
        for index, statistic in enumerate(self._statistics):
            weights = self._weights[index]
            if not weights.any():
                continue
            z = statistic.rough_z()
            is_large = z > -special.ndtri(_GATE * weights)
            # Any other sum has a p-value above its weight, which can't count.
            is_open = z > -special.ndtri(np.minimum(1, 2 * weights))
            if index == 0:
                is_open &= ~self._test_exactly(is_large | self.is_complete)
            small = np.flatnonzero(is_open & ~is_large)
            values = statistic.value[small]
            self._log_p[index, small] = statistic.limiting_log_p(values, small)
            large = np.flatnonzero(is_open & is_large)
            found = statistic.approximate(large)
            self._log_p[index, large], self._is_rough[index, large] = found

    def _test_exactly(self, wanted: Array) -> Array:
        """Test the first sum exactly where possible, and give the mask of that."""
        first_dof = self.components.dof[:, 0, 0]
        is_first_degree = self._statistics[0].mean <= first_dof * (1 + 1e-9)
        columns = np.flatnonzero(wanted & is_first_degree)
        log_p = exact_log_p(self.components, columns)
        is_exact = np.zeros(len(wanted), bool)
        is_exact[columns] = ~np.isnan(log_p)
        self._log_p[0, is_exact] = log_p[~np.isnan(log_p)]
        return is_exact

    @property
    def least_rough_log_p(self) -> Array:
        """The least log p of any sum, unweighted and unrefined, which errs low."""
        return self._log_p.min(axis=0)

    def log_p(self, to_beat: Array) -> Array:
        """Give the log p-value.

        Where the result can't be below the log p ``to_beat``, it may be given as 0.
        """
        weights = np.array(self._weights)
        log_weights = np.log(weights.clip(1e-300))
        weighted = self._log_p - log_weights
        is_rough = self._is_rough.copy()
        columns = np.arange(weights.shape[1])
        # Refining raises a p-value, so the best sum is refined until it stays the best.
        # In pairs it can lower the first sum's, which is therefore refined in any case.
        for step in range(len(weights) + 1):
            best = weighted.argmin(axis=0)
            if step == 0 and self.tables.stratum_sizes is not None:
                best[:] = 0
            is_open = is_rough[best, columns]
            is_open &= weighted[best, columns] < to_beat + math.log(2)
            for index in np.unique(best[is_open]):
                own = np.flatnonzero(is_open & (best == index))
                rough = self._log_p[index, own]
                refined = permutation_log_p(self._statistics[index], own, rough)
                weighted[index, own] = refined - log_weights[index, own]
                is_rough[index, own] = False
        best = weighted.argmin(axis=0)
        log_p = np.where(is_rough[best, columns], 0, weighted[best, columns])
        if self._n_nested > 1:
            nested = slice(self._n_nested)
            dof = np.array([statistic.mean for statistic in self._statistics[nested]])
            total = weights[nested].sum(axis=0).clip(1e-300)
            in_use = weights[nested] * (weights[0] > 0) / total
            overlap = log_overlap(log_p.clip(max=0), dof, in_use)
            # Only the nested sums overlap, and they have this much of the weight.
            log_p += np.log1p(total * np.expm1(overlap))
        return np.minimum(0, log_p)
