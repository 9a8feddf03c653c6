"""The further columns of ``summary``, in a user's words."""

from typing import Any

import numpy as np
from scipy import special

from ._parts.finding import Part
from ._typing import Array

#: A trend is named if it would pass a two-sided test at 1%.
_CLEAR_TREND = special.ndtri(0.995)
_FOUND_BY = {
    Part.NONE: "nothing",
    Part.COVER: "tight pattern",
    Part.DISTANCE: "broad pattern",
    Part.FIRST_DEGREE: "shift or trend",
    Part.HIGHER_DEGREE: "curve or spread",
    Part.EVIDENCE: "strong or local pattern",
}
#: What a selector stores of each column, one field after another.
_FIELDS = ("categorical", "n_values", "trend", "part")


def pack_details(records: Array) -> Array:
    """What ``summary`` needs of each column's record, as one array of integers."""
    trend = np.sign(records["trend"]) * (np.abs(records["trend"]) > _CLEAR_TREND)
    trend[records["categorical"]] = 0  # two categories have a sign, but no order
    rows = [trend if name == "trend" else records[name] for name in _FIELDS]
    return np.concatenate(rows).astype(np.int32)


def detail_columns(packed: Array | None, significant: Array) -> dict[str, Any]:
    """They are all missing for a selector that was stored without them."""
    names = ("read_as", "n_values", "trend", "found_by")
    if packed is None:
        return dict.fromkeys(names)
    categorical, n_values, trend, part = packed.reshape(len(_FIELDS), -1)
    columns = (
        np.where(categorical, "categories", "ordered"),
        n_values,
        np.take(["falling", "none", "rising"], trend + 1),
        np.take([_FOUND_BY[own] for own in Part], part * significant),
    )
    return dict(zip(names, columns, strict=True))
