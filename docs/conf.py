"""Settings of the site that `make docs` builds."""

import sys
from pathlib import Path

import smxr

sys.path.insert(0, str(Path(__file__).with_name("_sphinx")))

project, release = "smxr", smxr.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "mathml",
    "public_names",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True  # The tutorial writes files.
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "warn"

default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"smxr {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_static_path = ["_sphinx/site.css"]
html_css_files = ["site.css"]
