"""The evidence for a slip, against SciPy's optimiser and its finite differences."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from support import quietly

import ankle_nlme as an
from ankle_nlme.checks import convention_errors
from ankle_nlme.model import geometry

MEAN, SD, SIGMA = np.radians(an.INMAN.mean.to_numpy()), np.radians(an.INMAN.sd.to_numpy()), 0.03


def deviance(rotations):
    """Minus twice the log of one ankle's marginal likelihood, by Laplace, but for a constant."""

    def standardised(z):
        angles = MEAN + SD * z
        a, b = geometry.frames(angles)
        theta = geometry.to_cardan(a.T @ rotations @ b)[1]
        return np.r_[2 * np.sin((theta - angles[4]) / 2) / SIGMA, z]

    mode = least_squares(standardised, np.zeros(5), jac="3-point", xtol=1e-12, ftol=1e-12)
    return 2 * mode.cost + np.log(np.linalg.det(mode.jac.T @ mode.jac))


def evidence_and_reference(frames):
    study = an.simulate(8, frames, seed=1)
    with quietly():
        record = an.fit_ankle(study).record
    flip = np.diag([-1.0, 1, 1])
    expected = [
        [deviance(ankle) - deviance(slipped) for slipped in (ankle.mT, flip @ ankle @ flip)]
        for ankle in study.rotations.reshape(-1, frames, 3, 3)
    ]
    return convention_errors.evidence(record, MEAN, np.diag(SD**2), SIGMA), np.transpose(expected)


def test_the_evidence_is_twice_the_log_bayes_factor():
    assert_allclose(*evidence_and_reference(10), atol=0.02)


def test_it_is_as_exact_in_long_recordings():
    """Of mirroring. Transposed, these are hundreds worse, and have no mode at an ankle's axes."""
    found, expected = evidence_and_reference(1500)
    assert_allclose(found[1], expected[1], atol=0.02)
    assert found[0].max() < -100 and expected[0].max() < -100


def test_long_sound_walks_are_not_called_mirrored():
    study = an.simulate(3, 1500, motion="walking", seed=20)  # a rougher mode would call them so
    with quietly():
        fit = an.fit(study, prior="inman", engine="native")
    assert "suit the prior much better" not in " ".join(fit.warnings)
