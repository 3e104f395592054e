"""Whether the methods that go past the paper work, on simulated studies.

Run `python benchmarks/methods.py [ar1] [offset] [bootstrap]`; by default all.
A figure in brackets is a Monte Carlo standard error.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import mean_of, run_experiments, with_error
from joblib import Parallel, delayed

import ankle_nlme as an

SEED = 1
ANGLES = list(an.INMAN.mean.index)
SDS = [f"sd({angle})" for angle in ANGLES]


def show(studies: dict[str, an.MonteCarlo]) -> None:
    for name, study in studies.items():
        table, subjects = study.table, study.subject_errors
        columns = {
            "truth": table["truth"].round(2),
            "bias": with_error(table["bias"], table["bias_mcse"]),
            "coverage %": with_error(100 * table["coverage"], 100 * table["coverage_mcse"], 1),
            "subjects' RMSE": with_error(subjects["rmse"], subjects["rmse_mcse"]),
        }
        print(f"\n{name}: {len(study.estimates)} studies fitted, {len(study.failures)} failed")
        print(pd.DataFrame(columns, table.index).fillna("").to_string())


def over_studies(one: Callable[[int], pd.Series], n: int) -> list[pd.Series]:
    def attempt(k: int) -> pd.Series | None:
        warnings.simplefilter("ignore", an.AnkleWarning)
        try:
            return one(k)
        except an.FitError:
            return None

    results = [r for r in Parallel(-1)(delayed(attempt)(k) for k in range(n)) if r is not None]
    print(f"{len(results)} studies fitted, {n - len(results)} failed")
    return results


def ar1() -> None:
    """AR(1) on all frames against thinning by 30: 30 x 1,500, smooth motion, coefficient 0.85."""
    options = {"thinned": {"thin": 30}, "AR(1)": {"fit": {"correlation": "ar1"}}}
    studies = {
        name: an.monte_carlo(30, 1500, motion="smooth", rho=0.85, samples=400, seed=SEED, **own)
        for name, own in options.items()
    }
    show(studies)
    thinned, whole = studies["thinned"].subject_mse.align(studies["AR(1)"].subject_mse, "inner")
    ratio = np.sqrt(whole.mean() / thinned.mean())
    influence = (ratio * (whole / whole.mean() - thinned / thinned.mean()) / 2).mean(axis=1)
    print(f"\nSubjects' errors are lower by, in %: {(100 * (1 - ratio)).round(1).to_dict()}")
    print(
        f"On average over the angles: {100 * (1 - ratio.mean()):.1f} ({100 * influence.sem():.1f})"
    )


def offset() -> None:
    """The offset model against the paper's: 65 x 50, an offset of mean -2.3 and SD 2.7."""
    models = ("full", "offset")
    show({m: an.monte_carlo(65, 50, model="offset", fit={"model": m}, seed=SEED) for m in models})


def bootstrap() -> None:
    """The bootstrap at n = 50, M = 100: 400 studies of 199 draws each."""
    truth = pd.Series([*an.INMAN.mean, *an.INMAN.sd], ANGLES + SDS)

    def one(k: int) -> pd.Series:
        fit = an.fit(an.simulate(100, 50, seed=np.random.default_rng([SEED, k])), engine="native")
        table = an.bootstrap(fit, 199, seed=k, jobs=1, progress=False).table.loc[truth.index]
        plain = fit.intervals().loc[truth.index]
        parts = {
            "bias": table["estimate"] - truth,
            "corrected bias": table["corrected"] - truth,
            "plain coverage %": 100.0 * truth.between(plain["lower"], plain["upper"]),
            "bootstrap coverage %": 100.0 * truth.between(table["lower"], table["upper"]),
        }
        return pd.concat(parts)

    print(mean_of(pd.DataFrame(over_studies(one, 400))).unstack(0, sort=False).to_string())


if __name__ == "__main__":
    run_experiments(ar1, offset, bootstrap)
