"""Tests of power against formulas, simulations and real people, and of equivalence and gait."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from real import ALL_FOUR
from scipy import stats
from support import REAL, cli, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.model.poses import about_inmans_axes
from ankle_nlme.planning.pilots import MOTIONS, Resampled
from ankle_nlme.planning.result import forecast_for


def fit(data, **options):
    with quietly():
        return an.fit(data, engine="native", **options)


def plan(*given, **options):
    with quietly():
        return an.power(*given, **options)


@pytest.fixture(scope="module")
def exact():
    """With next to no noise, a test of the angles is an ordinary t test."""
    return fit(an.simulate(25, 20, sigma=1e-3, seed=1))


@pytest.fixture(scope="module")
def twice():
    return fit(an.simulate(25, 20, sigma=1e-3, within={"visit": 2}, seed=1), within="visit")


@pytest.mark.r_package
def test_without_noise_it_is_rs_power_of_a_t_test(exact, twice):
    sd, of_visit = exact.varcorr()["sd"]["stinc"], twice.varcorr("visit")["sd"]["stinc"]
    groups = plan({"stinc": 7}, [4, 10, 30], pilot=exact, alpha=0.1)
    paired = plan({"stinc": 3}, [4, 10, 30], pilot=twice, design="paired", alpha=0.1)
    *expected, size = r_numbers(
        f"""f <- function(...) power.t.test(..., sig.level = 0.1, strict = TRUE)
        c(f(c(4, 10, 30), 7, {sd})$power, f(c(4, 10, 30), 3, {of_visit} * sqrt(2),
          type = "paired")$power, f(NULL, 7, {sd}, power = 0.9)$n)"""
    )
    assert_allclose(np.r_[groups.table["power"], paired.table["power"]], expected, atol=0.003)
    assert groups.subjects_for(0.9) == np.ceil(size)
    assert groups.table["se"][30] == pytest.approx(sd * (2 / 30) ** 0.5, rel=0.01)


def test_several_angles_are_tested_jointly(exact):
    effect, n = pd.Series({"ttinc": 4.0, "stinc": -5.0}), 15
    shift = n / 2 * np.sum((effect / exact.varcorr()["sd"][effect.index]) ** 2)
    expected = stats.ncf.sf(stats.f.isf(0.05, 2, 2 * n - 2), 2, 2 * n - 2, shift)
    found = plan(effect.to_dict(), n, pilot=exact).table["power"][n]
    assert found == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "degrees"), [("groups", 8), ("paired", 3)])
def test_simulations_from_a_pilot_bear_the_forecast_out(twice, design, degrees, tmp_path):
    options = {"pilot": twice, "design": design, "samples": 60, "seed": 1, "jobs": 1}
    options["checkpoint"] = tmp_path / "run.json"
    row = plan({"stinc": degrees}, 10, **options).table.loc[10]
    assert row["simulated"] == pytest.approx(row["power"], abs=3 * row["simulated_mcse"])
    assert row["simulated_se"] == pytest.approx(row["se"], rel=0.1)
    assert plan({"stinc": degrees}, 10, **options).table.loc[10].equals(row)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["groups", "paired"])
def test_simulations_of_a_named_motion_have_the_expected_standard_error(design):
    made = plan({"stinc": 7}, 10, motion="running", design=design, samples=20, seed=1, jobs=1)
    assert made.table["simulated_se"][10] == pytest.approx(made.table["se"][10], rel=0.15)
    assert len(an.plot(made).axes) == 2


@pytest.mark.slow
def test_the_forecast_knows_how_little_of_an_effect_gait_shows():
    """The linear model takes error for motion, so its information promises 40% too much."""
    n, effect, shown, expected = 40, {"ttdev": 8.0}, [], []
    for seed in range(3):
        design = MOTIONS["walking"] | {"groups": {"a": n, "b": n}, "seed": seed}
        studies = [an.simulate(**design, shift=shift).thin(3) for shift in (None, {"b": effect})]
        without, with_it = (fit(own, robust=True, fixed=ALL_FOUR).fixef() for own in studies)
        shown.append((with_it - without)["ttdev:group[T.b]"])
        forecast = forecast_for(Resampled(fit(studies[0], robust=True).record, False), effect)
        slope = n * forecast.slope
        expected.append(np.linalg.solve(slope + forecast.precision, slope @ forecast.effect)[1])
    assert np.degrees(np.mean(expected)) == pytest.approx(np.mean(shown), rel=0.25)


@pytest.mark.slow
def test_where_no_size_is_enough_it_names_a_motion():
    walking = plan({"stdev": 10}, [20, 100], motion="walking")
    assert walking.table["power"][100] < 2 * walking.alpha
    with pytest.warns(an.AnkleWarning, match="No size.*motion='circumduction'"):
        assert walking.subjects_for(0.8) is None
    assert "essentially assumed" in walking.summary()
    assert "too small" in plan({"stdev": 0.1}).summary()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"effect": {"stinc": 0}}, "not zero"),
        ({"effect": {"stinc": 70}}, "at most 45"),
        ({"effect": {"gamma0": 5}}, "gamma0"),
        ({"effect": 7}, "effect"),
        ({"subjects": [10, 2]}, "at least 4"),
        ({"subjects": 10.5}, "whole number"),
        ({"subjects": []}, "at least one size"),
        ({"motion": "hopping"}, "walking"),
        ({"motion": "walking", "robust": False}, "does not suit gait"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"seed": 1}, "go with `samples=`"),
        ({"pilot": "fit.json"}, "population fit"),
        ({"pilot": True, "motion": "wide"}, "its own motion"),
        ({"pilot": True, "robust": True}, "pilot's own options"),
        ({"pilot": True, "design": "paired"}, "within="),
    ],
)
def test_what_makes_no_sense_is_refused(exact, options, words):
    if options.get("pilot") is True:
        options = options | {"pilot": exact}
    with pytest.raises(an.InputError, match=words):
        an.power(**{"effect": {"stinc": 7}} | options)


def test_the_command_gives_the_same_plan(exact, tmp_path):
    exact.save(path := tmp_path / "pilot.json")
    words = ["power", "--effect", "stinc=7", "--subjects", "12", "--pilot", str(path)]
    done = cli(*words, "--power", "0.9", "--json", "--plot", str(tmp_path / "plan.png"))
    ours, theirs = plan({"stinc": 7}, 12, pilot=exact), json.loads(done.stdout)
    assert theirs["subjects"] == ours.subjects_for(0.9)
    assert theirs["rows"] == [pytest.approx({"subjects": 12, **ours.table.loc[12]})]
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert f"takes {ours.subjects_for()} people in each group" in cli(*words).stdout


@pytest.mark.parametrize(("motion", "flexion"), [("walking", (20, 35)), ("running", (32, 55))])
def test_gait_has_the_usual_ranges_about_standing(motion, flexion):
    from scipy.spatial.transform import Rotation

    still = dict.fromkeys(["ttinc", "ttdev", "stinc", "stdev", "offset"], 0)
    study = an.simulate(30, 300, motion=motion, model="offset", sigma=0, sd=still, seed=1)
    angles = Rotation.from_matrix(np.array(study.rotations)).as_euler("XYZ", degrees=True)
    each = pd.DataFrame(angles[:, :2]).groupby(study.owner)
    ranges = (each.max() - each.min()).mean()
    assert flexion[0] < ranges[0] < flexion[1] and 8 < ranges[1] < 20
    assert np.abs(angles.mean(axis=0)).max() < 4
    assert np.abs(about_inmans_axes(study.rotations)[2].std()) < 1e-9


@pytest.mark.slow
def test_monte_carlo_gives_each_tests_rejections():
    design = {"groups": {"a": 8, "b": 8}, "shift": {"b": {"stinc": 10}}, "sigma": 1e-3}
    formula = {"fixed": "ttinc + stinc ~ group"}
    done = an.monte_carlo(frames=10, samples=150, seed=1, fit=formula, jobs=1, **design)
    critical = stats.t.isf(0.025, 14)
    expected = stats.nct.sf(critical, 14, 10 / (an.INMAN.sd["stinc"] * 0.5))
    rates = done.tests["rejection"]
    assert rates["t stinc:group[T.b]"] == rates["F stinc:group"]
    assert rates["F stinc:group"] == pytest.approx(expected, abs=0.12)  # three standard errors
    assert rates["F ttinc:group"] < 0.11
    assert "F stinc:group" in done.summary()
    robust = {"robust": True, "fixed": "stinc ~ group"}
    done = an.monte_carlo(samples=2, seed=1, fit=robust, jobs=1, groups=design["groups"])
    assert list(done.p) == ["F stinc:group", "permutation group"]


@pytest.mark.r_package
@pytest.mark.parametrize("adjust", ["tukey", "bonferroni", "none"])
def test_equivalence_is_that_of_emmeans(adjust, tmp_path):
    study = an.simulate(frames=20, groups={"a": 8, "b": 9, "c": 7}, sigma=1e-4, seed=2)
    people = study.to_frame().groupby("subject")[["group"]].first().join(study.truth)
    people.to_csv(path := tmp_path / "people.csv")
    expected = r_numbers(
        f"""library(emmeans); means <- emmeans(lm(stinc ~ group, read.csv("{path}")), ~group)
        test(pairs(means), delta = 12, adjust = "{adjust}")$p.value"""
    )
    found = fit(study, fixed="stinc ~ group").contrasts("group", adjust=adjust, margin=12)
    assert_allclose(found["p_equivalence"], expected, rtol=2e-3)


def test_a_prior_cannot_show_equivalence(tmp_path):
    design = {"motion": "walking", "model": "offset", "misfit": 2.5, "groups": {"a": 8, "b": 8}}
    study = an.simulate(frames=200, seed=1, **design)
    walkers = fit(study, robust=True, fixed="stinc + stdev ~ group")
    p = walkers.contrasts("group", margin=44)["p_equivalence"].droplevel(1)
    assert p["stinc"] < 0.05 and np.isnan(p["stdev"])
    with pytest.raises(an.InputError, match="margin"):
        walkers.contrasts("group", margin=0)
    study.save(path := tmp_path / "a.csv")
    words = ["fit", str(path), "--robust", "--engine", "native", "--margin", "44"]
    assert cli(*words).exit_code == 2
    more = [*words, "--fixed", "stinc + stdev ~ group", "--means", "group"]
    rows = json.loads(cli(*more, "--json").stdout)["contrasts"]
    assert [row["p_equivalence"] for row in rows] == [pytest.approx(p["stinc"], rel=0.01), None]
    assert "p_equivalence" in cli(*more).stdout


@pytest.mark.slow
@pytest.mark.shared
def test_real_runners_are_promised_no_power_that_they_lack():
    with quietly():
        pilot = an.fit(REAL / "running/right.csv", robust=True, engine="native")
        plan = an.power({"ttdev": 20}, 13, pilot=pilot, samples=20, seed=1, jobs=1).table.loc[13]
    assert plan["power"] == pytest.approx(plan["simulated"], abs=0.1)
    assert plan["se"] == pytest.approx(plan["simulated_se"], rel=0.1)


@pytest.mark.parametrize("ratio", [3, 0.5, 1.25])
def test_unequal_groups_have_the_power_of_their_t_test(exact, ratio):
    first, second = 10, np.ceil(10 * ratio)
    shift, df = 7 / exact.varcorr()["sd"]["stinc"] / (1 / first + 1 / second) ** 0.5, 8 + second
    expected = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, shift**2)
    found = plan({"stinc": 7}, first, pilot=exact, ratio=ratio)
    assert found.table["power"][first] == pytest.approx(expected, abs=0.003)
    assert f"and {np.ceil(found.subjects_for() * ratio):.0f} in the second" in found.summary()


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [3, 1 / 3])
def test_simulations_of_unequal_groups_have_the_expected_standard_error(ratio):
    pilot = fit(an.simulate(40, 60, model="offset", misfit=1, seed=1), robust=True)
    running = {"samples": 20, "seed": 1, "jobs": 1}
    found = plan({"stinc": 7}, 18 / ratio**0.5 // 1, pilot=pilot, ratio=ratio, **running).table
    assert found["simulated_se"].item() == pytest.approx(found["se"].item(), rel=0.1)


def test_a_larger_misfit_costs_power_and_the_command_takes_both():
    usual, larger = (plan({"ttdev": 10}, 15, ratio=2, misfit=size) for size in (None, 2.5))
    assert larger.table["power"].item() < usual.table["power"].item() - 0.15
    words = ("--effect", "ttdev=10", "--subjects", 15, "--ratio", 2, "--misfit", 2.5, "--json")
    assert json.loads(cli("power", *words).stdout) == larger.to_dict()
    assert "misfit of 2.5 degrees" in larger.summary()


def test_a_ratio_or_misfit_that_cannot_be_honoured_is_refused(exact):
    for options, message in [
        ({"ratio": 2, "design": "paired"}, "ratio is for two groups"),
        ({"ratio": 0.25}, "at least 13"),
        ({"ratio": 0}, "greater than zero"),
        ({"misfit": 2, "pilot": exact}, "its own errors"),
        ({"misfit": 2, "robust": False}, "assumes no misfit"),
        ({"misfit": 50}, "at most"),
    ]:
        with pytest.raises(an.InputError, match=message):
            an.power({"stinc": 7}, **options)


def test_a_sandwich_pilot_with_one_free_angle():
    others = an.INMAN.mean.drop("stinc").to_dict()
    study = an.simulate(25, 20, sigma=1e-3, sd=dict.fromkeys(others, 0), seed=1)
    model, sandwich = (
        plan({"stinc": 7}, 20, pilot=fit(study, hold=others, se=se)) for se in ("model", "sandwich")
    )
    assert_allclose(sandwich.table, model.table, rtol=0.01)
