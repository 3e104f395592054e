"""The robust fit agrees with a dense version that was written from docs/statistics.md alone."""

import dataclasses
import functools

import dense_robust
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from support import quietly

import ankle_nlme as an

ANGLES = ["ttinc", "ttdev", "stinc", "stdev", "offset"]
EFFECTS = ANGLES + [f"{angle}:group[T.b]" for angle in ANGLES[:4]]
GLITCH = 150


def with_glitch(study):
    """The study with a smooth turn of 30 degrees, such as a filter makes of a marker's jump."""
    rows = np.arange(len(study.rotations))
    angles = np.radians(30) * np.exp(-0.5 * ((rows - GLITCH) / 1.5) ** 2)
    turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
    return dataclasses.replace(study, rotations=turns @ study.rotations)


@functools.cache
def both_fits(motion, b=7):
    design = {"frames": 60, "model": "offset", "misfit": 1.5, "sigma": 0.6, "seed": 1}
    study = with_glitch(an.simulate(groups={"a": 3, "b": b}, motion=motion, **design))
    with quietly():
        fixed = "ttinc + ttdev + stinc + stdev ~ group"
        fit = an.fit(study, fixed=fixed, robust=True, engine="native")
    ends = np.cumsum(study.counts)
    group = np.asarray(study.columns["group"] == "b", dtype=float)[ends - 1]
    return fit, dense_robust.fit(np.split(study.rotations, ends[:-1]), group)


@pytest.fixture(params=["smooth", "running", "varied"], ids=["circumduction", "gait", "varied"])
def fits(request):
    return both_fits(request.param)


def assert_same_angles(degrees, radians):
    assert_allclose(degrees, np.degrees(radians), rtol=0, atol=0.05)


def assert_same_joint_test(fit, dense):
    test = fit.wald_test("group")
    assert_allclose(test.den_df, dense.joint_df, rtol=0, atol=0.05)
    assert_allclose(test.p, dense.joint_p, rtol=0.01)


def test_bad_frames(fits):
    fit, dense = fits
    outliers = fit.outliers()
    assert dense.bad[GLITCH]
    assert_array_equal(outliers["row"], np.flatnonzero(dense.bad))
    assert_allclose(outliers["distance"], dense.distance[dense.bad], rtol=1e-6)


def test_error_variances(fits):
    fit, dense = fits
    assert_same_angles(fit.misfit()[["near", "broad"]], dense.misfit)
    assert_allclose(fit.misfit()["poses"], dense.poses, rtol=1e-3)
    assert_allclose(fit.sigma, np.degrees(dense.sigma), rtol=1e-3)


def test_motion_about_one_axis():
    fit, dense = both_fits("varied")
    (warning,) = [text for text in fit.warnings if "about one axis only" in text]
    assert warning.startswith("S004: ")
    assert dense.one_axis == [3]


def test_estimates(fits):
    fit, dense = fits
    assert_same_angles(fit.wald()["estimate"][EFFECTS], dense.estimate)
    assert_same_angles(fit.varcorr()["sd"][ANGLES], dense.sd)
    assert_same_angles(fit.coef()[ANGLES], dense.angles)


def test_standard_errors(fits):
    fit, dense = fits
    assert_same_angles(fit.wald()["se"][EFFECTS], dense.se)
    assert_allclose(fit.wald()["df"][EFFECTS], dense.df, rtol=0, atol=0.05)


def test_joint_test(fits):
    assert_same_joint_test(*fits)


def test_joint_test_of_very_unequal_groups():
    """In the other studies eta is cut to M - 1, which would hide an error in its formula."""
    fit, dense = both_fits("smooth", b=17)
    eta = dense.joint_df + 3
    assert eta < 19
    assert_same_joint_test(fit, dense)


def test_contraction(fits):
    fit, dense = fits
    assert_allclose(fit.from_data()["mean"][EFFECTS], dense.contraction, rtol=0, atol=0.005)


def test_permutation_test(fits):
    fit, dense = fits
    with quietly():
        test = fit.permutation_test("group")
    statistic, p = dense.permutation_test()
    assert test["draws"] == 511
    assert_allclose(test["statistic"], statistic, rtol=0.01)
    # A pattern of signs that nearly ties with the observed one can fall on either side of it.
    assert_allclose(test["p"], p, rtol=0, atol=2 / 512)
