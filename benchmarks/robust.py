"""The robust fit beside the paper's method, on simulated ankles that are not two hinges.

Run `python benchmarks/robust.py [EXPERIMENT...]`; by default all. A figure in brackets is a Monte
Carlo standard error. The method's constants were chosen on seeds below 1,000.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from common import attempt, mean_of, over_studies, run_experiments, with_error
from scipy.spatial.transform import Rotation

import ankle_nlme as an
from ankle_nlme.model.noise import AR1
from ankle_nlme.model.parameterisation import Parameterisation
from ankle_nlme.paper.examples import PAPER_LIKE
from ankle_nlme.simulation import motions

FOUR = ["ttinc", "ttdev", "stinc", "stdev"]
SHIFTED = {
    "mean": dict(zip(FOUR, (3, -10, 36, 15), strict=True)),
    "sd": dict(zip(FOUR, (5, 6, 7, 13), strict=True)),
}
native = partial(an.fit, engine="native")
METHODS = {
    "robust": partial(native, robust=True),
    "paper, thinned by 30": lambda study: native(study.thin(30)),
}
OFFSET = {
    "robust": METHODS["robust"],
    "offset, thinned by 30": lambda study: native(study.thin(30), model="offset"),
    "offset, AR(1)": partial(native, model="offset", correlation="ar1"),
}

Draw = Callable[[np.random.Generator], an.Study]


def paper_like(subjects: int | None = 40, **changes: object) -> Draw:
    return lambda generator: an.simulate(subjects, seed=generator, **PAPER_LIKE | changes)


def moving_axes(generator: np.random.Generator) -> an.Study:
    """No random field: each ankle's error is its own mix of couplings, curves, a kink and a step,
    such as axes that wander with the pose would give. It grows with the range of motion."""
    study = paper_like(misfit=0)(generator)
    motion = motions.motion_angles("varied", study.counts, generator)
    a, p = (np.degrees(motion) - [[38], [14]]) / [[12], [10.5]]
    shapes = [a, p, (a**2 - 1) / 1.4, (p**2 - 1) / 1.4, a * p, (abs(a) - 0.8) / 0.6, np.tanh(3 * p)]
    mix = generator.normal(0, 1.2 / 7**0.5, (3, 7, 40)).repeat(study.counts, axis=2)
    noise = AR1(0.85).colour(generator.normal(0, 0.6, (3, study.n_frames)), study.gaps)
    angles = Parameterisation.of("offset").angles(np.radians(study.truth.to_numpy()))
    errors = np.radians((mix * shapes).sum(axis=1) + noise)
    return replace(study, rotations=motions.noisy_rotations(angles, motion, study.counts, errors))


def scores(fit: an.Fit | an.AnkleFits, study: an.Study, means: pd.Series) -> pd.Series:
    truth = study.truth.loc[fit.coef().index]
    limits = {end: part.unstack()[FOUR] for end, part in fit.subject_intervals().items()}
    parts = {
        "squares": ((fit.coef() - truth)[FOUR] ** 2).mean(),
        "subjects covered, %": 100
        * (limits["lower"].le(truth) & limits["upper"].ge(truth))[FOUR].mean(),
    }
    if isinstance(fit, an.Fit):
        own = fit.intervals().loc[FOUR]
        parts["means covered, %"] = 100.0 * means.between(own["lower"], own["upper"])
        parts["SD"] = fit.varcorr()["sd"][FOUR]
    return pd.concat(parts)


def compare(draw: Draw, n: int, methods: dict = METHODS, means: dict | None = None) -> None:
    true = pd.Series(means or an.INMAN.mean[FOUR])

    def one(generator: np.random.Generator) -> dict:
        study = draw(generator)
        return {k: attempt(lambda f=f: scores(f(study), study, true)) for k, f in methods.items()}

    results = over_studies(one, n)
    for name in methods:
        table = pd.DataFrame([own[name] for own in results if own[name] is not None])
        rmse = np.sqrt(table["squares"].mean())
        rows = {"subjects' RMSE": with_error(rmse, table["squares"].sem() / (2 * rmse))}
        rows |= {k: mean_of(table[k], 1) for k in table.columns.unique(0)[1:]}
        print(f"{name}: {n - len(table)} of {n} failed\n{pd.DataFrame(rows).T.to_string()}")


def like() -> None:
    """Paper-like ankles, 40 x 1,500."""
    compare(paper_like(), 100, METHODS | {"fit_ankle, robust": partial(an.fit_ankle, robust=True)})


def shifted() -> None:
    """The same, with means of 3, -10, 36, 15 and SDs of 5, 6, 7, 13."""
    compare(paper_like(**SHIFTED), 150, means=SHIFTED["mean"])


def other() -> None:
    """The same, with a reach of 3 degrees; of 20; and with moving axes."""
    for draw in (paper_like(reach=3), paper_like(reach=20), moving_axes):
        compare(draw, 50)


def groups() -> None:
    """The % of studies of 15 + 15 in which the stinc test rejects: no difference, and one of 7."""
    for shift, n in ((0, 600), (7, 150)):
        draw = paper_like(None, groups={"a": 15, "b": 15}, shift={"b": {"stinc": shift}})

        def one(generator: np.random.Generator, draw: Draw = draw) -> dict:
            study, test = draw(generator), partial(native, fixed="stinc ~ group")
            fits = {
                "robust": lambda: test(study, robust=True),
                "paper": lambda: test(study.thin(30)),
            }
            return {
                name: attempt(lambda f=f: 100.0 * (f().wald_test("group").p < 0.05))
                for name, f in fits.items()
            }

        table = pd.DataFrame(over_studies(one, n))
        print(
            f"{shift}: {mean_of(table, 1).to_dict()}; of {n}, failed {table.isna().sum().to_dict()}"
        )


def exact() -> None:
    """Exact hinges: 40 x 1,500 with AR(1) noise; 30 x 50 with independent noise."""
    compare(paper_like(misfit=0), 40, OFFSET)
    methods = {"robust": METHODS["robust"], "offset": partial(native, model="offset")}
    compare(lambda generator: an.simulate(30, 50, model="offset", seed=generator), 150, methods)


def intervals() -> None:
    """The paper's method on its own simulation, with 8, 12 and 30 subjects of 50 frames."""
    for m in (8, 12, 30):
        compare(lambda generator, m=m: an.simulate(m, 50, seed=generator), 500, {m: native})


def warning() -> None:
    """The % of fits that warn of residuals that follow the pose, and of bad frames."""
    designs = {
        "paper-like, thinned by 30": (lambda g: paper_like()(g).thin(30), 200),
        "exact, thinned by 30": (lambda g: paper_like(misfit=0)(g).thin(30), 400),
        "exact, not thinned": (paper_like(misfit=0), 100),
        "the paper's 20 x 50": (lambda g: an.simulate(20, 50, seed=g), 1000),
    }
    for name, (draw, n) in designs.items():

        def one(generator: np.random.Generator, draw: Draw = draw) -> dict | None:
            text = attempt(lambda: " ".join(native(draw(generator)).warnings))
            kinds = ("follow the pose", "bad frame")
            return None if text is None else {kind: 100.0 * (kind in text) for kind in kinds}

        table = pd.DataFrame(filter(None, over_studies(one, n)))
        print(f"{name}, {len(table)} fitted of {n}: {mean_of(table, 1).to_dict()}")


def frames() -> None:
    """One or two of a subject's frames turned by 30 degrees, in 20 x 50: how far stinc moves."""
    for turned in (1, 2):

        def one(generator: np.random.Generator, turned: int = turned) -> dict:
            study = an.simulate(20, 50, model="offset", seed=generator)
            axes, matrices = generator.normal(size=(turned, 3)), study.rotations.copy()
            turns = Rotation.from_rotvec(30 * axes / np.linalg.norm(axes, axis=1)[:, None], True)
            matrices[generator.choice(50, turned, replace=False)] @= turns.as_matrix()
            both, found = (study, replace(study, rotations=matrices)), {}
            for name, options in (("robust", {"robust": True}), ("offset", {"model": "offset"})):
                if fits := attempt(lambda o=options: [native(own, **o) for own in both]):
                    found[name] = abs((fits[1].coef() - fits[0].coef())["stinc"].iloc[0])
                    found["% of the frames found"] = 100 * len(fits[1].outliers()) / turned
            return found

        print(f"{turned}, 200 studies: {mean_of(pd.DataFrame(over_studies(one, 200))).to_dict()}")


if __name__ == "__main__":
    run_experiments(like, shifted, other, groups, exact, intervals, warning, frames)
