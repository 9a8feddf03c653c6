"""Read the time of each row."""

from typing import Any

import numpy as np

from .._typing import Array
from . import frames
from .columns import Reading, is_instance
from .covariates import read_complete
from .target import split_columns


def _elapsed(times: Array, ranks: Array) -> Array:
    """Return the time since the earliest row, as a fraction of the whole span."""
    if is_instance(times[0], "pandas", "Period"):
        times = np.array([period.ordinal for period in times])
    elapsed = times - times[[ranks.argmin()]]
    return np.asarray(elapsed / elapsed[[ranks.argmax()]], dtype=float)


def read_time(time: Any, n_rows: int) -> Array:
    """Return floats of shape (n_rows,) with the order and the spacing of the times."""
    columns = split_columns(time, "time", n_rows)
    if len(columns) > 1:
        raise ValueError(
            f"time must be one column of numbers or dates, but it has {len(columns)}. "
            "Combine them into one, such as year + month / 12."
        )
    label, data = columns[0]
    # Text is refused here, before the general reader can warn of it.
    is_text = frames.read_column(data, Reading(label, warn=None)).kind == "category"
    if is_text:
        raise ValueError(
            f"{label} holds text or unordered categories. Convert it to numbers or "
            "dates, for example with pandas.to_datetime."
        )
    column = read_complete(data, label)
    if column.values.min() == column.values.max():
        raise ValueError(f"{label} is constant, so it gives the rows no order.")
    # The general reader keeps only the order of most kinds of date.
    try:
        elapsed = _elapsed(np.asarray(data), column.values)
    except TypeError:  # ordered categories have no spacing
        return column.values
    keeps_order = (np.diff(elapsed[np.argsort(column.values)]) >= 0).all()
    return elapsed if keeps_order else column.values
