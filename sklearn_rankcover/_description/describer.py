"""Describe ranked columns against one output of the target."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.basis import covariate_basis
from .._design.cox import martingale_residuals
from .._design.design import Design
from .._design.projection import Projection
from .._inputs.table import batches
from .._inputs.target import Output
from .._parts import choice
from .._parts.contingency.bins import Bins, bin_categories, bin_ranks
from .._parts.residual.effects import Effects
from .._parts.residual.features import take_columns
from .._parts.variables import Features, Target
from .._ranks.kernels import Ranked
from .._typing import Array
from .effects import StratifiedEffects, ordered_levels
from .information import (
    LOG_SIGNIFICANT,
    conditional_information,
    least_information,
    marginal_information,
    smooth_information,
    without_balance,
)
from .shape import Correlations, Shape, Side, given_side, side
from .tables import Adjustment, association, whole_table

#: What is said of a column. ``trend`` is -1, 0 or 1, and ``relation`` a ``Relation``.
#: ``correlation`` may be NaN, and ``highest``, the code of a class, may be -1.
DESCRIPTION = np.dtype(
    [
        ("information", np.float64),
        ("correlation", np.float64),
        ("highest", np.int64),
        ("trend", np.int8),
        ("relation", np.int8),
    ]
)

#: A trend is named if it would pass a two-sided test at 1%.
_CLEAR_TREND = special.ndtri(0.995)
#: The bins of a continuous target.
_TARGET_BINS = 24
#: Beyond so many classes or categories, the rarest are taken together.
_MOST_CATEGORIES = 32

#: A block of sparse columns can be very wide, so it is described in batches: of this
#: many sums of ranks, and of this many tables.
_SUMS_AT_ONCE = 2**17
_TABLES_AT_ONCE = 256


def undescribed(n_columns: int) -> Array:
    """Return the ``DESCRIPTION`` of columns about which nothing can be said."""
    described = np.zeros(n_columns, DESCRIPTION)
    described["correlation"] = np.nan
    described["highest"] = -1
    return described


def _frequent_classes(values: Array) -> Array:
    """Label the classes from 0 by falling size, with one label for all the rarest."""
    _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    places = np.argsort(np.argsort(-sizes, kind="stable"))
    return places.clip(max=_MOST_CATEGORIES - 1)[codes]


class _Correlated(NamedTuple):
    """The tables of some columns, and their correlations with the target."""

    table: Array
    marginal: Correlations
    partial: Correlations
    #: How many times more variance the design leaves than it would by chance, or 1.
    balance: Array


class _BinnedTarget:
    """The bins of a target: ordered, unordered, or each with a given value."""

    def __init__(
        self,
        labels: Array,
        projection: Projection | None,
        is_ordered: bool,
        values: Array | None = None,
    ) -> None:
        self._labels = labels.astype(np.int32)
        self._is_ordered = is_ordered
        self._values = None
        if values is not None:
            self._values = np.bincount(labels, values) / np.bincount(labels)
        self._adjustment = Adjustment(labels, projection) if projection else None

    def _side(self, counts: Array) -> Side:
        if self._values is None:
            return side(counts, self._is_ordered)
        return given_side(counts, self._values)

    def correlate(self, x: Ranked, bins: Bins, is_numeric: bool) -> _Correlated:
        """Tabulate binned columns, and correlate them before and after adjusting."""
        table = whole_table(x, bins, self._labels)
        plain = association(table, table, n_parameters=1)
        sides = side(plain.x_counts, is_numeric), self._side(plain.y_counts)
        marginal = Correlations(plain, *sides)
        if self._adjustment is None:
            return _Correlated(table, marginal, marginal, np.ones(len(table)))
        left = self._adjustment.association(x, bins, table)
        u, v = Correlations(left, *sides).strongest_scores()
        x_left = self._adjustment.left_of_features(
            x, bins, u / np.sqrt(plain.x_counts.clip(1))
        )
        y_left = self._adjustment.left_of_target(v / np.sqrt(plain.y_counts.clip(1)))
        residuals = left.residuals / np.sqrt(x_left * y_left)[:, None, None]
        partial = Correlations(left._replace(residuals=residuals), *sides)
        balance = np.maximum(x_left, y_left) / self._adjustment.left_by_chance
        return _Correlated(table, marginal, partial, balance.clip(1))


def _bin_target(output: Output, projection: Projection | None) -> _BinnedTarget:
    """Bin a target as it is tested. Survival is measured by its log-rank scores."""
    if output.events is not None:
        no_terms = np.empty((len(output.values), 0))
        scores = -martingale_residuals(output.values, output.events, no_terms)
        labels = ordered_levels(Output(scores, "continuous"), _TARGET_BINS)
        return _BinnedTarget(labels, projection, is_ordered=False, values=scores)
    if output.direction:
        labels = ordered_levels(output, _TARGET_BINS)
        return _BinnedTarget(labels, projection, is_ordered=True)
    return _BinnedTarget(_frequent_classes(output.values), projection, is_ordered=False)


class Describer:
    """Says how columns are related to one output. It can be pickled.

    Parameters
    ----------
    output : Output
        The target, in the rows in which the columns are ranked.
    design : Design
        The design, in the same rows.
    effects : Effects, StratifiedEffects or None
        Gives the correlation and the highest class of numeric columns.
    unadjusted : Target or None
        The ranked output without the design, for the Bayes factor. None means that the
        findings hold that already, or that there is none, as for survival.
    """

    def __init__(
        self,
        output: Output,
        design: Design,
        effects: Effects | StratifiedEffects | None,
        unadjusted: Target | None,
    ) -> None:
        n_rows = len(output.values)
        self._output = output
        self._effects = effects
        self._unadjusted = unadjusted
        self._n_subjects = 0 if design.subjects is None else design.subjects.max() + 1
        self._is_exchangeable = not (
            self._n_subjects or design.covariates or output.kind == "survival"
        )
        projection = None
        if design.strata is not None or design.covariates:
            basis = covariate_basis(design.covariates, n_rows)
            projection = Projection(
                basis, np.ones(n_rows), design.stratum_codes(n_rows)
            )
        self._target = _bin_target(output, projection)
        #: Classes that were guessed from whole numbers, in the order of the numbers.
        self._numbers = None
        if output.numbers is not None:
            labels = ordered_levels(output, _TARGET_BINS)
            self._numbers = _BinnedTarget(labels, projection, is_ordered=True)

    def __call__(self, x: Features, found: Array) -> Array:
        """Return a ``DESCRIPTION`` of each column, given its ``FINDING``."""
        described = undescribed(len(found))
        if self._effects is not None:
            numeric = np.flatnonzero(x.testable & ~x.categorical)
            width = max(1, _SUMS_AT_ONCE // len(self._effects.units))
            for columns in batches(numeric, width):
                correlation, highest = self._effects(take_features(x, columns).ranked)
                described["correlation"][columns] = correlation
                described["highest"][columns] = highest
        is_significant = x.testable & (found["log_p"] <= LOG_SIGNIFICANT)
        for is_of_kind in ~x.categorical, x.categorical:
            wanted = np.flatnonzero(is_significant & is_of_kind)
            for columns in batches(wanted, _TABLES_AT_ONCE):
                correlation = described["correlation"][columns]
                with np.errstate(under="ignore"):
                    parts = self._describe(
                        take_features(x, columns), found[columns], correlation
                    )
                for name, values in parts.items():
                    described[name][columns] = values
        if self._output.is_nominal:
            # Of two labels without an order, the upper is the one in ``highest``.
            described["trend"] = np.abs(described["trend"])
            described["correlation"] = np.abs(described["correlation"])
        return described

    def _describe(
        self, x: Features, found: Array, correlation: Array
    ) -> dict[str, Array]:
        """Describe significant columns that are all numeric or all categorical."""
        ranked = x.ranked
        is_numeric = not x.categorical[0]
        if is_numeric:
            bins = bin_ranks(ranked)
        else:
            bins = bin_categories(ranked, _MOST_CATEGORIES)
        table, marginal, partial, balance = self._target.correlate(
            ranked, bins, is_numeric
        )
        by_bayes_factor = found["information"]
        if self._unadjusted is not None:
            by_bayes_factor = choice.information(x, x.testable, self._unadjusted)
        before = smooth_information(marginal.strengths)
        after = smooth_information(without_balance(partial.strengths, balance))
        information = marginal_information(by_bayes_factor, before, table)
        information = conditional_information(information, before, after, ranked.n_rows)
        at_least = least_information(found["log_p"], ranked.n_rows)
        information = np.max([information, found["information"], at_least], axis=0)
        shape = Shape(partial)
        parts = {
            "information": information,
            "relation": shape.relations(information),
        }
        if not is_numeric:
            return parts
        if self._numbers is not None:
            partial = self._numbers.correlate(ranked, bins, is_numeric).partial
            shape = Shape(partial)
        if self._numbers is not None or self._output.direction:
            parts["trend"] = (
                self._trend(partial, found, correlation) * shape.has_direction
            )
        return parts

    def _trend(self, partial: Correlations, found: Array, correlation: Array) -> Array:
        """Return the sign of each trend that is clear, and else 0."""
        if self._is_exchangeable:
            z = partial.matrix[:, 0, 0] * np.sqrt(partial.association.n_free)
        else:
            z = found["trend"] * (self._output.direction or 1)
            # The test of one row per subject gives no z.
            z = np.where(z, z, np.nan_to_num(correlation) * np.sqrt(self._n_subjects))
        return np.sign(z) * (np.abs(z) > _CLEAR_TREND)


def take_features(x: Features, columns: Array) -> Features:
    """Select some of the columns, given in rising order."""
    if len(columns) == len(x.categorical):
        return x
    return Features(take_columns(x.ranked, columns), x.categorical[columns])
