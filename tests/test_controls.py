"""A small seeded version of benchmarks/controls.py, on real people and on simulated twins."""

import controls
import numpy as np
import pandas as pd
import pytest
import real
from support import quietly

import ankle_nlme as an
from ankle_nlme.checks.diagnostics import ZERO_SD
from ankle_nlme.planning.pilots import MOTIONS

THIN = 10

pytestmark = pytest.mark.slow


def with_twin(twin, *names):
    """Run a control on real people, and on simulated ones, who need no recordings."""
    people = [pytest.param(name, marks=pytest.mark.shared) for name in names]
    return pytest.mark.parametrize("name", [*people, twin])


runners = with_twin("simulated runners", "runners")


def over_seeds(one, n):
    with quietly():
        return pd.DataFrame([one(np.random.default_rng(5000 + k)) for k in range(n)])


@with_twin("simulated walkers", *real.FILES)
def test_random_halves_do_not_differ(name):
    def one(generator):
        fit = controls.robust(real.halves(real.recordings(name, 5), generator), fixed=real.ALL_FOUR)
        largest = fit.fixef().filter(like=":").abs().max()
        return controls.compared(fit, generator) | {
            "largest": largest,
            "warned": bool(fit.warnings),
        }

    table = over_seeds(one, 10)
    assert table["largest"].max() < 20
    assert table.filter(like="rejects").mean().max() <= 20  # 3 of 10 has a chance of 1%
    assert table["warned"].sum() <= 2


@runners
def test_an_effect_that_is_planted_in_the_runners_comes_back(name):
    def one(generator):
        study = real.halves(real.recordings(name, THIN), generator)
        study = real.planted(study, real.fitted_angles(name, THIN), {"stinc": 14})
        fit = controls.robust(study, fixed=real.ALL_FOUR)
        return controls.compared(fit, generator) | fit.intervals().loc["stinc:group[T.b]"].to_dict()

    table = over_seeds(one, 12)
    assert table["estimate"].mean() > 11
    assert ((table["lower"] < 14) & (table["upper"] > 14)).mean() > 0.8
    assert table[["stinc rejects, %", "permutation rejects, %"]].mean().min() > 80
    assert table.filter(regex="^(tt|stdev)").mean().max() < 10


@runners
def test_copies_of_the_runners_move_no_mean(name):
    study = real.recordings(name, 30)
    once, often = (controls.robust(own).fixef() for own in (study, real.copied(study, 20)))
    assert (often - once).abs().max() < 3


@pytest.mark.shared
def test_known_axes_are_within_their_intervals():
    assert controls.held_by_intervals()["held"].sum() >= 6


@runners
def test_stiff_runners_are_warned_of_and_common_motion_halves_the_shift(name):
    found = over_seeds(lambda generator: controls.stiff_half(generator, THIN, name), 8).mean()
    assert found["stiff: warned, %"] > 85
    # Simulated errors are random fields, so stiffness gives them little shift to halve.
    allowed = 1.5 if name in real.TWINS else abs(found["stiff: stinc moves by"]) / 2
    assert abs(found["common: stinc moves by"]) < allowed


def test_simulated_known_axes_are_within_their_intervals():
    study = an.simulate(20, **MOTIONS["walking"], seed=0)
    with quietly():
        limits = an.fit_ankle(study, robust=True).subject_intervals()
    assert study.truth.stack().between(limits["lower"], limits["upper"]).mean() > 0.9


@with_twin("simulated walkers", "walkers")
def test_the_walkers_two_ankles_are_not_identical(name):
    with quietly():
        if name == "walkers":
            study = controls.both_sides(np.random.default_rng(1), 0)
        else:
            study = an.simulate(12, **MOTIONS["walking"], within={"side": 2}, seed=0)
        fit = controls.robust(study, within="side")
    assert fit.varcorr("side")["sd"].min() > 0.5
    assert fit.coef()["stinc"].unstack().diff(axis=1)["right"].abs().median() > ZERO_SD


def test_simulated_labs_are_covered():
    table = over_seeds(lambda generator: controls.simulated_lab(generator, 300), 20)
    assert table.filter(like="covered").mean().min() >= 85
    assert np.sqrt(table["stinc squared error"].mean()) < 3.5  # 3 is for 1,500 frames


@runners
def test_a_pilot_of_runners_foretells_the_power_and_spread_of_a_planted_effect(name):
    study, angles = real.recordings(name, THIN), real.fitted_angles(name, THIN)

    def one(generator):
        planted = real.planted(real.halves(study, generator), angles, {"stinc": 7})
        return controls.robust(planted, fixed=real.ALL_FOUR).wald().loc["stinc:group[T.b]"]

    found = over_seeds(one, 40)
    half = study.n_subjects // 2
    promised = an.power({"stinc": 7}, half, pilot=controls.robust(study)).table.loc[half]
    assert (found["p"] < 0.05).mean() == pytest.approx(promised["power"], abs=0.24)  # 3 MCSEs
    assert found["se"].mean() == pytest.approx(promised["se"], rel=0.1)


@with_twin("simulated runners", "runners", "walkers, left")
def test_filtered_glitches_hardly_move_real_people(name):
    clean = controls.robust(real.recordings(name)).coef()
    moves = over_seeds(lambda generator: controls.glitch_moves(generator, name, clean), 12)["move"]
    assert moves.median() < 1.5 and (moves >= 4).sum() <= 3  # at 1 in 10, more has a chance of 3%


def test_the_permutation_test_keeps_its_size_with_a_few_varied_patients():
    def one(generator):
        study = controls.varied_groups(generator, 1, 0.5, 0.1)
        fit = an.fit(study, fixed=real.ALL_FOUR, model="offset", engine="native")
        return fit.permutation_test("group", 199)

    # Relabelling people rejects 21% of these. At 6%, 12% is 2.5 Monte Carlo errors away.
    assert (over_seeds(one, 100)["p"] <= 0.05).mean() <= 0.12


@runners
@pytest.mark.parametrize("axis", [0, 1])
def test_a_turned_static_trial_of_runners_is_put_down_to_posture(name, axis):
    study = real.recordings(name, THIN)
    found = over_seeds(lambda generator: controls.turned_static(generator, study, axis, True), 2)
    assert found.mean().tolist() == [100, 100, 0]


@runners
def test_an_effect_that_is_planted_in_the_runners_is_said_to_hold(name):
    found = over_seeds(
        lambda generator: controls.judged_planted(generator, "stinc", 14, THIN, name), 6
    )
    assert found["said to hold, %"].mean() > 65  # at 90%, three failures have a chance of 1.6%


@runners
def test_runners_whose_flexion_shrinks_with_age_are_warned_of(name):
    study = real.recordings(name, THIN)
    random, shrinking = over_seeds(lambda rng: controls.stiff_with_age(rng, study), 6).mean()
    assert random < 20 and shrinking > 80
