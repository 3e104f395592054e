"""Tests of terms, means, contrasts, predictions and influence.

With next to no noise each subject's angles are known, and plain linear models are the reference.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import cli, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.model.geometry import ANGLES


def fit(data, **options):
    with quietly():
        return an.fit(data, engine="native", **options)


@pytest.fixture(scope="module")
def exact():
    groups = {"a": 4, "b": 5, "c": 7}
    study = an.simulate(frames=20, groups=groups, shift={"c": {"stinc": 12}}, sigma=1e-4, seed=1)
    table = study.to_frame()
    number = table["subject"].str[1:].astype(int)
    table = table.assign(age=20 + number * 7 % 40, sex=np.where(number % 3, "f", "m"))
    return table, table.groupby("subject").first()[["group", "age", "sex"]].join(study.truth)


@pytest.mark.r_package
@pytest.mark.parametrize(
    "formula",
    ["group * age", "0 + group * age", "C(group, contr.sum) * center(age)"],
)
def test_terms_are_tested_as_car_does_whatever_the_coding(exact, formula, tmp_path):
    table, people = exact
    people.to_csv(tmp_path / "a.csv")
    theirs = r_numbers(
        'as.matrix(car::Anova(lm(stinc ~ group * age, read.csv("a.csv")))[1:3, -1])', cwd=tmp_path
    )
    ours = fit(table, fixed=f"stinc ~ {formula}").anova()
    assert_allclose(ours[["num_df", "F", "p"]].T.to_numpy().ravel(), theirs, rtol=0.005, atol=1e-4)
    assert set(ours["den_df"]) == {10}


def test_a_test_that_depends_on_the_coding_warns(exact):
    for formula in ("0 + group", "group * age"):
        with pytest.warns(an.AnkleWarning, match="depends on how it is coded"):
            fit(exact[0], fixed=f"stinc ~ {formula}").wald_test("group")


def test_contrasts_are_tukeys(exact):
    table, people = exact
    result = fit(table, fixed="stinc ~ group")
    groups = [own for _, own in people["stinc"].groupby(people["group"], observed=True)]
    theirs, pairs = stats.tukey_hsd(*groups), np.triu_indices(3, 1)
    ours = result.contrasts("group").loc["stinc"]
    assert list(ours.index) == ["a - b", "a - c", "b - c"]
    expected = [theirs.statistic, theirs.pvalue, theirs.confidence_interval().low]
    assert_allclose(ours[["estimate", "p", "lower"]].T, [x[pairs] for x in expected], atol=0.01)
    plain, strict = (result.contrasts("group", adjust=k)["p"] for k in ("none", "bonferroni"))
    assert_allclose(strict, np.minimum(3 * plain, 1))
    assert result.wald_test("group").p == pytest.approx(stats.f_oneway(*groups).pvalue, rel=0.01)


def test_means_weigh_other_factors_equally_and_predictions_follow(exact):
    table, people = exact
    result = fit(table, fixed="stinc ~ group + sex + age")
    new = pd.DataFrame({"group": "c", "sex": ["f", "m"], "age": people["age"].mean()})
    predicted = result.predict(new).xs("stinc", level="angle")
    assert result.means("group").loc[("stinc", "c"), "estimate"] == pytest.approx(
        predicted["estimate"].mean()
    )
    at = result.means("group", at={"sex": "m"}).loc["stinc", "c"]
    assert_allclose(at, predicted.loc[1])
    wide = result.predict(new, interval="prediction").loc[1, "stinc"]
    half = stats.t.ppf(0.975, 11) * np.hypot(at["se"], result.varcorr().loc["stinc", "sd"])
    assert wide["upper"] - wide["estimate"] == pytest.approx(half)
    for call, message in (
        (lambda: result.means("height"), "no covariate height"),
        (lambda: result.means("age"), "Choose some"),
        (lambda: result.predict({"group": "a"}), "needs the new ankle's sex"),
        (lambda: result.means("group", at={"sex": "x"}), "the fit has f, m"),
    ):
        with pytest.raises(an.InputError, match=message):
            call()


def test_one_person_of_twelve_at_five_sds_is_named():
    odd = an.simulate(1, 80, mean={"ttinc": 8 - 35}, sd=dict.fromkeys(ANGLES, 0), seed=1)
    others = an.simulate(11, 80, seed=1).to_frame()
    result = fit(pd.concat([others, odd.to_frame().assign(subject="odd")]))
    with pytest.warns(an.AnkleWarning, match=r"One person decides a result: odd \(ttinc\)"):
        table = result.influence()
    assert_allclose(
        table.loc["odd"][:5].astype(float), result.fixef() - fit(others).fixef(), atol=0.3
    )
    assert result.diagnostics().loc["odd", "outlying"] == "ttinc"


def test_sound_studies_seldom_have_such_a_person():
    with quietly():
        named = [fit(an.simulate(12, 50, seed=s)).influence()["decides"].any() for s in range(40)]
    assert sum(map(bool, named)) <= stats.binom.ppf(0.99, 40, 0.05)


def test_a_small_studys_likelihood_ratio_comes_with_a_warning(exact):
    fits = [fit(exact[0], fixed=fixed, method="ML") for fixed in (None, "stinc ~ group")]
    with pytest.warns(an.AnkleWarning, match="only 13 degrees of freedom"):
        an.anova(*fits)


def test_missing_covariates_are_dropped_on_request_and_counted(exact, tmp_path):
    table = exact[0].assign(age=exact[0]["age"].mask(exact[0]["subject"] == "S003"))
    with pytest.warns(an.AnkleWarning, match=r"Left out 1 subject\(s\) for a missing .*S003"):
        dropped = an.fit(table, fixed="stinc ~ age", missing="drop", engine="native")
    assert_allclose(dropped.fixef(), fit(table.dropna(), fixed="stinc ~ age").fixef())
    table.to_csv(path := tmp_path / "a.csv")
    words = ("fit", path, "--fixed", "stinc ~ age", "--engine", "native")
    assert "--missing drop" in cli(*words).stderr
    assert "Groups: 15" in cli(*words, "--missing", "drop").stdout


def test_a_small_coefficient_is_not_printed_as_zero(exact):
    result = fit(exact[0].assign(age=exact[0]["age"] * 1e5), fixed="stinc ~ age")
    shown = f"{result.fixef()['stinc:age']:.2e}"
    assert shown in result.summary() and shown in result._repr_html_()


@pytest.mark.parametrize("curve", ["poly(age, 2)", "center(age) + I(center(age) ** 2)"])
def test_a_curve_is_taken_at_the_mean_of_its_covariate(exact, curve):
    plain, coded = (
        an.fit(exact[0], fixed=f"stinc ~ {right}", engine="native")
        for right in ("age + I(age ** 2)", curve)
    )
    age = exact[1]["age"].mean()
    expected = plain.fixef().filter(like="stinc") @ [1, age, age**2]
    assert_allclose(coded.means().loc["stinc", "estimate"], expected, atol=1e-3)


@pytest.mark.slow
def test_a_person_turns_a_result_only_if_refitting_without_them_does():
    effect, seen = "stinc:group[T.b]", set()
    for seed in range(6):
        study = an.simulate(groups={"a": 5, "b": 5}, shift={"b": {"stinc": 14}}, seed=seed)
        whole, frames = fit(study, fixed="stinc ~ group"), study.to_frame()
        with quietly():
            table = whole.influence()
        for person in table.index[table["standard_errors"] < 1]:
            others = fit(frames[frames["subject"] != person], fixed="stinc ~ group")
            low, high = sorted(each.wald().loc[effect, "p"] for each in (whole, others))
            if min(abs(low - 0.05), abs(high - 0.1)) > 0.005:  # a refit linearizes anew
                seen.add(turns := low < 0.05 and high > 0.1)
                assert (effect in table.loc[person, "decides"]) == turns
    assert seen == {True, False}


def test_a_group_of_one_rests_on_that_person():
    result = fit(an.simulate(groups={"a": 11, "b": 1}, seed=1), fixed="stinc ~ group")
    with pytest.warns(an.AnkleWarning, match="S012 .an effect that rests on it alone"):
        assert result.influence()["standard_errors"].isna().tolist() == [False] * 11 + [True]
