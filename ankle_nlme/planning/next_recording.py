"""What another recording of one ankle, with more motion, would be expected to measure.

See "Comparing single ankles" in docs/statistics.md.
"""

import numpy as np
import pandas as pd

from ..estimation.ankles import fit_ankles
from ..model.geometry import ANGLES
from ..results.ankle_fits import AnkleFits
from ..simulation.simulate import simulate
from .pilots import MOTIONS, THIN

#: The motions that a person can be asked for, from the easier to the harder.
PROPOSED = ("circumduction", "wide")
_RECORDINGS = 7  # of each motion. Their median standard error is good to about a tenth
_SEED = 0  # so that one fit always gets the same advice


def expected(fits: AnkleFits, members: list[int]) -> pd.DataFrame:
    """Return the standard errors and posterior contractions that each proposed motion would give.

    `fits` has errors that follow the pose. The simulated ankle has the mean axes of the recordings
    `members`, and short-range errors no smaller than theirs. The rows are the motions, and the
    columns are "se" and "from_data" of each angle.
    """
    record, misfit = fits.record, fits.misfit()
    assert misfit is not None
    axes = np.degrees(record.angles[members].mean(axis=0))
    angles = dict(zip(ANGLES[:4], axes[:4], strict=True)) | {"offset": 0.0}
    error = float(misfit["near"].iloc[members].mean())
    rows = {}
    for motion in PROPOSED:
        design = MOTIONS[motion].copy()
        design["misfit"] = max(design["misfit"], error)
        study = simulate(
            _RECORDINGS, mean=angles, sd=dict.fromkeys(angles, 0), seed=_SEED, **design
        )
        again = AnkleFits(
            fit_ankles(study.thin(THIN), record.parameterisation, record.prior, None, "pose")
        )
        rows[motion] = pd.concat(
            {"se": again.se().median(), "from_data": 1 - again.shrinkage().median()}
        )
    return pd.DataFrame(rows).T
