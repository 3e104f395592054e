"""Where the next iteration starts: usually where the last one ended. No fixed point is moved."""

from typing import NamedTuple

import numpy as np

from ..model.geometry import Array
from ..model.linalg import eigen

_CLOSE = 0.02  # radians of change, within which the iteration is as good as linear
_PATIENCE = 60  # iterations, which are more than a sound study needs


class State(NamedTuple):
    """The population that an iteration starts from, and the subjects' angles that it predicts."""

    means: Array
    relative: Array
    sds: Array
    predicted: Array

    def towards(self, other: "State", share: float) -> "State":
        """This share of the way to `other`."""
        return State(*(own + share * (to - own) for own, to in zip(self, other, strict=True)))


class Pace:
    """Halves the moves of a fit that goes back and forth, as a very small study's can for ever.

    With `hasten`, it also extrapolates a steady approach by the secant rule (Anderson's method
    with a memory of one), which saves about an iteration in seven.
    """

    def __init__(self, *, hasten: bool) -> None:
        self._hasten, self._halving, self._count = hasten, False, 0
        self._last: tuple[Array, State] | None = None

    def next(self, start: State, end: State) -> State:
        """After an iteration that led from `start` to `end`."""
        move = np.concatenate([(end.means - start.means)[0], end.sds - start.sds])
        last, self._last, self._count = self._last, (move, end), self._count + 1
        if last is None or self._count < 3:
            return end
        size, turn = np.abs(move).max(), move - last[0]
        if self._count > _PATIENCE:
            self._halving |= bool(np.abs(move + last[0]).max() < 0.1 * size)
            return end.towards(start, 0.5) if self._halving else end
        if (
            self._hasten
            and size < _CLOSE
            and abs(share := move @ turn / (turn @ turn + 1e-300)) < 0.5
        ):
            ahead = end.towards(last[1], share)
            if eigen(ahead.relative)[0][0] > 0.5 * eigen(end.relative)[0][0] > 0:
                return ahead
        return end
