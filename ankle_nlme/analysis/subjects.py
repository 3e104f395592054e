"""Each subject's motion and residuals, and whether it stands out from the population."""

from itertools import compress

import numpy as np
import pandas as pd

from ..checks.residuals import autocorrelations, residual_sds
from ..fitting.records import PopulationRecord
from .influence import outlying

_NOISY = 2.0  # a recording stands out if its residual SD is over this many times the median


def diagnostics(record: PopulationRecord) -> pd.DataFrame:
    """Return each recording's motion, residuals and outlying angles, for `Fit.diagnostics`."""
    study, residuals = record.study, np.degrees(record.model.residuals(record.free))
    motion = pd.DataFrame(np.degrees(record.cardan()[::2]).T).groupby(study.owner)
    ranges = (motion.quantile(0.975) - motion.quantile(0.025)).to_numpy()
    spread = residual_sds(residuals, study)

    far = outlying(record)[record.stacker.real.layout.subject]
    flags = np.column_stack([far, spread > _NOISY * np.median(spread)])
    reasons = (*record.parameterisation.names, "residual_sd")
    return pd.DataFrame(
        {
            "frames": study.counts,
            "alpha_range": ranges[:, 0],
            "phi_range": ranges[:, 1],
            "residual_sd": spread,
            "autocorrelation": autocorrelations(residuals, study)[0],
            "outlying": [", ".join(compress(reasons, row)) for row in flags],
        },
        record.index,
    )
