"""Makes the README the home page, and its table of the manual's pages the site's navigation."""

import re
import shutil

from sphinx.application import Sphinx

_FIRST_GROUP = {"Start here": ["docs/tutorial", "docs/model"]}
_LAST_CAPTION = "More"  # This group has the pages that the README's table leaves out.


def _groups(readme: str, pages: set[str]) -> dict[str, list[str]]:
    """Return the pages under each caption. A page stands only in the first group that names it."""
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    groups = dict(_FIRST_GROUP)
    for caption, links in re.findall(r"(?m)^\| (.+?) \| (.+) \|$", manual):
        groups[caption] = groups.get(caption, []) + re.findall(r"\]\(([^)#]+)\.md[#)]", links)
    groups[_LAST_CAPTION] = groups.get(_LAST_CAPTION, []) + sorted(pages)

    placed: dict[str, list[str]] = {}
    seen = set()
    for caption, group in groups.items():
        for page in group:
            if page not in seen:
                seen.add(page)
                placed.setdefault(caption, []).append(page)
    return placed


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    for caption, group in _groups(source[0], app.env.found_docs - {page}).items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *group, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def _copy_home_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _copy_home_page)
