"""Both engines against nlme::nlme and against the paper's plain recipe; and how they scale."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

from common import describe_machine, peak_megabytes, seconds
from rpy2 import robjects
from rpy2.rinterface_lib.embedded import RRuntimeError

import ankle_nlme as an
from ankle_nlme.arrays import Array
from ankle_nlme.design.settings import settings_for
from ankle_nlme.engines.nlme import NlmeEngine, lme_call
from ankle_nlme.engines.protocol import LinearModel, Solution, Start
from ankle_nlme.estimation.population import fit_population

SEEDS = (1, 2, 3, 4, 5)


class PlainRecipe(NlmeEngine):
    """A cold call of lme with its default settings, in the same loop to the same tolerance."""

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        r = replace(lme_call(model, None), control={"returnObject": 1}).run()
        return Solution(
            r.fixed, r.vcov, r.covariance, r.sigma, r.loglik, r.ranef, Start(start, False)
        )


def share_in_lme(study: an.Study) -> float:
    engine, began = NlmeEngine(), time.perf_counter()
    fit_population(study, settings_for(study, method="ML"), engine)
    return engine.seconds / (time.perf_counter() - began)


def in_r(study: an.Study) -> object:
    with tempfile.TemporaryDirectory() as folder:
        study.save(Path(folder, "study.csv"))
        return robjects.r["read.csv"](str(Path(folder, "study.csv")))


def race(study: an.Study) -> dict[str, float]:
    frames = in_r(study)
    peer = robjects.r("function(frames) invisible(suppressWarnings(fit_peer(frames)))")
    contenders = {
        "nlme::nlme": partial(peer, frames),
        "native": partial(an.fit, study, method="ML", engine="native"),
        "default": partial(an.fit, study, method="ML"),
        "nlme engine": partial(an.fit, study, method="ML", engine="nlme"),
        "plain recipe": partial(
            fit_population, study, settings_for(study, method="ML"), PlainRecipe()
        ),
    }
    return seconds(contenders, rounds=3) | {"share": share_in_lme(study)}


def against_peers() -> None:
    robjects.r["source"](str(Path(__file__).parent.parent / "tests" / "nlme_peer.R"))
    for size in ((65, 50), (100, 200)):
        races = [race(an.simulate(*size, seed=seed)) for seed in SEEDS]
        print(
            f"\n{size[0]} subjects x {size[1]} frames, ML: median (range) of {len(SEEDS)} studies"
        )
        for name in ("nlme::nlme", "native", "default", "nlme engine", "plain recipe"):
            print(f"  {name:<28}{1000 * median(times[name] for times in races):9.1f} ms")
        ratios = {
            "nlme::nlme / native": [t["nlme::nlme"] / t["native"] for t in races],
            "nlme::nlme / default": [t["nlme::nlme"] / t["default"] for t in races],
            "plain recipe / native": [t["plain recipe"] / t["native"] for t in races],
            "nlme::nlme / nlme engine": [t["nlme::nlme"] / t["nlme engine"] for t in races],
            "plain recipe / nlme engine": [t["plain recipe"] / t["nlme engine"] for t in races],
            "share of time inside lme": [t["share"] for t in races],
        }
        for name, values in ratios.items():
            print(f"  {name:<28}{median(values):9.2f} ({min(values):.2f}-{max(values):.2f})")


def nested() -> None:
    """Two visits a person, beside nlme::nlme with subject/visit."""
    peer = robjects.r(
        'function(frames) invisible(suppressWarnings(fit_peer(frames, within = "visit")))'
    )
    ratios = []
    for seed in SEEDS:
        study = an.simulate(24, 100, within={"visit": 2}, sigma=0.5, seed=seed)
        ours = partial(an.fit, study, within="visit", method="ML", engine="native")
        try:
            taken = seconds({"peer": partial(peer, in_r(study)), "native": ours}, rounds=1)
        except RRuntimeError:
            print(f"nlme::nlme failed on seed {seed}")
            continue
        ratios.append(taken["peer"] / taken["native"])
    print(f"\n24 people x 2 visits x 100 frames, ML: nlme::nlme / native, {len(ratios)} studies")
    print(f"  {median(ratios):.1f} ({min(ratios):.1f}-{max(ratios):.1f})")


def in_two_groups(subjects: int, frames: int, **design: object) -> an.Study:
    return an.simulate(frames=frames, groups=dict.fromkeys("ab", subjects // 2), seed=1, **design)


def with_tests(study: an.Study, **options: object) -> None:
    fit = an.fit(study, **options)
    if "fixed" in options:
        fit.anova(), fit.permutation_test("group")


def scaling() -> None:
    print("\nTen times the data, as a ratio to the smaller study. Memory is Python's and NumPy's.")
    smooth = {"motion": "smooth", "rho": 0.85}
    visits = {"within": {"visit": 2}}
    for label, (m, n), design, options in (
        ("native", (100, 150), {}, {}),
        ("native", (100, 1500), {}, {}),
        ("nlme", (65, 50), {}, {"engine": "nlme"}),
        ("native, AR(1)", (30, 300), smooth, {"correlation": "ar1"}),
        ("nlme, AR(1)", (30, 300), smooth, {"engine": "nlme", "correlation": "ar1"}),
        (
            "native, robust",
            (20, 1500),
            smooth | {"misfit": 1.2, "model": "offset"},
            {"robust": True},
        ),
        ("native, within", (100, 100), visits, {"within": "visit"}),
        ("sandwich, permuted", (100, 150), {}, {"se": "sandwich", "fixed": "stinc ~ group"}),
    ):
        options = {"engine": "native"} | options
        sizes = {"base": (m, n), "frames": (m, 10 * n), "subjects": (10 * m, n)}
        fits = {
            name: partial(with_tests, in_two_groups(*size, **design), **options)
            for name, size in sizes.items()
        }
        taken = seconds(fits, rounds=3 if label == "native" else 1)
        memory = {name: peak_megabytes(fit) for name, fit in fits.items()}
        growth = "; ".join(
            f"{name}: time {taken[name] / taken['base']:.1f}, "
            f"memory {memory[name] / memory['base']:.1f}"
            for name in ("frames", "subjects")
        )
        print(f"  {label:<20}from {m} x {n:<5} {growth}")


def largest() -> None:
    """In a process of its own, whose peak includes Python itself and the simulation."""
    study = an.simulate(1000, 1500, seed=1)
    taken = seconds({"fit": partial(an.fit, study, engine="native")}, rounds=1)["fit"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"\n1,000 x 1,500, native: {taken:.1f} s; the whole process peaks at {peak:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", an.AnkleWarning)
    if sys.argv[1:] == ["largest"]:
        largest()
    else:
        describe_machine()
        print(NlmeEngine().version, flush=True)
        # First, because a child's peak starts from its parent's size.
        subprocess.run([sys.executable, __file__, "largest"], check=True)
        against_peers()
        nested()
        scaling()
