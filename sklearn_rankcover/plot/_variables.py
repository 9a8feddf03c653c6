"""A column as coordinates, and as labelled groups of rows."""

import re
import warnings
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from matplotlib.dates import date2num, num2date

from .._inputs.columns import Reading
from .._inputs.frames import read_column
from .._typing import Array
from ._panels import format_number

#: Up to twelve values, such as months or ratings, are drawn as separate groups.
_MAX_DISCRETE_LEVELS = 12
#: Where one value dominates, such as 0 in counts, the others are cut into quartiles.
_BINS_BESIDE_THE_MODE = 4
_SECONDS = {"d": 86_400, "h": 3_600, "min": 60, "s": 1, "ms": 1e-3}


class Variable(NamedTuple):
    """A column, ready to draw."""

    #: NaN is missing. An ``"order"`` or a ``"category"`` has codes from 0.
    values: Array
    kind: Literal["number", "duration", "date", "order", "category"]
    #: The text for a value.
    text: Callable[[float], str]


class Groups(NamedTuple):
    """The group of each row, numbered from 0 with NaN for none, and their names."""

    codes: Array
    labels: list[str]


def _as_numpy(data: Any, rows: Array) -> Array:
    """Return some rows, none of them missing, with times in their own zone."""
    series = nw.from_native(data, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return np.asarray(data)[rows]
    series = series[rows]
    if isinstance(series.dtype, nw.Datetime):
        return series.dt.replace_time_zone(None).to_numpy()
    if series.dtype.is_numeric() or series.dtype.is_temporal():
        return series.to_numpy()
    return np.fromiter(series.to_list(), object, len(rows))


def _unboxed(levels: Array) -> Array:
    """Convert objects that are dates, durations or decimals to numpy's own types."""
    if levels.dtype.kind != "O" or not len(levels):
        return levels
    if all(isinstance(v, date) for v in levels):
        naive = [
            v.replace(tzinfo=None) if isinstance(v, datetime) else v for v in levels
        ]
        return np.array(naive, "datetime64[us]")
    if all(isinstance(v, timedelta) for v in levels):
        return levels.astype("timedelta64[us]")
    return levels.astype(float) if isinstance(levels[0], Decimal) else levels


def _text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto")).replace("T", " ")
    if isinstance(value, float | np.floating):
        return f"{value:.12g}" if value == np.round(value) else f"{value:.6g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _natural_order(levels: Array) -> Array:
    """Argsort numbers by value, and text alphabetically with "a9" before "a10"."""
    if all(isinstance(level, Real) for level in levels):
        return np.argsort(levels)
    texts = (_text(level).casefold() for level in levels)
    return np.argsort([re.sub(r"\d+", lambda m: m[0].zfill(20), t) for t in texts])


def _measured(levels: Array) -> Variable | None:
    """Place sorted dates or durations on an axis, or return None for other values."""
    if levels.dtype.kind == "M":
        years = levels[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
        if years[0] < 1_000 or years[1] > 9_000:  # matplotlib's end at 1 and 9999
            return None
        days = date2num(levels)
        form = "%Y-%m-%d" if np.ptp(days) > 3 else "%Y-%m-%d %H:%M"
        return Variable(days, "date", lambda day: num2date(day, "UTC").strftime(form))
    if levels.dtype.kind == "m":
        seconds = levels.astype("timedelta64[us]").astype(float) / 1e6
        longest = np.abs(seconds).max()
        unit = next((u for u, size in _SECONDS.items() if longest >= 3 * size), "ms")
        lengths = seconds / _SECONDS[unit]
        return Variable(lengths, "duration", lambda v: f"{format_number(v)} {unit}")
    return None


def read_variable(data: Any, categorical: bool, from_dtype: bool = True) -> Variable:
    """Read a series or a 1-D array as the tests do."""
    with warnings.catch_warnings():  # the test has already given them
        warnings.simplefilter("ignore", UserWarning)
        column = read_column(data, Reading("The data", categorical, from_dtype))
    rows = np.flatnonzero(~np.isnan(column.values))
    if not len(rows):
        return Variable(column.values, "number", format_number)
    _, first, codes = np.unique(
        column.values[rows], return_index=True, return_inverse=True
    )
    levels = _unboxed(_as_numpy(data, rows[first]))
    unordered = categorical or column.kind == "category"

    def of_rows(of_levels: Array) -> Array:
        values = np.full(len(column.values), np.nan)
        values[rows] = of_levels[codes]
        return values

    if not unordered:
        if measured := _measured(levels):
            return measured._replace(values=of_rows(measured.values))
        is_number = column.kind == "number" or levels.dtype.kind == "f"
        if is_number and not isinstance(levels[0], bool | np.bool_):
            numbers = levels.astype(float)
            # An axis can't show infinities, nor huge numbers that floats merge.
            if (np.abs(numbers) < 1e150).all() and (np.diff(numbers) > 0).all():
                return Variable(of_rows(numbers), "number", format_number)
    order = np.arange(len(levels))
    if column.kind == "category":
        order = _natural_order(levels)
    return Variable(
        of_rows(np.argsort(order)),
        "category" if unordered else "order",
        lambda code: _text(levels[order[int(code)]]),
    )


def by_rank(variable: Variable) -> Variable:
    """Space the distinct values equally, and keep their labels."""
    ranks = variable.values.copy()
    present = ~np.isnan(variable.values)
    levels, ranks[present] = np.unique(ranks[present], return_inverse=True)
    return Variable(ranks, "order", lambda rank: variable.text(levels[int(rank)]))


def equal_bins(values: Array, n_bins: int) -> Array:
    """Assign values to at most ``n_bins`` quantile bins. Ties stay together."""
    _, levels, sizes = np.unique(values, return_inverse=True, return_counts=True)
    middles = (np.cumsum(sizes) - sizes / 2) / max(len(values), 1)
    return np.unique((middles * n_bins).astype(int), return_inverse=True)[1][levels]


def _named(variable: Variable, bins: Array) -> Groups:
    """Label increasing bins of the non-missing rows by their ranges."""
    codes = variable.values.copy()
    present = ~np.isnan(variable.values)
    _, codes[present], sizes = np.unique(bins, return_inverse=True, return_counts=True)
    ordered = np.sort(variable.values[present])
    stops = np.cumsum(sizes)
    labels = []
    for low, high in zip(ordered[stops - sizes], ordered[stops - 1], strict=True):
        first, last = variable.text(low), variable.text(high)
        dash = " to " if "-" in first + last else "\N{EN DASH}"
        labels.append(first if first == last else first + dash + last)
    if variable.kind == "number" and len(set(labels)) < len(labels):
        labels = [f"{low:.15g}" for low in ordered[stops - sizes]]
    return Groups(codes, labels)


def in_ranges(variable: Variable, n_bins: int) -> Groups:
    """Cut a variable into ranges. A value that fills half the rows stands alone."""
    values = variable.values[~np.isnan(variable.values)]
    levels, sizes = np.unique(values, return_counts=True)
    if len(levels) <= n_bins:
        return _named(variable, values)
    if 2 * sizes.max() < len(values):
        return _named(variable, equal_bins(values, n_bins))
    mode = levels[sizes.argmax()]
    sides = [side for side in (values < mode, values > mode) if side.any()]
    bins = np.sign(values - mode) * 2 * n_bins
    for side in sides:
        bins[side] += equal_bins(values[side], (n_bins - 1) // len(sides))
    return _named(variable, bins)


def in_groups(variable: Variable) -> Groups | None:
    """Group a variable whose points would overlap, or return None for any other."""
    values = variable.values[~np.isnan(variable.values)]
    sizes = np.unique(values, return_counts=True)[1]
    if variable.kind == "category":
        return _named(variable, values)
    if variable.kind == "date" or not len(values):
        return None
    if len(sizes) > _BINS_BESIDE_THE_MODE and sizes.max() > 0.6 * len(values):
        return in_ranges(variable, _BINS_BESIDE_THE_MODE + 1)
    return _named(variable, values) if len(sizes) <= _MAX_DISCRETE_LEVELS else None


def sizes_of(groups: Groups, weights: Array | None = None) -> Array:
    """Return the number of rows in each group, or the sum of their weights."""
    present = ~np.isnan(groups.codes)
    return np.bincount(
        groups.codes[present].astype(int),
        None if weights is None else weights[present],
        len(groups.labels),
    )


def keep_groups(groups: Groups, kept: Array) -> Groups:
    """Reorder the ``kept`` groups, and pool all others into a last one."""
    labels = [groups.labels[i] for i in kept]
    if n_others := len(groups.labels) - len(kept):
        labels.append(f"{n_others:,} others")
    places = np.full(len(groups.labels) + 1, float(len(kept)))
    places[kept] = np.arange(len(kept))
    places[-1] = np.nan
    return Groups(places[np.nan_to_num(groups.codes, nan=-1).astype(int)], labels)


def best_groups(merits: Array, limit: int) -> Array:
    """Choose the best groups so that, with one for the rest, there are ``limit``."""
    n_kept = limit if len(merits) <= limit else limit - 1
    return np.sort(np.argsort(-merits, kind="stable")[:n_kept])
