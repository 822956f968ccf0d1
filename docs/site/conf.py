"""Sphinx's settings for the site that ``make docs`` builds.

The source folder is the root of the repository, so the pages link to each other by the same
relative paths as on GitHub. The pages hold plain Markdown only. Whatever the site needs beyond that
is added by the small extensions beside this file.
"""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import hv_gym

sys.path.insert(0, str(Path(__file__).parent))

project = "hv-gym"
release = hv_gym.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "site_links",
    "site_maths",
    "site_navigation",
    "site_offline",
    "site_reference",
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "agents/README.md",
    "examples/README.md",
]
exclude_patterns = [".*", "build", "runs"]  # This saves walking through the venvs.

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4  # Headings get GitHub's anchors, and a link to a missing one is a warning.
myst_dmath_allow_digits = False  # With these two, the dollar signs of two prices are no equation.
myst_dmath_allow_space = False
smartquotes_action = "D"  # Convert dashes, but no quotes, since the prime in ρ' is none.
highlight_language = "none"

default_role = "py:obj"  # A name in single backticks is code, and a link if it has an entry.
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # The annotations name private aliases. The docstrings say what fits.
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hv-gym {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_scaled_image_link = False


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)  # GitHub knows this language, and Pygments does not.
