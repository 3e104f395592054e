"""The ranges of anatomically plausible angles."""

from itertools import compress

import numpy as np

from ..arrays import Array, Mask
from .geometry import ANGLES, axes
from .parameterisation import Parameterisation

# The lower and upper limits of the four anatomical angles, in degrees. The population ranges hold
# Inman's means and every mean in the paper's Tables 3 and 4, with room to spare; the paper calls a
# stinc above 70 impossible. One ankle may stray further.
POPULATION_RANGE = np.array([[-20, -25, 15, -10], [36, 20, 70, 56]])
ANKLE_RANGE = np.array([[-35, -45, -5, -35], [50, 35, 85, 78]])
_NEAR_THE_EDGE = np.radians(80)  # only an angle that is running off to 90 gets there


def apart(angles: Array) -> Array:
    """Return the angle between the two axes, in degrees."""
    return np.degrees(np.arccos(np.minimum(np.abs(np.vecdot(*axes(angles))), 1)))


def beyond(angles: Array, limits: Array, parameterisation: Parameterisation) -> Mask:
    """Mark the estimated anatomical angles that are outside `limits`, which are in degrees."""
    degrees = np.degrees(angles[:, :4])
    estimated = [name in parameterisation.names for name in ANGLES[:4]]
    return ((degrees < limits[0]) | (degrees > limits[1])) & estimated


def astray(parameterisation: Parameterisation, point: Array) -> list[str]:
    """Name the angles that have implausible values, a sign that the data do not determine them."""
    far = (np.abs(point) > _NEAR_THE_EDGE).any(axis=0)
    outside = beyond(parameterisation.angles(point), ANKLE_RANGE, parameterisation)
    return list(compress(parameterisation.names, far)) or list(compress(ANGLES, outside.sum(0)))
