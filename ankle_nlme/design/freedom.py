"""Degrees of freedom by the between-within rule.

They are the number of people, or of units at the level where a term varies, less the fixed effects
there. lme counts frames instead, because X varies from frame to frame. But frames only tell about
the angles of their own recording, and a test of a mean rests on how many such recordings there are.
See "Degrees of freedom" in docs/statistics.md.
"""

import numpy as np
import pandas as pd

from ..arrays import Array, Integers
from ..data.nesting import Nesting
from .effects import Design


def _columns(design: Design, angle: str) -> tuple[Array, Array]:
    values = design.values[:, design.on(angle)]
    return values, np.abs(values).max(axis=0)


def _within(values: Array, groups: Integers) -> Array:
    return values - pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()


def by_level(design: Design, nesting: Nesting | None, angle: str) -> list[tuple[int, Array]]:
    """Return the degrees of freedom and a basis of contrasts for each level, from the subject down.

    The basis spans the contrasts of this angle's scaled effects that vary at that level or below.
    """
    values, scale = _columns(design, angle)
    groups = nesting.groups if nesting else np.arange(len(values))[None]
    bases = [np.eye(len(scale))]
    for above in groups[:-1]:
        _, sizes, directions = np.linalg.svd(_within(values / scale, above), full_matrices=False)
        bases.append(directions[sizes > 1e-9])
    effects = -np.diff([len(basis) for basis in bases], append=0)
    added_units = np.diff(groups[:, -1] + 1, prepend=0)
    return list(zip((added_units - effects).tolist(), bases, strict=True))


def degrees_of_freedom(design: Design, nesting: Nesting | None, contrasts: Array) -> Array:
    """Return the degrees of freedom of each row of `contrasts`.

    They are those of the lowest level that can estimate the contrast alone. A contrast that
    involves several angles gets the least of their degrees of freedom.
    """
    least = np.full(len(contrasts), np.inf)
    for angle in dict.fromkeys(design.angles):
        scaled = contrasts[:, design.on(angle)] / _columns(design, angle)[1]
        size, found = np.abs(scaled).max(axis=1), np.zeros(len(contrasts))
        for df, basis in by_level(design, nesting, angle):
            found[np.abs(scaled - scaled @ basis.T @ basis).max(axis=1) <= 1e-7 * size] = df
        least = np.where(size > 0, np.minimum(least, found), least)
    return least


def term_df(design: Design, nesting: Nesting | None, angle: str, term: Array, others: Array) -> int:
    """Return the degrees of freedom for testing that the columns `term` add nothing to `others`.

    They are those of the lowest level at which all that the columns add can be estimated.
    """

    def added(first: Array, second: Array) -> int:
        return int(
            np.linalg.matrix_rank(np.c_[first, second], 1e-8)
            - np.linalg.matrix_rank(np.c_[0 * first, second], 1e-8)
        )

    term, levels = term / np.abs(term).max(axis=0), by_level(design, nesting, angle)
    seen = [
        added(_within(term, above), _within(others, above)) == added(term, others)
        for above in (nesting.groups[:-1] if nesting else [])
    ]
    return levels[sum(seen)][0]
