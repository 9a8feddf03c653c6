"""Progress bars, in a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress(shown: Any, **options: Any) -> Iterator[Callable[[int], Any]]:
    """Yield a function that advances a bar, which is made only if it is ``shown``.

    Even a disabled bar starts a thread, and the import can warn in a notebook.
    """
    if not shown:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(**options) as bar:
        yield bar.update
