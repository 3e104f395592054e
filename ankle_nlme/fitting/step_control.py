"""Where the next iteration starts: usually where the last one ended. No fixed point is moved."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..model.linalg import eigen

_CLOSE = 0.02  # radians of change, within which the iteration is as good as linear
_PATIENCE = 30  # iterations, which are more than 99 small studies in 100 need
# A move that turns back halves the next. Three that do not win that back, so no cycle can last.
_SLOWER, _FASTER = 0.5, 1.25


class State(NamedTuple):
    """The population that an iteration starts from, and the subjects' angles that it predicts."""

    means: Array
    relative: Array
    sds: Array
    blups: Array
    pull: Array  # on each subject's angles, of any error that all recordings share: X'X s

    def towards(self, other: "State", share: float) -> "State":
        """This share of the way to `other`."""
        return State(*(here + share * (to - here) for here, to in zip(self, other, strict=True)))


class StepControl:
    """Shortens the moves of a fit that goes round in circles, as a very small study's can for ever.

    With `extrapolate`, it also extrapolates a steady approach by the secant rule (Anderson's method
    with a memory of one), which saves about an iteration in seven.
    """

    def __init__(self, *, extrapolate: bool) -> None:
        self._extrapolate, self._share, self._count = extrapolate, 1.0, 0
        self._last: tuple[Array, State] | None = None

    @property
    def slow(self) -> bool:
        """Whether the fit has taken longer than a sound one does."""
        return self._count > _PATIENCE

    @property
    def damped(self) -> bool:
        """Whether the last moves have been turning back."""
        return self._share < _SLOWER

    def next(self, start: State, end: State) -> State:
        """After an iteration that led from `start` to `end`."""
        move = np.concatenate([(end.means - start.means)[0], end.sds - start.sds])
        last, self._last, self._count = self._last, (move, end), self._count + 1
        if last is None or self._count < 3:
            return end
        if self.slow:
            turned_back = move @ last[0] < 0
            self._share = self._share * _SLOWER if turned_back else min(self._share * _FASTER, 1)
            return start.towards(end, self._share)
        turn = move - last[0]
        if (
            self._extrapolate
            and np.abs(move).max() < _CLOSE
            and abs(share := move @ turn / (turn @ turn + TINY)) < 0.5
        ):
            ahead = end.towards(last[1], share)
            if eigen(ahead.relative)[0][0] > 0.5 * eigen(end.relative)[0][0] > 0:
                return ahead
        return end
