"""A cache of compiled kernels that is never stale, and never fails a fit."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from .notice import announce_compiling

#: Why each kernel that this process compiled and could not store was not stored.
unsaved: list[str] = []


def _sources(folder: Traversable) -> list[bytes]:
    found = []
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py") and entry.is_file():
            found.append(entry.read_bytes())
        elif entry.name != "__pycache__" and entry.is_dir():
            found.extend(_sources(entry))
    return found


@cache
def source_digest() -> str:
    """Hash all of the package's source, so that any change to it compiles anew."""
    sources = _sources(files(__name__.partition(".")[0]))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


class ForgivingCache:
    """numba's cache of one kernel, in which any fault is only a miss.

    The kernel's files are those that match ``pattern``. The current ones have
    ``source_digest`` in their names.
    """

    def __init__(self, cache: Any, pattern: str) -> None:
        self._cache = cache
        self._pattern = pattern

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the compiled kernel, or give None if it must be compiled."""
        try:
            found = self._cache.load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            found = None
            with suppress(OSError):
                self._cache.flush()
        # Processes that save two signatures at once can give both the same file.
        arguments = tuple(getattr(signature, "args", signature))
        if found is not None and found.signature.args == arguments:
            return found
        announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the kernel if the disk allows, in place of those of other source."""
        if self._cache.cache_path is None:
            unsaved.append("no folder is writable")
            return
        try:
            self._cache.save_overload(signature, compiled)
        except Exception as error:  # saving reads the index, which may be damaged
            unsaved.append(str(error))
        with suppress(OSError):
            for file in Path(self._cache.cache_path).glob(self._pattern):
                if source_digest() not in file.name:
                    file.unlink()
