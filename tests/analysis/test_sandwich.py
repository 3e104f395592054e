"""Standard errors clustered by person, against clubSandwich on the lme object."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import cli, cli_json, quietly, r_numbers

import ankle_nlme as an


def with_age(study):
    table = study.to_frame()
    return table.assign(age=20 + table["subject"].str[1:].astype(int) * 13 % 47)


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "se": "sandwich"} | options)


THREE = {"groups": {"a": 4, "b": 6, "c": 9}, "frames": [20, 35] * 9 + [3], "seed": 3}
CROSSED = {"subjects": 9, "frames": 15, "within": {"side": 2, "visit": 2}, "seed": 3}
CASES = {
    "groups": (THREE, {"fixed": ["stinc ~ group + age", "ttinc ~ group"]}, "group"),
    "blocks": (
        THREE | {"rho": 0.5},
        {"fixed": "stinc ~ group", "covariance": [["ttinc", "stinc"]], "correlation": "ar1"},
        "group",
    ),
    "nested": (
        CROSSED,
        {"fixed": "stinc + ttinc ~ side + visit", "within": ["side", "visit"], "method": "ML"},
        "visit",
    ),
}


@pytest.mark.r_package
@pytest.mark.parametrize("name", CASES)
def test_errors_freedom_and_joint_tests_are_clubsandwichs(name, tmp_path):
    design, options, term = CASES[name]
    table = with_age(an.simulate(**design))
    result = fit(table[15:] if "within" in design else table, engine="auto", **options)
    joint = result.wald_test(term)
    rows = ", ".join(str(1 + result.fixef().index.get_loc(own)) for own in joint.effects)
    theirs = r_numbers(
        f"""source("{result.export_r(tmp_path)}"); library(clubSandwich)
        fit$data <- stacked; v <- vcovCR(fit, type = "CR2")
        each <- coef_test(fit, v); joint <- Wald_test(fit, constrain_zero(c({rows})), v)
        list(each$SE * 180 / pi, each$df_Satt, each$p_Satt,
          joint$Fstat, joint$df_denom, joint$p_val)"""
    )
    wald = result.wald()
    ours = [*wald["se"], *wald["df"], *wald["p"], joint.statistic / joint.df, joint.den_df, joint.p]
    assert_allclose(ours, theirs, rtol=2e-3, atol=1e-6)


@pytest.mark.r_package
def test_with_a_prior_the_script_repeats_it_through_clubsandwich(tmp_path):
    study = an.simulate(groups={"a": 4, "b": 7}, frames=30, model="offset", misfit=1, seed=1)
    result = fit(study, robust=True, fixed="stinc + stdev ~ group", engine="auto")
    theirs = r_numbers(f'source("{result.export_r(tmp_path)}"); sqrt(diag(sandwich)) * 180 / pi')
    assert_allclose(result.wald()["se"], theirs[:7], rtol=2e-3)


@pytest.fixture(scope="module")
def three():
    return fit(with_age(an.simulate(**THREE)), fixed="stinc ~ group")


def test_every_test_mean_and_interval_uses_it(three):
    wald, effect = three.wald(), "stinc:group[T.b]"
    model = fit(three.study, fixed="stinc ~ group", se="model")
    assert_allclose(three.fixef(), model.fixef())
    assert abs(wald.loc[effect, "se"] / model.wald().loc[effect, "se"] - 1) > 0.05
    pd.testing.assert_frame_equal(three.wald("lme"), model.wald("lme"))
    columns = ["se", "df"]
    assert_allclose(np.sqrt(np.diag(three.vcov())), wald["se"])
    assert_allclose(three.means("group").loc[("stinc", "a"), columns], wald.loc["stinc", columns])
    assert_allclose(
        three.predict({"group": "a"}).loc[(0, "stinc"), columns], wald.loc["stinc", columns]
    )
    difference = three.contrasts("group", adjust="none").loc[("stinc", "a - b")]
    assert_allclose(difference[[*columns, "p"]], wald.loc[effect, [*columns, "p"]])
    assert_allclose(three.intervals().loc[effect, "upper"], -difference["lower"])
    assert_allclose(three.anova()["p"], three.wald_test("group").p)


def test_it_is_saved_and_reaches_the_command_line_and_simulations(three, tmp_path):
    three.save(tmp_path / "a.json")
    assert an.load(tmp_path / "a.json").to_dict() == three.to_dict()
    three.study.save(tmp_path / "a.csv")
    words = ("fit", tmp_path / "a.csv", "--fixed", "stinc ~ group", "--engine", "native")
    found = cli_json(*words, "--se", "sandwich")
    assert found["se"] == pytest.approx(three.wald()["se"].to_dict(), rel=1e-5)
    assert cli_json(*words, "--robust")["standard_errors"] == "sandwich"
    assert "clustered" not in cli(*words, "--robust", "--se", "model").stdout
    run = {"groups": {"a": 3, "b": 9}, "samples": 2, "seed": 1, "jobs": 1}
    done = an.monte_carlo(**run, fit={"fixed": "stinc ~ group", "se": "sandwich"})
    assert ((done.upper - done.estimates) / done.se)["stinc:group[T.b]"].min() > 2.7  # 3 df, not 10
    with pytest.raises(an.InputError, match="model, sandwich"):
        an.fit(three.study, se="robust")


def test_crossed_levels_are_warned_of_only_where_it_matters():
    study, within = an.simulate(**CROSSED), ["side", "visit"]

    def warned(fixed, se="model"):
        return "are crossed" in " ".join(fit(study, fixed=fixed, within=within, se=se).warnings)

    assert warned("stinc ~ visit")
    assert not warned("stinc ~ side")
    assert not warned("stinc ~ visit", "sandwich")


def test_a_group_of_one_is_warned_of():
    result = fit(an.simulate(groups={"a": 1, "b": 12}, seed=1), fixed="stinc ~ group")
    assert "rests on one person alone (S001)" in " ".join(result.warnings)
    assert np.isfinite(result.wald().to_numpy()).all()
