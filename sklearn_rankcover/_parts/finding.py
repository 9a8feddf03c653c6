"""What is found out about a column."""

from enum import IntEnum

import numpy as np

from .._typing import Array


class Part(IntEnum):
    """The part of a test that did best. Stored selectors hold these numbers."""

    NONE = 0
    COVER = 1
    DISTANCE = 2
    FIRST_DEGREE = 3
    HIGHER_DEGREE = 4
    EVIDENCE = 5


#: ``trend`` is the z of the first degree where both sides have an order, and else 0.
FINDING = np.dtype(
    [
        ("log_p", np.float64),
        ("information", np.float64),
        ("trend", np.float64),
        ("part", np.int8),
    ]
)


def keep_better(found: Array, columns: Array, log_p: Array, part: Array | int) -> None:
    """Take in a part's log p over its weight, where it is the best so far."""
    better = log_p < found["log_p"][columns]
    found["log_p"][columns[better]] = log_p[better]
    found["part"][columns[better]] = np.broadcast_to(part, len(columns))[better]
