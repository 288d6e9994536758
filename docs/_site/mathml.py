"""Writes equations as MathML, which browsers draw themselves. Sphinx's default would load MathJax from the internet."""

import re

from docutils.nodes import SkipNode
from latex2mathml.converter import convert
from sphinx.util.logging import getLogger

# The converter does not know \arg, and leaves no space around the others.
OPERATORS = {"arg": "arg", "log": "log", "exp": "exp", "pm": "±", "sim": "∼"}


def mathml(node, display):
    latex = node.astext()
    for name, symbol in OPERATORS.items():
        latex = re.sub(rf"\\{name}(?![a-z])", rf"\\operatorname{{{symbol}}}", latex)
    text = convert(latex, display=display)
    if unknown := re.search(r"\\\w+", text):
        getLogger(__name__).warning(f"{unknown[0]} cannot be written as MathML", location=node)
    return text


def inline(translator, node):
    translator.body.append(mathml(node, "inline"))
    raise SkipNode


def block(translator, node):
    translator.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", inline_renderers=(inline, None), block_renderers=(block, None))
