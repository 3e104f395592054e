"""How often `AnkleFits.compare` calls healthy people unusual, and what change it finds.

Each real person is set against a robust fit of the others, with the same motion. Run it as
`python benchmarks/patients.py [healthy] [planted] [circumduction]`.
"""

import warnings
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import real
from common import run_experiments

import ankle_nlme as an
from ankle_nlme.data.study import subset
from ankle_nlme.planning.pilots import MOTIONS, THIN

QUESTIONS = {"unusual": "right", "usual": "right", "different": "left - right"}
SIZES = (0, 10, 20, 30, 40)  # degrees


@cache
def people(name: str, thin: int = 1) -> an.Study:
    if name != "walkers":
        return real.recordings(name, thin)
    sides = [real.recordings(f"walkers, {side}", thin) for side in ("left", "right")]
    return an.read(pd.concat(study.to_frame() for study in sides), side="both")


def person_of(study: an.Study) -> pd.Index:
    return pd.Index([name.partition(":")[0] for name in study.subjects])


@cache
def left_out(name: str, most: int = 99) -> list[tuple[an.Study, an.Prior]]:
    """Each person's recordings, and the reference of at most so many of the others."""
    study, pairs = people(name), []
    who, within = person_of(study), "side" if name == "walkers" else None
    for k, person in enumerate(who.unique()):
        others = np.random.default_rng(k).permutation(who.unique().drop(person))[:most]
        fit = an.fit(subset(study, who.isin(others)), robust=True, within=within, engine="native")
        pairs.append((subset(study, who == person), fit.prior()))
    return pairs


def called(table: pd.DataFrame) -> dict[str, float]:
    by_person = table["verdict"].groupby(level="subject")
    return {
        "people": by_person.ngroups,
        "unusual": int(by_person.agg(lambda v: (v == "unusual").any()).sum()),
        "asymmetric": int(by_person.agg(lambda v: (v == "different").any()).sum()),
        "% of rows with a verdict": round(100 * (table["verdict"] != "").mean()),
    }


def healthy() -> None:
    """People who are called unusual or asymmetric in any angle."""
    rows = {}
    for name in ("runners", "walkers"):
        for label, most in (("the others", 99), ("five others", 5)):
            each = (an.fit_ankle(own, prior=ref, robust=True) for own, ref in left_out(name, most))
            rows[name, label] = called(pd.concat(fit.compare() for fit in each))
        rows[name, "Inman"] = called(an.fit_ankle(people(name), robust=True).compare())
        for thin in (1, 10, 30):
            plain = an.fit_ankle(people(name, thin)).compare()
            rows[name, f"Inman, not robust, 1 frame in {thin}"] = called(plain)
    print(pd.DataFrame(rows).T.to_string())


def with_change(study: an.Study, angles: np.ndarray, angle: str, degrees: np.ndarray) -> an.Study:
    """Turn one angle of each recording by its own number of degrees."""
    shifts = np.outer(np.radians(degrees)[study.owner], np.array(real.FOUR) == angle)
    return replace(real.turned(study, angles, shifts), translations=None)


def found(table: pd.DataFrame, angle: str, comparison: str, verdict: str) -> pd.Series:
    return table.xs((comparison, angle), level=("comparison", "angle"))["verdict"] == verdict


def planted() -> None:
    """The percentage of real people in whose right ankle a change of each size is found."""
    rows: dict[tuple[str, ...], dict[int, list[bool]]] = {}
    for name, against in product(("runners", "walkers"), ("the others", "Inman")):
        for own, others in left_out(name):
            reference = others if against == "the others" else an.INMAN
            angles = an.fit_ankle(own, prior=reference, robust=True).coef()[real.FOUR]
            right = np.array([not name.endswith(":left") for name in own.subjects])
            for angle in real.FOUR:
                for size in (*SIZES, *-np.array(SIZES[1:])):
                    changed = with_change(own, np.radians(angles.to_numpy()), angle, size * right)
                    try:
                        table = an.fit_ankle(changed, prior=reference, robust=True).compare()
                    except an.FitError:
                        table = None
                    for verdict, comparison in QUESTIONS.items():
                        sizes = rows.setdefault((name, against, verdict, angle), {})
                        has = table is not None and comparison in table.index.levels[1]
                        hit = has and found(table, angle, comparison, verdict).any()
                        sizes.setdefault(abs(size), []).append(hit)
    print(
        pd.DataFrame(rows).T.map(lambda hits: round(100 * np.mean(hits))).sort_index().to_string()
    )


def circumduction(n: int = 200) -> None:
    """The same for simulated people whose two ankles are alike, against 30 simulated others."""
    for misfit in (1.2, 2.0):
        design = MOTIONS["circumduction"] | {"misfit": misfit}
        others = an.simulate(30, **design, seed=11).thin(THIN)
        reference = an.fit(others, robust=True, engine="native").prior()
        alike = dict.fromkeys([*real.FOUR, "offset"], 0)
        sides = {"within": {"side": ["left", "right"]}, "sd_within": {"side": alike}}
        whole = an.simulate(n, **design, **sides, seed=12)
        study = whole.thin(THIN)
        truth = np.radians(whole.truth[real.FOUR].groupby(level=0, sort=False).first().to_numpy())
        right = np.asarray(study.columns["side"] == "right")
        signs = np.where(study.owner % 2, 1, -1) * right
        rows = {}
        for angle in real.FOUR:
            for size in SIZES:
                shifts = np.outer(np.radians(size) * signs, np.array(real.FOUR) == angle)
                changed = replace(real.turned(study, truth, shifts), translations=None)
                table = an.fit_ankle(changed, prior=reference, robust=True, within="side").compare()
                for verdict, comparison in QUESTIONS.items():
                    hits = found(table, angle, comparison, verdict).sum()
                    rows.setdefault((verdict, angle), {})[size] = round(100 * hits / n)
                if not size:
                    unchanged = called(table)
        print(f"Errors of {misfit} degrees. With no change: {unchanged}")
        print(pd.DataFrame(rows).T.sort_index().to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", an.AnkleWarning)
    run_experiments(healthy, planted, circumduction)
