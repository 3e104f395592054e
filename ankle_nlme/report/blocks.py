"""The building blocks of every HTML page. Text that came from a user is always escaped."""

import base64
import warnings
from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from ..results import markup

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem }
img { max-width: 100% } figure { margin: 1.5rem 0; break-inside: avoid }
figcaption, .note { color: #555; font-size: 0.9rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #e3e3e3;
         white-space: nowrap }
thead th, tbody th { white-space: normal } tbody th { text-align: left; overflow-wrap: anywhere }
table { margin: 1rem 0 } tr, h3 + .scroll { break-inside: avoid } h2, h3 { break-after: avoid }
@media print { body { max-width: none; margin: 0; font-size: 10pt } table { font-size: 8pt }
               .scroll { overflow: visible } th, td { padding: 0.15rem 0.3rem } }
.warnings { border-left: 5px solid #d55e00; background: #fdf3ec; padding: 0.7rem 1rem 0.7rem 2rem }
"""


def table(rows: pd.DataFrame) -> str:
    """Return an HTML table that scrolls sideways if it is wider than the page."""
    return f'<div class="scroll">{markup.html_table(rows)}</div>'


def note(text: str) -> str:
    """Return the text as an HTML paragraph in small print."""
    return f'<p class="note">{escape(text)}</p>'


def figure(drawn: Any, caption: str) -> str:
    """Return a matplotlib figure with its caption."""
    with warnings.catch_warnings():
        # The font may lack a letter of some name, but the page's text still shows that name.
        warnings.filterwarnings("ignore", "Glyph")
        png = base64.b64encode(drawn._repr_png_()).decode()
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{png}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def document(title: str, parts: Iterable[str]) -> str:
    """Return a whole page, which needs no other file and no network."""
    lines = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        *parts,
        "</body></html>\n",
    ]
    return "\n".join(lines)
