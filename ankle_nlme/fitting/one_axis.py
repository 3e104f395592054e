"""Recordings that move about one axis only. With a prior, the other axis is assumed.

See "Motion about one axis" in docs/statistics.md.
"""

from itertools import compress

import numpy as np

from ..arrays import Mask, parted
from ..data.checks import motion_spread, one_axis_only
from ..data.study import Study, n_recordings, recording_ids
from ..model.parameterisation import Parameterisation
from ..model.poses import about_inmans_axes

# The least SD that counts as motion. Standing sways less, and so do data in radians that were read
# as degrees.
_LEAST_MOTION = np.radians(1.5)

NO_SECOND_AXIS = (
    "the motion is about one axis only, or there is none, so the other axis cannot be estimated. "
    "Record the foot moving both up and down and in and out, or hold both angles of one axis, or "
    "give a prior. If the data were Cardan angles, check their unit."
)
NO_MOTION = (
    "the foot hardly moves about any axis, so there is nothing to estimate. Leave out standing "
    "trials. If the data were Cardan angles, check their unit."
)


def _flat(study: Study, parameterisation: Parameterisation, beyond_doubt: bool = False) -> Mask:
    """Mark the recordings whose motion cannot show both of the axes that are to be estimated."""
    free = set(parameterisation.names)
    if not (free & {"ttinc", "ttdev"} and free & {"stinc", "stdev"}):
        return np.zeros(n_recordings(study), dtype=bool)
    return one_axis_only(study.rotations, study.counts, beyond_doubt) & (study.counts > len(free))


def _still(study: Study) -> Mask:
    return motion_spread(study.rotations, study.counts)[:, 0] < _LEAST_MOTION


def unusable(study: Study, parameterisation: Parameterisation, has_prior: bool) -> dict[str, str]:
    """Return the reason for each recording whose motion cannot determine its angles."""
    flat = _flat(study, parameterisation)
    if has_prior and flat.any():
        return dict.fromkeys(compress(recording_ids(study), flat & _still(study)), NO_MOTION)
    return dict.fromkeys(compress(recording_ids(study), flat), NO_SECOND_AXIS)


def unseen_angles(
    study: Study, parameterisation: Parameterisation, follows_pose: bool
) -> Mask | None:
    """Mark the angles of each axis that a recording does not turn about; shape (recordings, 4).

    Where errors follow the pose, a little noise that is taken for motion does no harm, so an axis
    is given up only if it is beyond doubt that the recording does not turn about it. The result is
    None if no recording lacks an axis.
    """
    if not (flat := _flat(study, parameterisation, follows_pose)).any():
        return None
    poses = parted(about_inmans_axes(study.rotations)[:2], study.counts, axis=1)
    moving = np.array([visited.var(axis=1).argmax() for visited in poses])
    resting = (np.arange(2) != moving[:, None]) | _still(study)[:, None]
    return (resting & flat[:, None]).repeat(2, axis=1)
