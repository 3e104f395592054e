"""The building blocks of every HTML page. Text that came from a user is always escaped."""

import base64
import re
from collections.abc import Iterable
from decimal import Decimal
from html import escape
from typing import Any

import pandas as pd

from .. import files
from ..results import markup
from . import images

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem }
img { max-width: 100% } figure { margin: 1.5rem 0; break-inside: avoid }
figcaption, .note, .save { color: #555; font-size: 0.9rem } .save { white-space: nowrap }
p.save { margin: 0 0 1rem } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #e3e3e3;
         white-space: nowrap }
thead th, tbody th { white-space: normal } tbody th { text-align: left }
table { margin: 1rem 0 0.4rem } .person td { white-space: normal; min-width: 8rem }
tr, h3 + .scroll { break-inside: avoid } h2, h3 { break-after: avoid }
@media screen { figure img { min-width: 44rem } }
@page { margin: 15mm }
@media print { body { max-width: none; margin: 0; padding: 0; font-size: 10pt }
               table { font-size: 8pt } th, td { padding: 0.15rem 0.3rem; white-space: normal }
               figcaption, .note { font-size: 8.5pt } img { max-height: 215mm }
               .scroll { overflow: visible } .save { display: none }
               .person, .person .note { font-size: 8pt; line-height: 1.3 }
               .person + .person { break-before: page } .person > * { margin: 0.4rem 0 }
               .person table { margin: 0; font-size: 7pt } .person img { max-width: 78% } }
.warnings { border-left: 5px solid #d55e00; background: #fdf3ec; padding: 0.7rem 1rem 0.7rem 2rem }
"""
_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "csv": "text/csv;charset=utf-8"}
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[-+]\d+)?")
_LONGEST_NAME = 60  # letters of a saved file's name, well within what any file system allows


def _address(ending: str, content: bytes) -> str:
    return f"data:{_MEDIA_TYPES[ending]};base64,{base64.b64encode(content).decode()}"


def _link(name: str, ending: str, address: str) -> str:
    """Return a link that saves a file, which the link itself holds."""
    stem = re.sub(r"\W+", "-", name.lower())[:_LONGEST_NAME].strip("-")
    return (
        f'<a class="save" download="{stem}.{ending}" href="{address}">Save as {ending.upper()}</a>'
    )


def _as_value(cell: Any) -> Any:
    """Turn a formatted negative number into a number, which the guard against formulas passes."""
    if not isinstance(cell, str):
        return cell
    if cell == "-":
        return None
    return Decimal(cell) if _NEGATIVE_NUMBER.fullmatch(cell) else cell


def _csv(rows: pd.DataFrame) -> bytes:
    names = ["" if name is None else name for name in rows.index.names]
    flat = rows.apply(lambda column: column if column.dtype.kind in "fi" else column.map(_as_value))
    flat = flat.rename_axis(names).reset_index(allow_duplicates=True)
    return str(files.to_csv(flat)).encode("utf-8-sig")  # Excel needs the mark to read UTF-8.


def table(rows: pd.DataFrame, name: str = "table", values: pd.DataFrame | None = None) -> str:
    """Return an HTML table that scrolls sideways if it must, and a link that saves it as CSV.

    The file is called `name`. It holds `values`, the numbers behind the text, or else `rows`.
    """
    link = _link(name, "csv", _address("csv", _csv(rows if values is None else values)))
    return f'<div class="scroll">{markup.html_table(rows)}</div><p class="save">{link}</p>'


def note(text: str) -> str:
    """Return the text as an HTML paragraph in small print."""
    return f'<p class="note">{escape(text)}</p>'


def figure(drawn: Any, caption: str, name: str = "figure") -> str:
    """Return a matplotlib figure with its caption, and a link that saves it under `name`."""
    ending, content = images.encoded(drawn)
    address = _address(ending, content)
    image = f'<div class="scroll"><img alt="{escape(caption)}" src="{address}"></div>'
    link = _link(name, ending, address)
    return f"<figure>{image}<figcaption>{escape(caption)} {link}</figcaption></figure>"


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
