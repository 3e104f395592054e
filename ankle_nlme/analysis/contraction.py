"""How much of each estimate comes from the data, and how much from a prior.

A share is the part of the prior's variance that the data have removed. It is also the part of a
true departure from the prior that the estimate can be expected to show.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..compat import subjects_only
from ..fitting.records import PopulationRecord

MEASURED, PARTLY, ASSUMED = "measured", "partly measured", "essentially assumed"

# Under the first, an interval is over four fifths as wide as the prior's; over the second, under
# half as wide.
_LEAST_SHARE, _MOST_SHARE = 1 / 3, 3 / 4


def in_words(share: float) -> str:
    """What a share makes of an estimate."""
    return ASSUMED if assumed(share) else PARTLY if share < _MOST_SHARE else MEASURED


def assumed(shares: Any) -> Any:
    """Whether each is essentially the prior's."""
    return shares < _LEAST_SHARE


def of_contrasts(record: PopulationRecord, contrasts: Array) -> Array:
    """Of combinations of the fixed effects."""
    if not record.settings.has_prior_on_effects:
        return np.ones(len(contrasts))
    after = np.vecdot(contrasts @ record.solution.vcov, contrasts)
    return np.clip(1 - after / np.diag(record.prior_vcov(contrasts)), 0, 1)


def _left_by(information: Array, n_prior: int) -> Array:
    """The variance after all subjects, over that after the last few, which stand for the prior."""
    after, before = (
        np.linalg.pinv(part.sum(axis=0)) for part in (information, information[-n_prior:])
    )
    return np.diag(after) / np.diag(before)


def of_means(record: PopulationRecord) -> Array:
    """Of each angle's mean, at the average recording."""
    average, prior = record.stacker.real.design.mean(axis=0), record.settings.prior
    if prior is None or not prior.subjects_only:
        return of_contrasts(record, average)
    return subjects_only.contraction_of_means(record.likelihood(), prior.weight, average)


def of_variances(record: PopulationRecord) -> Array:
    """Shape (levels, angles)."""
    shares, prior = np.ones(len(record.settings.random_names)), record.settings.prior
    if prior is not None:
        likelihood = record.likelihood()
        each = likelihood.level_information()
        if prior.subjects_only:
            each = subjects_only.information_on_variances(likelihood)
        shares[: each.shape[1]] = np.clip(1 - _left_by(each, prior.weight), 0, 1)
    return shares.reshape(len(record.settings.levels), -1)


def table(record: PopulationRecord) -> pd.DataFrame:
    """See `Fit.from_data`."""
    design, settings = record.settings.design, record.settings
    columns = ["mean", "sd", *(f"sd|{level}" for level in settings.levels[1:])]
    values = np.vstack([of_means(record), of_variances(record)]).T
    angles = pd.DataFrame(values, record.parameterisation.names, columns)
    effects = pd.Series(of_contrasts(record, np.eye(len(design.names))), design.names, name="mean")
    return pd.concat([angles, effects[np.array(design.terms) != ""].to_frame()])
