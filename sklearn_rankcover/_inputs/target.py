"""The target and the strata."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from .._null.untied import LEAST_ROWS
from .._typing import Array
from . import frames
from .columns import Column, Reading, by_first_appearance, is_instance
from .matrix import as_array, column_at, column_label

_MOST_UNNUMBERED_CLASSES = 20
_LEAST_ROWS_A_CLASS = 3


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


def _read_output(data: Any, label: str, target_type: str) -> Column:
    labels = target_type == "classes" or _has_text_labels(data)
    column = _read_whole(data, Reading(label, labels, target_type != "continuous"))
    if column.values.min() == column.values.max():
        raise ValueError(
            f"{label} is constant (one class), so nothing can be related to it."
        )
    if target_type != "continuous" and (labels or _looks_like_classes(column)):
        return Column(by_first_appearance(column.values), "category")
    if column.kind == "category":
        raise ValueError(
            f"target_type='continuous' needs values with an order, but {label} holds "
            "text or unordered categories."
        )
    return column


def read_target(y: Any, n_rows: int, target_type: str) -> list[Column]:
    """Each output of the target. Classes have the kind ``"category"``."""
    if y is None:
        raise ValueError("This test requires y to be passed, but the target y is None.")
    return [
        _read_output(data, label, target_type)
        for label, data in split_columns(y, "y", n_rows)
    ]


def read_strata(strata: Any, n_rows: int) -> list[Array | None]:
    """The rows of each stratum that is large enough to test. None stands for all."""
    if strata is None:
        return [None]
    codes = np.zeros(n_rows)
    for label, data in split_columns(strata, "strata", n_rows):
        own = by_first_appearance(_read_whole(data, Reading(label, True)).values)
        codes = by_first_appearance(codes * n_rows + own)
    rows = np.argsort(codes, kind="stable")
    groups = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    large: list[Array | None] = [group for group in groups if len(group) >= LEAST_ROWS]
    if not large:
        warnings.warn(
            f"No stratum has {LEAST_ROWS} rows, so every p-value is 1. If strata holds "
            "a continuous confounder, cut it into bins.",
            stacklevel=2,
        )
    return large
