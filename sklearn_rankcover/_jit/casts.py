"""Casts for kernels, typed as the plain integers that they give there.

An unsigned index skips numba's check for a negative one.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
