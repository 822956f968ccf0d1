"""Sets the maths during the build, so that the browser needs no script and no network for it.

LaTeX becomes MathML. In running text, where the pages write ρ_h or J_100, the index is lowered.
"""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_LOGGER = logging.getLogger(__name__)
_SPACED_NAME = r'<mo lspace="0.17em" rspace="0.17em">\1</mo>'
_CODE_OR_TAG = re.compile(r"(?s)(<pre\b.*?</pre>|<code\b.*?</code>|<[^>]*>)")
# An index is a letter or a number. It follows one letter, with any tilde or star, or a bracket.
_INDEXED = re.compile(r"(\b[^\W\d_]\u0303?\*?|\))_([^\W\d_]|\d+)\b")
_INTERVAL = re.compile(r"± [\d.]+|\([-−\d.]+ to [-−\d.]+\)")


def _mathml(node: nodes.Element, display: str) -> str:
    latex = node.astext()
    if display == "block":
        latex = re.sub(r"(\\max|\\min)_", r"\1\\limits_", latex)  # Put the index underneath.
    mathml = convert(latex, display=display)
    # The converter leaves the bar of \big\| as it is, and puts no space around a function's name.
    mathml = mathml.replace(r">\|</mo>", ">‖</mo>")
    mathml = re.sub(r"<m[io]>(log|exp|max|min)</m[io]>", _SPACED_NAME, mathml)
    if "\\" in mathml:  # The converter copies a command that it does not know.
        _LOGGER.warning("this equation has an unknown command: %s", node.astext(), location=node)
    return mathml


def _write_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _write_displayed(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _set_text(text: str) -> str:
    """Lower the indices in a piece of running text, and keep each interval on one line."""
    text = _INDEXED.sub(r"\1<sub>\2</sub>", text)
    return _INTERVAL.sub(lambda interval: interval[0].replace(" ", "&nbsp;"), text)


def _set_page(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if doctree is None:  # It is the search, the index or a source file.
        return
    pieces = _CODE_OR_TAG.split(context["body"])
    pieces[::2] = [_set_text(text) for text in pieces[::2]]
    context["body"] = "".join(pieces)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_displayed, None))
    app.connect("html-page-context", _set_page)
