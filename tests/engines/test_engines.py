"""The native engine: against the dense likelihood, finite differences and lme."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from support import numbers, quietly

import ankle_nlme as an
from ankle_nlme.engines import native
from ankle_nlme.engines.likelihood import Likelihood
from ankle_nlme.engines.nlme import NlmeEngine, lme_call
from ankle_nlme.engines.protocol import Solution, Start
from ankle_nlme.estimation.population import fit_population
from ankle_nlme.model.geometry import ANGLES

ROOT = np.diag([7.0, 4, 9, 11, 11]) + np.outer([1, -1, 0.5, 2, 1], [1, -1, 0.5, 2, 1])


@pytest.fixture(params=["REML", "ML"], scope="module")
def model(request):
    study = an.simulate(frames=[9, 12, 20, 7, 15, 11, 8, 9], groups={"a": 4, "b": 4}, seed=3)
    with quietly():
        fit = an.fit(study, fixed="stinc ~ group", method=request.param, engine="native")
    return fit.record.linear_model()


@pytest.mark.parametrize(
    "root", [ROOT, np.diag([7.0, 0, 9, 11, 0]), np.outer(ROOT[0], ROOT[0]) / 8]
)
def test_likelihood_is_the_dense_one(model, root):
    y, fixed, x = model.stacked()
    parts = np.split(x, np.cumsum(model.structure.counts)[:-1])
    v = block_diag(*(np.eye(len(own)) + own @ root @ root @ own.T for own in parts))
    information = fixed.T @ np.linalg.solve(v, fixed)
    beta = np.linalg.solve(information, fixed.T @ np.linalg.solve(v, y))
    reml = model.structure.method == "REML"
    dof = len(y) - reml * len(beta)
    variance = (y - fixed @ beta) @ np.linalg.solve(v, y - fixed @ beta) / dof
    deviance = dof * (1 + np.log(2 * np.pi * variance)) + np.linalg.slogdet(v)[1]
    ours = Likelihood(model, root @ root)
    assert ours.deviance == pytest.approx(deviance + reml * np.linalg.slogdet(information)[1])
    assert_allclose(ours.fixed, beta, atol=1e-9)
    assert_allclose(ours.unscaled_vcov, np.linalg.inv(information), atol=1e-7)


def test_derivatives_match_finite_differences(model):
    directions = native.directions_in(((0, 1, 2, 3, 4),), 5)

    def at(root):
        likelihood = Likelihood(model, root @ root)
        return np.r_[
            likelihood.deviance, native.slope_and_curvature(likelihood, root, directions)[0]
        ]

    differences = np.array([at(ROOT + 1e-4 * d) - at(ROOT - 1e-4 * d) for d in directions]) / 2e-4
    slope, curvature = native.slope_and_curvature(Likelihood(model, ROOT @ ROOT), ROOT, directions)
    assert_allclose(slope, differences[:, 0], atol=1e-7)
    assert_allclose(curvature, differences[:, 1:], atol=1e-7)


def test_a_nudge_is_right_to_first_order(model):
    start, end = ROOT @ ROOT, ROOT @ ROOT + 1e-3 * np.diag([1, 2, -1, 3, -2])
    here, there = Likelihood(model, start), Likelihood(model, end)
    near = here.nudged(end, here.deviance - there.deviance)
    for name in ("fixed", "ranef", "variance", "deviance"):
        exact = getattr(there, name)
        moved = np.abs(getattr(here, name) - exact).max()
        assert np.abs(getattr(near, name) - exact).max() < 1e-3 * moved


@pytest.mark.parametrize("start", [np.zeros((5, 5)), 1e4 * np.eye(5), 1e-4 * np.eye(5)])
def test_the_maximum_is_found_from_zero_and_from_afar(native_fit, start):
    found = native.NativeEngine().fit(native_fit.record.linear_model(), start, 1e-8)
    assert found.loglik == pytest.approx(native_fit.loglik, abs=1e-7)
    assert_allclose(np.degrees(np.degrees(found.covariance)), native_fit.covariance(), atol=1e-3)


def studies():
    flat = dict.fromkeys(ANGLES, 0)
    groups = {"groups": {"a": 6, "b": 7, "c": 7}, "frames": [25 + 2 * k for k in range(20)]}
    return {
        "groups": an.simulate(**groups, seed=1),
        "offset": an.simulate(**groups, model="offset", mean={"offset": -0.5}, seed=2),
        "one at zero": an.simulate(**groups, sd={"ttdev": 0, "gamma0": 0}, seed=3),
        "all at zero": an.simulate(**groups, sd=flat, seed=4),
    }


GRID = [
    ("groups", {}),
    ("groups", {"fixed": "stinc + stdev ~ group", "algorithm": "lme"}),
    ("groups", {"fixed": ["stinc ~ 0 + group", "ttinc ~ age"], "hold": {"stdev": 23}}),
    ("groups", {"covariance": [["ttinc", "stinc"]]}),
    ("groups", {"covariance": [["ttinc", "ttdev"], ["stdev", "gamma0"]]}),
    ("groups", {"covariance": "unstructured"}),
    ("groups", {"correlation": "ar1"}),
    ("offset", {"model": "offset"}),
    ("offset", {"model": "reduced", "hold": {"ttdev": -6}}),
    (
        "offset",
        {"model": "offset", "covariance": "unstructured", "hold": {"ttdev": -6, "stdev": 23}},
    ),
    ("one at zero", {}),
    ("all at zero", {}),
]


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize(("data", "options"), GRID, ids=str)
def test_the_engines_agree(data, options, method):
    table = studies()[data].to_frame()
    table["age"] = 20 + table["subject"].str[1:].astype(int) * 7 % 40
    with quietly():
        ours, lme = (an.fit(table, method=method, engine=e, **options) for e in ("native", "nlme"))
    assert_allclose(numbers(ours), numbers(lme), atol=0.002)
    assert_allclose(ours.coef(), lme.coef(), atol=0.002)
    assert ours.loglik == pytest.approx(lme.loglik, abs=1e-3)
    assert ours.warnings == lme.warnings
    if data == "all at zero":
        assert (ours.varcorr()["sd"] == 0).any()
    # lme from its own start, with no help: it may stop short, and must never do better.
    cold = replace(lme_call(ours.record.linear_model(), None), control={"returnObject": 1}).run()
    assert ours.rho is not None or ours.loglik > cold.loglik - 1e-6


class Unaided(NlmeEngine):
    """lme from its own start at every iteration, with nothing from the native engine."""

    tolerance = 1e-5  # a cold call of lme repeats itself to about 1e-6

    def fit(self, model, start, tolerance):
        found = lme_call(model, None).run()
        ranef = found.ranef[: len(model.point)]
        values = found.fixed, found.vcov, found.covariance, found.sigma, found.loglik, ranef
        return Solution(*values, Start(start, at_maximum=False))


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ML", "fixed": "stinc + stdev ~ group"},
        {"covariance": [["ttinc", "stinc"]], "algorithm": "lme"},
        {"robust": True, "fixed": "stinc ~ group"},
    ],
    ids=str,
)
def test_lme_reaches_the_native_answer_unaided(grouped, options, monkeypatch):
    with quietly():
        ours = an.fit(grouped, engine="native", **options)
    monkeypatch.delattr(native, "maximise")
    theirs = an.Fit(fit_population(grouped, ours.record.settings, Unaided()))
    assert_allclose(numbers(ours), numbers(theirs), atol=0.005)
    assert_allclose(ours.coef(), theirs.coef(), atol=0.005)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_rough_early_steps_never_end_a_fit(seed, monkeypatch):
    """With only gamma0 free the model is all but linear, and settles at once."""
    axes = an.INMAN.mean.drop("gamma0")
    study = an.simulate(20, 40, sd=0 * axes, seed=seed)
    rough = an.fit(study, hold=axes, engine="native")
    monkeypatch.setattr(native.NativeEngine, "slack", 0)
    assert_allclose(numbers(rough), numbers(an.fit(study, hold=axes, engine="native")), atol=1e-5)
