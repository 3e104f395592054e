"""Tests of model comparison and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import cli, cli_json, quietly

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
    assert ("Models 1 and 2 are not nested" in result.summary()) == (df is None)
    assert ("conservative" in result.summary()) == conservative


def test_different_data_are_refused_and_another_order_is_not(study):
    first = fit(study)
    for other in (study.thin(2), an.simulate(30, 50, seed=2)):
        with pytest.raises(an.InputError, match="different data"):
            an.anova(first, fit(other))
    turned = study.to_frame().sort_values("subject", ascending=False, kind="stable")
    assert an.anova(first, fit(turned, correlation="ar1")).table.loc[2, "test_df"] == 1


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


@pytest.mark.slow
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
