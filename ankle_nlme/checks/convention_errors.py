"""Whether the data suit a prior much better once they are transposed or mirrored.

A prior pulls any data towards a plausible ankle, and both slips leave the plane of the motion all
but unchanged. So each is tried, with the weights of the fit.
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
_NEAR_ENOUGH = 0.1  # SDs: a last step so short moves the evidence by about 0.01
_STRONG = 10.0  # twice the log of a Bayes factor
_EACH = (
    2.0  # for the median subject: real gait gathers one, from errors that all its subjects share
)


def evidence(record: Record, mean: Array, covariance: Array, sigma: float | Array) -> Array:
    """Shape (slips, subjects): twice the log Bayes factor for each slip, by Laplace's method."""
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
    """The warning for these subjects' evidence, taken together."""
    best = int(np.argmax(evidence.sum(axis=1)))
    if evidence[best].sum() > _STRONG and np.median(evidence[best]) > _EACH:
        error, remedy = list(_CONVENTION_ERRORS.items())[best]
        yield f"The data would suit the prior much better if they were {error}. {remedy}"
