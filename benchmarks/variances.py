"""The tests and intervals of the variance models, on simulated and on real people.

Run `python benchmarks/variances.py [EXPERIMENT...]`; by default all. The experiments on real people
need the recordings that real.py names. A figure in brackets is a Monte Carlo standard error.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import real
from common import attempt, mean_of, over_studies, run_experiments
from real import FOUR
from scipy import special
from scipy.spatial.transform import Rotation

import ankle_nlme as an

native = partial(an.fit, engine="native")
FIVE = [*FOUR, "gamma0"]
TRUE_SDS = {"ttinc": 7, "ttdev": 4, "stinc": 9, "stdev": 11, "gamma0": 11}
#: The paper's method needs these to fit gait at all.
GAIT = {"hold": {"ttdev": -6, "stdev": 23}}


def rejections(
    label: str, draw: Callable[[np.random.Generator], an.Study], small: dict, large: dict, n: int
) -> None:
    """Print how often `anova` rejects at 5%, and how often the plain chi-squared test would."""

    def one(generator: np.random.Generator) -> dict:
        study = draw(generator)
        test = an.anova(native(study, **small), native(study, **small | large)).table.loc[2]
        plain = special.chdtrc(test["test_df"], max(test["lr"], 0))
        return {"anova": 100 * (test["p"] <= 0.05), "chi-squared": 100 * (plain <= 0.05)}

    table = pd.DataFrame(filter(None, over_studies(lambda g: attempt(lambda: one(g)), n)))
    print(f"{label}, {len(table)} fitted of {n}: {mean_of(table, 1).to_dict()}", flush=True)


def noisier(study: an.Study, sds: np.ndarray, generator: np.random.Generator) -> an.Study:
    """Add independent errors with these SDs in degrees, one for each frame."""
    errors = sds[:, None] * generator.normal(size=(study.n_frames, 3))
    turns = Rotation.from_rotvec(errors, degrees=True).as_matrix()
    return replace(study, rotations=study.rotations @ turns)


def two_groups(sizes: tuple[int, int], generator: np.random.Generator, **of_b: object) -> an.Study:
    """Simulate the groups a and b with 50 frames a person. `of_b` changes the design of b."""
    tables = (
        an.simulate(n, 50, seed=generator, **design).to_frame().assign(group=group)
        for group, n, design in zip("ab", sizes, ({}, of_b), strict=True)
    )
    return an.read(pd.concat(t.assign(subject=t["group"] + t["subject"]) for t in tables))


def boundary() -> None:
    """random=: the % of simulated studies of 50 frames a person in which anova rejects."""
    rows = [(30, {angle: 0}) for angle in FIVE]
    rows += [(30, {"ttdev": 0, "stdev": 0}), (5, {"ttdev": 0}), (30, {"ttdev": 4})]
    for people, sd in rows:
        small = {"random": [angle for angle in FIVE if angle not in sd]}

        def draw(generator: np.random.Generator, people: int = people, sd: dict = sd) -> an.Study:
            return an.simulate(people, 50, sd=sd, seed=generator)

        rejections(f"{people} people, SDs {sd}", draw, small, {"random": None}, 600)


def groups() -> None:
    """sigma_by and sd_by: the % of simulated studies in which anova rejects."""

    def unlike(generator: np.random.Generator) -> an.Study:
        study = two_groups((15, 15), generator)
        return noisier(study, generator.uniform(0, 1.5, 30)[study.owner], generator)

    for option in ("sigma_by", "sd_by"):
        for sizes in ((15, 15), (24, 6), (5, 5)):
            rejections(f"{option}, {sizes}", partial(two_groups, sizes), {}, {option: "group"}, 600)
    rejections("sigma_by, people unlike in their noise", unlike, {}, {"sigma_by": "group"}, 600)
    louder = partial(two_groups, (15, 15), sigma=1.2)
    rejections("sigma_by, 1.2 degrees against 0.97", louder, {}, {"sigma_by": "group"}, 200)
    wider = partial(two_groups, (15, 15), sd={name: 2 * TRUE_SDS[name] for name in FOUR[::2]})
    rejections("sd_by, twice the SDs of ttinc and stinc", wider, {}, {"sd_by": "group"}, 200)


def coverage() -> None:
    """The % of simulated studies whose 95% interval covers each SD."""
    rows = {
        "30 people": (30, TRUE_SDS, {}),
        "5 people": (5, TRUE_SDS, {}),
        "random= without ttdev": (30, TRUE_SDS | {"ttdev": 0}, {"random": FIVE[:1] + FIVE[2:]}),
        "sd_by and sigma_by": (30, TRUE_SDS, {"sd_by": "group", "sigma_by": "group"}),
    }
    for label, (people, sds, options) in rows.items():

        def one(generator: np.random.Generator, design: tuple = (people, sds, options)) -> dict:
            people, sds, options = design
            study = real.halves(an.simulate(people, 50, sd=sds, seed=generator), generator)
            fit, found = native(study, **options), {}
            for method in ("wald", "profile"):
                table = fit.intervals(method=method).filter(regex=r"^sd\(", axis=0)
                angles = table.index.str.extract(r"\((\w+)", expand=False)
                truth = angles.map(sds).to_numpy(float)
                covered = (table["lower"] <= truth) & (truth <= table["upper"])
                found |= {(method, k): 100 * v for k, v in covered.groupby(angles).mean().items()}
            return found

        n = 150 if "sd_by" in options else 300
        table = pd.DataFrame(filter(None, over_studies(lambda g, f=one: attempt(lambda: f(g)), n)))
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        print(f"{label}, {len(table)} fitted of {n}:\n{mean_of(table, 1).unstack()}", flush=True)


def halves() -> None:
    """The % of random halves of real people that anova calls different."""
    for name, thin in (("runners", 15), ("walkers, right", 5)):
        study = real.recordings(name, thin)
        for split, few in (("halves", None), ("five against the rest", 5)):
            draw = partial(real.halves, study, few=few)
            rejections(f"{name}, {split}, sigma_by", draw, GAIT, {"sigma_by": "group"}, 300)
            rejections(f"{name}, {split}, sd_by", draw, GAIT, {"sd_by": "group"}, 300)
            robust = {"robust": True}
            rejections(f"{name}, {split}, robust sd_by", draw, robust, {"sd_by": "group"}, 300)


def planted() -> None:
    """The % of studies in which anova finds a spread or a noise planted in half of the runners."""
    study, angles = real.recordings("runners", 15), real.fitted_angles("runners", 15)

    def spread(angle: str, generator: np.random.Generator) -> an.Study:
        split = real.halves(study, generator)
        shifts = np.radians(generator.normal(0, 14, study.n_subjects))[study.owner]
        return real.turned(
            split, angles, np.outer(shifts * real.in_b(split), np.equal(FOUR, angle))
        )

    def noise(generator: np.random.Generator) -> an.Study:
        split = real.halves(study, generator)
        return noisier(split, 2.0 * real.in_b(split), generator)

    for angle in FOUR:
        label = f"a further SD of 14 degrees in {angle}, robust sd_by"
        rejections(label, partial(spread, angle), {"robust": True}, {"sd_by": "group"}, 200)
    rejections("a further noise of 2 degrees, sigma_by", noise, GAIT, {"sigma_by": "group"}, 100)


if __name__ == "__main__":
    run_experiments(boundary, groups, coverage, halves, planted)
