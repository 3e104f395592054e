"""Simulated walking and running.

The curves interpolate the usual turning points of a stride, and are not taken from any recording.
Walking spans 25 degrees of flexion, including about 10 of dorsiflexion late in stance. Running
spans 40 degrees.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.poses import INMANS_FRAMES, STANDING

_RANGE_SD = 0.15  # SD between people of the logarithms of an angle's range and of the stride time
_SHAPE_SD = 2.0  # SD of each turning point between people, in degrees
_STRIDE_SD = 1.0  # SD of each turning point between strides, in degrees

# Published angles are measured about x and y, from standing. A turn about either hinge changes
# both, so they must be converted to angles about the hinges.
_A, _B = INMANS_FRAMES
_TO_HINGES = np.linalg.inv(np.c_[_A[:2, 0], _B[:2, 1]])


@dataclass(frozen=True)
class Gait:
    """The ankle's angles over one stride, starting at heel strike.

    Each angle is given by its turning points, as {percent of the stride: degrees}.
    """

    seconds: float
    dorsiflexion: dict[int, float]
    inversion: dict[int, float]

    def draw(self, times: Array, generator: np.random.Generator) -> Array:
        """Draw one recording's alpha and phi at these times, in radians, with shape (2, frames)."""
        period = self.seconds * generator.lognormal(0, _RANGE_SD)
        strides = times / period + generator.uniform()
        curves = (self.dorsiflexion, self.inversion)
        angles = np.radians([_curve(points, strides, generator) for points in curves])
        return STANDING + _TO_HINGES @ angles


def _curve(points: dict[int, float], strides: Array, generator: np.random.Generator) -> Array:
    from scipy.interpolate import PchipInterpolator

    scaled = np.array(list(points.values())) * generator.lognormal(0, _RANGE_SD)
    personal = scaled + generator.normal(0, _SHAPE_SD, len(points))
    starts = np.arange(-1, np.ceil(strides.max()) + 2)
    places = starts[:, None] + np.array(list(points)) / 100
    values = personal + generator.normal(0, _STRIDE_SD, places.shape)
    return np.asarray(PchipInterpolator(places.ravel(), values.ravel())(strides))


GAITS = {
    "walking": Gait(
        1.1, {0: 0, 7: -5, 30: 5, 48: 10, 63: -15, 83: 1}, {0: 2, 18: -4, 42: -2, 60: 5, 78: 0}
    ),
    "running": Gait(
        0.72, {0: 3, 5: 1, 20: 20, 43: -20, 75: 0}, {0: 5, 16: -6, 40: 5, 65: 2, 88: 5}
    ),
}
