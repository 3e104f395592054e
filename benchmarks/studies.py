"""Small studies, both ankles and repeat visits: the paper's method on its own simulation.

Run `python benchmarks/studies.py [EXPERIMENT...]`; by default all. Each recording has 50 frames.
A figure in brackets is a Monte Carlo standard error.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from common import attempt, mean_of, over_studies, run_experiments
from scipy import stats

import ankle_nlme as an

native = partial(an.fit, engine="native")
ANGLES = ("stinc", "stdev")


def repeated(level: str, correlation: float) -> dict:
    """Two recordings a person, with this correlation and Inman's SDs in all."""
    return {
        "within": {level: 2},
        "sd": an.INMAN.sd * correlation**0.5,
        "sd_within": {level: an.INMAN.sd * (1 - correlation) ** 0.5},
    }


def report(name: str, one: Callable[[np.random.Generator], dict], n: int) -> None:
    table = pd.DataFrame(filter(None, over_studies(lambda g: attempt(lambda: one(g)), n)))
    print(f"{name}, {len(table)} fitted of {n}: {mean_of(100 * table, 1).to_dict()}", flush=True)


def size() -> None:
    """The % of null studies in which the F test of a group difference rejects at 5%."""
    designs = {
        "4 + 4": {"groups": {"a": 4, "b": 4}},
        "6 + 6": {"groups": {"a": 6, "b": 6}},
        "4 + 4 + 4": {"groups": {"a": 4, "b": 4, "c": 4}},
        "15 + 15, both ankles": {"groups": {"a": 15, "b": 15}, **repeated("side", 0.8)},
    }
    for name, design in designs.items():

        def one(generator: np.random.Generator, design: dict = design) -> dict:
            study, within = an.simulate(seed=generator, **design), list(design.get("within", ()))
            fits = {a: native(study, fixed=f"{a} ~ group", within=within) for a in ANGLES}
            return {angle: fit.wald_test("group").p < 0.05 for angle, fit in fits.items()}

        report(name, one, 1000 if "within" in design else 2000)


def coverage() -> None:
    """The % of studies of 8 people in which a mean's 95% interval covers it."""

    def one(generator: np.random.Generator) -> dict:
        limits = native(an.simulate(8, seed=generator)).means()
        return an.INMAN.mean.between(limits["lower"], limits["upper"]).to_dict()

    report("8 people", one, 2000)


def power() -> None:
    """The % that reject: 12 people before and after a change of 5 degrees, correlation 0.9."""
    for angle, change in (("stinc", 5), ("stdev", 5), ("stinc", 0)):

        def one(generator: np.random.Generator, angle: str = angle, change: int = change) -> dict:
            shift = {"visit2": {angle: change}}
            study = an.simulate(12, shift=shift, seed=generator, **repeated("visit", 0.9))
            fit = native(study, within="visit", fixed=f"{angle} ~ visit")
            pairs = an.fit_ankle(study, within="visit").coef()[angle].unstack().dropna()
            paired = stats.ttest_rel(pairs["visit1"], pairs["visit2"]).pvalue < 0.05
            ours = fit.wald_test("visit").p < 0.05
            return {"within": ours, "paired t": paired, "difference": int(ours) - int(paired)}

        report(f"{angle} changed by {change}", one, 1000)


def repeatability() -> None:
    """The % of studies of 20 people, seen twice, whose interval, if any, covers the true ICC."""

    def one(generator: np.random.Generator) -> dict:
        fit = native(an.simulate(20, seed=generator, **repeated("visit", 0.8)), within="visit")
        rows = fit.repeatability().xs("excluded", level="estimation_error").loc["visit"]
        covers, given = rows["icc_lower"].le(0.8) & rows["icc_upper"].ge(0.8), rows["icc"].notna()
        return covers.astype(float)[given].to_dict() | (~given).add_suffix(" withheld").to_dict()

    report("ICC of 0.8", one, 100)


if __name__ == "__main__":
    run_experiments(size, coverage, power, repeatability)
