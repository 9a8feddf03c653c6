"""Which column of a survival target is the event, and which is the time."""

import numpy as np

from .._typing import Array
from .columns import Column

FORM = (
    "A survival target has two fields or columns, in either order: an event, as True "
    "or 1 where it happened and False or 0 where it was censored, and a time."
)


def events_and_times(
    labels: list[str], columns: list[Column], is_boolean: list[bool]
) -> tuple[Array, Array]:
    """Tell the two apart by their values, or by their dtypes if both are 0 or 1."""
    for label, column in zip(labels, columns, strict=True):
        if column.kind == "category":
            raise ValueError(f"{label} holds text or categories. {FORM}")
    is_event = [
        column.kind == "number" and bool(np.isin(column.values, (0, 1)).all())
        for column in columns
    ]
    if all(is_event):
        is_event = is_boolean
    if sum(is_event) != 1:
        raise ValueError(f"Of the two parts of y, not exactly one holds events. {FORM}")
    event = is_event.index(True)
    events, times = columns[event].values == 1, columns[1 - event].values
    if not events.any():
        raise ValueError(
            f"{labels[event]} has no events: every row is censored, so nothing can be "
            "related to survival."
        )
    # An event tells something only if another row is known to have outlived it.
    if times[events].min() == times.max() and events[times == times.max()].all():
        raise ValueError(
            "No row of y is known to outlive an event, so nothing can be related to "
            "survival."
        )
    return events, times
