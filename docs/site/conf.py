"""Sphinx's settings for `make docs`. Building and reading the site need no network."""

import intersample

project = "intersample"
release = intersample.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

# `name` in a docstring is code, and a link where that name is documented.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"intersample {release}"
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
# A browser does not let a page on disk fetch the others, which the summaries of a search need.
html_show_search_summary = False
# A prime is a transpose, and two hyphens begin a flag.
smartquotes = False
