"""The target and the strata."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from . import frames
from .columns import Column, Reading, by_first_appearance, is_instance
from .matrix import as_array, column_at, column_label
from .parameters import TARGET_TYPES, require_one_of

_MOST_UNNUMBERED_CLASSES = 20
_LEAST_ROWS_A_CLASS = 3


class Output(NamedTuple):
    """One output of the target, without gaps."""

    #: Floats that keep the order, the classes' codes, or the times.
    values: Array
    kind: Literal["continuous", "classes", "survival"]
    #: For survival, whether each time is that of an event and not of censoring.
    events: Array | None = None
    #: The whole numbers themselves, where three or more were guessed to be classes.
    numbers: Array | None = None


def split_columns(data: Any, name: str, n_rows: int) -> list[tuple[str, Any]]:
    """The label and the data of each column of a 1-D or 2-D input."""
    if sparse.issparse(data):
        data = data.toarray()
    if not (frames.is_frame(data) or frames.is_series(data)):
        data = as_array(data, name)
    if len(data.shape) not in (1, 2) or 0 in data.shape[1:]:
        raise ValueError(
            f"{name} must have one or more columns; its shape is {data.shape}."
        )
    if data.shape[0] != n_rows:
        raise ValueError(
            f"X and {name} have different lengths: inconsistent numbers of samples, "
            f"{n_rows} rows and {data.shape[0]}."
        )
    if len(data.shape) == 1:
        return [(name, data)]
    return [
        (column_label(data, i, name), column_at(data, i)) for i in range(data.shape[1])
    ]


def _read_whole(data: Any, reading: Reading) -> Column:
    column = frames.read_column(data, reading)
    if len(gaps := np.flatnonzero(np.isnan(column.values))):
        raise ValueError(
            f"{reading.label} has {len(gaps)} missing value(s) (NaN), the first in row "
            f"{gaps[0]}. Drop those rows: only X may have gaps."
        )
    return column


def _has_text_labels(data: Any) -> bool:
    """Text is classes even if it reads as numbers, unless pandas has it in order."""
    first = data.iloc[0] if is_instance(data, "pandas", "Series") else data[0]
    return isinstance(first, str | bytes) and not getattr(data.dtype, "ordered", False)


def _looks_like_classes(column: Column) -> bool:
    values, kind = column
    if kind == "category" or np.isin(values, [values.min(), values.max()]).all():
        return True
    if kind == "order" or (values != np.round(values)).any():
        return False
    distinct = np.unique(values)
    numbered = distinct[0] in (0, 1) and distinct[-1] == distinct[0] + len(distinct) - 1
    few = len(distinct) <= _MOST_UNNUMBERED_CLASSES
    return len(values) >= _LEAST_ROWS_A_CLASS * len(distinct) and (few or numbered)


def _read_output(data: Any, label: str, target_type: str) -> Output:
    labels = target_type == "classes" or _has_text_labels(data)
    column = _read_whole(data, Reading(label, labels, target_type != "continuous"))
    if column.values.min() == column.values.max():
        raise ValueError(
            f"{label} is constant (one class), so nothing can be related to it."
        )
    if target_type != "continuous" and (labels or _looks_like_classes(column)):
        codes = by_first_appearance(column.values)
        guessed = not labels and column.kind == "number" and codes.max() > 1
        return Output(codes, "classes", numbers=column.values if guessed else None)
    if column.kind == "category":
        raise ValueError(
            f"target_type='continuous' needs values with an order, but {label} holds "
            "text or unordered categories."
        )
    return Output(column.values, "continuous")


def _read_survival(y: Array, n_rows: int) -> Output:
    events, times = sorted(y.dtype.names or (), key=lambda f: y.dtype[f].kind != "b")
    ((label, data),) = split_columns(y[times], "y", n_rows)
    return Output(_read_whole(data, Reading(label)).values, "survival", y[events])


def read_target(y: Any, n_rows: int, target_type: str) -> list[Output]:
    """Each output of the target."""
    require_one_of("target_type", target_type, TARGET_TYPES)
    if y is None:
        raise ValueError("This test requires y to be passed, but the target y is None.")
    if isinstance(y, np.ndarray) and y.dtype.names:
        return [_read_survival(y, n_rows)]
    return [
        _read_output(data, label, target_type)
        for label, data in split_columns(y, "y", n_rows)
    ]


def read_groups(labels: Any, name: str, n_rows: int) -> Array:
    """Number the strata or the subjects from 0, in order of first appearance."""
    codes = np.zeros(n_rows)
    for label, data in split_columns(labels, name, n_rows):
        own = by_first_appearance(_read_whole(data, Reading(label, True)).values)
        codes = by_first_appearance(codes * n_rows + own)
    return codes.astype(np.int64)
