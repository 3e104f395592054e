"""Sides, visits and trials within people."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import R_NUMBERS, REAL, cli, cli_json, lmes_loglik, numbers, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.engines import native
from ankle_nlme.engines.nested import likelihood_of

LEVELS = ["side", "visit"]


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "within": LEVELS} | options)


@pytest.fixture(scope="module")
def table():
    """Shuffled; one person lacks a side, and another's ankle a visit."""
    design = {"groups": {"a": 4, "b": 4}, "within": {"side": 2, "visit": ["post", "pre"]}}
    study = an.simulate(frames=30, **design, shift={"b:post": {"stinc": 5}}, sigma=0.4, seed=1)
    lacking = "(subject == 'S001' and side == 'left') or (subject == 'S002' and visit == 'pre')"
    return study.to_frame().query(f"not ({lacking})").sample(frac=1, random_state=1)


@pytest.fixture(scope="module")
def nested(table):
    return fit(table, fixed=["stinc ~ group * visit", "ttinc ~ side"])


ROOT = np.kron(np.diag([1, 0.5, 0.3]), np.diag([7.0, 4, 9, 11, 11]) + 1)


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_the_likelihood_is_the_dense_one_and_its_derivatives_are_right(table, method):
    result = fit(table, fixed="stinc ~ visit", method=method)
    model, stacked = result.record.linear_model(), result.linearized()
    y, fixed, x = model.stacked()
    v = np.eye(len(y))
    for k in range(3):
        group = stacked.groupby(["subject", *LEVELS][: k + 1]).ngroup().to_numpy()
        own = x @ ROOT[5 * k : 5 * k + 5, 5 * k : 5 * k + 5]
        v += own @ own.T * (group[:, None] == group)
    solved = np.linalg.solve(v, np.c_[fixed, y])
    beta = np.linalg.solve(information := fixed.T @ solved[:, :-1], fixed.T @ solved[:, -1])
    dof = len(y) - len(beta) * (method == "REML")
    variance = (y - fixed @ beta) @ (solved[:, -1] - solved[:, :-1] @ beta) / dof
    deviance = dof * (1 + np.log(2 * np.pi * variance)) + np.linalg.slogdet(v)[1]
    deviance += np.linalg.slogdet(information)[1] * (method == "REML")
    assert likelihood_of(model, ROOT @ ROOT).deviance == pytest.approx(deviance)

    directions = native.directions_in(
        ((0, 1), (2,), (3, 4), (5, 7), (6,), (8, 9), (10, 11, 12, 13, 14)), 15
    )

    def at(root):
        likelihood = likelihood_of(model, root @ root)
        return likelihood.deviance, *native.slope_and_curvature(likelihood, root, directions)

    _, slope, curvature = at(ROOT)
    ends = [(at(ROOT + 1e-4 * d), at(ROOT - 1e-4 * d)) for d in directions]
    assert_allclose(slope, [(a[0] - b[0]) / 2e-4 for a, b in ends], atol=1e-5)
    assert_allclose(curvature, [(a[1] - b[1]) / 2e-4 for a, b in ends], atol=1e-5)


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(
    "options",
    [
        {"fixed": "stinc ~ group * visit", "hold": {"ttdev": -6, "stdev": 23}, "engine": "nlme"},
        {"method": "ML", "algorithm": "lme"},
        {"correlation": "ar1", "model": "offset", "hold": {"ttdev": -6}},
        {"model": "reduced", "hold": {"ttdev": -6, "stdev": 23}, "covariance": "unstructured"},
        {"robust": True, "fixed": "stinc ~ side"},
    ],
    ids=str,
)
def test_lme_agrees_and_the_script_repeats_it(table, options, tmp_path):
    lme, ours = (
        fit(table, **{"engine": "auto"} | options),
        fit(table, **options | {"engine": "native"}),
    )
    assert_allclose(numbers(ours), numbers(lme), atol=0.002)
    assert_allclose(ours.coef(), lme.coef(), atol=0.002)
    assert ours.loglik == pytest.approx(lme.loglik, abs=1e-3)
    script = lme.export_r(tmp_path)
    stinc = "random_stinc" if options.get("robust") else "stinc"  # a prior's rows have none
    *theirs, effect, df = r_numbers(
        f"""source("{script}"); list({R_NUMBERS}, logLik(fit),
        ranef(fit)$side["S003/left", "{stinc}"] * 180 / pi, summary(fit)$tTable[1, "DF"])"""
    )
    successive = lme.study.n_frames - len(lme.coef())  # the script's data are whitened
    jacobian = -successive / 2 * np.log1p(-((lme.rho or 0) ** 2))
    assert_allclose(theirs, np.r_[numbers(lme), lmes_loglik(lme) - jacobian], rtol=1e-8)
    assert effect == pytest.approx(lme.ranef("side").loc[("S003", "left"), "stinc"], abs=1e-7)
    assert df == lme.wald("lme")["df"].iloc[0]


def test_tables_know_the_levels(table, nested):
    assert (nested.study.n_subjects, nested.within) == (8, ("side", "visit"))
    assert [len(nested.ranef(k)) for k in ("subject", *LEVELS)] == [8, 15, 28]
    row = ("S003", "left", "pre")
    parts = [
        nested.ranef(k).loc[row[: n + 1] if n else row[0]]
        for n, k in enumerate(("subject", *LEVELS))
    ]
    mean = nested.predict({"group": "a", "side": "left", "visit": "pre"})["estimate"]
    assert_allclose(nested.coef().loc[row], sum(parts) + mean.to_numpy())
    assert_allclose(
        nested.coef("subject")["stdev"], nested.fixef()["stdev"] + nested.ranef()["stdev"]
    )
    assert nested.subject_intervals().index.names == ["subject", *LEVELS, "angle"]
    assert "sd(stinc|visit)" in nested.intervals().index
    total = sum(nested.covariance(k) for k in ("subject", *LEVELS))
    assert_allclose(nested.prior(group="a", side="left", visit="pre").covariance, total)
    rows = table.iloc[nested.study.rows].reset_index(drop=True)
    assert nested.motion()[["subject", *LEVELS]].to_csv() == rows[["subject", *LEVELS]].to_csv()


def test_degrees_of_freedom_are_those_of_a_split_plot(nested):
    df = nested.wald()["df"]
    assert df[["ttdev", "stinc:group[T.b]", "ttinc:side[T.right]"]].tolist() == [7, 6, 6]
    assert df.filter(like="visit").tolist() == [11, 11]
    assert nested.anova()["den_df"].tolist() == [6, 6, 11, 11]


def test_a_paired_contrast_is_the_paired_t_test_when_angles_are_exact():
    study = an.simulate(9, 30, within={"visit": 2}, sigma=1e-3, seed=1)
    result, pairs = (
        fit(study, within="visit", fixed="stinc ~ 0 + visit"),
        study.truth["stinc"].unstack(),
    )
    ours, theirs = (
        result.contrasts("visit").iloc[0],
        stats.ttest_rel(pairs["visit1"], pairs["visit2"]),
    )
    assert ours[["t", "df", "p"]].tolist() == pytest.approx(
        [theirs.statistic, 8, theirs.pvalue], 2e-3
    )
    assert result.anova()["p"].iloc[0] == pytest.approx(ours["p"])

    # And the repeatability is the textbook's, from a two-way analysis of variance.
    error, between = pairs.diff(axis=1)["visit2"].var() / 2, 2 * pairs.mean(axis=1).var()
    expected = [(between - error) / (between + error), error**0.5, 1.96 * (2 * error) ** 0.5]
    found = result.repeatability().loc["visit", "stinc"]
    assert_allclose(found[["icc", "sem", "sdc"]], [expected] * 2, rtol=0.005)
    exact = np.sqrt(error * 8 / stats.chi2.ppf([0.975, 0.025], 8))
    assert_allclose(found[["sem_lower", "sem_upper"]], [exact] * 2, rtol=0.15)


def test_repeatability_with_the_error_is_that_of_ankles_fitted_alone():
    study = an.simulate(60, 40, within={"visit": 2}, seed=1)
    result = fit(study, within="visit")
    with quietly():
        alone = an.fit_ankle(study, within="visit", prior=result, sigma=result.sigma).coef()
    found = result.repeatability().loc["visit"]["icc"].unstack()
    for angle in ("ttinc", "stinc", "stdev"):
        retest = alone[angle].unstack().corr().iloc[0, 1]
        assert found.loc[angle, "included"] == pytest.approx(retest, abs=0.06)
        assert found.loc[angle, "included"] < found.loc[angle, "excluded"]


def test_it_is_saved_whole_and_runs_from_the_command_line(table, nested, tmp_path):
    nested.save(tmp_path / "fit.json")
    for again in (an.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(nested))):
        assert again.summary() == nested.summary()
        pd.testing.assert_frame_equal(again.coef("side"), nested.coef("side"))
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert "--within side" in cli("fit", path).stderr
    formulas = ("--fixed", "stinc ~ group * visit", "--fixed", "ttinc ~ side")
    found = cli_json(
        "fit", path, "--within", "side/visit", *formulas, "--engine", "native", "--means", "visit"
    )
    assert found["sd_within"]["visit"] == pytest.approx(
        nested.varcorr("visit")["sd"].to_dict(), abs=1e-4
    )
    assert (found["n_subjects"], found["df"]["ttdev"], found["contrasts"][0]["df"]) == (8, 7, 11)
    assert not any("independent" in text for text in found["warnings"])
    assert (
        "S003/left/pre"
        in cli_json("ankle", path, "--within", "side", "--within", "visit")["ankles"]
    )


def test_a_study_read_as_separate_ankles_is_paired_again(table, nested):
    with pytest.warns(an.AnkleWarning, match="within"):
        study = an.read(table, side="both")
    assert fit(study, fixed=nested.to_dict()["fixed"]).summary() == nested.summary()


def test_anova_bootstrap_and_monte_carlo_know_the_levels():
    alike = {"visit": 0 * an.INMAN.sd}
    table = an.simulate(8, 30, within=LEVELS, sd_within=alike, sigma=0.4, seed=1)
    small, large = fit(table, within="side"), fit(table)
    test = an.anova(small, large)
    assert (test.table.loc[2, "test_df"], "conservative" in test.summary()) == (5, True)
    with quietly():
        resampled = an.bootstrap(small, 12, seed=1, jobs=1).table
    assert (
        abs(resampled.loc["sd(stinc|side)", "bias"])
        < 4 * resampled.loc["sd(stinc|side)", "bias_mcse"]
    )
    design = {"within": {"visit": 2}, "sd_within": {"visit": {"stinc": 5}}, "sigma": 0.3}
    runs = an.monte_carlo(15, 30, **design, samples=12, seed=1, jobs=1).table.loc["sd(stinc|visit)"]
    assert runs["truth"] == pytest.approx(5) and abs(runs["bias"]) < 4 * runs["bias_mcse"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": ["side", "visit", "group"]}, "one or two different columns"),
        ({"within": ["side", "subject"]}, "one or two different columns"),
        ({"within": ["side", "week"]}, "no column 'week'"),
        ({"within": ["side", "group"]}, "Too few groups"),
        ({"within": "side", "fixed": "stinc ~ visit"}, "visit varies within.*`within=`"),
        ({"within": "visit"}, 'within="side"'),
    ],
)
def test_bad_levels(table, options, message):
    with pytest.raises(an.InputError, match=message):
        fit(table, **options)


def test_what_needs_levels_says_so(native_fit):
    for call in (native_fit.repeatability, lambda: an.plot(native_fit, "paired")):
        with pytest.raises(an.InputError, match="`within=`"):
            call()
    with pytest.raises(an.InputError, match="Both ankles"):
        an.fit_ankle(an.simulate(3, within="side", seed=1))


def test_the_paired_plot_joins_each_persons_sides(nested):
    panel = an.plot(nested, "paired").axes[2]
    drawn = np.array([line.get_ydata() for line in panel.lines[:8]], dtype=float)
    assert_allclose(
        np.sort(drawn[~np.isnan(drawn)]),
        np.sort(nested.coef(covariates=False)["stinc"].groupby(level=[0, 1]).mean()),
    )


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.shared
def test_the_walkers_sides_and_trials():
    files = [REAL / f"walking/{side}.csv" for side in ("right", "left")]
    found = cli_json(
        "fit", *files, "--robust", "--within", "side", "--within", "trial", "--repeatability"
    )
    assert (found["engine"], found["n_subjects"], len(found["repeatability"])) == ("nlme", 12, 20)
    # Short, smooth trials must not be taken for a broad error so large that the data say nothing.
    assert found["prior"]["from_data"]["mean"]["stinc"] > 0.3
