"""Real people as the control: a small seeded version of benchmarks/controls.py."""

import controls
import numpy as np
import pandas as pd
import pytest
import real
from support import quietly

import ankle_nlme as an
from ankle_nlme.checks.diagnostics import ZERO_SD

THIN = 10


def over_seeds(one, n):
    with quietly():
        return pd.DataFrame([one(np.random.default_rng(5000 + k)) for k in range(n)])


@pytest.mark.shared
@pytest.mark.parametrize("name", real.FILES)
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


@pytest.mark.shared
def test_an_effect_that_is_planted_in_the_runners_comes_back():
    def one(generator):
        study = real.halves(real.recordings("runners", THIN), generator)
        study = real.planted(study, real.fitted_angles("runners", THIN), {"stinc": 14})
        fit = controls.robust(study, fixed=real.ALL_FOUR)
        return controls.compared(fit, generator) | fit.intervals().loc["stinc:group[T.b]"].to_dict()

    table = over_seeds(one, 12)
    assert table["estimate"].mean() > 11
    assert ((table["lower"] < 14) & (table["upper"] > 14)).mean() > 0.8
    assert table[["stinc rejects, %", "permutation rejects, %"]].mean().min() > 80
    assert table.filter(regex="^(tt|stdev)").mean().max() < 10


@pytest.mark.shared
def test_copies_of_the_runners_move_no_mean():
    study = real.recordings("runners", 30)
    once, often = (controls.robust(own).fixef() for own in (study, real.copied(study, 20)))
    assert (often - once).abs().max() < 3


@pytest.mark.shared
def test_known_axes_are_within_their_intervals():
    assert controls.held_by_intervals()["held"].sum() >= 6


@pytest.mark.shared
def test_stiff_runners_are_warned_of_and_common_motion_halves_the_shift():
    found = over_seeds(lambda generator: controls.stiff_half(generator, THIN), 8).mean()
    assert found["stiff: warned, %"] > 85
    assert abs(found["common: stinc moves by"]) < abs(found["stiff: stinc moves by"]) / 2


@pytest.mark.shared
def test_the_walkers_two_ankles_are_not_identical():
    with quietly():
        fit = controls.robust(controls.both_sides(np.random.default_rng(1), 0), within="side")
    assert fit.varcorr("side")["sd"].min() > 0.5
    assert fit.coef()["stinc"].unstack().diff(axis=1)["right"].abs().median() > ZERO_SD


def test_simulated_labs_are_covered():
    table = over_seeds(lambda generator: controls.simulated_lab(generator, 300), 20)
    assert table.filter(like="covered").mean().min() >= 85
    assert np.sqrt(table["stinc squared error"].mean()) < 3.5  # 3 is for 1,500 frames


@pytest.mark.shared
def test_a_pilot_of_real_runners_foretells_the_power_and_spread_of_a_planted_effect():
    study, angles = real.recordings("runners", THIN), real.fitted_angles("runners", THIN)

    def one(generator):
        planted = real.planted(real.halves(study, generator), angles, {"stinc": 7})
        return controls.robust(planted, fixed=real.ALL_FOUR).wald().loc["stinc:group[T.b]"]

    found = over_seeds(one, 40)
    promised = an.power({"stinc": 7}, 13, pilot=controls.robust(study)).table.loc[13]
    assert (found["p"] < 0.05).mean() == pytest.approx(promised["power"], abs=0.24)  # 3 MCSEs
    assert found["se"].mean() == pytest.approx(promised["se"], rel=0.1)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["runners", "walkers, left"])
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


@pytest.mark.shared
@pytest.mark.parametrize("axis", [0, 1])
def test_a_turned_static_trial_of_real_runners_is_put_down_to_posture(axis):
    study = real.recordings("runners", THIN)
    found = over_seeds(lambda generator: controls.turned_static(generator, study, axis, True), 2)
    assert found.mean().tolist() == [100, 100, 0]


@pytest.mark.shared
def test_an_effect_that_is_planted_in_the_runners_is_said_to_hold():
    found = over_seeds(lambda generator: controls.judged_planted(generator, "stinc", 14, THIN), 6)
    assert found["said to hold, %"].mean() > 65  # at 90%, three failures have a chance of 1.6%


@pytest.mark.shared
def test_runners_whose_flexion_shrinks_with_age_are_warned_of():
    study = real.recordings("runners", THIN)
    random, shrinking = over_seeds(lambda rng: controls.stiff_with_age(rng, study), 6).mean()
    assert random < 20 and shrinking > 80
