"""Errors that follow the pose, priors on the population, and the robust fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import minimize
from support import R_NUMBERS, REAL, cli, cli_json, lmes_loglik, numbers, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.fitting.misfit import _Evidence
from ankle_nlme.model import geometry, poses
from ankle_nlme.paper.examples import PAPER_LIKE
from ankle_nlme.report import methods

FOUR = list(geometry.ANGLES[:4])
GAIT = ["running/right.csv", "walking/right.csv", "walking/left.csv"]


def paper_like(subjects, frames=500, **changes):
    return an.simulate(subjects, **{"seed": 1} | PAPER_LIKE | {"frames": frames} | changes)


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native"} | options)


@pytest.fixture(scope="module")
def real():
    return paper_like(20)


@pytest.fixture(scope="module")
def robust(real):
    return an.fit(real, robust=True, engine="native")


def dense(points, reach):
    return np.exp(-np.square(points[:, :, None] - points[:, None]).sum(axis=0) / (2 * reach**2))


def test_the_field_has_the_stated_correlation():
    points = np.random.default_rng(1).uniform(-20, 30, (2, 60))
    field, kernel = poses.GaussianProcess(points, 6), dense(points, 6)
    assert_allclose(field.covariance(np.eye(60)), kernel, atol=1e-3)
    assert_allclose(field.row_sums(), kernel.sum(axis=1), rtol=2e-3)
    assert_allclose(np.cov(field.draw(20_000, np.random.default_rng(2)).T), kernel, atol=0.05)


def test_simulated_misfit_has_its_size_and_returns_with_the_pose():
    motion = np.tile(np.random.default_rng(1).uniform(-30, 30, (2, 20)), 2)
    exact, off = (an.simulate(200, 40, motion=motion, sigma=0, misfit=m, seed=1) for m in (0, 1.2))
    errors = np.degrees((exact.rotations.mT @ off.rotations)[:, 2, 1]).reshape(200, 2, 20)
    assert errors.std() == pytest.approx(1.2, rel=0.04)
    assert_allclose(errors[:, 0], errors[:, 1], atol=1e-9)
    assert an.monte_carlo(8, 40, misfit=1, samples=2, seed=1, jobs=1).truth["sigma"] > 0.97
    with pytest.raises(an.InputError, match="reach goes with a misfit"):
        an.simulate(reach=3)


def test_the_whitening_inverts_the_dense_covariance(robust):
    record, n = robust.record, 500
    points = np.degrees(poses.about_inmans_axes(robust.study.rotations[:n])[:2])
    near, broad, rest = record.noise.variances[0]
    lumped = (0.6 * near + 0.15 * broad) * dense(points, 6).sum(axis=1) + rest
    covariance = np.diag(lumped) + broad * dense(points, 20)
    rows = record.model.rows(record.point)[:n]
    gram = record.model.linearize(record.point, record.noise).gram[0] / record.noise.sd**2
    expected = rows.T @ np.linalg.solve(covariance, rows)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(gram / scale, expected / scale, atol=2e-3)


def test_the_sizes_are_recovered_and_vanish_for_exact_hinges(robust):
    assert robust.misfit()["near"].median() == pytest.approx(1.2, abs=0.2)
    assert fit(paper_like(20, misfit=0), robust=True).misfit()["near"].median() < 0.35
    broad = fit(paper_like(20, reach=20), robust=True).misfit().median()
    assert broad["broad"] > 2 * broad["near"]


def test_a_recording_counts_for_its_poses_and_a_noisy_one_for_less(real, robust):
    table = real.to_frame().drop(columns="time")
    again = fit(pd.concat([table, *[table[:500]] * 4]), robust=True)
    assert_allclose(again.conditional_sd().iloc[0], robust.conditional_sd().iloc[0], rtol=0.05)
    noisy = paper_like(20, misfit=4, sigma=2).to_frame()[:2000]  # four subjects
    worse = fit(pd.concat([noisy, table[2000:]]).drop(columns="time"), robust=True)
    assert worse.misfit()["near"][:4].min() > worse.misfit()["near"][4:].max()
    assert (worse.conditional_sd() > robust.conditional_sd())["stinc"][:4].all()


def test_robust_beats_the_papers_method_and_its_intervals_cover(real, robust):
    paper = fit(real.thin(10))
    errors = [((own.coef() - real.truth)[FOUR] ** 2).mean() for own in (robust, paper)]
    assert (errors[0] < errors[1]).all()
    limits = robust.subject_intervals()
    assert real.truth.stack().between(limits["lower"], limits["upper"]).mean() > 0.88
    assert "follow the pose" in " ".join(paper.warnings) and "robust" in " ".join(paper.warnings)


@pytest.mark.parametrize("correlation", [None, "ar1"])
def test_only_errors_that_follow_the_pose_are_said_to(correlation):
    for misfit in (0, 1.2):
        study = paper_like(8, 1500, misfit=misfit)
        with quietly():
            alone = an.fit_ankle(study, correlation=correlation)
        for result in (alone, fit(study, correlation=correlation, prior=an.INMAN, model="offset")):
            assert ("follow the pose" in " ".join(result.warnings)) == bool(misfit)


def test_robust_sets_five_options_and_each_can_be_overridden(real, robust, tmp_path):
    four = {"model": "offset", "correlation": "pose", "prior": an.INMAN, "outliers": "drop"}
    assert fit(real, **four, se="sandwich").to_dict() == robust.to_dict()
    plain = {"model": "full", "correlation": None, "prior": None, "outliers": "warn", "se": "model"}
    short = real.thin(10)
    assert fit(short, robust=True, **plain).to_dict() == fit(short).to_dict()
    short.save(tmp_path / "a.csv")
    words = ("fit", tmp_path / "a.csv", "--robust", "--engine", "native")
    found = cli_json(*words, "--model", "full", "--prior-weight", 6)
    assert (found["model"], found["correlation"], found["prior"]["weight"]) == ("full", "pose", 6)
    assert cli_json(*words, "--prior", "none", "--correlation", "none")["prior"] is None
    assert cli_json("ankle", tmp_path / "a.csv", "--robust")["model"] == "offset"


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(
    "options", [{}, {"method": "ML", "algorithm": "lme", "covariance": [["ttinc", "stinc"]]}]
)
def test_lme_fits_it_and_the_script_repeats_it(options, tmp_path):
    study = paper_like(None, 150, groups={"a": 5, "b": 5})
    options = options | {"robust": True, "fixed": "stinc ~ group"}
    ours, lme = (fit(study, engine=engine, **options) for engine in ("native", "nlme"))
    assert_allclose(numbers(ours), numbers(lme), atol=0.002)
    assert_allclose(ours.coef(), lme.coef(), atol=0.002)
    script = lme.export_r(tmp_path)
    theirs = r_numbers(f'source("{script}"); list({R_NUMBERS}, logLik(fit), BIC(fit))')
    loglik = lmes_loglik(lme)
    ours = np.r_[numbers(lme), loglik, lme.bic + 2 * (lme.loglik - loglik)]
    assert_allclose(np.sort(theirs), np.sort(ours), rtol=1e-8)


def test_lmes_own_sigma_does_not_undo_the_weights(robust):
    """Against the restricted likelihood with the errors' variance known, written out densely."""
    record = robust.record
    at = record.model.linearize(record.point, record.noise)
    errors = np.degrees(record.noise.sd) ** 2 * np.linalg.inv(at.gram[:, :5, :5])
    own = np.degrees(at.point - np.linalg.solve(at.gram[:, :5, :5], at.gram[:, :5, 5:])[..., 0])
    known = np.degrees(record.stacker.pseudo_angles)
    # The mean and the shared error have one column, so their priors' covariances add.
    typical = np.linalg.inv(errors).mean(axis=0)
    shared = np.linalg.inv(4 * typical + np.eye(5) / np.degrees(1) ** 2)
    common = np.kron(np.ones((20, 20)), np.diag(np.square([8, 8, 8, 8, 3])) + shared)
    left = (own - [8, -6, 42, 23, 0]).ravel()

    def deviance(sds):
        covariance = common + block_diag(*(errors + np.diag(sds**2)))
        of_known = sds**2 + (robust.sigma / 10) ** 2
        prior = (np.log(of_known) + known**2 / of_known).sum()
        return np.linalg.slogdet(covariance)[1] + left @ np.linalg.solve(covariance, left) + prior

    assert_allclose(minimize(deviance, [7, 4, 9, 11, 3]).x, robust.varcorr()["sd"], rtol=0.01)


def test_a_heavy_prior_is_the_answer_and_the_shares_say_so(study):
    covariance = an.INMAN.covariance
    covariance.loc["ttinc", "stinc"] = covariance.loc["stinc", "ttinc"] = 30
    prior = an.Prior(an.INMAN.mean + 1, covariance=covariance, mean_sd=2)
    heavy = fit(study, prior=prior, prior_weight=1000, covariance=[["ttinc", "stinc"]])
    assert_allclose(heavy.fixef(), prior.mean, atol=0.2)
    assert_allclose(heavy.covariance(), covariance, atol=1.5)
    precise = fit(an.simulate(12, 200, sigma=0.05, seed=1), prior="inman")
    assert_allclose(precise.from_data()["sd"], 12 / 16, atol=0.01)
    of_mean = precise.varcorr()["variance"] / 12
    assert_allclose(precise.from_data()["mean"], 8**2 / (8**2 + of_mean), atol=0.002)
    assert "weight of 4 subjects" in precise.summary() and " 75 " in precise.summary()


def test_an_earlier_fit_is_a_prior(study, native_fit, csv_file, tmp_path):
    native_fit.save(tmp_path / "first.json")
    found = cli_json("fit", csv_file, "--engine", "native", "--prior", tmp_path / "first.json")
    assert found["prior"]["mean"] == pytest.approx(native_fit.fixef().to_dict())
    assert found["estimate"] == pytest.approx(fit(study, prior=native_fit).fixef().to_dict())


@pytest.mark.parametrize("slip", ["transposed", "mirrored", "ISB", "FLU"])
def test_a_prior_does_not_hide_a_slip(real, robust, slip):
    wrong = an.Study.from_matrices(
        real.rotations.mT if slip == "transposed" else real.rotations,
        subject=real.owner,
        side="left" if slip == "mirrored" else None,
        convention=slip if slip.isupper() else "RFU",
    )
    expected = "contradict the prior" if slip.isupper() else f"if they were {slip}"
    try:
        assert expected in " ".join(fit(wrong, robust=True).warnings)
    except an.FitError as error:  # a frame that is far off gives no estimates at all
        assert slip == "ISB" and "a wrong frame" in str(error)
    assert robust.warnings == ()


def test_one_ankle_that_contradicts_its_prior():
    with pytest.warns(an.AnkleWarning, match="contradict the prior, most of all in ttdev"):
        an.fit_ankle(an.simulate(1, 500, mean={"ttdev": 20}, sd={"ttdev": 0}, sigma=0.3, seed=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_weight": 3}, "goes with a prior"),
        ({"prior": "inman", "prior_weight": 1}, "at least 2"),
        ({"prior": "inman", "prior_weight": 3, "covariance": "unstructured"}, "at least 6"),
        ({"prior": 3}, "prior must be"),
        ({"robust": "yes"}, "true or false"),
        ({"outliers": "keep"}, "warn, drop"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(an.InputError, match=message):
        fit(study, **options)


def test_what_is_not_valid_is_refused(study, robust, csv_file):
    with pytest.raises(an.InputError, match="cannot be compared"):
        an.anova(robust, robust)
    with pytest.raises(an.InputError, match="differ in their prior"):
        an.anova(fit(study), fit(study, prior="inman"))
    with pytest.raises(an.InputError, match="bootstrap is not valid"):
        an.bootstrap(robust)
    with pytest.raises(an.InputError, match="sigma cannot be given"):
        an.fit_ankle(study, robust=True, sigma=1)
    assert cli("fit", csv_file, "--robust", "--bootstrap", 9).stdout == ""
    same = (fit(study, prior="inman", correlation=c) for c in (None, "ar1"))
    assert an.anova(*same).table.loc[2, "test_df"] == 1


def test_it_survives_saving_and_is_described(real, robust, native_fit, tmp_path):
    robust.save(tmp_path / "a.json")
    assert an.load(tmp_path / "a.json").to_dict() == robust.to_dict()
    alone = an.fit_ankle(real.thin(5), robust=True)
    assert pickle.loads(pickle.dumps(alone)).to_dict() == alone.to_dict()
    for phrase in (
        "follow the pose",
        "Inman's, with the weight of 4",
        "not the paper's",
        "outliers",
    ):
        assert phrase in methods.paragraph(robust)
        assert phrase not in methods.paragraph(native_fit)


def test_subject_intervals_are_open_where_a_variance_is_at_zero():
    fits = (fit(an.simulate(12, 50, seed=seed)) for seed in range(20))
    result = next(own for own in fits if (own.varcorr()["sd"] == 0).any())
    with quietly():
        alone = an.fit_ankle(result.study, prior=result)
    for own in (result, alone):
        limits = own.subject_intervals()
        assert limits.index.names == ["subject", "angle"]
        assert (limits["upper"] - limits["lower"]).min() > 2
    assert_allclose(result.subject_intervals()["estimate"], result.coef().stack())


@pytest.mark.parametrize("alone", [False, True])
def test_subject_intervals_cover(alone):
    covered = []
    for seed in range(25):
        study = an.simulate(12, 100, sigma=0.5, seed=seed)
        with quietly():
            limits = (an.fit_ankle(study) if alone else fit(study)).subject_intervals(0.9)
        covered.append(study.truth.stack().between(limits["lower"], limits["upper"]).mean())
    assert np.mean(covered) == pytest.approx(0.9, abs=3 * stats.sem(covered))


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.shared
@pytest.mark.parametrize("name", GAIT)
def test_real_gait_fits_five_angles_and_thinning_changes_little(name):
    path = REAL / name
    whole, thinned = (cli_json("fit", path, "--robust", "--thin", k) for k in (1, 5))
    assert (whole["engine"], len(whole["estimate"]), whole["warnings"]) == ("nlme", 5, [])
    for table in ("estimate", "sd"):
        assert thinned[table] == pytest.approx(whole[table], abs=0.5)
    assert whole["prior"]["from_data"]["mean"]["stdev"] < 0.1


@pytest.mark.shared
def test_against_known_axes_it_is_no_worse_than_inmans_means():
    folder = REAL / "known-axes"

    def degrees_off(angles, true):
        ours, theirs = (
            geometry.axes(np.radians(own[FOUR].to_numpy(float))) for own in (angles, true)
        )
        return np.degrees(np.arccos(np.abs(np.vecdot(np.array(ours), np.array(theirs)))))

    robust, inman = [], []
    for name, true in pd.read_csv(folder / "truth.csv", index_col=0).iterrows():
        [found] = cli_json("ankle", folder / name, "--robust")["ankles"].values()
        robust.append(degrees_off(pd.Series(found["estimate"]), true))
        inman.append(degrees_off(an.INMAN.mean, true))
    assert np.mean(robust) <= np.mean(inman)


@pytest.mark.shared
def test_real_circumduction_is_plausible():
    found = cli_json("ankle", REAL / "circumduction/both.csv", "--robust", "--side", "both")
    assert found["n_outliers_dropped"] < 0.01 * 977
    assert all("Left out" in text for own in found["ankles"].values() for text in own["warnings"])


@pytest.mark.shared
@pytest.mark.parametrize("thin", [15, 30, 50])
def test_every_runner_moves_about_two_axes(thin):
    found = cli_json("ankle", REAL / "running/right.csv", "--robust", "--thin", thin)
    assert (len(found["ankles"]), found["failed"]) == (26, {})


def test_the_gradient_of_the_misfits_deviance_is_that_of_finite_differences():
    generator = np.random.default_rng(1)
    roots = generator.normal(size=(4, 3, 21, 21))
    kernels = roots @ roots.mT / 21
    kernels[:, 2] = np.eye(21)
    deviance = _Evidence(generator.normal(size=(4, 21)), kernels)._deviance  # noqa: SLF001
    at = np.array([0.3, -0.5, 0.1])
    differences = [deviance(at + step)[0] - deviance(at - step)[0] for step in 1e-6 * np.eye(3)]
    assert_allclose(deviance(at)[1], np.array(differences) / 2e-6, rtol=1e-6)
