"""Plain-language names for the angles and the terms, and numbers as a sentence gives them."""

import re
from collections.abc import Sequence

import pandas as pd

from ..design.terms import factors_of
from ..text import p_value

ANGLES = {
    "ttinc": "Tibiotarsal inclination",
    "ttdev": "Tibiotarsal deviation",
    "stinc": "Subtalar inclination",
    "stdev": "Subtalar deviation",
    "gamma0": "Angle between the axes, less 90",
    "offset": "Offset from the standing pose",
}
_FUNCTIONS = {
    r"poly\((\w+), *(?:degree *= *)?(\d+)\)": r"a polynomial of degree \2 in \1",
    r"log\((\w+)\)": r"the logarithm of \1",
    r"sqrt\((\w+)\)": r"the square root of \1",
    r"center\((\w+)\)": r"centred \1",
    r"scale\((\w+)\)": r"standardised \1",
    r"(?:splines::)?[nb]s\((\w+),.*\)": r"a spline in \1",
    r"relevel\((?:factor\()?(\w+)\)?,.*\)": r"\1",
    r"(?:I|factor)\((.+)\)": r"\1",
}


def angle(name: str) -> str:
    """Return an angle's label, such as "Subtalar inclination (stinc)"."""
    return f"{ANGLES[name]} ({name})"


def term(text: str) -> str:
    """Return a formula's term without its coding, so that "C(group, contr.sum)" is "group"."""
    return re.sub(r"C\((`[^`]*`|\w+)(?:,(?:[^()]|\([^()]*\))*)?\)", r"\1", text).replace("`", "")


def in_a_sentence(name: str) -> str:
    """Return an angle's label without a capital, such as "subtalar inclination (stinc)"."""
    return angle(name).lower()


def series(items: Sequence[str]) -> str:
    """Join items as a sentence does: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _factor_in_words(factor: str) -> str:
    for pattern, phrase in _FUNCTIONS.items():
        if found := re.fullmatch(pattern, factor):
            return term(found.expand(phrase))
    return term(factor)


def term_in_words(text: str) -> str:
    """Return a term without a formula's syntax, as in "the interaction of group and age"."""
    factors = [_factor_in_words(factor) for factor in sorted(factors_of(text), key=text.index)]
    return factors[0] if len(factors) == 1 else f"the interaction of {series(factors)}"


def p_is(p: float) -> str:
    """Return a p-value as a sentence gives it: "p = 0.0312" or "p < 0.0001"."""
    shown = p_value(p)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def with_interval(rows: pd.DataFrame, value: str = "estimate", prefix: str = "") -> pd.Series:
    """Format each row as "estimate (lower to upper)", or as "-" if it has no estimate."""
    estimate, lower, upper = (
        rows[name].map("{:.2f}".format) for name in (value, f"{prefix}lower", f"{prefix}upper")
    )
    text = estimate + " (" + lower + " to " + upper + ")"
    return text.mask(rows[value].isna(), "-")
