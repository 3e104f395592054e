"""Is the power that `power` promises the power that studies have?

Run `python benchmarks/power.py [EXPERIMENT...]`; by default all. Those on real people need
the recordings that real.py names.
"""

import time

import numpy as np
import pandas as pd
import real
from common import over_studies, run_experiments
from controls import both_sides, robust

import ankle_nlme as an
from ankle_nlme.planning.pilots import MOTIONS

# Sizes at which the power is far from 0 and 1, where a forecast is easiest to get wrong.
CASES = [
    ("walking", "groups", "stinc", 14, 14),
    ("walking", "paired", "stinc", 12, 14),
    ("running", "groups", "ttinc", 10, 16),
    ("running", "paired", "stinc", 7, 10),
    ("circumduction", "groups", "stinc", 10, 10),
    ("circumduction", "groups", "ttdev", 10, 12),
    ("circumduction", "paired", "stinc", 4, 10),
    ("circumduction", "paired", "stdev", 14, 14),
]


def simulated() -> None:
    """The promised power against that of 300 simulated studies."""
    for motion, design, angle, effect, size in CASES:
        plan = an.power({angle: effect}, size, design=design, motion=motion, samples=300, seed=7)
        print(motion, design, effect, angle, size, plan.table.iloc[0].round(3).to_dict())


def unequal() -> None:
    """The same for one patient to three controls, in circumduction with a misfit of 2.5."""
    for effect, size in (({"stinc": 10}, 8), ({"ttinc": 10}, 12)):
        plan = an.power(effect, size, ratio=3, misfit=2.5, samples=300, seed=7)
        print(effect, size, plan.table.iloc[0].round(3).to_dict())


def real_unequal() -> None:
    """The promised power against that of 200 effects that are planted in 7 runners against 19."""
    study, angles = real.recordings("runners", 3), real.fitted_angles("runners", 3)
    for effect in ({"stinc": 10}, {"ttinc": 13}):

        def one(generator: np.random.Generator, effect: dict = effect) -> bool:
            planted = real.planted(real.halves(study, generator, 7), angles, effect)
            return robust(planted, fixed=real.ALL_FOUR).wald_test("group", list(effect)).p < 0.05

        promised = an.power(effect, 7, ratio=19 / 7, pilot=robust(study)).table["power"].item()
        print(effect, f"promised {promised:.3f}, found {np.mean(over_studies(one, 200)):.3f}")


def real_people() -> None:
    """The promised power against that of 200 effects that are planted in half of the runners."""
    study, angles = real.recordings("runners", 3), real.fitted_angles("runners", 3)
    pilot = robust(study)
    for effect in ({"stinc": 5}, {"stinc": 7}, {"ttinc": 10}, {"ttinc": 13}, {"stdev": 15}):

        def one(generator: np.random.Generator, effect: dict = effect) -> bool:
            planted = real.planted(real.halves(study, generator), angles, effect)
            return robust(planted, fixed=real.ALL_FOUR).wald_test("group", list(effect)).p < 0.05

        promised = an.power(effect, 13, pilot=pilot).table["power"].item()
        print(effect, f"promised {promised:.3f}, found {np.mean(over_studies(one, 200)):.3f}")


def real_pairs() -> None:
    """The same for a change that is planted in one ankle of each walker."""
    pilot = robust(both_sides(np.random.default_rng(0), 0), within="side")
    for effect in (7, 10, 14):

        def one(generator: np.random.Generator, effect: float = effect) -> bool:
            fit = robust(both_sides(generator, effect), fixed=real.ALL_FOUR, within="side")
            return fit.wald_test("group", "stinc").p < 0.05

        promised = (
            an.power({"stinc": effect}, 12, design="paired", pilot=pilot).table["power"].item()
        )
        print(effect, f"promised {promised:.3f}, found {np.mean(over_studies(one, 200)):.3f}")


def equivalence() -> None:
    """How often halves of the runners are called equivalent, when they differ by the margin."""
    study, angles = real.recordings("runners", 3), real.fitted_angles("runners", 3)
    for angle, margin, size in (("stinc", 10, 10), ("ttinc", 12, 12), ("stinc", 10, 0)):

        def one(generator: np.random.Generator, case: tuple = (angle, margin, size)) -> bool:
            angle, margin, size = case
            planted = real.planted(real.halves(study, generator), angles, {angle: size})
            table = robust(planted, fixed=real.ALL_FOUR).contrasts("group", margin=margin)
            return table.loc[angle, "p_equivalence"].item() < 0.05

        print(f"{size} of {angle}, margin {margin}: {np.mean(over_studies(one, 200)):.3f}")


def _shares(study: an.Study, generator: np.random.Generator) -> pd.Series:
    return 100 * robust(real.halves(study, generator), fixed=real.ALL_FOUR).from_data()["mean"]


def likeness() -> None:
    """The % from the data: real gait, and the mean of 20 simulated studies of as many people."""
    found = {}
    for motion, name in (("walking", "walkers, right"), ("running", "runners")):
        study = real.recordings(name)
        found[name] = _shares(study, np.random.default_rng(0))

        def one(generator: np.random.Generator, case: tuple = (study.n_subjects, motion)) -> dict:
            drawn = an.simulate(case[0], seed=generator, **MOTIONS[case[1]])
            return _shares(drawn, generator).to_dict()

        found[motion] = pd.DataFrame(over_studies(one, 20)).mean()
    print(pd.DataFrame(found).round().to_string())


def sizes() -> None:
    """The people for a power of 80% against 5 and 10 degrees, and the % from the data with 20."""
    for design in ("groups", "paired"):
        rows = [{"motion": motion} for motion in MOTIONS]
        rows += [{"motion": motion, "misfit": 2.5} for motion in ("circumduction", "wide")]
        rows += [{"misfit": size, "ratio": 3} for size in (1.2, 2.5) if design == "groups"]
        for row in rows:
            start, cells = time.perf_counter(), []
            an.power({"stinc": 5}, design=design, **row)
            seconds = time.perf_counter() - start
            for angle in real.FOUR:
                plans = [an.power({angle: d}, 20, design=design, **row) for d in (5, 10)]
                needed = ", ".join(str(plan.to_dict()["subjects"] or "-") for plan in plans)
                cells.append(f"{needed} ({100 * plans[0].curve.loc[20, 'from_data']:.0f})")
            print(f"| {design} | {row} | {' | '.join(cells)} | {seconds:.1f} s")


if __name__ == "__main__":
    run_experiments(
        sizes, likeness, simulated, unequal, real_people, real_unequal, real_pairs, equivalence
    )
