"""Damping and extrapolation of the population fit's iterations. Neither moves a fixed point."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array

_CLOSE = 0.02  # radians: under this change the iteration is practically linear
_PATIENCE = 30  # iterations before damping begins; 99 small studies in 100 need fewer
# A move that reverses direction halves the next. Three moves that do not reverse regain less than
# that, so no cycle can last.
_SLOWER, _FASTER = 0.5, 1.25


class State(NamedTuple):
    """The population that an iteration starts from, and the BLUPs of the recordings' angles."""

    means: Array
    relative: Array
    sds: Array
    blups: Array
    pull: Array  # each recording's X'X s, where s is the shared bias

    def towards(self, other: "State", fraction: float) -> "State":
        """Return the state that lies this fraction of the way to `other`."""
        return State(*(here + fraction * (to - here) for here, to in zip(self, other, strict=True)))


class StepControl:
    """The rule that chooses where the next iteration starts: usually where the last one ended.

    It damps the moves of a fit that cycles, as that of a very small study can for ever. With
    `extrapolate`, it also extrapolates a steady approach by the secant rule (Anderson's method with
    a memory of one), which saves about one iteration in seven.
    """

    def __init__(self, *, extrapolate: bool) -> None:
        self._extrapolate, self._damping, self._count = extrapolate, 1.0, 0
        self._last: tuple[Array, State] | None = None

    @property
    def slow(self) -> bool:
        """Whether the fit has taken more iterations than a sound one does."""
        return self._count > _PATIENCE

    @property
    def damped(self) -> bool:
        """Whether the moves are strongly damped, because recent ones have reversed direction."""
        return self._damping < _SLOWER

    def next(self, start: State, end: State) -> State:
        """Return the start of the next iteration, after one that led from `start` to `end`."""
        move = np.concatenate([(end.means - start.means)[0], end.sds - start.sds])
        last = self._last
        self._last = (move, end)
        self._count += 1
        if last is None or self._count < 3:
            return end
        if self.slow:
            turned_back = move @ last[0] < 0
            if turned_back:
                self._damping *= _SLOWER
            else:
                self._damping = min(self._damping * _FASTER, 1)
            return start.towards(end, self._damping)
        if self._extrapolate and np.abs(move).max() < _CLOSE:
            turn = move - last[0]
            fraction = move @ turn / (turn @ turn + TINY)
            if abs(fraction) < 0.5:
                ahead = end.towards(last[1], fraction)
                # The extrapolated covariance must stay well clear of singular.
                if (
                    np.linalg.eigvalsh(ahead.relative)[0]
                    > 0.5 * np.linalg.eigvalsh(end.relative)[0]
                    > 0
                ):
                    return ahead
        return end
