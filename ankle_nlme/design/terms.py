"""The column spaces that a design's terms span, which do not depend on the factors' coding."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, listed
from ..remedies import Advice, Remedy
from .effects import Design

_ON_ALL_ANGLES = Remedy("fixed", "ttinc + ttdev + stinc + stdev ~ group")


def factors_of(term: str) -> frozenset[str]:
    """Split a term such as a:C(b) at its colons, except those inside brackets or quotes."""
    tokens = re.findall(r"""`[^`]*`|'[^']*'|"[^"]*"|::|.""", term)  # R's pkg::f is one factor
    depths = np.cumsum([(token == "(") - (token == ")") for token in tokens])
    parted = (
        "\0" if (token, depth) == (":", 0) else token
        for token, depth in zip(tokens, depths, strict=True)
    )
    return frozenset("".join(parted).split("\0")) - {""}


def _bare(term: str) -> set[str]:
    """Strip each factor of a function around it, such as C(group, Sum) or poly(age, 2)."""
    return {re.sub(r"^[\w.]+\(([^,()]+)[,)].*", r"\1", name.strip()) for name in factors_of(term)}


def spelt(design: Design, term: object) -> str:
    """Return the design's own spelling of a term, which can be named by its covariates alone."""
    terms = list(dict.fromkeys(text for _, text in design.tested))
    found = [text for text in terms if text == term] or [
        text for text in terms if isinstance(term, str) and _bare(text) == _bare(term)
    ]
    if len(found) != 1:
        raise InputError(
            f"The fit has no term {term!r}. It has {listed(terms) or 'none'}.",
            Advice("To test a covariate, put it on the angles: {}.", _ON_ALL_ANGLES),
        )
    return found[0]


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis for the span of `columns`, whose lengths must be at most 1."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-8]


def spaces(design: Design, angle: str, term: str) -> tuple[Array, Array]:
    """Return orthonormal bases for a type II test of `term`, with a row for each recording.

    The second basis spans the angle's terms that do not contain `term`. The first spans what `term`
    adds to them.
    """
    on_angle = design.on(angle)
    values, terms = design.values[:, on_angle], np.array(design.terms)[on_angle]
    values = values / np.linalg.norm(values, axis=0)
    others = values[:, [not factors_of(term) <= factors_of(other) for other in terms]]
    whole, constant = orthonormal(values), np.full(len(values), len(values) ** -0.5)
    if np.allclose(whole @ (constant @ whole), constant):
        others = np.c_[others, constant]
    without, tested = orthonormal(others), values[:, terms == term]
    return orthonormal(tested - without @ (without.T @ tested)), without
