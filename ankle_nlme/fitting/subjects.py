"""Each subject's motion and residuals, and whether it stands out from the population."""

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..engines.likelihood import Likelihood
from .estimates import residual_sds

if TYPE_CHECKING:
    from .result import Fit

_FALSE_ALARM = 0.05  # the chance that any angle of any subject of a sound study is flagged
_NOISY = 2.0  # times the median subject's residual SD


def diagnostics(fit: "Fit") -> pd.DataFrame:
    """See `Fit.diagnostics`."""
    from scipy import special

    study = fit.study
    motion = fit.motion()[["alpha", "phi"]].groupby(study.owner)
    ranges = (motion.quantile(0.975) - motion.quantile(0.025)).to_numpy()
    spread = residual_sds(fit.residuals().to_numpy(), study)

    relative = fit._outcome.solution.relative_covariance
    z = Likelihood(fit._linear_model(fit.rho), relative).standardised_ranef()
    far = np.abs(z) > -special.ndtri(_FALSE_ALARM / (2 * z.size))
    flags = np.column_stack([far, spread > _NOISY * np.median(spread)])
    reasons = (*fit._parameterisation.names, "residual_sd")
    return pd.DataFrame(
        {
            "frames": study.counts,
            "alpha_range": ranges[:, 0],
            "phi_range": ranges[:, 1],
            "residual_sd": spread,
            "autocorrelation": fit.autocorrelation().to_numpy(),
            "outlying": [", ".join(compress(reasons, row)) for row in flags],
        },
        fit._index,
    )
