"""What the plots share: colours, names, and a scatter of any two variables."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from .._inputs import frames
from .._inputs.columns import Reading
from .._typing import Array

PICKED, OTHER, LINE = "#1f6fb2", "#a6a6a6", "#c8401e"
#: Text options under which a name appears as typed.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_POINTS = 5_000
_MOST_TICKS = 12
_MOST_LETTERS = 40


def one_panel(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The given axes, or new ones."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def shorten(name: Any) -> str:
    """A name that leaves room for the plot."""
    text, half = str(name), _MOST_LETTERS // 2
    return text if len(text) <= _MOST_LETTERS else f"{text[:half]}…{text[1 - half :]}"


def name_of(data: Any, default: str) -> str:
    """The name of a series, if it has one."""
    name = getattr(data, "name", None)
    return default if name is None or name == "" else shorten(name)


def format_pvalue(score: float) -> str:
    """The p-value of a score, even where it underflows."""
    if score < 3:
        return f"p = {10**-score:.2g}"
    exponent = math.floor(0.03 - score)  # so that the digit never rounds to 10
    return f"p = {10 ** (-score - exponent):.0f}e{exponent}"


def marker_size(n_points: int) -> float:
    """Smaller points where there are more."""
    return float(np.clip(3_000 / max(n_points, 1), 2, 14))


def _place(data: Any, axis: Axis, categorical: bool, rng: np.random.Generator) -> Array:
    """Coordinates for a variable. A few values or categories are spread into bands."""
    values, kind = frames.read_column(
        data, Reading("The data", categorical=categorical)
    )
    raw = np.asarray(data)
    if not categorical and raw.dtype.kind == "M":
        axis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
        axis.set_major_formatter(ConciseDateFormatter(locator))
        return date2num(raw)
    levels, first = np.unique(values, return_index=True)
    if not categorical and kind == "number" and len(levels) > _MOST_TICKS:
        return values
    first = first[~np.isnan(levels)]
    ticks = np.arange(0, len(first), max(1, math.ceil(len(first) / _MOST_TICKS)))
    labels = [
        shorten(f"{v:.4g}" if isinstance(v, float) else v) for v in raw[first[ticks]]
    ]
    slanted = isinstance(axis, XAxis) and sum(map(len, labels)) > 24
    style: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    )
    axis.set_ticks(ticks, labels, **VERBATIM, **style)
    places = np.searchsorted(levels, values) + rng.uniform(-0.3, 0.3, len(values))
    return np.where(np.isnan(values), np.nan, places)


def scatter(ax: Axes, x: Any, y: Any, x_categorical: bool, y_categorical: bool) -> None:
    """Draw one variable against another, from a sample of the rows if they are many."""
    rng = np.random.default_rng(0)
    xs = _place(x, ax.xaxis, x_categorical, rng)
    ys = _place(y, ax.yaxis, y_categorical, rng)
    rows = rng.permutation(np.flatnonzero(np.isfinite(xs) & np.isfinite(ys)))
    rows = rows[:MOST_POINTS]
    ax.scatter(
        xs[rows], ys[rows], marker_size(len(rows)), PICKED, alpha=0.7, linewidths=0
    )
