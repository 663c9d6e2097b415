"""Settings for Sphinx."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import femage

project = "femage"
author = "The femage developers"
release = femage.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build", "examples"]

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_numpy_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"femage {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so no equation needs a script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def keep_colons(app: Sphinx, what: str, *details: Any) -> None:
    """Napoleon takes all before an attribute's first colon for its type, so give an empty one."""
    lines = details[-1]
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def drop_types(app: Sphinx, *details: Any) -> None:
    """Napoleon lists the fields' annotations, with private paths and every alias spelt out."""
    lines = details[-1]
    lines[:] = [line for line in lines if not line.startswith(":vartype ")]


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", drop_types, priority=600)  # after it
