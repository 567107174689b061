"""Sphinx's settings. build.py gathers the sources and runs Sphinx with these."""

from importlib.metadata import version as installed_version

project = "megmi"
author = "The megmi project"
project_copyright = author
version = release = installed_version("megmi")

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # ships MathJax with the site, so that equations show offline
    "numpydoc",
    "myst_nb",
]
default_role = "autolink"  # `name` in a docstring links to that function, if there is one
autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False
numpydoc_show_class_members = False
maximum_signature_line_length = 90
toc_object_entries = False

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"

html_theme = "pydata_sphinx_theme"
html_title = f"megmi {release}"
html_show_sourcelink = False
html_copy_source = False
html_sidebars = {"index": []}
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left"}
html_static_path = ["static"]
html_css_files = ["megmi.css"]
html_show_search_summary = False  # a browser cannot fetch the excerpts from files on disk
