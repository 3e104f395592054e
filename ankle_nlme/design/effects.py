"""Section 7's fixed effects: subject-level covariates on any angle, by formula."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import TINY, Array, Mask
from ..data.labels import key
from ..errors import InputError, listed
from .formulas import parsed, right_sides
from .precomputed import Coding


@dataclass(frozen=True, eq=False)
class Design:
    """Each subject's mean angles, as a linear function of the fixed effects."""

    formulas: tuple[str, ...]
    names: tuple[str, ...]  # "stinc", "stinc:group[T.knee]"
    angles: tuple[str, ...]  # for each effect, the angle that it moves
    terms: tuple[str, ...]  # for each effect, its term; "" for an intercept
    values: Array  # (subjects, effects)
    #: For each angle whose columns came ready made. Its formula is then only to be shown.
    codings: dict[str, Coding] = field(default_factory=dict, metadata={"optional": True})

    @property
    def tested(self) -> list[tuple[str, str]]:
        """Each angle with each of its terms."""
        pairs = dict.fromkeys(zip(self.angles, self.terms, strict=True))
        return [(angle, term) for angle, term in pairs if term]

    @property
    def estimable(self) -> bool:
        """Whether these recordings can tell all of the effects apart."""
        scaled = self.values / np.maximum(np.abs(self.values).max(axis=0), TINY)
        each = (scaled[:, self.on(angle)] for angle in set(self.angles))
        return all(np.linalg.matrix_rank(values, 1e-8) == values.shape[1] for values in each)

    def angles_with(self, term: str) -> list[str]:
        """List the angles whose formulas have this term."""
        return [angle for angle, tested in self.tested if tested == term]

    def on(self, angle: str) -> Mask:
        """Which of the effects move this angle."""
        return np.array(self.angles) == angle

    def matrices(self, free: Sequence[str]) -> Array:
        """Shape (subjects, free angles, effects)."""
        moves = np.array([self.on(angle) for angle in free])
        return self.values[:, None, :] * moves


def sides_of(design: Design) -> dict[str, str]:
    """The right side of each angle that has a formula."""
    return right_sides(design.formulas, list(dict.fromkeys(design.angles)))


def uses(design: Design) -> dict[str, dict[str, str]]:
    """For each angle that has a formula, its covariates and how they are used."""
    return {
        angle: design.codings[angle].uses if angle in design.codings else parsed(angle, right)[1]
        for angle, right in sides_of(design).items()
    }


def check_known(design: Design, names: Iterable[str]) -> None:
    """Refuse names that are no covariate of the design."""
    known = {key(name): name for used in uses(design).values() for name in used}
    if extra := [name for name in names if key(name) not in known]:
        have = listed(known.values()) or "none"
        raise InputError(f"The fit has no covariate {listed(extra)}. Its formulas have {have}.")
