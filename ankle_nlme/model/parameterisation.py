"""Maps from a model's free parameters to the five angles, with their chain rule."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import arguments
from ..arrays import Array, Mask
from ..errors import InputError
from .geometry import ANGLES
from .projections import aligned_gamma, projections

MODELS = {"full": ANGLES, "reduced": ANGLES[:4], "offset": (*ANGLES[:4], "offset")}

# The paper's section 2 takes every angle within 90 degrees of zero. At that edge an axis's
# deviation is undefined.
EDGE = np.radians(89.9)
_FIFTH = np.eye(5)[4]


@dataclass(frozen=True)
class Parameterisation:
    """A model, and the angles that it holds fixed, as pairs of name and degrees."""

    model: str = "full"
    hold: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, model: object, hold: Any = None) -> "Parameterisation":
        """Check a user's `model` and `hold`, and return their parameterisation."""
        model = arguments.choice("model", model, tuple(MODELS))
        held = arguments.by_name("hold", hold, MODELS[model])
        for name, degrees in held.items():
            if abs(np.radians(degrees)) >= EDGE:
                raise InputError(f"hold: {name} must be between -90 and 90 degrees, not {degrees}.")
        if len(held) == len(MODELS[model]):
            raise InputError("hold leaves no angle to estimate. Hold fewer angles.")
        return cls(model, tuple(held.items()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the free parameters, in order."""
        return tuple(name for name in MODELS[self.model] if name not in dict(self.hold))

    @cached_property
    def _placement(self) -> tuple[Array, Array]:
        # The reduced model is the offset model with the offset held at zero.
        slots = MODELS["full" if self.model == "full" else "offset"]
        held = np.radians([dict(self.hold).get(name, 0.0) for name in slots])
        return held, np.eye(5)[[slots.index(name) for name in self.names]]

    def _placed(self, free: Array) -> Array:
        """Insert the held angles. The fifth is gamma0 in the full model, and else the offset."""
        held, selection = self._placement
        return held + free @ selection if self.hold or self.model == "reduced" else free

    def expand(self, free: Array) -> tuple[Array, Array, Array | None]:
        """Return the five angles, their `projections`, and the matrix of the chain rule.

        That matrix has shape (..., free + 1, 6), and converts [X, residual]' from the five angles
        to the free ones. It is None if it would be the identity.
        """
        angles = self._placed(free)
        weights = projections(angles)
        if self.model == "full" and not self.hold:
            return angles, weights, None
        selection = self._placement[1]
        chain = np.zeros((*free.shape[:-1], len(selection) + 1, 6))
        chain[..., :-1, :5], chain[..., -1, 5] = selection, 1
        if self.model != "full":
            gamma, gradient = aligned_gamma(weights)
            angles = angles + gamma[..., None] * _FIFTH
            chain[..., :-1, 4] += gradient @ selection[:, :4].T
        return angles, weights, chain

    def angles(self, free: Array) -> Array:
        """Return the five angles that the free parameters imply."""
        angles = self._placed(free)
        if self.model == "full":
            return angles
        return angles + aligned_gamma(projections(angles))[0][..., None] * _FIFTH

    def inside(self, free: Array) -> Mask:
        """Return whether all five angles are in their domain."""
        return (np.abs(self.angles(free)) < EDGE).all(axis=-1)
