"""Makes the pages' links to the repository's other files readable in the site.

GitHub shows such a file, but Sphinx would offer it as a download. Here a link whose text is a
public name, such as ``[update](../hv_gym/model.py)``, leads to that name in the API reference. Any
other link leads to a page that shows the file. Each entry of the reference links to its source too.
"""

import html
import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

_LOGGER = logging.getLogger(__name__)
_ROOT = Path(__file__).resolve().parents[2]
_SHOWN_FILES: set[Path] = set()


def _page_of(file: Path) -> str:
    return f"source/{file.relative_to(_ROOT).as_posix()}"


def _source_address(app: Sphinx, page: str, file: Path, line: int | None) -> str:
    """Return the address of `file` as seen from `page`, and note that the site must show it."""
    _SHOWN_FILES.add(file)
    address = app.builder.get_relative_uri(page, _page_of(file))
    return address if line is None else f"{address}#L-{line}"


def _definition(name: str) -> tuple[Path, int | None] | None:
    """Return the file and the line that define a function or a class of this repository."""
    try:
        value = pkgutil.resolve_name(name)
    except AttributeError:  # An attribute of an instance cannot be found on its class.
        return None
    if inspect.ismethod(value):
        value = value.__func__
    if not (inspect.isfunction(value) or inspect.isclass(value) or inspect.ismodule(value)):
        return None
    file = Path(inspect.getfile(inspect.unwrap(value))).resolve()  # type: ignore[arg-type]
    if not file.is_relative_to(_ROOT / "hv_gym"):
        return None
    return file, _line_of(file, name.rpartition(".")[2], owner=name.split(".")[-2])


def _line_of(file: Path, name: str, owner: str = "") -> int | None:
    """Return the line that defines `name`. If the file has a class `owner`, look from there on."""
    text = file.read_text(encoding="utf-8")
    start = max(text.find(f"\nclass {owner}"), 0) if owner else 0
    found = re.compile(rf"(?m)^ *(?:def|class) {re.escape(name)}\b").search(text, start)
    return None if found is None else text.count("\n", 0, found.start()) + 1


def _entry_address(app: Sphinx, page: str, file: Path, text: str) -> str | None:
    """Return the address of the entry that is called `text`, if `file` defines it."""
    entries = app.env.domains.python_domain.objects
    for name in (text, f"hv_gym.{text}", f"hv_gym.model.{text}"):
        definition = _definition(name) if name in entries else None
        if definition is not None and definition[0] == file:
            entry = entries[name]
            return f"{app.builder.get_relative_uri(page, entry.docname)}#{entry.node_id}"
    return None


def _replace_downloads(app: Sphinx, doctree: nodes.document) -> None:
    """Turn downloads into plain links, before Sphinx copies their files."""
    folder = (_ROOT / app.env.docname).parent
    for download in list(doctree.findall(addnodes.download_reference)):
        file = (folder / download["reftarget"]).resolve()
        if not file.is_file():
            _LOGGER.warning("%s is not a file", download["reftarget"], location=download)
            continue
        link = nodes.reference("", "", *download.children, internal=True, refuri="")
        link["repository_file"] = str(file)
        download.replace_self(link)


def _point_links(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for link in doctree.findall(nodes.reference):
        if "repository_file" in link:
            file = Path(link["repository_file"])
            text = link.astext()
            address = _entry_address(app, page, file, text)
            if address is None:
                line = _line_of(file, text.rpartition(".")[2])
                address = _source_address(app, page, file, line)
            link["refuri"] = address


def _add_source_links(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for signature in doctree.findall(addnodes.desc_signature):
        if "fullname" not in signature:
            _LOGGER.warning("%r is not one name", signature.astext(), location=signature)
            continue
        definition = _definition(f"{signature['module']}.{signature['fullname']}")
        if definition is not None:
            label = nodes.inline("", "[source]", classes=["viewcode-link"])
            address = _source_address(app, page, *definition)
            signature += nodes.reference("", "", label, internal=True, refuri=address)


def _source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    for file in sorted(_SHOWN_FILES):
        title = html.escape(file.relative_to(_ROOT).as_posix())
        lexer = PythonLexer() if file.suffix == ".py" else TextLexer()
        code = highlight(file.read_text(encoding="utf-8"), lexer, HtmlFormatter(linespans="L"))
        body = f'<h1>{title}</h1><div class="source-file">{code}</div>'
        yield _page_of(file), {"title": title, "body": body}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _replace_downloads, priority=100)
    app.connect("doctree-resolved", _point_links)
    app.connect("doctree-resolved", _add_source_links)
    app.connect("html-collect-pages", _source_pages)
