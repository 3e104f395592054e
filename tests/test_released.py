"""The two promises: a release's interface stays, and what it saved opens whole.

Each folder of released/ was written by record_release.py at that commit, and is never written
again.
"""

import json
import pickle
import shutil

import interface
import lab_files
import numpy as np
import pandas as pd
import pytest
import record_release
from support import ROOT, numbers, python, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme import reproduce
from ankle_nlme.engines.native import NativeEngine
from ankle_nlme.estimation.population import fit_population
from ankle_nlme.inference import workers

RELEASED = ROOT / "tests" / "released"
FIRST, SECOND, THIRD = (RELEASED / commit for commit in ("8d7c85c", "30c9975", "1218d80"))
NO_FITS = ("ankles", "robust_ankles", "interface", "checkpoint")
SAVED_FITS = [
    *(FIRST / f"{name}.json" for name in (*record_release.FITS, "thinned")),
    *(SECOND / f"{name}.json" for name in (*record_release.FITS, *record_release.DESIGNS)),
    *sorted(SECOND.glob("r-*.json")),
    *(path for path in sorted(THIRD.glob("*.json")) if not path.stem.startswith(NO_FITS)),
]


@pytest.fixture(params=[FIRST, SECOND, THIRD], ids=lambda folder: folder.name)
def release(request):
    return request.param


def document(release, name):
    return json.loads((release / f"{name}.json").read_text())


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def flat(value, where=()):
    if isinstance(value, list) and value:
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {where: value}
    return {k: v for key, item in value.items() for k, v in flat(item, (*where, key)).items()}


def check_whole(found, saved):
    """Every value that the release printed is printed again."""
    corrected = set()
    if saved["version"] == "0.1.0":  # it counted frames as the fixed effects' degrees of freedom
        limits = saved.get("intervals", {})
        corrected = {("p",), *(("intervals", effect) for effect in saved.get("estimate", ()))}
        corrected |= {("intervals", name) for name in limits if limits[name]["upper"] > 90}
    if saved["version"] == "0.3.0":  # its permutation test relabelled people
        corrected = {("permutation_tests",)}
        if saved.get("prior") and saved.get("fixed"):  # and its likelihood rewarded every effect
            corrected |= {("loglik",), ("aic",), ("bic",)}
    found, saved = flat(found), flat({k: v for k, v in saved.items() if k != "state"})
    for key, value in saved.items():
        if not {key[:1], key[:2]} & {("version",), *corrected}:
            assert found[key] == (pytest.approx(value, 1e-5) if type(value) is float else value), (
                key
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    "part",
    ["python_names", "flags", "json_keys", pytest.param("r_names", marks=pytest.mark.r)],
)
def test_the_interface_is_kept(release, part):
    with quietly():
        assert (
            interface.lost(document(release, "interface")[part], getattr(interface, part)()) == []
        )


def test_a_loss_would_be_seen():
    released = {"fit": {"model": {"default": "full"}, "hold": {}}}
    now = {"fit": {"model": {"default": "offset"}, "new": {}}}
    assert interface.lost(released, now) == ["/fit/model/default: full is now offset", "/fit/hold"]


@pytest.mark.slow
@pytest.mark.parametrize("path", SAVED_FITS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_fit_opens_whole_and_can_be_saved_again(path, tmp_path):
    fit = an.load(path)
    check_whole(fit.to_dict(), document(path.parent, path.stem))
    fit.save(tmp_path / "again.json")
    assert an.load(tmp_path / "again.json").to_dict() == fit.to_dict()


def test_a_pickled_fit_and_study_open_whole(release):
    fit, study, saved = (
        unpickled(release, "fit"),
        unpickled(release, "study"),
        an.load(release / "covariates.json"),
    )
    assert (type(fit), type(study)) == (an.Fit, an.Study)
    check_whole(fit.to_dict(), document(release, "covariates"))
    for data in (study, fit.study, pickle.loads(pickle.dumps(study))):
        assert data.to_frame().to_csv() == saved.study.to_frame().to_csv()
        assert (data.dropped, data.notes) == (1, saved.study.notes)
        assert np.array_equal(data.gaps, saved.study.gaps)
    new = {"group": "a", "age": 30}
    pd.testing.assert_series_equal(
        fit.prior(**new).mean, unpickled(release, "others")["prior"].mean, check_index_type=False
    )


def test_every_other_result_unpickles(release):
    others = unpickled(release, "others")
    check_whole(others["ankles"].to_dict(), document(release, "ankles"))
    kinds = {"ankles": an.AnkleFits, "anova": an.Anova, "conversion": an.Conversion}
    assert all(type(others[name]) is kind for name, kind in kinds.items())
    again = pickle.loads(pickle.dumps(others))
    assert [repr(item) for item in again.values()] == [repr(item) for item in others.values()]


@pytest.mark.slow
def test_a_pickle_opens_before_the_package_is_imported(release):
    code = "import pickle; print(len(pickle.load(open('others.pickle', 'rb'))))"
    assert python(code, cwd=release).stdout == f"{len(unpickled(release, 'others'))}\n"


def test_a_checkpoint_is_resumed(release, tmp_path, monkeypatch):
    path = shutil.copy(release / "checkpoint.json", tmp_path / "run.json")
    options, others = record_release.RUNNING | {"checkpoint": path}, unpickled(release, "others")
    with monkeypatch.context() as patch:
        patch.delattr(workers, "generator_for")  # so that nothing can be drawn afresh
        resumed = an.monte_carlo(**record_release.MONTE_CARLO, **options)
        table = reproduce("table4", samples=2, **options)
    assert resumed.estimates.to_numpy().tolist() == others["monte_carlo"].estimates.values.tolist()
    assert table.rows["mean"].tolist() == others["table4"].rows["mean"].tolist()
    longer = record_release.MONTE_CARLO | {"samples": 5}
    pd.testing.assert_frame_equal(
        an.monte_carlo(**longer, **options).table,
        an.monte_carlo(**longer, **record_release.RUNNING).table,
        rtol=1e-3,
    )
    assert set(json.loads(path.read_text())["runs"]) == set(document(release, "checkpoint")["runs"])


@pytest.mark.r_package
def test_an_rds_file_opens_whole(release, r_env):
    found = r_numbers(
        """library(ankleNLME); saved <- readRDS("fit.rds"); fit <- saved$fit
        now <- list(fixef(fit), vcov(fit), coef(fit), VarCorr(fit), logLik(fit), residuals(fit))
        stopifnot(all.equal(now, saved$answers), length(capture.output(fit, summary(fit))) > 30)
        stopifnot(all.equal(ankle_prior(fit, group = "a")$mean, saved$prior$mean))
        list(fixef(fit), fixef(as_lme(fit)) * 180 / pi, rowMeans(confint(fit)))""",
        env=r_env,
        cwd=release,
    ).reshape(3, -1)
    np.testing.assert_allclose(found[1:], found[[0, 0]], atol=1e-4)


@pytest.mark.parametrize("name", record_release.ALIKE)
def test_of_two_runs_that_had_one_name_only_the_right_one_resumes(name, tmp_path):
    path = shutil.copy(THIRD / f"checkpoint-{name}.json", tmp_path / "run.json")
    options = record_release.RUNNING | {"samples": 2}
    [other] = (own for key, own in record_release.ALIKE.items() if key != name)
    with pytest.warns(an.AnkleWarning, match="these options do not repeat"):
        wrong = an.monte_carlo(8, fit=other, checkpoint=path, **options)
    assert wrong.se.equals(an.monte_carlo(8, fit=other, **options).se)
    right = an.monte_carlo(8, fit=record_release.ALIKE[name], checkpoint=path, **options)
    assert right.se.to_numpy().tolist() == unpickled(THIRD, "others")[name].se.to_numpy().tolist()


def test_robust_runs_and_plans_resume(tmp_path):
    path, others = shutil.copy(THIRD / "checkpoint.json", tmp_path), unpickled(THIRD, "others")
    options = record_release.RUNNING | {"checkpoint": path}
    with pytest.warns(an.AnkleWarning, match="Its samples keep those p-values"):
        tested = an.monte_carlo(**record_release.TESTED_MONTE_CARLO, **options)
    assert tested.p.to_numpy().tolist() == others["tested_monte_carlo"].p.to_numpy().tolist()
    with quietly():
        an.monte_carlo(**record_release.ROBUST_MONTE_CARLO, **options)
        assert repr(others["power"]) == repr(an.power(**record_release.PLAN, **options))
    assert set(document(tmp_path, "checkpoint")["runs"]) == set(
        document(THIRD, "checkpoint")["runs"]
    )


def test_a_plan_from_a_pilot_resumes(tmp_path):
    path = shutil.copy(THIRD / "checkpoint.json", tmp_path)
    with quietly():
        record_release.plan_from(an.load(THIRD / "robust.json"), path)
    assert set(document(tmp_path, "checkpoint")["runs"]) == set(
        document(THIRD, "checkpoint")["runs"]
    )


@pytest.mark.parametrize("name", [*record_release.FITS, "sandwich", "within", "outliers-warn"])
def test_the_papers_method_keeps_its_numbers(name):
    saved = an.load(THIRD / f"{name}.json")
    again = an.Fit(fit_population(saved.study, saved.record.settings, NativeEngine()))
    np.testing.assert_allclose(numbers(again), numbers(saved), atol=0.002)


@pytest.mark.parametrize("folder", [SECOND, THIRD], ids=lambda folder: folder.name)
def test_robust_results_and_positions_keep_their_numbers(folder):
    others = unpickled(folder, "others")
    check_whole(others["robust"].to_dict(), document(folder, "robust"))
    check_whole(others["robust_ankles"].to_dict(), document(folder, "robust_ankles"))
    found = an.load(folder / "translations.json").positions()
    np.testing.assert_allclose(found, others["positions"], atol=0.01)


@pytest.mark.parametrize("folder", [SECOND, THIRD], ids=lambda folder: folder.name)
def test_a_drafted_study_converts_as_it_did(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab_files.main()
    with quietly():
        table = an.convert(shutil.copy(folder / "study.toml", tmp_path)).table[::1000]
    saved = unpickled(folder, "others")["conversion"].table
    assert table["subject"].tolist() == saved["subject"].tolist()
    np.testing.assert_allclose(table.loc[:, "r11":], saved.loc[:, "r11":], atol=1e-9)


@pytest.mark.r_package
@pytest.mark.parametrize("folder", [SECOND, THIRD], ids=lambda folder: folder.name)
def test_fits_with_rs_codings_open_whole(folder, r_env):
    compared = r_numbers(
        """library(ankleNLME); saved <- readRDS("coded.rds")
        answers <- function(fit) list(fixef(fit), vcov(fit), predict(fit, saved$new), anova(fit))
        mapply(function(a, b) isTRUE(all.equal(answers(a), b)), saved$fits, saved$answers) + 0""",
        env=r_env,
        cwd=folder,
    )
    assert compared.tolist() == [1, 1, 1, 1]


@pytest.mark.r_package
def test_a_saved_spline_has_its_means_at_the_mean_age(r_env):
    ours, emmeans, expected = r_numbers(
        """library(ankleNLME); held <- readRDS("coded.rds")$fits$ns; fit <- ankle_load("r-ns.json")
        age <- mean(held$data$age[!duplicated(held$data$subject)])
        c(subset(ankle_means(fit, "group"), angle == "stinc")$estimate,
          summary(emmeans::emmeans(fit, ~group, param = "stinc"))$emmean,
          predict(held, data.frame(group = c("a", "b", "c"), age = age))$stinc)""",
        env=r_env,
        cwd=SECOND,
    ).reshape(3, 3)
    np.testing.assert_allclose([ours, emmeans], [expected, expected])
