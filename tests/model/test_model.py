"""Geometry and Jacobians, against the paper's printed formulas, SciPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import printed_axes, printed_residuals
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ankle_nlme as an
from ankle_nlme.fitting.records import model_of
from ankle_nlme.model import geometry, noise, parameterisation
from ankle_nlme.model.linearize import AnkleModel
from ankle_nlme.model.noise import AR1
from ankle_nlme.model.parameterisation import Parameterisation
from ankle_nlme.model.priors import prior_moments
from ankle_nlme.model.projections import projections

angle = st.floats(-1.5, 1.5)


@given(st.tuples(angle, angle, angle, angle))
def test_axes_and_frames(angles):
    angles = np.array(angles)
    tibiotarsal, subtalar = geometry.axes(angles)
    assert_allclose([tibiotarsal, subtalar], printed_axes(*angles), atol=1e-12)
    a, b = geometry.frames(angles)
    assert_allclose([a[:, 0], b[:, 1]], [tibiotarsal, subtalar], atol=1e-12)
    assert_allclose([a.T @ a, b.T @ b], [np.eye(3)] * 2, atol=1e-12)
    assert a[1, 2] == b[0, 2] == 0


@given(st.floats(-3, 3), angle, st.floats(-3, 3))
def test_cardan_angles_are_scipys(alpha, gamma, phi):
    matrix = geometry.from_cardan(alpha, gamma, phi)
    assert_allclose(matrix, Rotation.from_euler("XZY", [alpha, gamma, phi]).as_matrix(), atol=1e-12)
    assert_allclose(geometry.to_cardan(matrix), [alpha, gamma, phi], atol=1e-10)


@pytest.mark.parametrize("frames", [7, [3, 40, 9, 38]])
@pytest.mark.parametrize(
    ("model", "hold"),
    [
        ("full", {}),
        ("reduced", {}),
        ("offset", {}),
        ("full", {"stdev": 0}),
        ("full", {"ttdev": -6, "gamma0": 20}),
        ("reduced", {"ttinc": 8}),
        ("offset", {"ttdev": -6, "stdev": 23}),
        ("offset", {"offset": -2}),
    ],
)
def test_jacobian_matches_finite_differences(model, hold, frames):
    study = an.simulate(4, frames, seed=2)
    parameterisation = Parameterisation.of(model, hold)
    names = parameterisation.names
    point = np.random.default_rng(3).uniform(-0.6, 0.6, (4, len(names)))
    ankles = AnkleModel(parameterisation, study.rotations, study.counts, study.gaps)
    rows = ankles.rows(point)

    def residuals(shift):
        return printed_residuals(study, point + shift, names, model, hold)

    slopes = [(residuals(h) - residuals(-h)) / 2e-6 for h in 1e-6 * np.eye(len(names))]
    assert_allclose(rows[:, -1], residuals(0), atol=1e-12)
    assert_allclose(rows[:, :-1], np.transpose(slopes), atol=1e-8)
    own = np.split(rows, np.cumsum(study.counts)[:-1])
    assert_allclose(ankles.linearize(point).gram, [z.T @ z for z in own], atol=1e-12)


def test_error_free_x_is_section_sixs_with_the_sign_of_section_three():
    alpha, phi = np.array([30.0, 50.0]), np.array([5.0, 25.0])
    study = an.simulate(1, 2, sigma=0, sd=dict.fromkeys(geometry.ANGLES, 0), motion=(alpha, phi))
    model = AnkleModel(Parameterisation(), study.rotations, study.counts, study.gaps)
    rows = model.rows(np.radians(study.truth.to_numpy()))
    a, p = np.radians(alpha), np.radians(phi)
    printed = [
        0.01 * np.cos(a) - 0.99 * np.sin(a),
        0.99 * np.cos(a),
        0.26 * np.cos(p) + 0.95 * np.sin(p),
        -0.80 * np.cos(p),
        [1, 1],
    ]
    assert_allclose(rows[:, :5], -np.transpose(printed), atol=0.01)
    assert_allclose(rows[:, 5], 0, atol=1e-14)


@pytest.mark.parametrize("rho", [0.85, -0.4])
def test_whitening_is_the_inverse_cholesky_factor(rho):
    position = np.array([0, 1, 2, 5, 6, 0, 1, 3])
    trial = np.array([0, 0, 0, 0, 0, 1, 1, 1])
    dense = rho ** np.abs(position[:, None] - position) * (trial[:, None] == trial)
    gaps = np.array([0, 1, 1, 3, 1, 0, 1, 2])
    series = np.random.default_rng(1).normal(size=(3, 8))
    white = noise.decorrelate(series, noise.carry(rho, gaps))
    assert_allclose(white.T, np.linalg.solve(np.linalg.cholesky(dense), series.T))
    assert_allclose(noise.AR1(rho).colour(white, gaps), series)
    assert noise.AR1(rho).log_jacobian(gaps) == pytest.approx(-np.linalg.slogdet(dense)[1] / 2)


def plain_projections(angles):
    """The formulas at the top of model/projections.py, coordinate by coordinate."""

    def vectors(i, d):
        ci, si, cd, sd = np.cos(i), np.sin(i), np.cos(d), np.sin(d)
        length = np.sqrt(1 - (si * sd) ** 2)
        u = np.array([ci * cd, ci * sd, si * cd]) / length
        du_di = np.array([-si * cd, -si * sd, ci * cd]) / length + u * si * ci * sd**2 / length**2
        du_dd = np.array([-ci * sd, ci * cd, -si * sd]) / length + u * si**2 * sd * cd / length**2
        return u, du_di, du_dd

    t1, t2, s1, s2 = angles.T[:4]
    a, da_t1, da_t2 = (np.array([u[0], u[1], -u[2]]) for u in vectors(t1, t2))
    b, db_s1, db_s2 = (np.array([-u[1], u[0], u[2]]) for u in vectors(s1, s2))
    pairs = ((da_t1, b), (da_t2, b), (a, db_s1), (a, db_s2), (a, b))
    products = np.array([left[:, None] * right for left, right in pairs])
    return np.ascontiguousarray(products.reshape(45, -1).T).reshape(-1, 5, 9)


def test_the_fast_projections_are_the_plain_formulas():
    angles = np.random.default_rng(1).uniform(-1.5, 1.5, (200, 5))
    assert_allclose(projections(angles), plain_projections(angles), atol=1e-12)


@pytest.mark.parametrize("frames", [1500, [1500, 1400, 1300, 1200, 1100, 100]])
def test_linearizing_only_who_has_moved_gives_the_same(frames):
    study = an.simulate(6, frames, seed=1)
    model = model_of(study, parameterisation.Parameterisation.of("full"))
    point, noise = np.radians(study.truth.to_numpy()), AR1(np.linspace(0.1, 0.6, 6))
    target = point + 0.1 * np.array([0, 1, 0, 0, 1, 0])[:, None]
    moved = model.moved(model.linearize(point, noise), target, noise)
    assert_allclose(moved.gram, model.linearize(target, noise).gram, rtol=1e-10)


def test_holding_an_angle_conditions_a_correlated_prior_on_it():
    root = np.random.default_rng(1).normal(0, 4, (5, 8))
    prior = an.Prior(an.INMAN.mean, covariance=root @ root.T)
    mean, covariance = prior_moments(prior, Parameterisation.of("full", {"stdev": 10}))
    precision, free = np.linalg.inv(root @ root.T), [0, 1, 2, 4]
    expected = np.linalg.inv(precision[np.ix_(free, free)])
    assert_allclose(np.degrees(np.degrees(covariance)), expected)
    moved = -expected @ precision[free, 3] * (10 - 23)
    assert_allclose(np.degrees(mean), an.INMAN.mean.iloc[free] + moved)
