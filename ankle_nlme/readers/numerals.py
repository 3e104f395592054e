"""Parse numbers in the various ways that people and programs write them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.labels import MISSING


def parse_cells(cells: Sequence[object], decimal: str) -> tuple[Array, Any]:
    """Convert cells to numbers, and flag the cells that are neither a number nor missing.

    `decimal` is the decimal mark: ".", "," or "either".
    """
    mark = "," if decimal == "," else "."
    swaps = {",": {",": ".", ".": "?"}, "either": {",": "."}}.get(decimal, {})
    plain = str.maketrans(swaps | {"\N{MINUS SIGN}": "-", "_": "?"})
    numbers, bad = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    for k, cell in enumerate(cells):
        # A cell that is a number already has a point, whatever mark the text cells use.
        text = cell.strip().lstrip("'") if isinstance(cell, str) else str(cell).replace(".", mark)
        try:
            numbers[k] = float(text.translate(plain))
        except ValueError:
            bad[k] = text not in MISSING
    return numbers, bad
