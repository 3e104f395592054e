"""Whether an effect holds under other analyses, and subjects' estimates without the covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import real
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import cli, cli_json, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.analysis import sensitivity
from ankle_nlme.planning.pilots import MOTIONS

LAB = MOTIONS["running"] | {"frames": 100, "seed": 1}
ROWS = ["as fitted", "standing aligned", "common motion", "weaker prior", "stronger prior"]
ROWS += ["without the most influential"]


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "robust": True} | options)


def effects(result):
    return result.fixef().filter(like=":")


@pytest.fixture(scope="module")
def data():
    """A simulated `shift` turns the mean pose too. A planted effect keeps standing as it is."""
    study = an.simulate(groups={"a": 8, "b": 14}, **MOTIONS["running"], seed=1).thin(2)
    return real.planted(study, np.radians(study.truth[real.FOUR].to_numpy()), {"stinc": 20})


@pytest.fixture(scope="module")
def result(data):
    return fit(data, fixed=real.ALL_FOUR)


@pytest.fixture(scope="module")
def table(result):
    return result.sensitivity("group")


def test_each_row_is_the_fit_that_a_user_would_make(data, result, table):
    assert table.index.tolist() == ROWS
    assert table.columns.tolist() == [*effects(result).index, "p"]
    frames = data.to_frame()
    with quietly():
        studies = {
            "as fitted": data,
            "common motion": data.common_motion("group"),
            ROWS[-1]: frames[frames["subject"] != table.attrs["most_influential"]],
        }
    for name, study in studies.items():
        own = fit(study, fixed=real.ALL_FOUR, outliers="warn")
        assert_allclose(
            table.loc[name], [*effects(own), own.permutation_test("group")["p"]], atol=0.01
        )


def test_aligning_makes_the_levels_mean_rotations_agree(data, result, table):
    means = Rotation.from_matrix(data.rotations.copy())
    a, b = (means[own].mean() for own in (~real.in_b(data), real.in_b(data)))
    share = np.where(real.in_b(data), -8 / 22, 14 / 22)[:, None]
    turned = data.rotations @ Rotation.from_rotvec(share * (a.inv() * b).as_rotvec()).as_matrix()
    own = fit(replace(data, rotations=turned), fixed=real.ALL_FOUR)
    assert_allclose(table.loc["standing aligned"].iloc[:4], effects(own), atol=0.1)  # 2nd order


def test_the_priors_have_twice_and_half_the_sds(result):
    for name, factor in (("weaker prior", 2), ("stronger prior", 0.5)):
        refit = sensitivity.of_term(result.record, "group").fits[name]
        stinc = np.eye(9)[[5]]
        ratio = refit.prior_vcov(stinc) / result.record.prior_vcov(stinc)
        assert ratio.item() ** 0.5 == pytest.approx(factor, rel=0.02)


def test_the_most_influential_person_is_the_one_who_moves_the_effects_most(result, table):
    names = effects(result).index
    with quietly():
        moves = result.influence()[names]
    vcov = np.degrees(np.degrees(result.record.solution.vcov))[1:8:2, 1:8:2]
    cooks = (moves @ np.linalg.inv(vcov) * moves.to_numpy()).sum(axis=1)
    assert cooks.idxmax() == table.attrs["most_influential"]


@pytest.mark.slow
def test_a_true_effect_is_said_to_hold_everywhere(data, result, table, tmp_path):
    sentence = table.attrs["conclusion"]
    assert sentence.startswith("The effect of group holds") and table.attrs["holds"]
    assert sentence in " ".join(result.summary().split())
    an.write_report(result, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert page.index(sentence) < page.index("Estimates")
    assert f"{table.iloc[1, 2]:.2f}" in page.partition("Sensitivity analyses of group")[2]
    assert "From the model without covariates" in page and "they are not data" in page
    result.save(tmp_path / "a.json")
    pd.testing.assert_frame_equal(an.load(tmp_path / "a.json").sensitivity("group"), table)
    assert result.to_dict()["findings"] == {"group": table.attrs}


def test_it_is_not_run_for_a_term_that_is_not_significant():
    result = fit(an.simulate(groups={"a": 6, "b": 6}, **LAB), fixed=real.ALL_FOUR)
    assert "The effect of" not in result.summary() and result.to_dict()["findings"] == {}


@pytest.mark.parametrize("axis", [0, 1])
def test_a_static_trial_that_is_turned_is_put_down_to_posture(axis):
    twice = real.two_visits(an.simulate(20, **LAB | {"frames": 200}), np.random.default_rng(1))
    result = fit(real.stood_otherwise(twice, axis, 5), fixed=real.ALL_FOUR, within="group")
    assert "group may be due to standing posture" in " ".join(result.summary().split())


def test_so_is_one_that_turns_with_a_number():
    study = an.simulate(10, **LAB, within={"visit": 3})
    weeks = np.random.default_rng(1).uniform(0, 50, 30).repeat(100)
    turns = Rotation.from_rotvec(np.outer(weeks / 5, [1, 0, 0]), degrees=True).as_matrix()
    model = {"fixed": real.ALL_FOUR.replace("group", "center(weeks)"), "within": "visit"}
    still, turning = (
        fit(replace(study, rotations=own, columns=study.columns.assign(weeks=weeks)), **model)
        for own in (study.rotations, study.rotations @ turns)
    )
    first, second = (own.sensitivity("weeks") for own in (still, turning))
    assert second.notna().all(axis=None) and "standing aligned" in second.attrs["explained_by"]
    moved = (second - first).abs().iloc[:, :4].max(axis=1)
    assert moved["standing aligned"] < moved["as fitted"] / 3


def test_an_effect_that_one_person_makes_is_put_down_to_them():
    study = an.simulate(groups={"a": 4, "b": 8}, sd={"stinc": 1}, sigma=0.1, seed=1).to_frame()
    odd = an.simulate(1, mean={"stinc": 70}, sd={"stinc": 0}, sigma=0.1, seed=2).to_frame()
    study = pd.concat([study, odd.assign(subject="odd", group="a")])
    found = fit(study, robust=False, fixed="stinc ~ group").sensitivity("group")
    assert "one person" in found.attrs["conclusion"] and "without odd" in found.attrs["conclusion"]
    assert found.loc[["weaker prior", "stronger prior"]].isna().all(axis=None)
    assert '"weaker prior" was not possible (the fit has no prior' in found.attrs["conclusion"]


def test_five_people_of_whom_one_is_a_group():
    result = fit(an.simulate(groups={"a": 1, "b": 4}, **LAB), fixed="stinc ~ group")
    found = result.sensitivity("group")
    assert found.loc[ROWS[:2]].notna().all(axis=None)
    assert found.loc[ROWS[-1]].isna().all() == (found.attrs["most_influential"] == "S001")
    with pytest.raises(an.InputError, match="no term 'age'"):
        result.sensitivity("age")


def test_an_interaction_and_a_coded_factor():
    study = an.simulate(groups={"a": 5, "b": 5}, within={"visit": 2}, **LAB)
    result = fit(study, fixed="stinc ~ C(group, Sum) * visit", within="visit")
    for term in ("group", "group:visit"):
        assert result.sensitivity(term).notna().all(axis=None)


def test_subjects_without_the_covariates_are_those_of_the_plain_model(data, result):
    assert_allclose(result.coef(covariates=False), fit(data).coef(), atol=1e-3)
    with pytest.raises(an.InputError, match="true or false"):
        result.coef(covariates="group")


def test_from_the_command_line(data, result, table, tmp_path):
    data.save(tmp_path / "a.csv")
    words = ("fit", tmp_path / "a.csv", "--robust", "--fixed", real.ALL_FOUR, "--engine", "native")
    found = cli_json(*words, "--sensitivity", "group", "--subjects", tmp_path / "s.csv")
    rows = pd.DataFrame(found["sensitivity"]["group"]["rows"]).set_index("analysis")
    assert_allclose(rows, table, atol=0.01)
    subjects = pd.read_csv(tmp_path / "s.csv")
    pooled = result.coef(covariates=False)
    assert_allclose(subjects.filter(like="_without_covariates"), pooled, atol=1e-3)
    assert "model's tests" in subjects["note"][0]
    text = cli(*words, "--sensitivity", "group", "--details").stdout
    assert "standing aligned" in text and "without covariates" in text


@pytest.mark.r_package
def test_from_r_through_lme(data, result, table, r_env, tmp_path):
    data.save(tmp_path / "a.csv")
    theirs = r_numbers(
        """library(ankleNLME)
        fixed <- ttinc + ttdev + stinc + stdev ~ factor(group)
        fit <- ankle_nlme(read.csv("a.csv"), fixed, robust = TRUE)
        found <- ankle_sensitivity(fit, "factor(group)")
        stopifnot(attr(found, "holds"), any(grepl("holds", capture.output(found))))
        list(found, coef(fit, covariates = FALSE))""",
        env=r_env,
        cwd=tmp_path,
    )
    ours = np.r_[table.T.to_numpy().ravel(), result.coef(covariates=False).T.to_numpy().ravel()]
    assert_allclose(theirs, ours, atol=0.01)
