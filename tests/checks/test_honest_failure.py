"""Errors and warnings: each when it should come, and none on a healthy study."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import quietly

import ankle_nlme as an
from ankle_nlme.checks import diagnostics
from ankle_nlme.data.checks import one_axis_only
from ankle_nlme.design.random_effects import RandomEffects
from ankle_nlme.fitting import loop, single
from ankle_nlme.model.geometry import ANGLES


def outcome(study, **options):
    """The fit's warnings, or its error."""
    try:
        with quietly():
            return " ".join(an.fit(study, engine="native", **options).warnings)
    except an.FitError as error:
        return str(error)


@pytest.mark.parametrize("seed", range(20))
def test_a_healthy_study_gives_no_warning(seed):
    assert outcome(an.simulate(65, 100, seed=seed)) == ""


@pytest.mark.r
def test_lme_is_silent_on_a_healthy_study():
    assert an.fit(an.simulate(65, 50, seed=1), engine="nlme").warnings == ()


def test_variance_at_zero():
    # With no true spread, about half of all studies estimate none.
    found = [outcome(an.simulate(30, 50, sd={"ttdev": 0}, seed=seed)) for seed in range(8)]
    assert any("variance of ttdev is at zero" in text and "prior" in text for text in found)


def test_parallel_axes():
    mean = {"stinc": 20, "stdev": 50, "ttinc": 8, "ttdev": -20}  # 22 degrees apart
    sd = dict.fromkeys(ANGLES[:4], 2)
    study = an.simulate(20, 200, model="reduced", mean=mean, sd=sd, sigma=0.3, seed=1)
    assert "nearly parallel" in outcome(study, model="reduced")


@pytest.mark.parametrize("slip", ["transposed", "unmirrored", "frame"])
def test_slips_are_named(study, slip):
    rotations = study.rotations.mT if slip == "transposed" else study.rotations
    wrong = an.Study.from_matrices(
        rotations,
        subject=study.owner,
        side="left" if slip == "unmirrored" else None,
        convention="ISB" if slip == "frame" else "RFU",
    )
    text = outcome(wrong)
    assert all(word in text for word in ("transposed", "not mirrored", "wrong frame"))


def test_autocorrelation_and_its_two_remedies():
    study = an.simulate(20, 900, motion="smooth", rho=0.85, seed=1)
    with pytest.warns(an.AnkleWarning, match="autocorrelated .*robust.* thin"):
        result = an.fit(study, engine="native")
    assert result.autocorrelation().mean() == pytest.approx(0.85, abs=0.03)
    assert "autocorrelated" not in outcome(study.thin(30))
    assert "autocorrelated" not in outcome(study, correlation="ar1")


def test_an_unconverged_fit_is_an_error(study, monkeypatch):
    monkeypatch.setattr(loop, "MAX_ITERATIONS", 2)
    with pytest.raises(an.FitError, match=r"did not converge.*need not be at fault") as caught:
        an.fit(study, engine="native")
    assert "cannot determine" not in str(caught.value)
    monkeypatch.setattr(single, "_ROUNDS", 1)
    with pytest.raises(an.FitError, match="need not be at fault"):
        an.fit_ankle(study)


@pytest.mark.parametrize("seed", [18, 52])
def test_steps_that_overshoot_do_not_stop_either_algorithm(seed):
    """In these studies plain Gauss-Newton steps jitter about the optimum for ever."""
    study = an.simulate(8, 30, sigma=2, seed=seed)
    with quietly():
        plme, lme = (an.fit(study, algorithm=name, engine="native") for name in ("plme", "lme"))
    np.testing.assert_allclose(plme.coef(), lme.coef(), atol=0.002)


@pytest.mark.parametrize("engine", [pytest.param("nlme", marks=pytest.mark.r), "native"])
def test_random_rotations_never_pass_for_ankles(engine):
    quaternions = np.random.default_rng(1).normal(size=(200, 4))
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    study = an.Study.from_quaternions(quaternions, order="wxyz", subject=np.arange(200) // 20)
    with pytest.raises((an.FitError, an.AnkleWarning), match="robust"):
        an.fit(study, engine=engine)


@pytest.mark.parametrize(
    ("size", "message"), [((2, 50), "Too few subjects"), ((30, 5), "Too few frames")]
)
def test_too_little_data(size, message):
    with pytest.raises(an.InputError, match=message):
        an.fit(an.simulate(*size, seed=1), engine="native")


def test_a_subject_with_few_frames_is_kept_and_named():
    assert "5 frames or fewer for S001" in outcome(an.simulate(30, [2] + [50] * 29, seed=1))


@pytest.mark.parametrize("sigma", [0, 1])
@pytest.mark.parametrize("moving", [(1, 0), (0, 1), (0, 0)])
def test_motion_about_one_axis(moving, sigma):
    motion = np.outer(moving, np.linspace(-20, 20, 50))
    study = an.simulate(12, 50, motion=motion, sigma=sigma, seed=1)
    with pytest.raises(an.InputError, match="about one axis only"):
        an.fit(study, engine="native")
    with pytest.raises(an.InputError, match="about one axis only"):
        an.fit_ankle(study, prior=None)
    if not any(moving):
        with pytest.raises(an.InputError, match="hardly moves"):
            an.fit_ankle(study)


def test_nearly_error_free_data_give_the_truth():
    study = an.simulate(10, 30, sigma=1e-4, seed=1)
    np.testing.assert_allclose(an.fit(study, engine="native").coef(), study.truth, atol=0.01)


@pytest.mark.parametrize("correlation", [0.5, 1.0])
def test_a_block_is_called_singular_if_it_is(correlation):
    covariance = np.diag([7.0, 4, 9, 11, 11]) ** 2
    covariance[0, 2] = covariance[2, 0] = 63 * correlation
    random = RandomEffects(ANGLES, ((0, 2), (1,), (3,), (4,)), ("subject",), None)
    found = diagnostics.at_boundary(random, np.radians(np.radians(covariance)), None)
    assert ["ttinc, stinc is singular" in text for text in found] == [True] * (correlation == 1)


@pytest.mark.parametrize(("second", "flat"), [(1.15, True), (1.45, False)])
def test_noise_that_is_not_quite_round_is_no_second_axis(second, flat):
    turns = np.random.default_rng(1).normal(0, [10, second, 1], (5000, 3))
    rotations = Rotation.from_rotvec(turns, degrees=True).as_matrix()
    assert one_axis_only(rotations, np.array([5000])).tolist() == [flat]
