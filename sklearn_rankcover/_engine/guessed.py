"""Tell when taking whole numbers for classes has cost discoveries."""

import math

import numpy as np
from scipy import special

from .._typing import Array
from .._warn import warn

#: Both are chances of any false discovery. The gap between them keeps a feature that
#: the classes only just miss from drawing the warning.
_SHOWN_BY_ORDER, _FOUND_BY_CLASSES = 0.01, 0.05


def warn_if_order_matters(records: Array) -> None:
    """Warn if the order of guessed classes shows features that the classes miss."""
    log_n = math.log(len(records))
    log_p = special.log_ndtr(-records["order_z"]) + math.log(2)
    missed = records["log_p"] + log_n > math.log(_FOUND_BY_CLASSES)
    if count := np.sum(missed & (log_p + log_n < math.log(_SHOWN_BY_ORDER))):
        warn(
            f"The whole numbers of y were taken as classes, but their order shows "
            f"{count} feature(s) that the classes miss. If y is a count or a score, "
            "pass target_type='continuous'. If it is not, target_type='classes' stops "
            "this warning."
        )
