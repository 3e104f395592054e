"""The manual as a site: `make docs`. Its source is the whole repository, so links between pages
are those of the plain Markdown, and the README is the first page."""

import re
import shutil
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.ext import napoleon

import ankle_nlme

project, release = "ankle-nlme", ankle_nlme.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_click",
]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/reference/*.rst", "vignettes/*.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # quotation marks here are mostly to be typed

default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"  # the docstrings say in words what an argument takes
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "tuple",
    "member-order": "groupwise",
    "exclude-members": "record",
}

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += "\n```{eval-rst}\n.. include:: docs/contents.rst\n```\n"


def _plain_signature(
    app: Sphinx, what: str, name: str, item: Any, options: Any, signature: str | None, _: Any
) -> tuple[str, None] | None:
    """Users do not construct results; and Inman's prior, as a default, would print as a table."""
    if signature is None:
        return None
    if what in ("class", "exception") and item is not ankle_nlme.Prior:
        return "", None
    return re.sub(r"=Prior \(degrees\)[^,]*", "=INMAN", signature), None


def _mark_up(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Napoleon is called by hand, since as an extension it takes a field's colon for a type's."""
    if "Args:" in lines:
        style = napoleon.Config(napoleon_use_param=False, napoleon_use_keyword=False)
        lines[:] = napoleon.GoogleDocstring(lines, style).lines()
    public = re.compile(rf"(?<!\S)`((?:{'|'.join(ankle_nlme.__all__)})(?:\.\w+)?)`")
    lines[:] = [public.sub(r":py:obj:`\1 <ankle_nlme.\1>`", line) for line in lines]


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def _literal_stars(app: Sphinx, context: Any, lines: list[str]) -> None:
    """Keep a wildcard in a command's example from starting an emphasis."""
    lines[:] = [line.replace("*", r"\*") if line.startswith("| ") else line for line in lines]


def setup(app: Sphinx) -> None:
    app.add_lexer("output", TextLexer)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _plain_signature)
    app.connect("autodoc-process-docstring", _mark_up)
    app.connect("sphinx-click-process-description", _literal_stars)
    app.connect("build-finished", _add_index)
