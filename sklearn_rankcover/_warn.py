"""Warnings that point at the caller's own line."""

import inspect
import warnings

_LIBRARIES = (__package__, "sklearn", "joblib")


def warn(message: str) -> None:
    """Warn from the first frame outside this package and any pipeline around it.

    Python shows a message once for each line, so a fixed depth would hide it from all
    but the first of several calls.
    """
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
