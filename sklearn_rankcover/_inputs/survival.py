"""Tell the event column of a survival target from its time column."""

import numpy as np

from .._typing import Array
from .columns import Column

FORM = (
    "A survival target has two fields or columns, in either order: an event, as True "
    "or 1 where it happened and False or 0 where it was censored, and a time."
)
#: A status column has a code for censoring and one for each of a few kinds of event.
_MAX_STATUS_CODES = 5
#: Up to this many whole numbers, such as the ten digits, are more likely to be the
#: classes of a second output than follow-up times.
_MAX_CLASS_LABELS = 10


def _is_coded(column: Column, codes: tuple[int, int]) -> bool:
    return column.kind == "number" and bool(np.isin(column.values, codes).all())


def looks_like_survival(columns: list[Column]) -> bool:
    """Return whether the columns of y could be an event indicator and a time.

    The indicator may be coded 0 and 1, or 1 and 2 as in R's survival package.
    """
    if len(columns) != 2:
        return False
    event, time = sorted(columns, key=lambda column: len(np.unique(column.values)))
    return (
        (_is_coded(event, (0, 1)) or _is_coded(event, (1, 2)))
        and time.kind != "category"
        and time.values.min() >= 0
        and len(np.unique(time.values)) > _MAX_CLASS_LABELS
    )


def _no_event_column(labels: list[str], columns: list[Column]) -> ValueError:
    """Build the error for a target in which neither column is coded 0 and 1."""
    distinct = [np.unique(column.values) for column in columns]
    status = int(len(distinct[1]) < len(distinct[0]))
    codes = [f"{code:g}" for code in distinct[status]]
    is_numbered = (np.diff(distinct[status]) == 1).all()
    if not (is_numbered and 2 <= len(codes) <= _MAX_STATUS_CODES):
        return ValueError(f"Neither column of y holds only 0 and 1. {FORM}")
    return ValueError(
        f"{labels[status]} has the values {', '.join(codes[:-1])} and {codes[-1]}, but "
        "a survival target needs one event column (True/False or 0/1) and one time "
        f"column. If {codes[-1]} means an event, pass a comparison in its place, as in "
        f"status == {codes[-1]}."
    )


def _find_event_column(
    labels: list[str], columns: list[Column], is_boolean: list[bool]
) -> int:
    """Return the position of the event column, by its values or else by its dtype."""
    is_binary = [_is_coded(column, (0, 1)) for column in columns]
    if not any(is_binary):
        raise _no_event_column(labels, columns)
    if not all(is_binary):
        return is_binary.index(True)
    if sum(is_boolean) != 1:
        raise ValueError(
            "Both columns of y hold only 0 and 1, so either could be the event. Give "
            f"the event a boolean dtype, and the time a numeric one. {FORM}"
        )
    return is_boolean.index(True)


def events_and_times(
    labels: list[str], columns: list[Column], is_boolean: list[bool]
) -> tuple[Array, Array]:
    """Return the event indicators and the times, from two columns in either order."""
    for label, column in zip(labels, columns, strict=True):
        if column.kind == "category":
            raise ValueError(f"{label} holds text or categories. {FORM}")
    position = _find_event_column(labels, columns, is_boolean)
    events = columns[position].values == 1
    times = columns[1 - position].values
    if not events.any():
        raise ValueError(
            f"{labels[position]} has no events: every row is censored, so nothing can "
            "be related to survival."
        )
    # An event tells something only if another row is known to have outlived it.
    if times[events].min() == times.max() and events[times == times.max()].all():
        raise ValueError(
            "No row of y is known to outlive an event, so nothing can be related to "
            "survival."
        )
    return events, times
