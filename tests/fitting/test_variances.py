"""The variance models `random`, `sigma_by` and `sd_by`, against nlme and against dense algebra."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import GAIT_HOLD, REAL, ROOT, cli, cli_json, quietly, r_numbers

import ankle_nlme as an

FIVE = ["ttinc", "ttdev", "stinc", "stdev", "gamma0"]
NO_TTDEV = [name for name in FIVE if name != "ttdev"]


def fit(study, **options):
    with quietly():
        return an.fit(study, **{"engine": "native"} | options)


def two_groups(first, second, sizes=(14, 18), frames=50, **both):
    """The group "pat" comes first in the table, and last in the alphabet."""
    tables = [
        an.simulate(n, frames, seed=seed, **design, **both).to_frame().assign(group=group)
        for seed, (group, n, design) in enumerate(
            zip(["pat", "ctl"], sizes, [first, second], strict=True)
        )
    ]
    return pd.concat(t.assign(subject=f"{k}" + t["subject"]) for k, t in enumerate(tables))


@pytest.fixture(scope="module")
def table():
    wide = {"ttdev": 8, "stdev": 14}
    return two_groups({"sigma": 0.6, "sd": wide | {"stinc": 14}}, {"sigma": 1.0, "sd": wide})


@pytest.fixture(scope="module")
def visits():
    return two_groups({"sigma": 0.6}, {"sigma": 1.5}, (5, 7), within={"visit": 2})


def estimates(ours):
    """The fixed effects, the SDs and the residual SDs, in lme's order."""
    sds = [ours.varcorr(level)["sd"] for level in ("subject", *ours.within)]
    return np.r_[ours.fixef(), *sds, ours.sigmas]


R_ESTIMATES = """c(fixef(fit), fit$sigma * c(
  sqrt(unlist(lapply(as.matrix(fit$modelStruct$reStruct)[names(fit$groups)], diag))),
  if (is.null(fit$modelStruct$varStruct)) 1 else coef(fit$modelStruct$varStruct, FALSE, TRUE)
)) * 180 / pi"""

IN_NLME = {
    "random": ({"random": NO_TTDEV}, "random = pdDiag(ttinc + stinc + stdev + gamma0 ~ 1)"),
    "sigma_by": (
        {"sigma_by": "group"},
        "random = pdDiag(all), weights = varIdent(form = ~1 | group)",
    ),
    "sd_by": (
        {"sd_by": "group"},
        "random = pdDiag(lapply(angles, reformulate, termlabels = c('a', 'b'), intercept = FALSE))",
    ),
}


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize("name", IN_NLME)
def test_nlme_on_the_residual_formula_agrees(table, name, tmp_path):
    options, arguments = IN_NLME[name]
    table.to_csv(tmp_path / "study.csv", index=False)
    *theirs, loglik = r_numbers(
        f"""source("tests/nlme_peer.R")
        all <- ttinc + ttdev + stinc + stdev + gamma0 ~ 1
        frames <- transform(read.csv("{tmp_path / "study.csv"}"), zero = 0)
        frames[c("a", "b")] <- lapply(c("pat", "ctl"), \\(level) as.numeric(frames$group == level))
        fit <- nlme(
          zero ~ ankle_residual(ttinc, ttdev, stinc, stdev, gamma0,
            r11, r12, r13, r21, r22, r23, r31, r32, r33),
          frames, all, groups = ~subject, start = c(8, -6, 42, 23, 17) * pi / 180, {arguments},
          control = list(pnlsTol = 1e-5, tolerance = 1e-6, msMaxIter = 200))
        list({R_ESTIMATES}, logLik(fit))""",
        cwd=ROOT,
    )
    for engine in ("native", "auto"):
        ours = fit(table, method="ML", engine=engine, **options)
        assert_allclose(np.sort(estimates(ours)), np.sort(theirs), atol=0.005)
        assert ours.loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.slow
@pytest.mark.r
def test_plain_lme_from_its_own_start_agrees_on_the_exported_data(table, tmp_path):
    ours = fit(table, random=NO_TTDEV, sd_by="group", sigma_by="group")
    ours.export_r(tmp_path)
    *theirs, loglik = r_numbers(
        f"""library(nlme); stacked <- read.csv("{tmp_path / "stacked.csv"}")
        random <- reformulate(grep("^random", names(stacked), value = TRUE), intercept = FALSE)
        fit <- lme(y ~ 0 + ttinc + ttdev + stinc + stdev + gamma0, stacked,
          list(subject = pdDiag(random)), weights = varIdent(form = ~1 | sigma_by))
        list({R_ESTIMATES}, logLik(fit))"""
    )
    assert_allclose(estimates(ours), theirs, atol=0.005)
    assert ours.loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.slow
@pytest.mark.r
def test_everything_at_once_on_both_engines_and_in_the_exported_script(visits, tmp_path):
    visits = visits.assign(group=visits["group"].map({"pat": '="a" * b', "ctl": "c/d"}))
    options = {"random": ["ttinc", "stinc", "gamma0"], "sd_by": "group", "sigma_by": "visit"}
    options |= {"within": "visit", "prior": "inman", "fixed": "stinc ~ group", "se": "sandwich"}
    ours, by_lme = (fit(visits, engine=engine, **options) for engine in ("native", "auto"))
    assert_allclose(estimates(ours), estimates(by_lme), atol=0.002)
    assert_allclose(ours.coef(), by_lme.coef(), atol=0.002)
    theirs = r_numbers(f'source("{by_lme.export_r(tmp_path)}"); {R_ESTIMATES}')
    assert_allclose(theirs, estimates(by_lme), rtol=1e-7)


@pytest.mark.r
def test_wald_intervals_of_the_residual_sds_are_lmes(table, tmp_path):
    ours = fit(table, sigma_by="group")
    theirs = r_numbers(f'source("{ours.export_r(tmp_path)}"); intervals(fit)$sigma * 180 / pi')
    assert_allclose(ours.intervals().loc["sigma:group[pat]"], theirs, rtol=1e-4)


def dense_deviance(ours):
    """Minus twice the restricted log-likelihood, given SDs in degrees, from n x n matrices."""
    people = [own for _, own in ours.linearized().groupby("subject")]
    random = list(ours.varcorr().index)

    def deviance(sds, correlation, sigmas):
        sds, total, information, score, squares = np.radians(sds), 0, 0, 0, 0
        matrix = np.eye(len(sds))
        matrix[-1, -2] = matrix[-2, -1] = correlation
        for own in people:
            z, x, y = own[random].to_numpy(), own[FIVE].to_numpy(), own["y"].to_numpy()
            sigma = np.radians(sigmas[int(own["sigma_by"].iloc[0] == "ctl")])
            v = z @ (matrix * np.outer(sds, sds)) @ z.T + sigma**2 * np.eye(len(y))
            solved = np.linalg.solve(v, np.c_[x, y])
            total += np.linalg.slogdet(2 * np.pi * v)[1]
            information, score = information + x.T @ solved[:, :-1], score + x.T @ solved[:, -1]
            squares += y @ solved[:, -1]
        total += np.linalg.slogdet(information / (2 * np.pi))[1]
        return total + squares - score @ np.linalg.solve(information, score)

    return deviance


@pytest.mark.slow
def test_profile_limits_are_where_the_dense_deviance_has_risen_by_chi_squared():
    few = two_groups({"sigma": 0.6}, {"sigma": 1.2}, (4, 4), 14)
    ours = fit(few, random=FIVE[::2], covariance=[["stinc", "gamma0"]], sigma_by="group")
    deviance, limits = dense_deviance(ours), ours.intervals(0.9, method="profile")
    sds, correlation = ours.varcorr()["sd"], ours.varcorr().loc["stinc", "gamma0"]
    assert deviance(sds.to_numpy(), correlation, ours.sigmas.to_numpy()) == pytest.approx(
        -2 * ours.loglik
    )
    for end in ("lower", "upper"):

        def held(x, end=end):
            sd = limits.loc["sd(stinc)", end]
            return deviance([np.exp(x[0]), sd, np.exp(x[1])], np.tanh(x[2]), np.exp(x[3:]))

        start = [*np.log(sds[::2]), np.arctanh(correlation), *np.log(ours.sigmas)]
        rise = optimize.minimize(held, start, tol=1e-3).fun + 2 * ours.loglik
        assert rise == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.002)


def test_a_variance_at_zero_advises_random_and_its_test_allows_for_the_boundary(study):
    studies = (an.simulate(20, 50, sd={"ttdev": 0}, seed=seed) for seed in range(20))
    zero = next(own for own in map(fit, studies) if own.varcorr()["sd"]["ttdev"] == 0)
    constant = zero.study
    [advised] = re.findall(r"`random=(.*?)`", " ".join(zero.warnings))
    assert advised == '["ttinc", "stinc", "stdev", "gamma0"]'
    without = fit(constant, random=NO_TTDEV)
    assert_allclose(without.coef(), zero.coef(), atol=1e-4)
    assert not without.warnings
    assert an.anova(without, zero).table.loc[2, "p"] == 1
    assert zero.intervals(method="profile").loc["sd(ttdev)", "lower"] == 0

    whole = fit(study)
    one, two = (an.anova(fit(study, random=r), whole).table.loc[2] for r in (NO_TTDEV, FIVE[::2]))
    assert one["p"] == pytest.approx(stats.chi2.sf(one["lr"], 1) / 2)
    assert two["p"] == pytest.approx(stats.chi2.sf(two["lr"], [1, 2]) @ [1 / 2, 1 / 4])


def test_groups_that_differ_are_found_and_other_groupings_are_not_nested(table):
    alike, louder = fit(table), fit(table, sigma_by="group")
    both = fit(table, sigma_by="group", sd_by="group")
    tests = an.anova(alike, louder, both).table
    assert list(tests["test_df"][1:]) == [1, 5]
    assert_allclose(tests["p"][1:], stats.chi2.sf(tests["lr"][1:], [1, 5]))
    assert tests.loc[2, "p"] < 1e-9
    assert_allclose(louder.sigmas[["pat", "ctl"]], [0.6, 1.0], rtol=0.06)
    other = table.assign(odd=table["subject"].str[-1].astype(int) % 3)
    assert an.anova(louder, fit(other, sigma_by="odd")).table["p"].isna().all()


def test_people_who_differ_in_their_noise_are_compared_as_people():
    noises = [0.5, 2.0, 0.8, 1.5, 0.6, 1.9, 1.7, 1.0, 2.2, 1.4]
    table = pd.concat(
        an.simulate(1, 200, sigma=sigma, seed=k).to_frame().assign(subject=k, group="ab"[k // 5])
        for k, sigma in enumerate(noises)
    )
    small, large = fit(table, model="offset"), fit(table, model="offset", sigma_by="group")
    test = an.anova(small, large).table.loc[2]
    sds = np.log(large.diagnostics()["residual_sd"])
    assert stats.chi2.sf(test["lr"], 1) < 1e-6
    assert test["p"] == pytest.approx(stats.ttest_ind(sds[:5], sds[5:]).pvalue, abs=0.005)
    with pytest.warns(an.AnkleWarning, match="no p-value"):
        an.anova(small, fit(table, model="offset", sigma_by="group", sd_by="group"))


def test_robust_fits_can_be_compared_in_their_variances():
    wide = {"sd": {"ttinc": 12, "stinc": 14}}
    table = two_groups(wide, {"sd": {"ttinc": 2, "stinc": 2}}, model="offset")
    test = an.anova(fit(table, robust=True), fit(table, robust=True, sd_by="group"))
    assert test.table.loc[2, "p"] < 0.01
    assert "Levene" in test.notes[-1]


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("option", ["sigma_by", "sd_by"])
def test_random_halves_of_real_runners_do_not_differ(option):
    """The plain chi-squared test rejects 45% and 25% of these."""
    table = an.read(REAL / "running/right.csv").thin(15).to_frame()
    alike, generator = fit(table, hold=GAIT_HOLD), np.random.default_rng(0)
    p = []
    for _ in range(40):
        table["half"] = (generator.permutation(26) % 2)[pd.factorize(table["subject"])[0]]
        p.append(an.anova(alike, fit(table, hold=GAIT_HOLD, **{option: "half"})).table.loc[2, "p"])
    assert np.count_nonzero(np.less_equal(p, 0.05)) <= stats.binom.ppf(0.99, 40, 0.05)


def test_each_level_has_its_own_prior_prediction_and_bootstrap(table):
    ours = fit(table, sd_by="group", sigma_by="group", random=NO_TTDEV)
    sd = ours.varcorr()["sd"]["stinc:group[pat]"]
    assert ours.prior(group="pat").sd["stinc"] == pytest.approx(sd)
    row = ours.predict({"group": ["ctl", "pat"]}, interval="prediction").loc[(1, "stinc")]
    half = stats.t.ppf(0.975, row["df"]) * np.hypot(row["se"], sd)
    assert row["upper"] - row["estimate"] == pytest.approx(half)
    with pytest.raises(an.InputError, match="SDs depend on group"):
        ours.prior()
    with quietly():
        drawn = an.bootstrap(ours, 40, seed=1, jobs=1).table.filter(regex=r"stinc:|sigma", axis=0)
    assert len(drawn) == 4
    assert (drawn["bias"].abs() < 0.1 * drawn["estimate"]).all()


def test_the_command_line_saved_fits_and_the_report(visits, csv_file, tmp_path):
    visits.to_csv(data := tmp_path / "visits.csv", index=False)
    common = [
        "fit",
        data,
        "--within",
        "visit",
        "--engine",
        "native",
        "--random",
        "stinc,gamma0,ttinc",
    ]
    cli(*common, "-o", tmp_path / "a.json")
    further = ["--sd-by", "group", "--sigma-by", "group", "-o", tmp_path / "b.json"]
    printed = cli_json(*common, *further, "--report", tmp_path / "b.html")
    loaded = an.load(tmp_path / "b.json")
    assert printed["sigmas"] == loaded.sigmas.to_dict()
    assert printed["intervals"] == pickle.loads(pickle.dumps(loaded)).to_dict()["intervals"]
    assert "StdDev, pat:" in loaded.summary()
    page = (tmp_path / "b.html").read_text(encoding="utf-8")
    assert "SD by subject, group pat" in page
    assert "the same in everyone" in page
    compared = cli_json("anova", tmp_path / "a.json", tmp_path / "b.json")["models"][1]
    assert compared["lr"] == 2 * (loaded.loglik - an.load(tmp_path / "a.json").loglik)
    profile = cli_json("fit", csv_file, "--engine", "native", "--intervals", "profile")
    expected = fit(csv_file).intervals(method="profile").loc["sd(stinc)", "upper"]
    assert profile["intervals"]["sd(stinc)"]["upper"] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random": []}, "at least one angle"),
        ({"random": "offset"}, "not an estimated angle"),
        ({"random": "~ 1 | clinic/subject"}, "no level above the person"),
        ({"fixed": "stinc ~ group + (1 | clinic)"}, "no level above the person"),
        ({"random": NO_TTDEV, "covariance": [["ttdev", "stinc"]]}, "covariance names 'ttdev'"),
        ({"sigma_by": "group", "robust": True}, "errors of its own size"),
        ({"sigma_by": ["group", "visit"]}, "one column"),
        ({"sd_by": "visit", "within": "visit"}, "each person must be in one level"),
        ({"sd_by": "pair"}, "Too few people for SDs of their own where pair is True"),
        ({"sd_by": "gaps"}, "gaps is missing for 0S001"),
    ],
)
def test_what_cannot_be_fitted_is_refused(visits, options, message):
    pair = visits["subject"].str.endswith("S001")
    with pytest.raises(an.InputError, match=message):
        fit(visits.assign(pair=pair, gaps=visits["group"].mask(pair)), **options)


def test_people_without_a_level_can_be_dropped(table):
    gaps = table.assign(group=table["group"].mask(table["subject"] == "1S003"))
    assert fit(gaps, sigma_by="group", missing="drop").study.n_subjects == 31
