"""What another recording of one ankle, with more motion, would be expected to measure.

See "Comparing single ankles" in docs/statistics.md.
"""

import numpy as np

from ..arrays import Array
from ..fitting.penalized import Penalty
from ..fitting.records import AnkleRecord, model_of
from ..model.geometry import ANGLES
from ..model.poses import PoseNoise, about_inmans_axes
from ..model.priors import prior_moments
from ..simulation.simulate import simulate
from .pilots import MOTIONS, THIN

_RECORDINGS = 15  # People's ranges of motion differ, so the median of this many is taken.
_SEED = 0  # One fit always gets the same advice.


def expected_sds(record: AnkleRecord, k: int, motion: str) -> Array:
    """Return the posterior SDs, in radians, that recording `k` would have with another motion.

    The ankle keeps its estimated axes and the estimated sizes of its errors, which must follow the
    pose. Only the poses change, to those of `motion`, a name in `MOTIONS`.
    """
    noise, model = record.noise, record.parameterisation
    assert isinstance(noise, PoseNoise)
    assert record.prior is not None
    angles = dict(zip(ANGLES, np.degrees(record.angles[k]), strict=True))
    design = {name: MOTIONS[motion][name] for name in ("motion", "frames")}
    alike = dict.fromkeys(angles, 0)
    study = simulate(_RECORDINGS, mean=angles, sd=alike, sigma=0, seed=_SEED, **design).thin(THIN)
    variances = np.tile(noise.variances[k], (_RECORDINGS, 1))
    errors = PoseNoise.of(about_inmans_axes(study.rotations), study.counts, variances, noise.sd)
    at = model_of(study, model).linearize(np.tile(record.free[k], (_RECORDINGS, 1)), errors)
    penalty = Penalty(*prior_moments(record.prior, model), noise.sd**2)
    covariances = noise.sd**2 * penalty.unscaled_covariance(at)
    return np.median(np.sqrt(np.einsum("kii->ki", covariances)), axis=0)
