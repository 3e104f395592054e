"""Writes what a release saves, and its interface, for test_released.py to hold later commits to.

Run it once for a release, in a checkout of that release:
`PYTHONPATH=vignettes python tests/record_release.py tests/released/COMMIT`.
Use the lowest library versions, whose pickles the later versions read too. The data are simulated.
"""

import contextlib
import json
import pickle
import sys
import tempfile
from pathlib import Path

import interface
import lab_files
import pages
from support import quietly, run

import ankle_nlme as an

FITS = {
    "covariates": {"fixed": ["stinc ~ group", "ttinc ~ center(age)"]},
    "held": {"hold": {"ttdev": -6, "stdev": 23}, "model": "offset", "method": "ML"},
    "blocks": {"covariance": [["ttinc", "stinc"]], "engine": "native", "algorithm": "lme"},
    "ar1": {"correlation": "ar1"},
}
MONTE_CARLO = {"groups": {"a": 6, "b": 6}, "fit": {"fixed": "stinc ~ group"}, "samples": 3}
RUNNING = {"seed": 1, "jobs": 1}

SAVE_RDS = """library(ankleNLME)
fit <- ankle_nlme(ankle_simulate(frames = 30, groups = c(a = 4, b = 4), seed = 1), stinc ~ group)
answers <- list(fixef(fit), vcov(fit), coef(fit), VarCorr(fit), logLik(fit), residuals(fit))
saveRDS(list(fit = fit, answers = answers, prior = ankle_prior(fit, group = "a")), "fit.rds")"""


def study():
    table = an.simulate(frames=30, groups={"a": 4, "b": 4}, rho=0.5, seed=1).to_frame()
    table["age"] = 20 + table["subject"].str[1:].astype(int) * 7 % 40
    table.loc[3, "r11"] = None
    return an.read(table.assign(trial=1 + table.index % 30 // 15), side="right")


def runs(fit, checkpoint):
    """One of each kind of run that can resume."""
    options = RUNNING | {"checkpoint": checkpoint}
    return {
        "monte_carlo": an.monte_carlo(**MONTE_CARLO, **options),
        "bootstrap": an.bootstrap(fit, 3, **options),
        "table4": an.reproduce("table4", samples=2, **options),
        "figure2": an.reproduce("figure2", samples=2, **options),
    }


def main(folder):
    data = study()
    fits = {name: an.fit(data, **options) for name, options in FITS.items()}
    for name, fit in fits.items():
        fit.save(folder / f"{name}.json")
    first, ankles = fits["covariates"], an.fit_ankle(data, correlation="ar1")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lab_files.main()
        conversion = an.convert(Path(scratch, "study.toml"))
        pages.install_r_package(Path(scratch))
        env = {"R_LIBS": scratch, "RETICULATE_PYTHON": sys.executable}
        run("Rscript", "-e", SAVE_RDS, cwd=folder, env=env)
    others = {
        "ankles": ankles,
        "prior": first.prior(group="a", age=30),
        "anova": an.anova(fits["ar1"], fits["blocks"]),
        "wald_test": first.wald_test("group"),
        "offsets": first.offsets(),
        "summary": first.summary(),
        "conversion": an.Conversion(conversion.table[:5], conversion.trials, ()),
        **runs(an.load(folder / "ar1.json"), folder / "checkpoint.json"),
    }
    for name, item in {"fit": first, "study": data, "others": others}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
    (folder / "ankles.json").write_text(json.dumps(ankles.to_dict(), indent=1))
    (folder / "interface.json").write_text(json.dumps(interface.describe(), indent=1))


if __name__ == "__main__":
    with quietly():
        main(Path(sys.argv[1]).resolve())
