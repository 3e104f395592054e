"""How well a prior knows its means, and what a prior does to information criteria."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import REAL, numbers, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.planning.pilots import MOTIONS


def fit(data, **options):
    with quietly():
        return an.fit(data, engine="native", **options)


def alone(data, **options):
    with quietly():
        return an.fit_ankle(data, **options)


@pytest.fixture(scope="module")
def walkers():
    return an.simulate(10, **MOTIONS["walking"], seed=1).thin(3)


@pytest.fixture(scope="module")
def reference(walkers):
    return fit(walkers, robust=True)


@pytest.mark.parametrize("options", [{"robust": True}, {"robust": True, "model": "full"}, {}])
def test_a_prior_next_to_inmans_gives_inmans_answers(walkers, study, options):
    data = walkers if options else study
    near = an.Prior(an.INMAN.mean, 1.000001 * an.INMAN.sd)
    first, second = (fit(data, prior=own, **options) for own in (an.INMAN, near))
    assert_allclose(numbers(first), numbers(second), atol=1e-3)
    first, second = (alone(data, prior=own, **options) for own in (an.INMAN, near))
    assert_allclose(first.se(), second.se(), atol=1e-3)


@pytest.mark.parametrize("mean_sd", [2, {"stinc": 2}])
def test_without_noise_the_mean_is_the_normal_posteriors(mean_sd):
    study = an.simulate(12, 50, sigma=0.01, seed=1)
    result = fit(study, prior=an.Prior(an.INMAN.mean + 5, an.INMAN.sd, mean_sd=mean_sd))
    precisions = np.array([1 / 2**2, 12 / result.varcorr()["variance"]["stinc"]])
    mean = np.average([47, study.truth["stinc"].mean()], weights=precisions)
    found = result.wald().loc["stinc", ["estimate", "se"]]
    assert_allclose(found, [mean, precisions.sum() ** -0.5], rtol=0.01)


def test_one_ankle_adds_the_two_variances_unless_it_is_the_papers_fit(study, native_fit):
    ankle = an.simulate(1, 100, seed=2)
    stated = an.Prior(an.INMAN.mean, an.INMAN.sd, mean_sd=5)
    assert_allclose(alone(ankle, prior=stated).prior.sd, np.hypot(an.INMAN.sd, 5))
    assert_allclose(native_fit.prior().mean_sd, native_fit.wald()["se"])
    assert_allclose(alone(ankle, prior=native_fit).prior.sd, native_fit.varcorr()["sd"])
    widened = alone(ankle, prior=native_fit, correlation="pose").prior
    assert_allclose(widened.sd, np.hypot(native_fit.varcorr()["sd"], native_fit.wald()["se"]))
    assert_allclose(alone(ankle, prior=widened, correlation="pose").prior.sd, widened.sd)


def test_an_earlier_fit_that_assumed_an_angle_makes_nobody_surer_of_it(walkers, reference):
    patient = an.simulate(1, **MOTIONS["walking"], seed=2)
    inmans, own = (alone(patient, robust=True, prior=prior) for prior in (an.INMAN, reference))
    assert (own.se() / inmans.se())[["ttdev", "stdev"]].min(axis=None) > 0.85
    assert_allclose(own.prior.covariance, reference.covariance() + reference.vcov(), atol=1e-9)
    assert alone(patient, prior=reference).prior.sd.equals(own.prior.sd)


@pytest.mark.shared
def test_the_real_walkers_as_a_reference_keep_a_patients_ttdev_open():
    walkers, patient = (REAL / name for name in ("walking/right.csv", "known-axes/mri-walking.csv"))
    inmans, own = (
        alone(patient, robust=True, prior=prior).se()["ttdev"].item()
        for prior in (an.INMAN, fit(walkers, robust=True))
    )
    assert own > 0.85 * inmans


def test_it_survives_saving(walkers, reference, tmp_path):
    result = fit(walkers, robust=True, prior=reference)
    result.save(tmp_path / "a.json")
    assert an.load(tmp_path / "a.json").to_dict() == result.to_dict()
    assert result.to_dict()["prior"]["mean_sd"] == pytest.approx(reference.wald()["se"].to_dict())
    assert pickle.loads(pickle.dumps(reference.prior())).mean_sd.equals(reference.prior().mean_sd)


@pytest.mark.parametrize("mean_sd", [-1, "8", {"knee": 3}, [1, 2], np.nan])
def test_a_bad_mean_sd(mean_sd):
    with pytest.raises(an.InputError, match="mean_sd"):
        an.Prior(an.INMAN.mean, an.INMAN.sd, mean_sd=mean_sd)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"prior": "inman"}, {"robust": True}])
def test_information_criteria_do_not_prefer_a_useless_covariate(options):
    gains = []
    for seed in range(10):
        study = an.simulate(groups={"a": 10, "b": 10}, model="offset", seed=seed)
        model = {"method": "ML", "model": "offset"} | options
        small, large = (fit(study, fixed=own, **model) for own in (None, "stinc ~ group"))
        gains.append(small.aic - large.aic)
        # Twice the gain in log-likelihood is about the square of lme's t.
        assert gains[-1] + 2 == pytest.approx(large.wald("lme")["t"].iloc[3] ** 2, abs=1)
        assert f"{large.aic:.3f}" in large.summary()
    assert np.count_nonzero(np.array(gains) > 0) <= 4  # by chance it is 16%


@pytest.mark.r_package
def test_from_r(walkers, reference, grouped, r_env, tmp_path):
    reference.save(tmp_path / "reference.json")
    walkers.save(tmp_path / "walkers.csv")
    grouped.save(tmp_path / "grouped.csv")
    theirs = r_numbers(
        """library(ankleNLME)
        earlier <- unserialize(serialize(ankle_prior(ankle_load("reference.json")), NULL))
        own <- ankle_prior(earlier$mean, sd = earlier$sd, mean_sd = 2, model = "offset")
        se <- function(prior) ankle_subjects("walkers.csv", prior, robust = TRUE)$se[1, ]
        d <- read.csv("grouped.csv")
        large <- ankle_nlme(d, ttinc ~ group, method = "ML", prior = "inman", engine = "native")
        small <- step(large, trace = 0)
        criteria <- c(AIC(small, large)$AIC, extractAIC(large)[2], glance(large)$AIC)
        list(se(earlier), se(own), criteria)""",
        env=r_env,
        cwd=tmp_path,
    )
    own = an.Prior(reference.prior().mean, reference.prior().sd, mean_sd=2, model="offset")
    errors = [alone(walkers, prior=prior, robust=True).se().iloc[0] for prior in (reference, own)]
    fits = [fit(grouped, fixed=own, method="ML", prior="inman") for own in (None, "ttinc ~ group")]
    criteria = an.anova(*fits).table["aic"].to_numpy()[[0, 1, 1, 1]]
    assert_allclose(theirs, np.r_[*errors, criteria], atol=2e-3)
