"""Run the ``pycon`` blocks of Markdown pages as doctests.

This is a Sphinx extension, so the docs' build checks every page and the README. To
check some pages without building, run ``python docs/run_pages.py PAGE...``.

The blocks of a page share one namespace and run in an empty folder. A warning is part
of the output, as ``UserWarning: message``, so a page must show those that it causes.
"""

import contextlib
import doctest
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import sklearn
from sphinx.util import logging

README = Path(__file__).parent.parent / "README.md"
_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
_BLOCK = re.compile(r"^ *```pycon\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def _only_blocks(page):
    """Blank all lines outside the blocks, so that reports keep their line numbers."""
    kept = ""
    for block in _BLOCK.finditer(page):
        line = page.count("\n", 0, block.start(1))
        kept += "\n" * (line - kept.count("\n")) + block[1]
    return kept


def _print_warning(message, category, *_):
    print(f"{category.__name__}: {message}")


def run_page(path):
    """Run a page's blocks, and return the report of their failures, if any."""
    source = _only_blocks(Path(path).read_text(encoding="utf-8"))
    namespace = {"__name__": "__main__"}
    test = doctest.DocTestParser().get_doctest(source, namespace, "page", str(path), 0)
    report = []
    plt.switch_backend("agg")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
        sklearn.config_context(),
        pd.option_context("display.width", 100, "display.max_columns", 20),
    ):
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = _print_warning
        runner = doctest.DocTestRunner(verbose=False, optionflags=_FLAGS)
        runner.run(test, out=report.append)
    plt.close("all")
    return "".join(report)


def _check(path):
    if report := run_page(path):
        logging.getLogger(__name__).warning("A code block failed:\n%s", report)


def _check_source(app, name, _):
    path = Path(app.env.doc2path(name))
    if path.suffix == ".md":
        _check(path)


def setup(app):
    """Register the checks with Sphinx."""
    app.connect("builder-inited", lambda _: _check(README))
    app.connect("source-read", _check_source)


if __name__ == "__main__":
    failures = "".join(run_page(path) for path in sys.argv[1:])
    print(failures or "Every block gave the output shown.")
    sys.exit(bool(failures))
