"""A cache of compiled kernels that is never stale, and never fails a fit."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from .notice import announce_compiling

#: Why each kernel that this process compiled and could not store was not stored.
unsaved: list[str] = []


class ForgivingCache:
    """numba's cache of one kernel, in which any fault is only a miss.

    The kernel's files are those that match ``pattern``. The current ones have
    ``digest`` in their names.
    """

    def __init__(self, cache: Any, pattern: str, digest: str) -> None:
        self._cache, self._pattern, self._digest = cache, pattern, digest

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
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
                if self._digest not in file.name:
                    file.unlink()
