"""How every kernel is compiled, or run as Python under ``NUMBA_DISABLE_JIT=1``."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit
from numba.extending import intrinsic

from .cache import ForgivingCache, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

IS_COMPILED = not vars(config)["DISABLE_JIT"]
#: No kernel is passed as a C callback, and that wrapper is slow to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache on disk where a folder is writable.

    Kernels are serial: numba's own threading layers abort either under concurrent
    callers or after a fork, and ``GridSearchCV`` does both.
    """
    if not IS_COMPILED:
        # Compiled integers wrap silently, and the random numbers rely on it.
        return np.errstate(over="ignore")(function)
    # numba checks only the kernel's own file, though it compiles in the functions
    # and constants of others. It names the cached files after __qualname__.
    stem = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
    function.__qualname__ += f".{source_digest()}"
    dispatcher = njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher.enable_caching()
    # numba has no public hook for the faults of its cache.
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = ForgivingCache(dispatcher._cache, f"{stem}[.-]*.nb[ic]")
    return cast(Function, dispatcher)


def summing(function: Function) -> Function:
    """Declare a kernel that may add floats in any order, so that it vectorises."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile a small helper into the body of each kernel that calls it."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def compiled_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a Python function, in compiled kernels, by a numba intrinsic.

    ``definition`` takes the types of the arguments. It returns the signature, and a
    function that emits the instructions.
    """

    def choose(python_body: Function) -> Function:
        return cast(Function, intrinsic(definition)) if IS_COMPILED else python_body

    return choose
