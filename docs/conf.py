"""Sphinx's settings for `make docs`. The extensions in _site/ let the pages stay plain Markdown."""

import sys
from pathlib import Path

import emgtl

sys.path.insert(0, str(Path(__file__).with_name("_site")))

project = "emgtl"
release = emgtl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "contents", "mathml", "reference"]
exclude_patterns = ["_site"]
smartquotes_action = "D"  # dashes only, so that quotes can be copied

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3

default_role = "code"  # docstrings use single backticks
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False  # a subclass may override a method only to refuse it
autodoc_typehints = "none"
autodoc_preserve_defaults = True
strip_signature_backslash = True  # keeps the underscore of classes_
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "emgtl"
html_math_renderer = "mathml"
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
