"""The site: python -m sphinx -W docs build/site"""

import sys
from pathlib import Path

import jaxlife

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "jaxlife"
version = release = jaxlife.__version__
extensions = ["myst_nb", "assembly"]
exclude_patterns = ["_build"]

nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath", "fieldlist"]
myst_heading_anchors = 4  # with GitHub's slugs, so one link serves both
smartquotes = False  # the text quotes Python strings

toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 110

html_theme = "furo"
html_title = f"jaxlife {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
