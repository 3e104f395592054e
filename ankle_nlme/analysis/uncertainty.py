"""The uncertainty of each subject's angles in a population fit.

See "Intervals for a person's angles" in docs/statistics.md.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments
from ..arrays import Array
from ..data.labels import crossed
from ..engines import posterior
from ..engines.likelihood import Likelihood
from ..fitting.records import PopulationRecord, Record

_WIDEST = np.radians(20.0)  # the SD of the prior on each between-subject SD
_STEP = 1e-6  # radians, for differences of the gradient


def variances(
    record: PopulationRecord, n: int = 0, *, flat_in_sd: bool = False
) -> Iterator[tuple[float, Likelihood]]:
    """Draw a weighted sample, of size `n` or more, from the posterior of the variances."""
    relative, widest = record.solution.relative_covariance, _WIDEST / record.solution.sigma
    return posterior.sample(record.linear_model(), relative, widest, n, flat_in_sd)


def _bending(record: PopulationRecord) -> Array:
    """Return the factor by which each subject's error variances exceed the linear model's.

    X is computed from noisy rotations, so X'X counts noise as motion and overstates what is known
    of the weakest directions. The true curvature of the sum of squares does not. The factor follows
    from both, as a sandwich.
    """
    model, noise, q = record.model, record.noise, record.free.shape[1]
    penalty = record.penalty()
    at = model.linearize(record.point, noise)
    slopes = [model.linearize(record.point + h, noise).gram[:, q, :q] for h in _STEP * np.eye(q)]
    excess = at.gram[:, :q, :q] - (np.stack(slopes, axis=1) - at.gram[:, None, q, :q]) / _STEP
    nominal = penalty.unscaled_covariance(at)
    root = np.linalg.cholesky(nominal + 1e-12 * np.eye(q))
    fractions, directions = np.linalg.eigh(root.mT @ (excess + excess.mT) / 2 @ root)
    parts = np.square(root @ directions)
    return np.vecdot(parts, (1 - np.clip(fractions, 0, 0.5))[:, None] ** -2) / parts.sum(axis=2)


def subject_errors(record: PopulationRecord) -> Array:
    """Return the root mean squared error of each BLUP, over the posterior of the variances."""
    m, bending = len(record.free), _bending(record)

    def predict(likelihood: Likelihood) -> tuple[Array, Array]:
        blups, error = likelihood.predictions()
        return blups[:m], bending * error[:m]

    return np.sqrt(posterior.mean_squared_errors(variances(record), record.free, predict))


def subject_intervals(
    record: Record, errors: Array, df: Array | float, level: float
) -> pd.DataFrame:
    """Return the estimates and their t intervals, with a row for each subject and angle."""
    half = special.stdtrit(df, (1 + arguments.probability("level", level)) / 2) * errors
    columns = {"lower": record.free - half, "estimate": record.free, "upper": record.free + half}
    index = crossed(record.index, pd.Index(record.parameterisation.names, name="angle"))
    return pd.DataFrame(
        {name: np.degrees(values).ravel() for name, values in columns.items()}, index
    )
