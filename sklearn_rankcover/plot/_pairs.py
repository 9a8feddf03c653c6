"""Draw one feature against a continuous or a class target."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator
from scipy import sparse, stats

from .._typing import Array
from ._axes import set_labels, set_scale
from ._panels import LINE, MAX_POINTS, PALE, PICKED, VERBATIM, marker_size, shorten
from ._variables import (
    Groups,
    Variable,
    best_groups,
    equal_bins,
    in_groups,
    keep_groups,
    sizes_of,
)

#: As many labels as stay legible across a panel, and down one that grows to fit them.
_MAX_CATEGORIES = 30
_MAX_CLASSES = 40
#: As many percentages as fit side by side in a panel.
_MAX_COLUMNS_OF_TEXT = 8


class Continuous(NamedTuple):
    """A continuous or ordinal target."""

    name: str
    variable: Variable

    def draw(self, ax: Axes, x: Variable, first_in_row: bool = True) -> None:
        """Draw the rows, and the target's quartiles in each group or range of ``x``."""
        rng = np.random.default_rng(0)
        bands = in_groups(self.variable)
        y = self.variable.values if bands is None else bands.codes
        # The quartiles of a few levels hardly move.
        middle: Any = np.median if bands is None else np.mean
        ys = _place(ax.yaxis, self.variable, bands, rng)
        groups = in_groups(x)
        if groups is not None and x.kind == "category":
            groups = by_effect(groups, y, _MAX_CATEGORIES, middle)
        xs = _place(ax.xaxis, x, groups, rng)
        scatter(ax, xs, ys, bands if groups is None else groups)
        parts = _ranges(x.values) if groups is None else _rows_of(groups)
        middles = [middle(y[rows]) for rows in parts]
        quartiles = np.array([np.quantile(y[rows], [0.25, 0.75]) for rows in parts])
        if groups is None:
            # No median: on a ring or a cross it would leap from branch to branch.
            centres = [np.median(x.values[rows]) for rows in parts]
            ax.plot(centres, middles if bands else quartiles, color=LINE, linewidth=1)
        else:
            ax.plot(middles, "o", color=LINE, ms=4)
            if bands is None:
                ax.vlines(range(len(parts)), quartiles[:, 0], quartiles[:, 1], LINE)
        if first_in_row:
            ax.set_ylabel(self.name, **VERBATIM)


class Classes(NamedTuple):
    """A class target. Classes that are too many to label are pooled."""

    name: str
    groups: Groups

    @classmethod
    def of(cls, name: str, variable: Variable) -> "Classes":
        """Order the classes. Of two, the last is the one whose fraction is drawn."""
        groups = in_groups(variable)
        assert groups is not None
        sizes = sizes_of(groups)
        kept = best_groups(sizes, _MAX_CLASSES)
        if len(sizes) == 2 and groups.labels[1].lower() not in ("1", "true", "yes"):
            kept = np.argsort(-sizes, kind="stable")
        return cls(name, keep_groups(groups, kept))

    def draw(self, ax: Axes, x: Variable, first_in_row: bool = True) -> None:
        """Draw the classes' fractions or rows. Only a row's first panel names them."""
        groups = in_groups(x)
        labels = self.groups.labels
        if len(labels) == 2:
            self._draw_fraction(ax, x, groups, first_in_row)
            title = f"fraction with {shorten(self.name, 16)} = {shorten(labels[1], 24)}"
            title = title if len(title) < 31 else title.replace(" = ", " =\n", 1)
        else:
            if groups is None:
                self._draw_strips(ax, x)
            else:
                self._draw_table(ax, groups, x.kind == "category")
            self.label(ax, first_in_row)
            title = self.name
        if first_in_row:
            ax.set_ylabel(title, **VERBATIM)

    def label(self, ax: Axes, named: bool) -> None:
        """Give each class a line of the panel: from the top, unless there are two."""
        set_labels(ax.yaxis, self.groups.labels)
        ax.set_ylim(-0.5, len(self.groups.labels) - 0.5)
        ax.yaxis.set_inverted(len(self.groups.labels) > 2)
        ax.tick_params(labelleft=named)

    def _draw_strips(self, ax: Axes, x: Variable) -> None:
        rng = np.random.default_rng(0)
        set_scale(ax.xaxis, x)
        scatter(ax, x.values, _jitter(self.groups.codes, rng), self.groups)
        for line, rows in enumerate(_rows_of(self.groups)):
            if len(values := x.values[rows][~np.isnan(x.values[rows])]):
                quartiles = np.quantile(values, [0.25, 0.5, 0.75])
                ax.plot(quartiles, [line] * 3, "o-", color=LINE, ms=4, markevery=[1])

    def _count(self, groups: Groups) -> Array:
        """Return the contingency table, of shape (n_classes, n_groups)."""
        rows = ~np.isnan(groups.codes)
        cells = self.groups.codes[rows].astype(int), groups.codes[rows].astype(int)
        shape = len(self.groups.labels), len(groups.labels)
        return sparse.coo_array((np.ones(rows.sum()), cells), shape).toarray()

    def _draw_table(self, ax: Axes, groups: Groups, unordered: bool) -> None:
        if unordered:
            counts = self._count(groups)
            expected = stats.contingency.expected_freq(counts)
            excess = (counts - expected) / np.sqrt(expected + 1)
            kept = best_groups((excess**2).sum(axis=0), _MAX_CATEGORIES)
            # By the class that each favours, which draws a diagonal.
            keys = -(counts / counts.sum(axis=0)).max(axis=0), excess.argmax(axis=0)
            groups = keep_groups(groups, kept[np.lexsort([k[kept] for k in keys])])
        counts = self._count(groups)
        fractions = counts / counts.sum(axis=0)
        ax.imshow(fractions, "Blues", PowerNorm(0.6, 0, 1), aspect="auto")
        set_labels(ax.xaxis, groups.labels)
        if len(groups.labels) > _MAX_COLUMNS_OF_TEXT:
            return
        style: dict[str, Any] = {"ha": "center", "va": "center", "size": "x-small"}
        for line, column in np.argwhere(fractions >= 0.005):
            colour = (
                "white" if (fraction := fractions[line, column]) > 0.45 else "black"
            )
            ax.text(column, line, f"{fraction:.0%}", color=colour, **style)
        top = ax.secondary_xaxis("top")
        sizes = [f"{size:.0f}" for size in counts.sum(axis=0)]
        top.set_ticks(range(len(sizes)), [f"n={sizes[0]}", *sizes[1:]])
        top.tick_params(length=0, pad=1, labelsize="x-small", labelcolor="0.4")

    def _draw_fraction(
        self, ax: Axes, x: Variable, groups: Groups | None, named: bool
    ) -> None:
        y = self.groups.codes
        if groups is not None and x.kind == "category":
            groups = by_effect(groups, y, _MAX_CATEGORIES)
        parts = _ranges(x.values) if groups is None else _rows_of(groups)
        fractions = np.array([y[rows].mean() for rows in parts])
        low, high = _wilson_interval(fractions, np.array([len(rows) for rows in parts]))
        # The fractions of a rare class would lie flat on the axis.
        limit = 1.5 * max(fractions.max(initial=0), y.mean())
        locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10])
        ticks = np.array(locator.tick_values(0, limit if limit < 0.5 else 1))
        top = ticks[-1]
        labels = [f"{100 * tick:.3g}%" for tick in ticks]
        if groups is None:
            rng = np.random.default_rng(0)
            lines = np.array([-0.13, 1.13]) * top
            ys = lines[y.astype(int)] + rng.uniform(-0.06, 0.06, len(y)) * top
            set_scale(ax.xaxis, x)
            scatter(ax, x.values, ys, self.groups)
            centres = [np.median(x.values[rows]) for rows in parts]
            ax.fill_between(
                centres, low, high.clip(0, top), color=LINE, alpha=0.2, lw=0
            )
            ax.plot(centres, fractions, color=LINE)
            if named:
                ticks = np.r_[ticks, lines]
                labels += self.groups.labels
            limits = -0.23 * top, 1.23 * top
        else:
            ax.bar(range(len(parts)), fractions, color=PALE)
            ax.vlines(range(len(parts)), low, high, PICKED)
            ax.plot(fractions, "o", color=PICKED, ms=4, clip_on=False)
            set_labels(ax.xaxis, groups.labels)
            limits = 0, top
        ax.axhline(y.mean(), color="0.5", linestyle=":", linewidth=1)
        set_labels(ax.yaxis, labels, ticks)
        ax.set_ylim(*limits)


def by_effect(groups: Groups, y: Array, limit: int, middle: Any = np.mean) -> Groups:
    """Sort categories by their mean of ``y``, or by another ``middle``.

    Beyond ``limit`` categories, those that differ most are kept and the rest pooled.
    """
    ranks = stats.rankdata(y)
    excess = sizes_of(groups, ranks - ranks[~np.isnan(groups.codes)].mean())
    kept = best_groups(excess**2 / sizes_of(groups), limit)
    middles = [middle(y[groups.codes == code]) for code in kept]
    return keep_groups(groups, kept[np.argsort(middles, kind="stable")])


def _wilson_interval(fractions: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the 95% score interval of each proportion (Wilson, 1927)."""
    weight = stats.norm.ppf(0.975) ** 2 / sizes
    centre = (fractions + weight / 2) / (1 + weight)
    spread = np.sqrt(weight * fractions * (1 - fractions) + weight**2 / 4)
    half_width = spread / (1 + weight)
    return centre - half_width, centre + half_width


def _rows_of(groups: Groups) -> list[Array]:
    return [np.flatnonzero(groups.codes == i) for i in range(len(groups.labels))]


def _ranges(values: Array) -> list[Array]:
    """Split the rows into ranges of equal count, about sqrt(n) / 2 of them."""
    rows = np.flatnonzero(~np.isnan(values))
    bins = equal_bins(values[rows], min(max(math.isqrt(len(rows)) // 2, 2), 30))
    return [rows[bins == i] for i in np.unique(bins)]


def _jitter(codes: Array, rng: np.random.Generator) -> Array:
    return codes + rng.uniform(-0.3, 0.3, len(codes))


def _place(
    axis: Axis, variable: Variable, groups: Groups | None, rng: np.random.Generator
) -> Array:
    """Set up an axis and return each row's coordinate, jittered within groups."""
    if groups is None:
        set_scale(axis, variable)
        return variable.values
    set_labels(axis, groups.labels)
    return _jitter(groups.codes, rng)


def scatter(ax: Axes, xs: Array, ys: Array, groups: Groups | None) -> None:
    """Draw the rows. If they are too many, thin the large groups and not the small."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(xs + ys)))
    if groups is not None and len(rows) > MAX_POINTS:
        parts = _rows_of(groups._replace(codes=groups.codes[rows]))
        rows = rows[np.concatenate([p[: MAX_POINTS // len(parts)] for p in parts])]
    rows = rows[:MAX_POINTS]
    ax.scatter(xs[rows], ys[rows], marker_size(len(rows)), PICKED, alpha=0.5, lw=0)
