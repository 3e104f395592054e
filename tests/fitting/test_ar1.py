"""AR(1) errors, against lme and gls with corAR1()."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ENTRIES, GAIT_HOLD, R_NUMBERS, REAL, numbers, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.model.geometry import ANGLES


def with_gaps(subjects, frames):
    """Two trials a subject, with a tenth of the frames lost."""
    table = an.simulate(subjects, frames, motion="normal", rho=0.7, seed=1).to_frame()
    table["position"] = np.arange(len(table)) % frames
    table["trial"] = 1 + (table["position"] >= frames // 2)
    table.loc[np.random.default_rng(1).random(len(table)) < 0.1, ENTRIES] = np.nan
    with quietly():
        return an.read(table)


def write_raw(result, point, path):
    """The linearized data before whitening, with each frame's place in its trial."""
    rows = result.record.model.rows(point)
    table = pd.DataFrame(rows[:, :5], columns=ANGLES).join(result.study.columns)
    table["y"] = (rows[:, :5] * point[result.study.owner]).sum(axis=1) - rows[:, 5]
    table.assign(subject=result.study.owner).to_csv(path / "raw.csv", index=False)


# corAR1 needs the groups of the random effects, so a new trial is put far away in time.
READ = """library(nlme); raw <- read.csv("raw.csv"); raw$at <- raw$position + 200 * raw$trial
formula <- y ~ 0 + ttinc + ttdev + stinc + stdev + gamma0
"""


@pytest.mark.r
@pytest.mark.parametrize(("engine", "method"), [("nlme", "REML"), ("native", "ML")])
def test_lme_with_corar1_agrees(engine, method, tmp_path):
    ours = an.fit(with_gaps(12, 50), correlation="ar1", engine=engine, method=method)
    write_raw(ours, ours.record.point, tmp_path)
    theirs = r_numbers(
        f"""{READ}fit <- lme(formula, raw, list(subject = pdDiag(formula[-2])), method = "{method}",
          correlation = corAR1(0.5, ~ at | subject))
        list({R_NUMBERS}, intervals(fit)$corStruct, logLik(fit))""",
        cwd=tmp_path,
    )
    assert_allclose(theirs[:-4], numbers(ours), atol=0.002)
    assert_allclose(theirs[-4:-1], ours.intervals().loc["rho"], atol=1e-3)
    assert theirs[-3] == pytest.approx(ours.rho, abs=1e-4)
    assert theirs[-1] == pytest.approx(ours.loglik, abs=1e-3)


@pytest.mark.r
def test_one_ankle_agrees_with_gls(tmp_path):
    ours = an.fit_ankle(with_gaps(1, 160), prior=None, correlation="ar1")
    write_raw(ours, ours.record.free, tmp_path)
    theirs = r_numbers(
        f"""{READ}fit <- gls(formula, raw, corAR1(0.5, ~ at), method = "ML")
        list(c(coef(fit), fit$sigma) * 180 / pi, coef(fit$modelStruct$corStruct, FALSE))""",
        cwd=tmp_path,
    )
    assert_allclose(theirs, np.r_[ours.coef().iloc[0], ours.sigma, ours.rho], atol=0.002)


def test_whitened_residuals():
    fit = an.fit(with_gaps(12, 200), correlation="ar1", engine="native")
    raw, white, gaps = fit.residuals().to_numpy(), fit.residuals("whitened"), fit.study.gaps
    carry = np.where(gaps > 0, fit.rho**gaps, 0)
    assert_allclose(white, (raw - carry * np.roll(raw, 1)) / np.sqrt(1 - carry**2))
    assert fit.autocorrelation().mean() > 0.5 > 0.1 > abs(fit.autocorrelation("whitened").mean())
    assert f"Phi = {fit.rho:.4f}" in fit.summary()


def test_mixed_sampling_rates_are_pointed_out():
    table = an.simulate(20, 100, motion="normal", rho=0.5, seed=1).to_frame()
    table.loc[:99, "time"] *= 2
    with pytest.warns(an.AnkleWarning, match="sampled at 25 to 50 Hz"):
        an.fit(table, correlation="ar1", engine="native")


@pytest.mark.shared
def test_every_frame_of_the_runners():
    with quietly():
        fit = an.fit(REAL / "running/right.csv", hold=GAIT_HOLD, correlation="ar1", engine="native")
    assert fit.study.n_frames == 39_000
    assert fit.rho > 0.9
    # Gait's residuals are periodic, which AR(1) does not describe, and the user must be told.
    assert any("whitened residuals are still autocorrelated" in text for text in fit.warnings)
