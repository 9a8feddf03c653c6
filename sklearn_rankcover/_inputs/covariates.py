"""Read the variables to adjust for."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from . import frames
from .columns import Reading, by_first_appearance
from .target import split_columns


class Covariate(NamedTuple):
    """One variable to adjust for, without missing values."""

    #: What to call it in a message, such as "Column 'age' of covariates".
    label: str
    #: Floats of shape (n_rows,). Categories are numbered from 0.
    values: Array
    categorical: bool


def read_complete(data: Any, label: str) -> Covariate:
    """Read one column of numbers, dates or categories, all of which must be known."""
    values, kind = frames.read_column(data, Reading(label))
    unknown = np.flatnonzero(~np.isfinite(values))
    if len(unknown):
        raise ValueError(
            f"{label} has {len(unknown)} missing or infinite value(s), the first in "
            f"row {unknown[0]}. Drop those rows or fill the values in: only X may have "
            "missing values."
        )
    if kind == "category":
        return Covariate(label, by_first_appearance(values), categorical=True)
    return Covariate(label, values, categorical=False)


def read_covariates(covariates: Any, n_rows: int) -> tuple[Covariate, ...]:
    """Read each column of ``covariates``. Constant columns are left out."""
    columns = split_columns(covariates, "covariates", n_rows)
    read = (read_complete(data, label) for label, data in columns)
    return tuple(column for column in read if np.ptp(column.values) > 0)
