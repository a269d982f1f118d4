"""Sphinx's settings for the static site. `build.py` lays out the pages."""

project = "Interior-point methods"
html_title = project
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "0.73rem"}}  # 100 columns fit
html_show_copyright = False
html_copy_source = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3

nb_execution_mode = "off"  # the stored outputs are the tested ones

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # lets one entry have two names
