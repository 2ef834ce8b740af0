"""Sphinx's settings for `make docs`. The pages are the repository's Markdown, which reads as well without a site."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import tokenlink
import tokenlink_data

_ROOT = Path(__file__).parents[1]
_RELEASED = {line.split()[0] for line in (_ROOT / "tests/released.txt").read_text(encoding="utf-8").splitlines()}
# Every member of these classes is public. Of any other class, only those that `released.txt` lists are.
_WHOLLY_PUBLIC = {*tokenlink.__all__, *tokenlink_data.__all__}

project = "tokenlink"
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*", "runs", "site"]  # not even searched for pages
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "tokenlink"
html_show_copyright = False
myst_heading_anchors = 4  # as deep as headings go, so that a link to a missing one is a warning
default_role = "code"  # docstrings quote names as Markdown does
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 100


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """A group for each heading of the index, with the pages that are first linked under it."""
    if page != root_doc:
        return
    listed: set[str] = set()
    for section in source[0].split("\n## ")[1:]:
        title, _, text = section.partition("\n")
        linked = dict.fromkeys(re.findall(r"\]\(([^)#]+)\.md[)#]", text))
        pages = "\n".join(name for name in linked if name not in listed)
        listed.update(linked)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"


def _is_private(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    owner = app.env.current_document.autodoc_class
    return skip or not (not owner or owner in _WHOLLY_PUBLIC or f"{owner}.{name}" in _RELEASED)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
    app.connect("autodoc-skip-member", _is_private)
