"""Model comparison, intervals, the bootstrap and subject diagnostics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import cli, cli_json, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.model.geometry import ANGLES


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "method": "ML"} | options)


def test_likelihood_ratio(grouped):
    small, large = fit(grouped), fit(grouped, fixed="stinc + stdev ~ group")
    statistic = 2 * (large.loglik - small.loglik)
    for pair in ((small, large), (large, small)):
        result = an.anova(*pair)
        row = result.table.loc[2]
        assert [row["lr"], row["test_df"]] == [statistic, 2]
        assert row["p"] == pytest.approx(stats.chi2.sf(statistic, 2))
        assert result.notes == ()


def test_reml_fits_are_refitted_with_all_else_kept(grouped):
    options = {"hold": {"ttdev": -6}, "covariance": [["ttinc", "stinc"]], "correlation": "ar1"}
    options |= {"algorithm": "lme", "model": "offset"}
    models = ({}, {"fixed": "stinc ~ group"})
    with pytest.warns(an.AnkleWarning, match="Refitted by ML: model 1, 2"):
        result = an.anova(*(fit(grouped, method="REML", **options, **own) for own in models))
    assert [f.to_dict() for f in result.fits] == [
        fit(grouped, **options, **m).to_dict() for m in models
    ]
    assert "Refitted by ML" in result.summary()


@pytest.mark.parametrize(
    ("first", "second", "refitted"),
    [
        ({}, {"correlation": "ar1"}, False),
        ({}, {"covariance": [["ttinc", "stinc"]]}, False),
        ({}, {"model": "offset"}, True),
        ({}, {"method": "ML"}, True),
        ({"hold": {"stdev": 23}}, {"hold": {"stdev": 20}}, True),
        ({"fixed": "stinc ~ group"}, {"fixed": "stinc ~ C(group, contr.sum)"}, True),
    ],
)
def test_when_reml_can_be_compared(grouped, first, second, refitted):
    with quietly():
        result = an.anova(*(fit(grouped, **{"method": "REML"} | own) for own in (first, second)))
    assert {f.method for f in result.fits} == {"ML" if refitted else "REML"}


@pytest.mark.parametrize(
    ("small", "large", "df", "conservative"),
    [
        ({"hold": {"stdev": 23}}, {}, 2, True),
        ({"model": "reduced"}, {"model": "offset"}, 2, True),
        ({}, {"correlation": "ar1"}, 1, False),
        ({"fixed": "stinc ~ 0 + group"}, {"fixed": "stinc + ttinc ~ group"}, 1, False),
        (
            {"covariance": [["ttinc", "stinc"]]},
            {"covariance": [["ttinc", "stinc", "stdev"]]},
            2,
            False,
        ),
        ({"model": "reduced"}, {}, None, False),
        ({}, {"model": "offset", "fixed": "stinc ~ group"}, None, False),
        ({"hold": {"stdev": 20, "ttdev": -6}}, {"hold": {"stdev": 23}}, None, False),
        ({"fixed": "stinc ~ group"}, {"fixed": "ttinc + stdev ~ group"}, None, False),
        ({"correlation": "ar1"}, {"fixed": "ttinc + stdev ~ group"}, None, False),
        ({"covariance": [["ttinc", "stinc"]]}, {"fixed": "ttinc + stdev ~ group"}, None, False),
    ],
)
def test_only_nested_models_are_tested(small, large, df, conservative):
    study = an.simulate(frames=60, groups={"a": 15, "b": 15}, model="offset", seed=1)
    result = an.anova(fit(study, **small), fit(study, **large))
    assert (None if pd.isna(result.table.loc[2, "p"]) else result.table.loc[2, "test_df"]) == df
    assert ("not nested" in result.summary()) == (df is None)
    assert ("conservative" in result.summary()) == conservative


def test_different_data_are_refused_and_another_order_is_not(study):
    first = fit(study)
    for other in (study.thin(2), an.simulate(30, 50, seed=2)):
        with pytest.raises(an.InputError, match="different data"):
            an.anova(first, fit(other))
    turned = study.to_frame().sort_values("subject", ascending=False, kind="stable")
    assert an.anova(first, fit(turned, correlation="ar1")).table.loc[2, "test_df"] == 1


@pytest.mark.r
def test_joint_wald_test_is_anova_lmes(grouped, tmp_path):
    ours = fit(grouped, fixed="stinc + stdev ~ group", method="REML", engine="nlme")
    code = f'source("{ours.export_r(tmp_path)}"); anova(fit, Terms = c(4, 6))[["F-value"]]'
    test = ours.wald_test("group")
    assert (test.df, test.statistic) == (2, pytest.approx(2 * r_numbers(code)[0]))
    assert test.p == pytest.approx(stats.f.sf(test.statistic / 2, 2, 29))
    assert ours.wald_test("group", "stinc").statistic == pytest.approx(
        ours.wald()["t"].iloc[3] ** 2
    )
    for terms, angles in (("age", None), ("group", "ttinc"), ([], None)):
        with pytest.raises(an.InputError, match="has no term"):
            ours.wald_test(terms, angles)


@pytest.mark.r
@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("nlme", {"method": "REML", "fixed": "stinc ~ group"}),
        ("native", {"method": "ML", "fixed": "stinc ~ group"}),
        ("native", {"method": "REML", "covariance": [["ttinc", "ttdev"]]}),
    ],
)
def test_intervals_are_nlmes(grouped, engine, options, tmp_path):
    result = fit(grouped, engine=engine, **options)
    theirs = r_numbers(
        f"""source("{result.export_r(tmp_path)}")
        # At the default step, rounding puts errors of 0.005 into nlme's limits of a correlation.
        fit <- update(fit, control = list(.relStep = 1e-3)); all <- intervals(fit, 0.9)
        random <- as.matrix(all$reStruct$subject); sds <- grepl("^sd", rownames(random))
        random[sds, ] <- random[sds, ] * 180 / pi
        t(rbind(all$fixed * 180 / pi, random[sds, ], random[!sds, ], all$sigma * 180 / pi))"""
    ).reshape(-1, 3)
    ours, p = result.intervals(0.9).to_numpy(copy=True), len(result.fixef())
    quantiles = [stats.t.ppf(0.95, result.wald(df)["df"])[:, None] for df in ("subjects", "lme")]
    ours[:p] = ours[:p, 1:2] + (ours[:p] - ours[:p, 1:2]) * quantiles[1] / quantiles[0]
    assert_allclose(ours[:p], theirs[:p], atol=0.002)
    assert_allclose(ours[p:], theirs[p:], rtol=0.002, atol=0.001)


@pytest.mark.parametrize("engine", [pytest.param("nlme", marks=pytest.mark.r), "native"])
def test_with_a_variance_at_zero_the_other_intervals_survive(engine):
    fits = (fit(an.simulate(20, 40, sd={"ttdev": 0}, seed=s), engine=engine) for s in range(10))
    result = next(f for f in fits if f.varcorr().loc["ttdev", "sd"] < 0.01)
    table = result.intervals()
    assert table.loc["sd(ttdev)", "lower"] == 0
    rest = table.drop("sd(ttdev)")
    assert ((rest["lower"] < rest["estimate"]) & (rest["estimate"] < rest["upper"])).all()
    assert (rest.filter(regex=r"^sd", axis=0)["upper"] < 30).all()

    # The upper limit, against a profile by a general-purpose optimiser.
    from scipy.optimize import minimize

    from ankle_nlme.engines.likelihood import Likelihood

    model, limit = result.record.linear_model(), table.loc["sd(ttdev)", "upper"] / result.sigma
    best = minimize(
        lambda s: Likelihood(model, np.diag(np.insert(s, 1, limit) ** 2)).deviance, [8] * 4
    )
    assert best.fun + 2 * result.loglik == pytest.approx(3.84, abs=0.05)


@pytest.fixture(scope="module")
def resampled(grouped_fit):
    return an.bootstrap(grouped_fit, 99, seed=1, jobs=1)


def test_the_bootstrap_is_close_to_the_asymptotic_answers(grouped_fit, resampled):
    table, wald = resampled.table, grouped_fit.wald()
    assert_allclose(table["corrected"], 2 * table["estimate"] - resampled.draws.mean())
    assert_allclose(table["se"][wald.index], wald["se"], rtol=0.25)
    plain = grouped_fit.intervals()
    width = plain["upper"] - plain["lower"]
    for limit in ("lower", "upper"):
        assert ((table[limit] - plain[limit]).abs() < 0.4 * width).all()


def test_the_bootstrap_is_seeded_and_warns_of_few_draws(grouped_fit, resampled):
    with pytest.warns(an.AnkleWarning, match="Use at least 40"):
        few = an.bootstrap(grouped_fit, 5, seed=1, jobs=2)
    pd.testing.assert_frame_equal(few.draws, resampled.draws.iloc[:5], check_exact=True)


def test_the_bootstrap_keeps_each_subjects_motion_and_the_ar1_errors():
    """With half the motion, stinc is much less certain: draws with the usual motion would show."""
    motion = np.random.default_rng(1).uniform(-8, 8, (2, 20 * 60))
    study = an.simulate(20, 60, motion=motion, sd=dict.fromkeys(ANGLES, 1), rho=0.6, seed=1)
    result = fit(study, correlation="ar1", hold={"ttdev": -6, "stdev": 23})
    table = an.bootstrap(result, 40, seed=1, jobs=1).table
    assert table.loc["stinc", "se"] == pytest.approx(result.wald().loc["stinc", "se"], rel=0.35)
    assert abs(table.loc["rho", "bias"]) < 0.03


def test_bootstrap_and_details_on_the_command_line(grouped, resampled, tmp_path):
    grouped.save(tmp_path / "a.csv")
    words = (
        "fit",
        tmp_path / "a.csv",
        "--engine",
        "native",
        "--fixed",
        "stinc ~ group",
        "--jobs",
        1,
    )
    found = cli_json(*words, "--bootstrap", 99, "--seed", 1)["bootstrap"]
    assert found["corrected"] == pytest.approx(resampled.table["corrected"].to_dict(), abs=1e-4)
    text = cli(*words, "--bootstrap", 3, "--details").stdout
    assert all(part in text for part in ("95% intervals:", "Shrinkage", "bootstrap: 3 draws"))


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
