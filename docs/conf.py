"""Settings for Sphinx, which builds the manual's site from these Markdown files and the docstrings."""

import importlib.metadata

project = "markdown-pricing"
author = "The markdown-pricing authors"
release = importlib.metadata.version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # so that a link to a heading works both here and in the plain files

default_role = "literal"  # the docstrings mark code with single backticks, as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # NumPy's aliases would fill the signatures, and each argument is described
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
