"""Maps from a model's free parameters to the five angles, with their chain rule."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError
from .geometry import ANGLES, Array, Mask
from .projections import aligned_gamma

MODELS = {"full": ANGLES, "reduced": ANGLES[:4], "offset": (*ANGLES[:4], "offset")}

# Section 2 takes every angle within a right angle of zero; at the edge an axis has no deviation.
_EDGE = np.radians(89.9)


@dataclass(frozen=True)
class Parameterisation:
    """A model, and the angles that it holds (as pairs of name and degrees)."""

    model: str = "full"
    hold: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, model: object, hold: Any = None) -> "Parameterisation":
        """From a user's `model` and `hold`, checked."""
        model = arguments.choice("model", model, tuple(MODELS))
        held = arguments.by_name("hold", hold, MODELS[model])
        for name, degrees in held.items():
            if abs(np.radians(degrees)) >= _EDGE:
                raise InputError(f"hold: {name} must be between -90 and 90 degrees, not {degrees}.")
        if len(held) == len(MODELS[model]):
            raise InputError("hold leaves no angle to estimate. Hold fewer angles.")
        return cls(model, tuple(held.items()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in order."""
        return tuple(name for name in MODELS[self.model] if name not in dict(self.hold))

    @cached_property
    def _placement(self) -> tuple[Array, Array]:
        # The reduced model is the offset model with the offset held at zero.
        slots = MODELS["full" if self.model == "full" else "offset"]
        held = np.radians([dict(self.hold).get(name, 0.0) for name in slots])
        return held, np.eye(5)[[slots.index(name) for name in self.names]]

    def expand(self, free: Array) -> tuple[Array, Array | None]:
        """The five angles, and their derivatives of shape (..., free, 5); None for the identity."""
        if self.model == "full" and not self.hold:
            return free, None
        held, selection = self._placement
        angles = held + free @ selection
        chain = np.tile(selection, (*free.shape[:-1], 1, 1))
        if self.model != "full":
            gamma, gradient = aligned_gamma(angles)
            angles[..., 4] += gamma
            chain[..., 4] += gradient @ selection[:, :4].T
        return angles, chain

    def angles(self, free: Array) -> Array:
        """The five angles."""
        return self.expand(free)[0]

    def inside(self, free: Array) -> Mask:
        """Whether all five angles are in their domain."""
        return (np.abs(self.angles(free)) < _EDGE).all(axis=-1)
