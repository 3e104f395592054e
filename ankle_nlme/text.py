"""Formatting of numbers and warnings as text."""

import textwrap
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd

from .remedies import worded


class Text(str):
    """A string that shows itself without quotes at a prompt, and with real tables in a notebook."""

    #: The function that gives the text as HTML, if it has tables.
    html: Callable[[], str] | None = None

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return for_notebook([self]) if self.html else None

    def __reduce__(self) -> tuple[type["Text"], tuple[str]]:
        return Text, (str(self),)


def _as_html(line: str) -> str:
    if isinstance(line, Text) and line.html:
        return line.html()
    return f'<pre style="margin: 0">{escape(line) or "&nbsp;"}</pre>'


def for_notebook(lines: Iterable[str]) -> str:
    """Return lines of text as HTML, with a table for each that `decimals` made."""
    # The classes keep a notebook from reading dollar signs in users' text as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_as_html, lines))}</div>'


def from_lines(lines: Iterable[str]) -> Text:
    """Join lines into one text. A notebook shows those that `decimals` made as tables."""
    lines = list(lines)
    text = Text("\n".join(line.rstrip() for line in "\n".join(lines).splitlines()))
    text.html = lambda: "".join(map(_as_html, lines))
    return text


def effects(table: pd.DataFrame, columns: Iterable[str], places: int = 3) -> pd.DataFrame:
    """Return a table of effects with these columns formatted as text.

    A covariate's effect that is too small for `places` decimals, as an effect per gram would be, is
    shown with three significant digits.
    """
    values = table[list(columns)]
    small = values.abs().max(axis=1).lt(10.0 ** (1 - places)) & table.index.str.contains(":")
    shown = values.map(f"{{:.{places}f}}".format).mask(small, values.map("{:.2e}".format), axis=0)
    return table.assign(**shown)


def to_html(table: pd.DataFrame, places: int, **options: Any) -> str:
    """Format a table as HTML, with `places` decimals in each float. Its text is escaped."""
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(float_format=f"{{:.{places}f}}".format, na_rep="", border=0, **options)


def decimals(table: pd.DataFrame, places: int = 3, **options: Any) -> Text:
    """Format a table as text, with `places` decimals in each float."""
    text = Text(table.to_string(float_format=f"{{:.{places}f}}".format, na_rep="", **options))
    text.html = lambda: to_html(table, places, **options)
    return text


def df_text(df: pd.Series) -> pd.Series:
    """Format degrees of freedom, which need not be whole numbers, to at most one decimal."""
    return df.round(1).map("{:g}".format)


def p_value(p: float) -> str:
    """Format a p-value as text, without ever rounding it to zero."""
    return "<0.0001" if p < 1e-4 else f"{p:.4f}"


def warning_lines(warnings: Iterable[str], title: str = "Warnings:") -> list[str]:
    """Return the lines of a section that lists warnings, or no lines if there are none."""
    wrap = textwrap.TextWrapper(96, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    items = [wrap.fill(worded(text)) for text in warnings]
    return ["", title, *items] if items else []
