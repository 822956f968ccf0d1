"""Fails the build if a page or a style sheet would load something from another host."""

import re

from sphinx.application import Sphinx
from sphinx.util import logging

_LOGGER = logging.getLogger(__name__)

_REMOTE = r"""["']?\s*((?:https?:)?//[^"'\s>)]+)"""
# The href of an <a> is allowed, because a browser follows it only on a click.
_LOADED_BY_TAG = re.compile(rf"<(?!a\s)\w+\s[^<>]*?\b(?:src|srcset|href|data|poster)={_REMOTE}")
_LOADED_BY_STYLE = re.compile(rf"(?:\burl\(|@import\s*){_REMOTE}")


def _check(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    for path in [*app.outdir.rglob("*.html"), *app.outdir.rglob("*.css")]:
        text = path.read_text(encoding="utf-8")
        for address in _LOADED_BY_TAG.findall(text) + _LOADED_BY_STYLE.findall(text):
            _LOGGER.warning("%s loads %s, but the site must work without a network", path, address)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _check)
