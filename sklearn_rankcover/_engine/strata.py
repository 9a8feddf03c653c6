"""The rows that strata leave to test."""

from typing import NamedTuple

import numpy as np

from .._limits import LEAST_ROWS
from .._parts.variables import Options
from .._typing import Array
from .._warn import warn

#: Losing more than this fraction of the rows costs power that a user would notice.
_MOST_LEFT_OUT = 0.1


class Strata(NamedTuple):
    """None stands for all rows, and for a single stratum."""

    rows: Array | None
    #: The stratum of each of those rows, numbered from 0.
    codes: Array | None

    @property
    def is_empty(self) -> bool:
        """Whether too few rows are left for any test."""
        return self.rows is not None and len(self.rows) < LEAST_ROWS


def usable_strata(codes: Array | None, options: Options, unit: str = "rows") -> Strata:
    """Leave out the strata that are too small, and warn if that is much."""
    if codes is None:
        return Strata(None, None)
    least = LEAST_ROWS if options.cover_only else 2
    rows = np.flatnonzero(np.bincount(codes)[codes] >= least)
    n_left_out = len(codes) - len(rows)
    if n_left_out > _MOST_LEFT_OUT * len(codes):
        warn(
            f"{n_left_out} of {len(codes)} {unit} are left out, as their strata have "
            f"fewer than {least} {unit}"
            + (f", which method={options.method!r} needs" if options.cover_only else "")
            + (", so every p-value is 1" if len(rows) < LEAST_ROWS else "")
            + ". If strata holds a continuous confounder, pass it as covariates."
        )
    names, codes = np.unique(codes[rows], return_inverse=True)
    return Strata(rows if n_left_out else None, codes if len(names) > 1 else None)
