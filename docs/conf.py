"""Sphinx's settings for the manual, whose pages are plain Markdown. `make docs` builds it."""

project = html_title = "gammapair"
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # so that links to headings work as they do on GitHub
smartquotes = False  # it would turn a flag's two hyphens into a dash
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
