"""Scales and ticks that stay readable in a small panel."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import (
    FuncFormatter,
    Locator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)

from .._typing import Array
from ._panels import VERBATIM, format_number, shorten
from ._variables import Variable, in_groups

#: The letters of small type that fit side by side under a panel.
_LETTERS_ACROSS = 36
#: The width of a digit and the height of a line, in points, at the default font size.
_LETTER_POINTS = 6.5
_LINE_POINTS = 16


class _RoundLogTicks(Locator):
    """Ticks at as many of 1, 2, 5, 10, ... as fit, and at 0 on a symlog scale."""

    def __init__(self, linear_up_to: float) -> None:
        self._linear_up_to = linear_up_to

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        start = self._linear_up_to / 2 or low
        powers = range(math.floor(math.log10(start)), math.ceil(math.log10(high)) + 1)
        decades = 10.0 ** np.array(powers)
        is_x = isinstance(axis, XAxis)
        choices = [np.outer(decades, steps).ravel() for steps in ([1, 2, 5], [1, 3])]
        for choice in choices + [decades[::step] for step in range(1, len(decades))]:
            ticks = choice[(choice >= max(start, low)) & (choice <= high)]
            ticks = np.r_[0, ticks] if self._linear_up_to else ticks
            places = axis.get_transform().transform(np.r_[low, ticks, high])
            size = axis.axes.bbox.size[0 if is_x else 1] * 72 / axis.figure.dpi
            points = np.diff(places[1:-1]) / (places[-1] - places[0]) * size
            letters = np.array([len(format_number(tick)) for tick in ticks])
            needed = _LETTER_POINTS * letters[1:] + 4 if is_x else _LINE_POINTS
            if (points > needed).all():
                break
        return ticks


def set_log_scale(axis: Axis, linear_up_to: float = 0) -> None:
    """Set a log scale with plain ticks, or a symlog scale if ``linear_up_to`` > 0."""
    ax = axis.axes
    set_axis_scale = ax.set_xscale if isinstance(axis, XAxis) else ax.set_yscale
    if linear_up_to:
        set_axis_scale("symlog", linthresh=linear_up_to, linscale=0.6)
    else:
        set_axis_scale("log")
    axis.set_major_locator(_RoundLogTicks(linear_up_to))
    axis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
    axis.set_minor_locator(NullLocator())


def set_number_ticks(axis: Axis, largest: float, integer: bool = False) -> None:
    """Set round ticks, and fewer of them where their labels are long."""
    n_bins = 4 if isinstance(axis, XAxis) and not 0.1 < largest < 1e4 else 6
    axis.set_major_locator(MaxNLocator(n_bins, steps=[1, 2, 5, 10], integer=integer))
    axis.set_major_formatter(formatter := ScalarFormatter())
    formatter.set_powerlimits((-3, 6))


def _has_long_tail(values: Array) -> bool:
    """Return whether three rows in four would lie in a tenth of a linear axis."""
    low, bulk, high = np.quantile(values, [0, 0.75, 1])
    return 0 <= low < bulk and 10 * (bulk - low) < high - low and high > 30 * low


def is_clumped(variable: Variable) -> bool:
    """Return whether no scale would spread the rows, as when -999 means missing."""
    values = variable.values[~np.isnan(variable.values)]
    if variable.kind != "number" or not len(values) or in_groups(variable):
        return False
    # Nine rows in ten lie in a tenth of the axis, in one stretch or in several.
    fullest = np.sort(np.histogram(values - values.min(), 40)[0])[-4:]
    return fullest.sum() > 0.9 * len(values) and not _has_long_tail(values)


def set_scale(axis: Axis, variable: Variable) -> None:
    """Set the scale and ticks for a variable that is drawn at its own values."""
    values = variable.values[~np.isnan(variable.values)]
    if not len(values):
        axis.set_ticks([])
    elif variable.kind == "date":
        axis.set_major_locator(locator := AutoDateLocator("UTC", 2, 6))
        axis.set_major_formatter(ConciseDateFormatter(locator, "UTC"))
    elif variable.kind == "order":
        ticks = np.unique(np.linspace(0, values.max(), 4).round())
        set_labels(axis, [variable.text(tick) for tick in ticks], ticks)
    elif variable.kind == "duration":
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: variable.text(value)))
    elif _has_long_tail(values):
        small = np.quantile(values[values > 0], 0.05)
        set_log_scale(axis, 0 if values.min() else 10 ** math.ceil(math.log10(small)))
    else:
        set_number_ticks(axis, np.abs(values).max(), not (values % 1).any())


def set_labels(axis: Axis, labels: list[str], places: Array | None = None) -> None:
    """Label every group. The labels are slanted only where they would touch."""
    style: dict[str, Any] = {"fontsize": "small" if len(labels) <= 16 else "x-small"}
    if isinstance(axis, XAxis):
        labels = [shorten(label, 24) for label in labels]
        if places is None:
            axis.axes.set_xlim(-0.5, len(labels) - 0.5)
        pairs = [len(a) + len(b) for a, b in pairwise(labels)]
        if len(labels) * (max(pairs, default=0) / 2 + 0.5) > _LETTERS_ACROSS:
            slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            style |= slanted if len(labels) <= 10 else {"rotation": 90}
    ticks = np.arange(len(labels)) if places is None else places
    axis.set_ticks(ticks, [shorten(label) for label in labels], **VERBATIM, **style)
