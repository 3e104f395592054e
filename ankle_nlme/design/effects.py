"""The fixed effects of the paper's section 7: covariates on any angle, given by formulas."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..arrays import TINY, Array, Mask
from ..data.labels import key
from ..errors import InputError, listed
from .formulas import parsed, right_sides
from .precomputed import Coding


@dataclass(frozen=True, eq=False)
class Design:
    """Each recording's mean angles, as a linear function of the fixed effects."""

    formulas: tuple[str, ...]
    names: tuple[str, ...]  # "stinc", "stinc:group[T.knee]"
    angles: tuple[str, ...]  # for each effect, the angle that it moves
    terms: tuple[str, ...]  # for each effect, its term; "" for an intercept
    values: Array  # (recordings, effects)
    #: The coding of each angle that has a precomputed model matrix. Such an angle's formula is only
    #: for display.
    codings: dict[str, Coding] = field(default_factory=dict, metadata={"optional": True})

    @property
    def tested(self) -> list[tuple[str, str]]:
        """The pairs (angle, term) of the design, without the intercepts."""
        pairs = dict.fromkeys(zip(self.angles, self.terms, strict=True))
        return [(angle, term) for angle, term in pairs if term]

    @property
    def estimable(self) -> bool:
        """Whether the recordings can tell all of the effects apart."""
        scaled = self.values / np.maximum(np.abs(self.values).max(axis=0), TINY)
        each = (scaled[:, self.on(angle)] for angle in set(self.angles))
        return all(np.linalg.matrix_rank(values, 1e-8) == values.shape[1] for values in each)

    def angles_with(self, term: str) -> list[str]:
        """List the angles whose formulas have this term."""
        return [angle for angle, tested in self.tested if tested == term]

    def on(self, angle: str) -> Mask:
        """Mark the effects that move this angle."""
        return np.array(self.angles) == angle

    def matrices(self, free: Sequence[str]) -> Array:
        """Return each recording's design matrix, with shape (recordings, free angles, effects).

        These are the K_i of "Notation" in docs/statistics.md.
        """
        moves = np.array([self.on(angle) for angle in free])
        return self.values[:, None, :] * moves


def sides_of(design: Design) -> dict[str, str]:
    """Return the right side of the formula of each angle that has one."""
    return right_sides(design.formulas, list(dict.fromkeys(design.angles)))


@lru_cache
def _uses_in(angle: str, right: str) -> dict[str, str]:
    """Parse a formula once: a report asks for its covariates a hundred times."""
    return parsed(angle, right)[1]


def uses(design: Design) -> dict[str, dict[str, str]]:
    """Return, for each angle that has a formula, its covariates and how they are used."""
    return {
        angle: design.codings[angle].uses
        if angle in design.codings
        else dict(_uses_in(angle, right))
        for angle, right in sides_of(design).items()
    }


def check_known(design: Design, names: Iterable[str]) -> None:
    """Refuse any name that is not a covariate of the design."""
    known = {key(name): name for used in uses(design).values() for name in used}
    if extra := [name for name in names if key(name) not in known]:
        have = listed(known.values()) or "none"
        raise InputError(f"The fit has no covariate {listed(extra)}. Its formulas have {have}.")
