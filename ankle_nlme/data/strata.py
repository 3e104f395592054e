"""Strata: the levels of a factor, each of which has variances of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array, Integers, Mask


@dataclass(frozen=True)
class Strata:
    """A factor's name and levels, and the number of each recording's level."""

    name: str
    levels: tuple[str, ...]
    codes: tuple[int, ...]

    @property
    def index(self) -> Integers:
        """The codes, as an array."""
        return np.array(self.codes, dtype=np.int64)

    @property
    def indicators(self) -> Array:
        """The shape is (recordings, levels), with 1 where a recording is in a level."""
        return np.eye(len(self.levels))[self.index]

    @property
    def complete(self) -> bool:
        """Whether every level has a recording."""
        return len(set(self.codes)) == len(self.levels)

    def labels(self, quantity: str) -> list[str]:
        """Name a quantity at each level, as in "sigma:group[knee]"."""
        return [f"{quantity}:{self.name}[{level}]" for level in self.levels]

    def only(self, kept: Mask) -> "Strata":
        """Return the strata of the `kept` recordings. Every level stays, even if it is empty."""
        return replace(self, codes=tuple(compress(self.codes, kept)))

    def extended(self, codes: Sequence[int]) -> "Strata":
        """Return these strata with more recordings at the end."""
        return replace(self, codes=(*self.codes, *map(int, codes)))
