"""Casts for kernels, typed as the plain numbers that they give there.

An unsigned index skips numba's check for a negative one. A cast constant is not a
literal, for which numba would compile the kernel that it is passed to once more.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
boolean = cast(Callable[[Any], bool], np.bool_)
