"""How every kernel is compiled."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core import event

from .cache import ForgivingCache
from .sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


class _JitEnabled(event.Listener):
    """Lift ``NUMBA_DISABLE_JIT`` while our kernels are declared or compiled.

    They use vector instructions and wrapping integers, so they can't run as Python.
    numba compiles its own helpers on demand, and those heed the setting too.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._settings: list[int] = []

    def on_start(self, _: object = None) -> None:
        with self._lock:
            self._settings.append(vars(config)["DISABLE_JIT"])
            vars(config)["DISABLE_JIT"] = 0

    def on_end(self, _: object = None) -> None:
        with self._lock:
            vars(config)["DISABLE_JIT"] = self._settings.pop()


_jit_enabled = _JitEnabled()
if vars(config)["DISABLE_JIT"]:
    event.register("numba:compiler_lock", _jit_enabled)


def _declare(function: Callable[..., Any], **options: Any) -> Any:
    # No kernel is passed as a C callback, and that wrapper is slow to compile.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    _jit_enabled.on_start()
    try:
        return njit(**options)(function)
    finally:
        _jit_enabled.on_end()


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache on disk where a folder is writable.

    Kernels are serial: numba's own threading layers abort either under concurrent
    callers or after a fork, and ``GridSearchCV`` does both.
    """
    # numba checks only the kernel's own file, though it compiles in the functions
    # and constants of others. It names the cached files after __qualname__.
    digest = source_digest(function.__module__)
    stem = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
    function.__qualname__ += f".{digest}"
    dispatcher = _declare(function, nogil=True, **options)
    with suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher.enable_caching()
    # numba has no public hook for the faults of its cache.
    if hasattr(dispatcher, "_cache"):
        pattern = f"{stem}[.-]*.nb[ic]"
        dispatcher._cache = ForgivingCache(dispatcher._cache, pattern, digest)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A kernel that only kernels may call, whose floats may be added in any order.

    It lacks the wrapper for calls from Python, which is slow to compile.
    """
    return kernel(function, fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)


def summing(function: Function) -> Function:
    """A kernel whose floats may be added in any order, so that its sums vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile a small helper into the body of each kernel that calls it."""
    return cast(Function, _declare(function, inline="always"))
