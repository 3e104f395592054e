"""The axes' positions, on simulated ankles and on the two real ones whose axes are known.

Run `python benchmarks/positions.py [EXPERIMENT...]`; by default all.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import mean_of, over_studies, run_experiments

import ankle_nlme as an
from ankle_nlme.model import geometry
from ankle_nlme.paper.examples import PAPER_LIKE

XYZ, SE = ["x", "y", "z"], ["x_se", "y_se", "z_se"]
FOUR = list(geometry.ANGLES[:4])
MEAN, DISTANCE = np.array([0, 3, -5]), -10  # the simulator's mean tibiotarsal point, and d
PSEUDO_PRECISION = Path(__file__).parents[2] / "shared/real/known-axes"
STUDIES = int(os.environ.get("STUDIES", 40))


def true_axes(table: pd.DataFrame) -> np.ndarray:
    return np.stack(geometry.axes(np.radians(table[FOUR].to_numpy())), axis=1).reshape(-1, 3)


def score(design: dict, options: dict, generator: np.random.Generator) -> pd.Series:
    study = an.simulate(translations=1, seed=generator, **design)
    fit, rows = an.fit(study, engine="native", **options), {}
    alone = {name: own for name, own in options.items() if name != "model"}
    for name, found in (
        ("", fit.positions(subjects=True)),
        ("alone: ", an.fit_ankle(study, **alone).positions()),
    ):
        truth = study.truth.loc[found.index.droplevel("axis")[::2]]  # an ankle alone can fail
        error = found[XYZ].to_numpy() - truth.filter(regex="^[ab]_").to_numpy().reshape(-1, 3)
        rows[f"{name}mm"] = np.linalg.norm(np.cross(error, true_axes(truth)), axis=1).mean()
        rows[f"{name}covered"] = 100 * np.mean(np.abs(error) < 1.96 * found[SE].to_numpy())
        off = np.abs(found["distance"][::2].to_numpy() - truth["d"])
        rows[f"{name}d covered"] = 100 * np.mean(off < 1.96 * found["distance_se"][::2].to_numpy())
    mean = fit.positions().iloc[0]
    rows["mean covered"] = 100 * np.mean(np.abs(mean[XYZ] - MEAN) < 1.96 * mean[SE].to_numpy())
    rows["mean d, bias"] = mean["distance"] - DISTANCE
    rows["mean d covered"] = 100 * (abs(rows["mean d, bias"]) < 1.96 * mean["distance_se"])
    return pd.Series(rows)


def simulated() -> None:
    """With 1 mm of noise: mm from the true axis, and the % within 1.96 standard errors."""
    offset, like = {"model": "offset"}, PAPER_LIKE | {"subjects": 15}
    cases = {
        "30 x 50, the paper's": ({"subjects": 30}, {}),
        "30 x 50, offset": (offset | {"subjects": 30}, offset),
        "10 x 2 sides x 50": (
            offset | {"subjects": 10, "within": {"side": 2}},
            offset | {"within": "side"},
        ),
        "paper-like, robust": (like, {"robust": True}),
        "paper-like, not robust": (like, offset),
    }
    found = {
        k: mean_of(pd.DataFrame(over_studies(partial(score, *own), STUDIES)), 1)
        for k, own in cases.items()
    }
    print(pd.DataFrame(found).T.to_string())


def known() -> None:
    """Degrees between the fitted and the true axes, and mm from each fitted point to its axis."""
    warnings.simplefilter("ignore", an.AnkleWarning)
    truths, rows = pd.read_csv(PSEUDO_PRECISION / "truth.csv", index_col="file"), {}
    for name in truths.index:
        truth, study = truths.loc[[name]], an.read(PSEUDO_PRECISION / name)
        axes, through = true_axes(truth), truth.filter(like="point").to_numpy().reshape(2, 3)
        inman = true_axes(pd.DataFrame([an.INMAN.mean]))
        rows[name, "Inman's mean"] = [
            *np.degrees(np.arccos(np.vecdot(inman, axes))),
            *np.linalg.norm(np.cross(through, axes), axis=1),
            np.nan,
            np.nan,
        ]
        for method, options in (("paper's", {}), ("robust", {"robust": True})):
            fits = an.fit_ankle(study, **options)
            found = fits.positions()
            rows[name, method] = [
                *np.degrees(np.arccos(np.vecdot(fits.axes().to_numpy(), axes))),
                *np.linalg.norm(np.cross(found[XYZ].to_numpy() - through, axes), axis=1),
                *np.linalg.norm(found[SE], axis=1),
            ]
    columns = [f"{axis} {what}" for what in ("deg", "mm", "SE") for axis in ("tt", "st")]
    print(
        pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), columns)
        .round(1)
        .to_string()
    )


if __name__ == "__main__":
    run_experiments(simulated, known)
