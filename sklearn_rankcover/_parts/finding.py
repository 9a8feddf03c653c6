"""What a test finds out about a column."""

import numpy as np

from .._typing import Array

#: ``information`` is the log Bayes factor per row, where that was computed and is above
#: 0. ``trend`` is the z of the first degree, where a polynomial test was made and both
#: sides have an order.
FINDING = np.dtype(
    [("log_p", np.float64), ("information", np.float64), ("trend", np.float64)]
)


def keep_better(found: Array, columns: Array, log_p: Array) -> None:
    """Take in a part's log p over its weight, where it is the best so far."""
    found["log_p"][columns] = np.minimum(found["log_p"][columns], log_p)
