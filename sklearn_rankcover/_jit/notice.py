"""Tell a person who is waiting why the first call is slow."""

import multiprocessing
import sys
from contextlib import suppress

_MESSAGE = (
    "sklearn-rankcover is compiling for this kind of input, which takes a few "
    "seconds. To do it all ahead of time: python -m sklearn_rankcover"
)
_due = True


def _is_watched() -> bool:
    """Tell whether this is the main process of a terminal or of a notebook."""
    if multiprocessing.parent_process() is not None:
        return False
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or sys.stderr.isatty()


def silence() -> None:
    """Say nothing more in this process."""
    global _due
    _due = False


def announce_compiling() -> None:
    """Say that kernels are being compiled: once, and never into a log."""
    if _due:
        silence()
        # stderr may be None, closed, or a stand-in that only writes.
        with suppress(AttributeError, OSError, ValueError):
            if _is_watched():
                print(_MESSAGE, file=sys.stderr, flush=True)
