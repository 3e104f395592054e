"""The functions in the formulas of fits that the R package of 0.2.0 saved.

They hold R's constants, so that such a fit can still code new covariates.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, listed


def shown(text: str) -> str:
    """Return a formula, term or effect with each in_r(...) call replaced by its label from R."""
    return re.sub(r"""in_r\(.*?, label=(['"])(.*?)\1\)""", r"\2", text)


def _coding(stated: Sequence[Any], names: Sequence[str], rows: Sequence[Sequence[float]]) -> Any:
    """Return formulaic contrasts with a row for each `stated` level and a column for each name."""
    from formulaic.transforms.contrasts import Contrasts

    class Coding(Contrasts):
        @Contrasts.override
        def _get_coding_matrix(
            self, levels: Any, reduced_rank: bool = True, sparse: bool = False
        ) -> Array:
            if set(levels) != set(stated):
                raise InputError(
                    f"A factor's contrasts are for {listed(stated)}, and the fitted data have "
                    f"{listed(levels)}. Drop the unused levels."
                )
            matrix = np.array(rows, dtype=float) if reduced_rank else np.eye(len(levels))
            return matrix[[list(stated).index(level) for level in levels]]

        @Contrasts.override
        def get_coding_column_names(self, levels: Any, reduced_rank: bool = True) -> Any:
            return list(names if reduced_rank else stated)

        @Contrasts.override
        def get_coefficient_row_names(self, levels: Any, reduced_rank: bool = True) -> Any:
            return ["mean", *names] if reduced_rank else list(stated)

    return Coding()


def _columns(*columns: Any) -> dict[int, Any]:
    return dict(enumerate(columns, start=1))


def _orthogonal(x: Any, alpha: Sequence[float], norm2: Sequence[float]) -> dict[int, Any]:
    """Evaluate R's poly(), by the three-term recurrence whose coefficients R keeps."""
    terms = [0 * x, 0 * x + 1]
    for k, centre in enumerate(alpha):
        terms.append((x - centre) * terms[-1] - norm2[k + 1] / norm2[k] * terms[-2])
    return _columns(*(term / size**0.5 for term, size in zip(terms[2:], norm2[2:], strict=True)))


CONTEXT = {
    "in_r": lambda value, label: value,
    "r_coding": _coding,
    "r_columns": _columns,
    "r_poly": _orthogonal,
}
