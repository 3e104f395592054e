"""Comparing groups: the prior on effects, the permutation test, motions, and the words."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import REAL, ROOT, cli, cli_json, numbers, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.analysis import permutation
from ankle_nlme.data.checks import one_axis_only
from ankle_nlme.data.study import frames_of
from ankle_nlme.model import geometry, poses
from ankle_nlme.report import methods

ALL_FOUR = "ttinc + ttdev + stinc + stdev ~ "
GAIT = np.random.default_rng(1).normal([[38], [14]], [[6], [4]], (2, 60))


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "robust": True} | options)


def small_motion(**design):
    design = {"frames": 60, "motion": GAIT, "model": "offset", "misfit": 2, "seed": 1} | design
    table = an.simulate(**design).to_frame()
    return table.assign(age=20 + table["subject"].str[1:].astype(int) * 13 % 47)


@pytest.fixture(scope="module")
def table():
    return small_motion(groups={"a": 7, "b": 7}, shift={"b": {"stinc": 20}})


@pytest.fixture(scope="module")
def robust(table):
    return fit(table, fixed=ALL_FOUR + "group")


@pytest.mark.parametrize(
    "right", ["C(group, Sum) + I(age / 1000 - 3)", "0 + group + center(age)", "scale(age) + group"]
)
def test_the_prior_depends_on_no_coding_or_unit(table, right):
    first, second = (fit(table, fixed=ALL_FOUR + own) for own in ("group + age", right))
    new = {"group": ["a", "b"], "age": [20, 60]}
    assert_allclose(first.predict(new), second.predict(new), atol=1e-3)
    tests = [own.permutation_test("group") for own in (first, second)]
    assert_allclose(*tests, rtol=1e-4)


def test_the_priors_have_their_stated_sizes(robust):
    rows = robust.linearized().query("subject.str.startswith('prior on effects')")
    assert not rows.filter(like="random_").any(axis=None)
    x = rows.drop(columns=["subject", "y"]).iloc[:, 5:]
    sd = np.degrees(robust.record.noise.sd)
    covariance = pd.DataFrame(sd**2 * np.linalg.inv(x.T @ x), x.columns, x.columns)
    effects = np.sqrt(np.diag(covariance.filter(like="group").filter(like="group", axis=0)))
    assert_allclose(effects, 2 * an.INMAN.sd[:4])
    average = np.array([1, 0.5])
    assert average @ covariance.iloc[:2, :2] @ average == pytest.approx(8**2)


def test_any_prior_reaches_the_effects(table):
    result = fit(table, robust=False, prior="inman", model="offset", fixed="stdev ~ group")
    assert result.wald().loc["stdev:group[T.b]", "se"] < 22
    assert 0 < result.from_data().loc["stdev:group[T.b]", "mean"] < 1
    assert (
        fit(table, robust=False, model="offset", fixed="stinc ~ group")
        .from_data()["mean"]
        .eq(1)
        .all()
    )


def test_a_likelihood_ratio_under_a_prior_rewards_no_idle_effect(grouped):
    options = {"robust": False, "prior": "inman", "method": "ML"}
    fits = [fit(grouped, fixed=own, **options) for own in (None, "stinc ~ group")]
    comparison = an.anova(*fits)
    assert comparison.table.loc[2, "lr"] == pytest.approx(fits[1].wald()["t"].iloc[3] ** 2, rel=0.2)
    assert "conservative" in comparison.notes[0]


def test_no_number_of_recordings_pins_a_mean_down():
    few, many = (fit(small_motion(subjects=n)).wald()["se"] for n in (20, 200))
    assert (many / few).min() > 0.8


def test_the_prior_reaches_the_levels_and_alone_gives_its_own_sds():
    study = small_motion(subjects=5, within={"side": 2, "visit": 2})
    result = fit(study, within=["side", "visit"], prior_weight=1000)
    inman = np.array([7, 4, 9, 11, 3])
    assert_allclose(result.varcorr()["sd"], inman, rtol=0.01)
    for level in result.within:
        assert_allclose(result.varcorr(level)["sd"], inman / 3, rtol=0.03)


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize("options", [{}, {"correlation": "ar1"}])
def test_lme_fits_a_prior_with_levels_and_the_script_repeats_it(options, tmp_path):
    study = small_motion(subjects=5, within={"side": 2})
    options = options | {"within": "side", "fixed": "stinc ~ side", "se": "model"}
    ours, lme = (fit(study, engine=engine, **options) for engine in ("native", "auto"))
    assert_allclose(numbers(ours), numbers(lme), atol=0.002)
    theirs = r_numbers(f'source("{lme.export_r(tmp_path)}"); summary(fit)$tTable[1:6, 1:3]')
    assert_allclose(
        theirs * np.repeat([180 / np.pi, 180 / np.pi, 1], 6),
        lme.wald("lme").to_numpy()[:, :3].T.ravel(),
        rtol=1e-6,
    )


def test_one_ankles_robust_prior_is_wider(table):
    with quietly():
        assert_allclose(
            an.fit_ankle(table[:60], robust=True).prior.sd[:4], [10.6, 8.9, 12, 13.6], atol=0.05
        )
        assert an.fit_ankle(table[:60]).prior.sd.equals(an.INMAN.sd)


def test_without_noise_it_is_fishers_test_of_the_paired_differences():
    """SciPy enumerates the signs of the true differences, with nothing of our model."""
    for people, seed in product((5, 9), range(3)):
        design = {"within": {"visit": 2}, "shift": {"visit2": {"stinc": 3}}, "sigma": 1e-3}
        study = an.simulate(people, 20, **design, seed=seed)
        result = fit(study, robust=False, within="visit", fixed="stinc ~ visit")
        changes = study.truth["stinc"].unstack().diff(axis=1).iloc[:, 1]
        exact = stats.permutation_test((changes,), np.sum, permutation_type="samples")
        found = result.permutation_test("visit")
        assert found["p"] == pytest.approx(exact.pvalue)
        assert found["draws"] == 2 ** (people - 1) - 1


def test_without_noise_it_is_the_standardised_flip_test_of_a_linear_model():
    study = an.simulate(groups={"a": 3, "b": 7}, shift={"b": {"stinc": 9}}, sigma=1e-3, seed=2)
    y, x = study.truth["stinc"].to_numpy(), np.repeat([1.0, 0], [3, 7])
    flipped = np.array(list(product([1, -1], repeat=10))) * (x - x.mean())
    statistics = np.abs(flipped @ (y - y.mean())) / (flipped.std(axis=1) + 1e-6)
    found = fit(study, robust=False, fixed="stinc ~ group").permutation_test("group")
    assert found["p"] == pytest.approx(np.mean(statistics >= statistics[0] * (1 - 1e-9)))


def test_random_flips_agree_with_all_of_them(table):
    result = fit(table, fixed=ALL_FOUR + "age")
    some, every = (result.permutation_test("age", draws) for draws in (4000, 2**13))
    assert (some["draws"], every["draws"]) == (4000, 2**13 - 1)
    assert some["p"] == pytest.approx(every["p"], abs=0.024)  # three Monte Carlo errors at most


def test_five_pairs_are_told_the_smallest_possible_p(tmp_path):
    table = small_motion(subjects=5, within={"visit": 2}, shift={"visit2": {"stinc": 15}})
    text = " ".join(fit(table, within="visit", fixed="stinc ~ visit").summary().split())
    assert "p = 0.0625" in text and "smallest possible p is 0.0625" in text
    table.to_csv(tmp_path / "a.csv", index=False)
    model = ("--within", "visit", "--fixed", "stinc ~ visit", "--prior", "inman")
    done = cli(
        "fit", tmp_path / "a.csv", *model, "--engine", "native", "--permutation-test", "visit"
    )
    assert "smallest possible p is 0.0625" in done.stdout
    six = fit(small_motion(subjects=6, within={"visit": 2}), within="visit", fixed="stinc ~ visit")
    assert "smallest possible" not in six.summary()


@pytest.mark.parametrize(
    ("term", "shifted"), [("group", "b"), ("visit", "visit2"), ("group:visit", "b:visit2")]
)
def test_it_finds_the_term_that_has_an_effect_between_or_within_people(term, shifted):
    design = {"groups": {"a": 10, "b": 10}, "within": {"visit": 2}, "frames": 30, "seed": 1}
    table = an.simulate(**design, shift={shifted: {"stinc": 16}}).to_frame()[30:]
    result = fit(table, robust=False, within="visit", fixed="stinc + ttinc ~ group * visit")
    assert result.permutation_test(term)["p"] < 0.02
    if ":" not in term:
        assert result.permutation_test("group:visit")["p"] > 0.05


def test_a_covariate_that_explains_a_difference_leaves_none():
    study = an.simulate(groups={"a": 15, "b": 15}, shift={"b": {"stinc": 25}}, seed=1).to_frame()
    number = study["subject"].str[1:].astype(int)
    study["site"] = np.where((number > 15) ^ (number % 7 == 0), "x", "y")  # all but the group
    p = [
        fit(study, robust=False, fixed=f"stinc ~ {right}").permutation_test("site")["p"]
        for right in ("site", "group + site")
    ]
    assert p[0] < 0.01 and p[1] > 0.05


def test_permutation_arguments(robust, monkeypatch):
    first = robust.permutation_test("group", draws=99, seed=2)
    assert (first.index.tolist(), first["draws"]) == (["statistic", "p", "draws"], 99)
    monkeypatch.setattr(permutation, "_AT_ONCE", 100)
    assert robust.permutation_test("group", draws=99, seed=2).equals(first)
    for arguments, message in [(("age",), "no term 'age'"), (("group", 3), "at least 19")]:
        with pytest.raises(an.InputError, match=message):
            robust.permutation_test(*arguments)


@pytest.mark.slow
def test_a_robust_fit_leads_with_it_and_says_what_was_measured(robust, tmp_path):
    an.write_report(robust, tmp_path / "a.html")
    page, text = (tmp_path / "a.html").read_text(), str(robust.summary())
    p = f"p = {robust.permutation_test('group')['p']:.4f}"
    assert text.index(p) < text.index("Random effects") and page.index(p) < page.index("Estimates")
    for words in (text, page, methods.paragraph(robust)):
        assert "stdev are essentially assumed" in words or "stdev is essentially assumed" in words
    lines = {line.split(" ")[0]: line for line in text.split("Correlation")[0].splitlines()}
    assert lines["stdev:group[T.b]"].endswith(" -") and not lines["stinc:group[T.b]"].endswith("-")
    assert "poses that each level visits" in page
    robust.save(tmp_path / "a.json")
    assert str(an.load(tmp_path / "a.json").summary()) == text


def test_a_fit_of_the_last_release_says_that_it_is_superseded():
    saved = an.load(ROOT / "tests/released/30c9975/robust.json")
    assert "Fit the data again" in methods.paragraph(saved)
    assert "saved by ankle-nlme 0.2.0" in saved.summary()


@pytest.fixture(scope="module")
def stiff():
    study = an.simulate(groups={"a": 10, "b": 10}, frames=150, model="offset", seed=1)
    alpha = pd.Series(poses.about_inmans_axes(study.rotations)[0]).groupby(study.owner)
    return frames_of(study, np.asarray((study.columns["group"] == "a") | (alpha.rank() > 75)))


def test_groups_that_move_differently_are_warned_of_and_can_be_matched(stiff, tmp_path):
    result = fit(stiff, fixed="stinc ~ group")
    [warning] = result.warnings
    assert "spread of flexion" in warning and "`common_motion('group')`" in warning
    assert warning in methods.paragraph(result)
    with pytest.warns(an.AnkleWarning, match="Left out") as caught:
        common = stiff.common_motion("GROUP")
    assert common.n_frames + common.dropped == stiff.n_frames
    assert f"{common.dropped} of {stiff.n_frames}" in str(caught[0].message)
    ranges = pd.Series(poses.about_inmans_axes(common.rotations)[0]).groupby(
        common.columns["group"], observed=True
    )
    assert np.degrees(np.ptp(ranges.min())) < 1
    matched = fit(common, fixed="stinc ~ group")
    assert "common_motion" not in " ".join(matched.warnings)
    matched.save(tmp_path / "a.json")
    assert "not every group visits" in methods.paragraph(an.load(tmp_path / "a.json"))

    stiff.save(tmp_path / "a.csv")
    words = (
        "fit",
        tmp_path / "a.csv",
        "--robust",
        "--fixed",
        "stinc ~ group",
        "--engine",
        "native",
    )
    assert "`--common-motion group`" in cli(*words).stderr
    found = cli_json(*words, "--common-motion", "group", "--permutation-test", "group", "--seed", 4)
    assert found["estimate"] == pytest.approx(matched.fixef().to_dict(), abs=1e-3)
    assert found["permutation_test"][0]["p"] == matched.permutation_test("group", seed=4)["p"]


@pytest.mark.r_package
def test_all_of_it_works_from_r(stiff, r_env, tmp_path):
    stiff.save(tmp_path / "a.csv")
    with quietly():
        ours = fit(
            stiff.common_motion("group"), robust=False, se="sandwich", fixed="stinc + ttinc ~ group"
        )
    theirs = r_numbers(
        """library(ankleNLME)
        fit <- ankle_nlme(read.csv("a.csv"), stinc + ttinc ~ group, se = "sandwich",
          common_motion = "group", engine = "native")
        pair <- as.data.frame(pairs(emmeans::emmeans(fit, "group", param = "stinc")))
        joint <- car::linearHypothesis(fit, diag(7)[c(2, 5), ])
        list(ankle_permutation_test(fit, "group")$p.value, pair$SE, pair$df, joint[2, "Pr(>F)"])""",
        env=r_env,
        cwd=tmp_path,
    )
    effect = ours.wald().loc["stinc:group[T.b]", ["se", "df"]]
    assert_allclose(
        theirs, [ours.permutation_test("group")["p"], *effect, ours.wald_test("group").p], rtol=1e-4
    )


@pytest.mark.parametrize("angle", geometry.ANGLES[:4])
def test_a_difference_in_the_axes_is_not_taken_for_one_in_the_motion(angle):
    study = an.simulate(groups={"a": 40, "b": 40}, shift={"b": {angle: 12}}, model="offset", seed=1)
    assert fit(study, fixed=ALL_FOUR + "group").warnings == ()


@pytest.mark.parametrize(
    ("by", "message"),
    [("name", "2 to 12 groups"), ("nothing", "no column"), (["group"], "one column")],
)
def test_common_motion_needs_groups(table, by, message):
    with pytest.raises(an.InputError, match=message):
        an.read(table.assign(name=table["subject"])).common_motion(by)


def test_repeatability_withholds_what_would_mislead():
    result = fit(small_motion(subjects=12, within={"visit": 2}), within="visit")
    with pytest.warns(an.AnkleWarning, match="stdev by visit.*essentially assumed"):
        found = result.repeatability()
    assert found.loc["visit", "stdev"].isna().all(axis=None)
    assert found.loc["visit", "stinc", "included"].notna().all()
    assert "returns at each visit counts as repeatable" in found.attrs["note"]
    said = " ".join(found.attrs["withheld"])
    for angle, rows in found["icc"].groupby("angle"):
        measured, true = rows.isna()
        assert (f"the true {angle} by" in said) == (true and not measured)
    assert "the true" in said


@pytest.mark.parametrize("moving", [0, 1])
@pytest.mark.parametrize("options", [{"prior": "inman", "model": "full"}, {"robust": True}])
def test_with_a_prior_one_axis_is_estimated_and_the_other_assumed(moving, options):
    motion = np.array([[38.0], [14]]) + np.outer(np.arange(2) == moving, np.linspace(-20, 20, 600))
    model = options.get("model", "offset")
    study = an.simulate(12, 600, motion=motion, sigma=0.3, model=model, seed=1)
    seen, other = (list(geometry.ANGLES[2 * k : 2 * k + 2]) for k in (moving, 1 - moving))
    for function in (an.fit, an.fit_ankle):
        with quietly():
            result = function(study, **options)
        assert f"the {('subtalar', 'tibiotarsal')[moving]} is assumed" in " ".join(result.warnings)
        limits = result.subject_intervals()
        assert study.truth.stack().between(limits["lower"], limits["upper"]).mean() > 0.88
        # The fifth angle's prior ties the other axis to this one by a single equation.
        assert result.shrinkage()[other].sum(axis=1).min() > 1
        errors, guesses = (
            np.square(own - study.truth[seen]).to_numpy().sum()
            for own in (result.coef()[seen], an.INMAN.mean[seen])
        )
        assert errors < guesses / 2


def test_more_frames_say_no_more_of_an_axis_that_is_not_turned_about():
    def left_to_the_prior(frames):
        motion = [38 + np.linspace(-20, 20, frames), np.full(frames, 14)]
        study = an.simulate(3, frames, motion=motion, seed=1)
        with quietly():
            return an.fit_ankle(study).shrinkage()[["stinc", "stdev"]]

    assert_allclose(left_to_the_prior(20_000), left_to_the_prior(500), atol=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"robust": True, "correlation": None},
        {"robust": False, "prior": "inman", "model": "offset", "covariance": "unstructured"},
    ],
)
def test_no_warning_advises_what_is_in_use(options):
    study = an.simulate(8, 900, motion="varied", rho=0.9, misfit=0.5, model="offset", seed=1)
    text = " ".join(fit(study, **options).warnings)
    assert 'correlation="pose"' in text
    assert not any(words in text for words in ("robust=", "prior=", "use a prior", "'offset'"))


def test_codes_that_enter_as_a_slope_and_empty_cells_are_named():
    table = an.simulate(18, 30, seed=1).to_frame()
    number = table["subject"].str[1:].astype(int)
    table = table.assign(
        grade=number % 3, sex=np.where((number % 2 == 1) | (number % 3 == 2), "f", "m")
    )
    slope, factor = (
        fit(table, robust=False, fixed=f"stinc ~ sex + {g}") for g in ("grade", "C(grade)")
    )
    for method in (slope.means, slope.contrasts):
        with pytest.warns(
            an.AnkleWarning, match=r"values 0, 1, 2 and enters as a slope.*C\(grade\)"
        ):
            method("grade")
    assert len(factor.contrasts("grade")) == 3 and len(slope.means("sex")) == 10  # in silence
    with pytest.warns(an.AnkleWarning, match="no recording of sex m with grade 2"):
        factor.means(["sex", "grade"])
    with pytest.raises(an.InputError, match="no recording of grade 2 with sex m"):
        an.fit(table, fixed="stinc ~ sex * C(grade)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("people", "frames", "seed", "fixed", "settles"),
    [
        (4, 20, 1545, "stinc + stdev ~ group", True),
        (5, 30, 1144, None, True),
        (6, 50, 1808, None, True),
        (4, 30, 2155, "stinc + stdev ~ group", False),
    ],
)
@pytest.mark.parametrize("engine", ["native", pytest.param("auto", marks=pytest.mark.r)])
def test_small_studies_that_went_round_in_circles(people, frames, seed, fixed, settles, engine):
    study = an.simulate(
        groups={"a": people // 2, "b": people - people // 2}, frames=frames, seed=seed
    )
    result = fit(study, robust=False, fixed=fixed, engine=engine)
    assert ("between two answers" not in " ".join(result.warnings)) == settles
    assert (np.degrees(np.abs(result.record.free - result.record.point)).max() < 1e-3) == settles


@pytest.mark.shared
def test_real_x_ray_frames_about_one_axis_are_fitted():
    whole = an.read(REAL / "known-axes/xray-running.csv")
    parts = [frames_of(whole, np.abs(np.arange(whole.n_frames) - k) < 12) for k in range(12, 60, 6)]
    flat = [part for part in parts if one_axis_only(part.rotations, part.counts)[0]]
    assert flat
    for part in flat:
        with quietly():
            alone, robust = an.fit_ankle(part), an.fit_ankle(part, robust=True)
        assert "one axis only" in " ".join(alone.warnings)
        assert robust.shrinkage()[["stinc", "stdev"]].max(axis=None) > 2 / 3


def test_gait_at_10_hz_keeps_its_second_axis():
    lab = {"model": "offset", "sigma": 0.6, "rho": 0.85, "misfit": 1}
    study = an.simulate(300, 150, motion="walking", seed=7, **lab).thin(5)
    assert one_axis_only(study.rotations, study.counts).sum() > 1  # which the frames cannot show
    assert "one axis" not in " ".join(fit(study).warnings)


@pytest.mark.parametrize("within", [None, "visit"])
def test_motion_that_shrinks_with_a_number_is_warned_of_and_can_be_matched(within):
    design = {"subjects": 15, "within": {"visit": 2}} if within else {"subjects": 30}
    table = an.simulate(**design, frames=150, model="offset", seed=1).to_frame()
    recording = table.index // 150
    table["age"] = np.random.default_rng(1).uniform(20, 80, 30)[recording]
    alpha = pd.Series(poses.about_inmans_axes(an.read(table).rotations)[0])
    stiff = table[alpha.groupby(recording).rank(pct=True) > (table["age"] - 20) / 150]
    model = {"fixed": "stinc ~ age", "within": within}
    assert "poses" not in " ".join(fit(table, **model).warnings)
    [warning] = fit(stiff, **model).warnings
    assert "spread of flexion" in warning and "`common_motion('age')`" in warning
    with quietly():
        common = an.read(stiff).common_motion("age")
    young = common.columns["age"] < 40
    lowest = pd.Series(poses.about_inmans_axes(common.rotations)[0]).groupby(young).min()
    assert np.degrees(np.ptp(lowest)) < 1 and common.dropped > 0.1 * len(stiff)
