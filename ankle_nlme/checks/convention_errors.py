"""A check for convention errors: rotations that were transposed or mirrored by mistake.

A prior pulls any data towards a plausible ankle, and both errors leave the plane of the motion
almost unchanged, so the estimates do not reveal them. Instead the data are transposed and mirrored
in turn, with the weights of the fit, to see whether they then suit the prior much better.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..data.conventions import mirrored
from ..fitting.penalized import Penalty, rough_fits
from ..fitting.records import Record
from ..model.linearize import AnkleModel

_CONVENTION_ERRORS = {
    "transposed": "Check that each matrix maps foot to shank coordinates.",
    "mirrored": "Check the side: a left ankle may have been read as a right one, or the reverse.",
}
_NEAR_ENOUGH = 0.1  # SDs. A last step that is so short changes the evidence by about 0.01
_STRONG = 10.0  # the total evidence that is needed, as twice the log of a Bayes factor
# The median subject must have this much evidence too. Real gait can gather a large total from
# small errors that all of its subjects share.
_EACH = 2.0


def evidence(record: Record, mean: Array, covariance: Array, sigma: float | Array) -> Array:
    """Compute twice the log Bayes factor for each convention error, by Laplace's method.

    The result has the shape (convention errors, subjects).
    """
    study, variance = record.study, np.square(sigma)
    penalty = Penalty(mean, covariance, variance)

    def deviance(rotations: Array) -> Array:
        model = AnkleModel(record.parameterisation, rotations, study.counts, study.gaps)
        at = rough_fits(model, penalty, record.noise, _NEAR_ENOUGH)
        ratio = at.gram[:, :-1, :-1] @ covariance / np.reshape(variance, (-1, 1, 1))
        return penalty.objective(at) / variance + np.linalg.slogdet(np.eye(len(mean)) + ratio)[1]

    rotations = study.rotations
    return deviance(rotations) - np.array([deviance(rotations.mT), deviance(mirrored(rotations))])


def concerns(evidence: Array) -> Iterator[str]:
    """Warn if the subjects' evidence, taken together, points to a convention error."""
    best = int(np.argmax(evidence.sum(axis=1)))
    if evidence[best].sum() > _STRONG and np.median(evidence[best]) > _EACH:
        error, remedy = list(_CONVENTION_ERRORS.items())[best]
        yield f"The data would suit the prior much better if they were {error}. {remedy}"
