"""The prior of the fits that release 0.2.0 saved, which keep their numbers.

Its pseudo-subjects stood at the mean covariates, and were the whole prior: the means and the
effects had no pseudo-observations of their own, and nor had the levels below the subject.
"""

import numpy as np

from ..arrays import Array
from ..engines.likelihood import Likelihood
from ..engines.protocol import Structure

SUPERSEDED = (
    "This fit was saved by ankle-nlme 0.2.0, and keeps its numbers. That release had no prior on "
    "effects, and its prior on the means was too firm. Fit the data again before you report them."
)


def structure(real: Structure, weight: int) -> Structure:
    """Add `weight` pseudo-subjects to the structure of the real subjects."""
    return real.extended("prior", real.design.mean(axis=0), [len(real.random_names)] * weight)


def contraction_of_means(likelihood: Likelihood, weight: int, average: Array) -> Array:
    """Return the posterior contraction of the means at the `average` recording's design."""
    before = np.linalg.inv(likelihood.of_subjects()[0][-weight:].sum(axis=0))
    after = average @ likelihood.unscaled_vcov @ average.T
    return np.clip(1 - np.diag(after) / np.diag(before), 0, 1)


def information_on_variances(likelihood: Likelihood) -> Array:
    """Return each subject's information on the variances between people, up to a factor."""
    return likelihood.of_subjects()[0] ** 2
