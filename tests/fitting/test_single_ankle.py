"""Sections 3 and 4, against a general-purpose least-squares solver."""

import numpy as np
import pandas as pd
import pytest
from known import printed_residuals
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from support import REAL, quietly

import ankle_nlme as an
from ankle_nlme.inference.workers import generator_for
from ankle_nlme.model.geometry import ANGLES
from ankle_nlme.paper.examples import PAPER_LIKE


@pytest.fixture(scope="module")
def ankle():
    return an.simulate(1, 300, seed=4)


def solve(ankle, extra=lambda beta: []):
    def residuals(beta):
        return np.r_[printed_residuals(ankle, [beta], ANGLES, "full", {}), extra(beta)]

    start = np.radians(an.INMAN.mean.to_numpy())
    return least_squares(residuals, start, jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)


def test_maximum_likelihood(ankle):
    ours, theirs = an.fit_ankle(ankle, prior=None), solve(ankle)
    sigma = np.degrees(np.sqrt(np.mean(theirs.fun**2)))
    assert_allclose(ours.coef().iloc[0], np.degrees(theirs.x), atol=1e-4)
    assert ours.sigma.iloc[0] == pytest.approx(sigma)
    assert_allclose(ours.vcov(), sigma**2 * np.linalg.inv(theirs.jac.T @ theirs.jac), rtol=1e-4)
    assert ours.condition.iloc[0] == pytest.approx(np.linalg.cond(theirs.jac), rel=1e-4)
    assert_allclose(ours.residuals(), np.degrees(theirs.fun), atol=1e-5)


@pytest.mark.parametrize("sigma", [None, 2.0])
def test_posterior_mode_with_a_correlated_prior(ankle, sigma):
    covariance = an.INMAN.covariance
    covariance.loc["stdev", "gamma0"] = covariance.loc["gamma0", "stdev"] = 80
    ours = an.fit_ankle(ankle, prior=an.Prior(an.INMAN.mean, covariance=covariance), sigma=sigma)
    used = ours.sigma.iloc[0]
    assert used == pytest.approx(sigma or np.sqrt(np.mean(ours.residuals() ** 2)))
    delta = used * np.linalg.inv(np.linalg.cholesky(covariance))
    theirs = solve(ankle, lambda beta: delta @ (beta - np.radians(an.INMAN.mean.to_numpy())))
    assert_allclose(ours.coef().iloc[0], np.degrees(theirs.x), atol=1e-4)
    assert_allclose(ours.vcov(), used**2 * np.linalg.inv(theirs.jac.T @ theirs.jac), rtol=1e-4)


def test_a_population_fit_as_prior_gives_its_own_subjects_back(grouped, grouped_fit):
    alone = an.fit_ankle(grouped, prior=grouped_fit.prior(group="knee"), sigma=grouped_fit.sigma)
    assert_allclose(alone.coef().iloc[16:], grouped_fit.coef().iloc[16:], atol=1e-4)
    assert_allclose(alone.se().iloc[16:], grouped_fit.conditional_sd().iloc[16:], atol=1e-4)
    with pytest.raises(an.InputError, match="needs the new ankle's group"):
        grouped_fit.prior()
    with pytest.raises(an.InputError, match="the fit has foot, knee"):
        grouped_fit.prior(group="hip")


def test_a_prior_carries_its_model_and_what_it_held(study, ankle):
    with quietly():
        earlier = an.fit(study, model="offset", hold={"ttdev": -6}, engine="native")
    result = an.fit_ankle(ankle, prior=earlier.prior())
    assert (result.model, result.hold) == ("offset", {"ttdev": -6})
    with pytest.raises(an.InputError, match="says nothing about gamma0"):
        an.fit_ankle(ankle, model="full", prior=earlier.prior())


def test_a_prior_sd_of_zero_holds_the_angle(ankle):
    certain = an.Prior(an.INMAN.mean, an.INMAN.sd.to_dict() | {"stdev": 0})
    with pytest.warns(an.AnkleWarning, match="prior's variance of stdev is at zero"):
        result = an.fit_ankle(ankle, prior=certain)
    held = an.fit_ankle(ankle, hold={"stdev": 23})
    assert_allclose(result.coef().drop(columns="stdev"), held.coef(), atol=1e-5)
    assert result.shrinkage().iloc[0]["stdev"] == 1


def test_a_priors_matrix_is_in_the_order_of_its_mean():
    mean = an.INMAN.mean[::-1]
    prior = an.Prior(mean.to_dict(), covariance=np.diag(an.INMAN.sd[::-1] ** 2))
    pd.testing.assert_series_equal(prior.sd, an.INMAN.sd)
    with pytest.raises(an.InputError, match="positive semi-definite"):
        an.Prior(mean, covariance=-np.eye(5))


def test_ankles_are_fitted_alone_and_failures_are_named():
    study = an.simulate(3, [200, 4, 150], seed=1)
    with pytest.warns(an.AnkleWarning, match="S002: Not fitted: too few frames"):
        together = an.fit_ankle(study)
    assert list(together.coef().index) == ["S001", "S003"]
    assert list(together.to_dict()["failed"]) == ["S002"]
    last = an.fit_ankle(an.Study.from_matrices(study.rotations[-150:]))
    assert_allclose(together.coef().iloc[1], last.coef().iloc[0], atol=1e-5)


def test_unpenalized_fits_of_short_recordings_stay_finite_and_in_the_domain():
    with quietly():
        result = an.fit_ankle(an.simulate(40, 12, seed=1), prior=None)
    assert result.study.n_subjects + len(result.failed) == 40
    assert (result.coef().abs() < 90).all(axis=None)
    assert np.isfinite(result.se()).all(axis=None)
    assert any("hardly determine" in text for text in result.warnings)


def test_a_sigma_in_radians_is_noticed(ankle):
    with pytest.warns(an.AnkleWarning, match="Give sigma in degrees"):
        an.fit_ankle(ankle, prior="inman", sigma=0.017)


@pytest.mark.parametrize("options", [{"sigma": 1}, {}, {"robust": True}, {"correlation": "ar1"}])
def test_an_ankle_that_turns_about_one_axis_moves_no_other(options):
    alpha = 38 + 12 * np.sin(np.arange(100) / 5)
    hinge = an.simulate(1, 100, motion=(alpha, 0 * alpha + 14), seed=2).to_frame()
    others = an.simulate(3, 100, seed=1).to_frame()
    with quietly():
        together = an.fit_ankle(pd.concat([others, hinge.assign(subject="hinge")]), **options)
        alone = an.fit_ankle(others, **options)
    assert any(text.startswith("hinge: The motion is about one axis") for text in together.warnings)
    assert_allclose(together.coef().drop("hinge"), alone.coef(), atol=1e-4)
    assert_allclose(together.se().drop("hinge"), alone.se(), atol=1e-4)


def test_an_ankle_whose_steps_overshoot_its_optimum_settles_there():
    study = an.simulate(65, seed=generator_for(1, (), 19), **PAPER_LIKE).to_frame()
    ankle = an.read(study[study["subject"] == "S065"])
    with quietly():
        ours = an.fit_ankle(ankle, prior=None).coef().iloc[0]
    assert_allclose(ours, np.degrees(solve(ankle).x), atol=0.01)


@pytest.mark.shared
def test_a_fit_that_passes_through_parallel_axes_still_finds_its_optimum():
    frames = pd.read_csv(REAL / "running/right.csv").query("subject == 'RBDS021'")
    with pytest.warns(an.AnkleWarning):
        fits = an.fit_ankle(frames)
    assert any("nearly parallel (8 degrees" in warning for warning in fits.warnings)


def test_the_covariance_of_several_ankles_is_not_the_first_ones():
    with pytest.raises(an.InputError, match="one of the ankles S001, S002"):
        an.fit_ankle(an.simulate(2, 200, seed=1)).vcov()
