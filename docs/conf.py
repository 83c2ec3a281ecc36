"""Sphinx settings. The pages are Markdown, so they also read well in a source browser."""

import polycore

project = "polycore"
release = polycore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 2
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "imported-members": True}
# The three classes that are also at the top level have two names, and either target will do.
suppress_warnings = ["ref.python"]
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
