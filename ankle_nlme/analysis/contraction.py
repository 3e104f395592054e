"""Posterior contraction: how much of each estimate comes from the data, and not from a prior.

The contraction is the fraction of the prior variance that the data have removed. It is also about
the fraction of a true departure from the prior that the estimate can be expected to show. See
"Posterior contraction" in docs/statistics.md.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..compat import subjects_only
from ..fitting.records import PopulationRecord

MEASURED, PARTLY, ASSUMED = "measured", "partly measured", "essentially assumed"

# Under the first contraction, an interval is over four fifths as wide as the prior's. Over the
# second, it is under half as wide.
_ASSUMED_BELOW, _MEASURED_FROM = 1 / 3, 3 / 4


def in_words(contraction: float) -> str:
    """Return "measured", "partly measured" or "essentially assumed" for a contraction."""
    if assumed(contraction):
        return ASSUMED
    return MEASURED if measured(contraction) else PARTLY


def measured(contractions: Any) -> Any:
    """Return whether each contraction is so high that its estimate counts as measured."""
    return np.logical_not(contractions < _MEASURED_FROM)


def assumed(contractions: Any) -> Any:
    """Return whether each contraction is so low that its estimate is essentially assumed."""
    return contractions < _ASSUMED_BELOW


def of_contrasts(record: PopulationRecord, contrasts: Array) -> Array:
    """Return the contraction of each contrast, a linear combination of the fixed effects."""
    if not record.settings.has_prior_on_effects:
        return np.ones(len(contrasts))
    after = np.vecdot(contrasts @ record.solution.vcov, contrasts)
    return np.clip(1 - after / np.diag(record.prior_vcov(contrasts)), 0, 1)


def _left_by(information: Array, n_prior: int) -> Array:
    """Return the ratio of each posterior variance to its prior variance.

    `information` has a matrix for each subject, and the last `n_prior` are the pseudo-subjects'.
    """
    after, before = (
        np.linalg.pinv(part.sum(axis=0)) for part in (information, information[-n_prior:])
    )
    return np.diag(after) / np.diag(before)


def of_means(record: PopulationRecord) -> Array:
    """Return the contraction of each angle's mean, at the average recording."""
    average, prior = record.stacker.real.design.mean(axis=0), record.settings.prior
    if prior is None or not prior.subjects_only:
        return of_contrasts(record, average)
    return subjects_only.contraction_of_means(record.likelihood(), prior.weight, average)


def of_variances(record: PopulationRecord) -> Array:
    """Return the contraction of each random effect's variance, in the shape (sets, angles).

    It is missing for an angle that does not vary.
    """
    random, prior = record.settings.random, record.settings.prior
    contractions = np.full(len(random.names), np.nan)
    contractions[random.estimated] = 1
    if prior is not None:
        likelihood = record.likelihood()
        each = likelihood.level_information()
        if prior.subjects_only:
            each = subjects_only.information_on_variances(likelihood)
        known = random.estimated[random.estimated < each.shape[1]]
        left = _left_by(each[:, known[:, None], known], prior.weight * random.n_between)
        contractions[known] = np.clip(1 - left, 0, 1)
    return contractions.reshape(random.n_sets, -1)


def table(record: PopulationRecord) -> pd.DataFrame:
    """Return the contractions of the means, the SDs and the effects, for `Fit.from_data`."""
    design, settings = record.settings.design, record.settings
    between = settings.sd_by.labels("sd") if settings.sd_by else ["sd"]
    columns = ["mean", *between, *(f"sd|{level}" for level in settings.levels[1:])]
    values = np.vstack([of_means(record), of_variances(record)]).T
    angles = pd.DataFrame(values, record.parameterisation.names, columns)
    effects = pd.Series(of_contrasts(record, np.eye(len(design.names))), design.names, name="mean")
    return pd.concat([angles, effects[np.array(design.terms) != ""].to_frame()])
