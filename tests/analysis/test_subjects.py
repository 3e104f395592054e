"""What a fit says of each subject."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import quietly

import ankle_nlme as an
from ankle_nlme.analysis import repeatability
from ankle_nlme.model.geometry import ANGLES


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "method": "ML"} | options)


def test_shrinkage_shows_whose_angles_are_only_the_populations():
    motion = np.random.default_rng(1).uniform(-20, 20, (2, 30, 100))
    motion[:, 0] /= 20
    with pytest.warns(an.AnkleWarning, match="S001 the motion is about one axis only"):
        result = an.fit(an.simulate(30, 100, motion=motion, seed=1), engine="native")
    shrinkage, table = result.shrinkage(), result.diagnostics()
    assert set(shrinkage.idxmax()) == {"S001"}
    assert table["phi_range"][1:].mean() == pytest.approx(0.95 * 40, rel=0.05)
    assert table["phi_range"].idxmin() == "S001"

    # It is the weight of the population's mean: move that by a degree, and see what follows.
    prior = result.prior()
    moved = an.Prior(prior.mean + np.eye(5)[3], covariance=prior.covariance)
    with quietly():
        after = an.fit_ankle(result.study, prior=moved, sigma=result.sigma).coef()["stdev"]
    assert_allclose(
        after - result.coef()["stdev"][after.index], shrinkage["stdev"][after.index], atol=0.06
    )


def test_outlying_subjects_are_flagged():
    odd = an.simulate(1, 80, mean={"ttinc": -28}, sd=dict.fromkeys(ANGLES, 0), seed=1)
    parts = {"odd": odd, "noisy": an.simulate(1, 80, sigma=3, seed=2)}
    tables = [part.to_frame().assign(subject=name) for name, part in parts.items()]
    result = fit(pd.concat([an.simulate(60, 80, seed=1).to_frame(), *tables]))
    flagged = result.diagnostics().query("outlying != ''")["outlying"]
    assert "ttinc" in flagged["odd"]
    assert "residual_sd" in flagged["noisy"]


def test_sound_studies_seldom_have_a_flagged_subject():
    fits = (fit(an.simulate(30, 50, seed=seed)) for seed in range(60))
    flagged = sum((result.diagnostics()["outlying"] != "").any() for result in fits)
    assert flagged <= stats.binom.ppf(0.99, 60, 0.05)


def test_a_measured_angle_is_the_random_effect_with_its_shrinkage_undone():
    errors = {"motion": "wide", "model": "offset", "misfit": 2, "shared": 0.9}
    with quietly():
        fit = an.fit(an.simulate(10, 400, seed=1, **errors), robust=True, engine="native")
    departures = np.degrees(repeatability.measured(fit.record)) - fit.fixef().to_numpy()
    assert_allclose(departures * (1 - fit.shrinkage()), fit.ranef(), atol=1e-3)
