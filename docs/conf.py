"""Sphinx settings. Neither the build nor the site uses the network."""

import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import esda_mv

project = "esda_mv"
author = "The esda_mv developers"
copyright = author
release = esda_mv.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_math_renderer = "mathml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them
autodoc_typehints = "none"
numpydoc_show_class_members = False

HERE = Path(__file__).parent
shutil.copytree(HERE.parent / "notebooks", HERE / "lessons", dirs_exist_ok=True)


def write_formula(translator, node):
    """Browsers draw MathML themselves, so formulas need no script."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        translator.body.append(f'<div class="math">{formula}</div>')
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
