"""The ratios of the strata's residual SDs to the first stratum's, as in nlme's varIdent.

See "A residual SD for each level" in docs/statistics.md.
"""

import numpy as np

from ..arrays import Array
from .likelihood import Likelihood


def _by_stratum(likelihood: Likelihood) -> tuple[Array, Array]:
    """Return each stratum's weighted residual squares over the variance, and their expectation."""
    model = likelihood.model
    assert model.structure.sigma_by is not None
    indicators = model.structure.sigma_by.indicators
    squares, leverages = likelihood.residual_terms()
    squares, expected = squares @ indicators, (model.structure.counts - leverages) @ indicators
    if model.prior is not None:  # its pseudo-observations are in the first stratum
        squares[0] += likelihood.prior_squares
        leverage = np.vdot(likelihood.prior_precision, likelihood.unscaled_vcov)
        expected[0] += len(model.prior) - (leverage if likelihood.reml else 0)
    return squares / likelihood.variance, expected


def slope(likelihood: Likelihood) -> Array:
    """Return the deviance's gradient in the logarithms of the ratios after the first."""
    if likelihood.model.ratios is None:
        return np.empty(0)
    squares, expected = _by_stratum(likelihood)
    return 2 * (expected - squares)[1:]


def corrections(likelihood: Likelihood) -> Array:
    """Return the factor on each stratum's residual SD that would bring its `slope` to zero.

    This is Fellner and Schall's update. A stratum without recordings keeps its SD.
    """
    squares, expected = _by_stratum(likelihood)
    return np.sqrt(np.divide(squares, expected, out=np.ones_like(squares), where=expected > 0))
