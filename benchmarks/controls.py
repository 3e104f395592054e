"""Do comparisons and means hold on real people? Controls whose right answers are known.

Run `python benchmarks/controls.py [EXPERIMENT...]`; by default all. It needs the recordings that
real.py names. A figure in brackets is a Monte Carlo standard error. The method's constants were
chosen on seeds below 1,000. STUDIES=n takes n studies for each row.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import real
from common import attempt, mean_of, over_studies, run_experiments
from real import ALL_FOUR, FOUR

import ankle_nlme as an
from ankle_nlme.checks.screening import screen
from ankle_nlme.data.study import subset
from ankle_nlme.paper.examples import PAPER_LIKE
from ankle_nlme.results import verdicts

robust = partial(an.fit, robust=True, engine="native")


def tabulated(one: Callable[[np.random.Generator], dict], n: int) -> pd.DataFrame:
    n = int(os.environ.get("STUDIES", n))
    rows = over_studies(lambda generator: attempt(lambda: one(generator)), n)
    table = pd.DataFrame(filter(None, rows))
    print(f"  {n - len(table)} of {n} failed")
    return table


def show(table: pd.DataFrame) -> None:
    print("\n".join(f"  {name}: {text}" for name, text in mean_of(table, 1).items()), flush=True)


def moves_differently(fit: an.Fit) -> bool:
    return any("different poses" in text for text in fit.warnings)


def compared(fit: an.Fit, generator: np.random.Generator, term: str = "group") -> dict:
    """Which tests of a term reject at 5%, as 0 or 100."""
    p = fit.anova().xs(term, level="term")["p"].to_dict()
    p["permutation"] = fit.permutation_test(term, 399, int(generator.integers(2**31)))["p"]
    return {f"{name} rejects, %": 100 * (own <= 0.05) for name, own in p.items()}


def halves() -> None:
    """Random halves, which do not differ."""
    for name in real.FILES:

        def one(generator: np.random.Generator, name: str = name) -> dict:
            fit = robust(real.halves(real.recordings(name), generator), fixed=ALL_FOUR)
            return compared(fit, generator) | {
                "warned of different poses, %": 100 * moves_differently(fit),
                "any other warning, %": 100 * (len(fit.warnings) > moves_differently(fit)),
                "largest effect": fit.fixef().filter(like=":").abs().max(),
            }

        print(name)
        table = tabulated(one, 400)
        show(table)
        print(f"  the largest effect of all: {table['largest effect'].max():.1f}")


def few() -> None:
    """Six of the runners against the other twenty, and five walkers alone."""
    runners, walkers = real.recordings("runners", 3), real.recordings("walkers, right", 3)

    def one(generator: np.random.Generator) -> dict:
        five = subset(walkers, generator.permutation(walkers.n_subjects) < 5)
        studies = {
            "6 and 20": real.halves(runners, generator, 6),
            "2 and 3": real.halves(five, generator),
        }
        return {
            f"{name}: {test}": rejects
            for name, study in studies.items()
            for test, rejects in compared(robust(study, fixed=ALL_FOUR), generator).items()
        }

    show(tabulated(one, 400))


def planted() -> None:
    """An effect that is planted in a random half."""
    rows = [
        ("runners", "stinc", 14, ALL_FOUR),
        ("runners", "stinc", 7, "stinc ~ group"),
        ("runners", "ttinc", 10, ALL_FOUR),
        ("runners", "ttdev", 10, ALL_FOUR),
        ("runners", "stdev", 15, ALL_FOUR),
        ("walkers, right", "stinc", 14, ALL_FOUR),
    ]
    for name, angle, size, fixed in rows:

        def one(generator: np.random.Generator, row: tuple = (name, angle, size, fixed)) -> dict:
            name, angle, size, fixed = row
            study = real.halves(real.recordings(name), generator)
            fit = robust(real.planted(study, real.fitted_angles(name), {angle: size}), fixed=fixed)
            lower, estimate, upper = fit.intervals().loc[effect := f"{angle}:group[T.b]"]
            return compared(fit, generator) | {
                "estimate": estimate,
                "covered, %": 100 * (lower <= size <= upper),
                "from the data, %": 100 * fit.from_data().loc[effect, "mean"],
                "warned of different poses, %": 100 * moves_differently(fit),
            }

        print(f"{name}, {size} degrees of {angle}, {fixed}")
        show(tabulated(one, 200))


def copies() -> None:
    """The runners copied 20 times: how far each mean moves."""
    study = real.recordings("runners")
    print((robust(real.copied(study, 20)).fixef() - robust(study).fixef()).round(2).to_string())


def simulated_lab(generator: np.random.Generator, frames: int = 1500) -> dict:
    """30 people whose means lie 8 degrees (SD) from Inman's, with half of their misfit shared."""
    true = an.INMAN.mean[FOUR] + generator.normal(0, 8, 4)
    design = PAPER_LIKE | {"frames": frames, "mean": true.to_dict(), "shared": 0.5}
    fit = robust(an.simulate(30, seed=generator, **design))
    limits = fit.intervals().loc[FOUR]
    return {
        **(100 * true.between(limits["lower"], limits["upper"])).add_suffix(" covered, %"),
        **((limits["estimate"] - true) ** 2).add_suffix(" squared error"),
        "any warning, %": 100 * bool(fit.warnings),
    }


def labs() -> None:
    """Simulated labs on circumduction, each with its own population and its own shared error."""
    table = tabulated(simulated_lab, 300)
    show(table.filter(like="%"))
    print("  RMSE:", np.sqrt(table.filter(like="squared").mean()).round(2).tolist())


def held_by_intervals() -> pd.DataFrame:
    """The 95% intervals of the ankles whose axes are known from imaging, and the truth."""
    folder, parts = real.REAL / "known-axes", {}
    for name, true in pd.read_csv(folder / "truth.csv", index_col=0).iterrows():
        limits = an.fit_ankle(folder / name, robust=True).subject_intervals().droplevel(0)
        parts[name] = limits.loc[FOUR].assign(truth=true[FOUR].astype(float))
    table = pd.concat(parts)
    return table.assign(held=table["truth"].between(table["lower"], table["upper"]))


def known() -> None:
    """Two real ankles whose axes are known."""
    print(held_by_intervals().round(1).to_string())


def stiff_half(generator: np.random.Generator, thin: int = 1, name: str = "runners") -> dict:
    whole = real.halves(real.recordings(name, thin), generator)
    stiff = real.stiffened(whole)
    studies = {"whole": whole, "stiff": stiff, "common": stiff.common_motion("group")}
    fits = {name: robust(study, fixed=ALL_FOUR) for name, study in studies.items()}
    found = {"frames kept, %": 100 * studies["common"].n_frames / stiff.n_frames}
    for name in ("stiff", "common"):
        moves = (fits[name].fixef() - fits["whole"].fixef()).filter(like=":")
        found |= {f"{name}: {effect[:5]} moves by": move for effect, move in moves.items()}
        found[f"{name}: warned, %"] = 100 * moves_differently(fits[name])
        found[f"{name}: ttinc rejects, %"] = 100 * (fits[name].wald_test("group", "ttinc").p < 0.05)
    return found


def motion() -> None:
    """Half of the runners keep the upper 60% of their flexion; and then `common_motion`."""
    show(tabulated(stiff_half, 100))


def with_day_effect(generator: np.random.Generator, people: int = 15) -> an.Study:
    """Both ankles at two visits. Each visit moves both legs' angles alike, by an SD of 3."""
    levels = {"side": 2, "visit": 2}
    sds = {"visit": dict.fromkeys(FOUR, 1.0)}
    study = an.simulate(people, 50, model="offset", within=levels, sd_within=sds, seed=generator)
    recording = np.cumsum(study.gaps == 0) - 1
    day = generator.normal(0, np.radians(3), (people, 2, 4))[study.owner, recording % 2]
    truth = np.radians(study.truth[FOUR].to_numpy())
    by_recording = replace(study, subjects=("",) * len(truth), counts=np.bincount(recording))
    return replace(study, rotations=real.turned(by_recording, truth, day).rotations)


def both_errors(
    study: an.Study, generator: np.random.Generator, term: str, **model: object
) -> dict:
    """Tests of a term on all four angles: by the offset model with either errors, and robust."""
    model |= {"fixed": ALL_FOUR.replace("group", model.pop("terms", term)), "engine": "native"}
    fits = {se: an.fit(study, model="offset", se=se, **model) for se in ("model", "sandwich")}
    fits["robust"] = an.fit(study, robust=True, **model)
    return {
        f"{name}: {test}": value
        for name, fit in fits.items()
        for test, value in compared(fit, generator, term).items()
    }


def crossed() -> None:
    """Simulated, 15 people, side x visit, with a day effect on both legs and no mean change."""

    def one(generator: np.random.Generator) -> dict:
        model = {"terms": "side + visit", "within": ["side", "visit"]}
        return both_errors(with_day_effect(generator), generator, "visit", **model)

    show(tabulated(one, 600))


def as_groups(tables: list[pd.DataFrame]) -> an.Study:
    named = zip("ab", tables, strict=True)
    return an.read(pd.concat(own.assign(subject=k + own["subject"], group=k) for k, own in named))


def unequal_groups(generator: np.random.Generator) -> an.Study:
    """8 people whose stinc has an SD of 14, and 24 with 7."""
    tables = [
        an.simulate(n, 50, model="offset", sd={"stinc": sd}, seed=generator).to_frame()
        for n, sd in ((8, 14), (24, 7))
    ]
    return as_groups(tables)


def unequal() -> None:
    """Simulated, 8 people with an SD of 14 against 24 with 7, and no difference in the mean."""
    show(
        tabulated(
            lambda generator: both_errors(unequal_groups(generator), generator, "group"), 1000
        )
    )


def both_sides(generator: np.random.Generator, effect: float) -> an.Study:
    """Each walker's two ankles, put at random into the groups a and b."""
    tables, first = [], generator.integers(2, size=real.recordings("walkers, right").n_subjects)
    for k, name in enumerate(("walkers, right", "walkers, left")):
        study = real.recordings(name)
        group = pd.Categorical.from_codes((first[study.owner] + k) % 2, ["a", "b"])
        study = replace(study, columns=study.columns.assign(group=group))
        tables.append(real.planted(study, real.fitted_angles(name), {"stinc": effect}).to_frame())
    return an.read(pd.concat(tables), side="both")


def paired() -> None:
    """Within the walkers: one ankle of each, at random, against the other."""
    for effect in (0, 14):

        def one(generator: np.random.Generator, effect: float = effect) -> dict:
            fit = robust(both_sides(generator, effect), fixed=ALL_FOUR, within="side")
            return compared(fit, generator) | {"estimate": fit.fixef()["stinc:group[T.b]"]}

        print(f"{effect} degrees of stinc planted")
        show(tabulated(one, 300))


def glitch_moves(generator: np.random.Generator, name: str, clean: pd.DataFrame) -> dict:
    """Plant three filtered glitches, and measure the largest move of any subject's angle."""
    fit = robust(real.glitched(real.recordings(name), generator))
    return {"move": (fit.coef() - clean).abs().max(axis=None)}


def glitches() -> None:
    """Smooth glitches in three people: the largest move of a subject's angle."""
    for name in real.FILES:
        clean = robust(real.recordings(name)).coef()
        moves = tabulated(partial(glitch_moves, name=name, clean=clean), 200)["move"]
        print(
            f"  {name}: median {moves.median():.2f}, under 4 in {(moves < 4).mean():.1%}, "
            f"at most {moves.max():.1f}"
        )


def lost(study: an.Study) -> int:
    bad = screen(study, False).bad
    return 0 if bad is None else len(bad)


def sound() -> None:
    """Frames that are taken for bad ones in clean real recordings."""
    circles = an.read(real.REAL / "circumduction/both.csv", side="both")
    print(f"  circumduction: {lost(circles)} of {circles.n_frames}")
    for name in real.FILES:
        study = real.recordings(name)
        still = real.with_still_stretches(study, np.random.default_rng(1))
        slow = real.at_10_hz(name)
        print(
            f"  {name}: {lost(study)} of {study.n_frames}; {lost(still)} with still stretches; "
            f"{sum(map(lost, slow))} at 10 Hz, from every first frame"
        )


def varied_groups(
    generator: np.random.Generator, few: float, many: float, sigma: float
) -> an.Study:
    """Simulate 6 and 24 people with the same means, and so many times Inman's SDs."""
    options = {"model": "offset", "sigma": sigma, "seed": generator}
    tables = [
        an.simulate(n, 50, sd=(times * an.INMAN.sd[FOUR]).to_dict(), **options).to_frame()
        for n, times in ((6, few), (24, many))
    ]
    return as_groups(tables)


def spreads() -> None:
    """Simulated, 6 people against 24, with either group twice as varied."""
    for few, many, sigma in product((1, 0.5), (0.5, 1), (0.1, 1)):
        if few == many:
            continue

        def one(generator: np.random.Generator, design: tuple = (few, many, sigma)) -> dict:
            study, seed = varied_groups(generator, *design), int(generator.integers(2**31))
            fits = {
                kind: an.fit(study, fixed=ALL_FOUR, model="offset", robust=own, engine="native")
                for kind, own in (("paper's", False), ("robust", True))
            }
            p = {k: fit.permutation_test("group", 399, seed)["p"] for k, fit in fits.items()}
            return {f"{kind}: rejects, %": 100 * (own <= 0.05) for kind, own in p.items()}

        print(f"SDs of {few} and {many} times Inman's, noise of {sigma}")
        show(tabulated(one, 1000))


def judged(fit: an.Fit, term: str = "group") -> dict:
    """What the summary says of a term. The shares are of the significant findings."""
    found = verdicts.judgements(fit.record).get(term)
    return {
        "significant, %": 100 * bool(found),
        "put down to posture, %": found and 100 * ("standing aligned" in found["explained_by"]),
        "said to hold, %": found and 100 * found["holds"],
    }


def turned_static(generator: np.random.Generator, study: an.Study, axis: int, visits: bool) -> dict:
    """Turn the static trial of a second visit by 3 degrees, or that of one group by 6."""
    parted = real.two_visits(study, generator) if visits else real.halves(study, generator)
    degrees = (3 if visits else 6) * generator.choice([-1, 1])
    turned = real.stood_otherwise(parted, axis, degrees)
    return judged(robust(turned, fixed=ALL_FOUR, within="group" if visits else None))


def posture() -> None:
    """A static trial that is turned, with the same bones."""
    for name, visits, axis in product(("runners", "walkers, right"), (True, False), (0, 1)):
        study = real.recordings(name, 3)
        print(f"{name}, {'a second visit' if visits else 'one group'}, {('flexion', 'roll')[axis]}")
        show(tabulated(partial(turned_static, study=study, axis=axis, visits=visits), 100))


def judged_planted(
    generator: np.random.Generator, angle: str, size: float, thin: int, name: str = "runners"
) -> dict:
    study = real.halves(real.recordings(name, thin), generator)
    study = real.planted(study, real.fitted_angles(name, thin), {angle: size})
    return judged(robust(study, fixed=ALL_FOUR))


def holds() -> None:
    """An effect that is planted in half of the runners should be said to hold."""
    for angle, size in (("stinc", 14), ("ttinc", 10), ("ttdev", 10)):
        print(f"{size} degrees of {angle}")
        show(tabulated(partial(judged_planted, angle=angle, size=size, thin=3), 100))


def stiff_with_age(generator: np.random.Generator, study: an.Study) -> dict:
    """The range of flexion shrinks from all of it at 20 years to its upper 60% at 80."""
    study = real.aged(study, generator)
    stiff = real.with_flexion(study, 1 - 0.4 * (study.columns["age"].to_numpy() - 20) / 60)
    fits = (robust(own, fixed=ALL_FOUR.replace("group", "age")) for own in (study, stiff))
    random, shrinking = (100 * moves_differently(fit) for fit in fits)
    return {"random age: warned, %": random, "shrinking flexion: warned, %": shrinking}


def age() -> None:
    """Flexion that shrinks with age."""
    for name in ("runners", "walkers, right"):
        print(name)
        show(tabulated(partial(stiff_with_age, study=real.recordings(name, 3)), 200))


if __name__ == "__main__":
    run_experiments(
        *(halves, few, planted, paired, copies, labs, known, motion, crossed, unequal),
        *(glitches, sound, spreads, posture, holds, age),
    )
