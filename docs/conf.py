"""Sphinx configuration."""

import sys
from pathlib import Path

from sklearn_rankcover import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "sklearn-rankcover"
release = __version__
extensions = [
    "myst_parser",
    "numpydoc",
    "run_pages",
    "sphinx.ext.autodoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "NumberOfCodeLinesSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
}
