"""Sphinx's settings for `make docs`."""

import importlib.metadata

project = "napari-adaptive-tv"
release = importlib.metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, default_role = "site/index", "py:obj"
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True
html_theme, html_title, html_show_copyright = "furo", project, False
html_extra_path = ["index.html"]
