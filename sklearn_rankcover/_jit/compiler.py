"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where a folder is writable.

    Kernels are serial: numba's own threading layers abort either under concurrent
    callers or after a fork, and ``GridSearchCV`` does both.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable cache folder
        return cast(Function, njit(**options)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into the body of each kernel that calls it."""
    return cast(Function, njit(inline="always", error_model="numpy")(function))
