"""Formatting of numbers and warnings as text."""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .remedies import worded


class Text(str):
    """A string that shows itself without quotes at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def effects(table: pd.DataFrame, columns: Iterable[str], places: int = 3) -> pd.DataFrame:
    """Return a table of effects with these columns formatted as text.

    A covariate's effect that is too small for `places` decimals, as an effect per gram would be, is
    shown with three significant digits.
    """
    values = table[list(columns)]
    small = values.abs().max(axis=1).lt(10.0 ** (1 - places)) & table.index.str.contains(":")
    shown = values.map(f"{{:.{places}f}}".format).mask(small, values.map("{:.2e}".format), axis=0)
    return table.assign(**shown)


def decimals(table: pd.DataFrame, places: int = 3, **options: Any) -> str:
    """Format a table as text, with `places` decimals in each float."""
    return table.to_string(float_format=f"{{:.{places}f}}".format, na_rep="", **options)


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
