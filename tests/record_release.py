"""Writes what a release saves, and its interface, for test_released.py to hold later commits to.

Run it once for a release, in a checkout of that release:
`PYTHONPATH=vignettes python tests/record_release.py tests/released/COMMIT`.
Use the lowest library versions, whose pickles the later versions read too. The data are simulated.
"""

import contextlib
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import interface
import lab_files
import numpy as np
import pages
from support import quietly, run

import ankle_nlme as an

FITS = {
    "covariates": {"fixed": ["stinc ~ group", "ttinc ~ center(age)"]},
    "held": {"hold": {"ttdev": -6, "stdev": 23}, "model": "offset", "method": "ML"},
    "blocks": {"covariance": [["ttinc", "stinc"]], "engine": "native", "algorithm": "lme"},
    "ar1": {"correlation": "ar1"},
}
GROUPS = {"groups": {"a": 4, "b": 4}, "model": "offset", "misfit": 1, "seed": 2}
#: Fits of other studies: what is simulated, and what is fitted.
DESIGNS = {
    "robust": (GROUPS, {"robust": True, "fixed": "stinc + stdev ~ group"}),
    "prior": (GROUPS, {"prior": "inman", "prior_weight": 6, "fixed": "stinc ~ group"}),
    "within": (
        {"subjects": 6, "within": {"side": 2, "visit": 2}, "seed": 2},
        {"within": ["side", "visit"], "fixed": "stinc ~ side + visit"},
    ),
    "robust-within": (
        GROUPS | {"within": {"side": 2}},
        {"robust": True, "within": "side", "fixed": "stinc ~ side"},
    ),
    "translations": ({"subjects": 8, "translations": 1, "seed": 2}, {}),
}
OWN_PRIOR = an.Prior(an.INMAN.mean + 1, 1.5 * an.INMAN.sd)
#: More of those, which are recorded for the releases from 0.3.0.
MORE_DESIGNS = {
    "sandwich": (GROUPS, {"se": "sandwich", "fixed": "stinc ~ group"}),
    "own-prior": (GROUPS, {"prior": OWN_PRIOR, "hold": {"ttdev": -6}, "prior_weight": 6}),
    "one-axis": (
        GROUPS | {"motion": np.linspace([20, 10], [56, 12], 20).T, "misfit": 0},
        {"robust": True},
    ),
    "walking": (
        {"subjects": 8, "motion": "walking", "model": "offset", "seed": 2},
        {"robust": True},
    ),
}
#: Runs that 0.3.0 gave one name, so each has a checkpoint of its own.
ALIKE = {"drop": {"outliers": "drop"}, "sandwich": {"se": "sandwich"}}
PLAN = {"effect": {"stinc": 10}, "subjects": 5, "samples": 2, "robust": False}
MONTE_CARLO = {"groups": {"a": 6, "b": 6}, "fit": {"fixed": "stinc ~ group"}, "samples": 3}
ROBUST_MONTE_CARLO = {"subjects": 6, "fit": {"robust": True}, "samples": 2}
TESTED_MONTE_CARLO = MONTE_CARLO | {"fit": {"fixed": "stinc ~ group", "robust": True}}
RUNNING = {"seed": 1, "jobs": 1}

SAVE_RDS = """library(ankleNLME)
fit <- ankle_nlme(ankle_simulate(frames = 30, groups = c(a = 4, b = 4), seed = 1), stinc ~ group)
answers <- list(fixef(fit), vcov(fit), coef(fit), VarCorr(fit), logLik(fit), residuals(fit))
saveRDS(list(fit = fit, answers = answers, prior = ankle_prior(fit, group = "a")), "fit.rds")"""

SAVE_CODED = """library(ankleNLME)
d <- ankle_simulate(frames = 15, groups = c(a = 6, b = 6, c = 6), seed = 1)
d$age <- 20 + (as.integer(factor(d$subject)) * 13) %% 47
d$grade <- ordered(d$group, c("c", "a", "b"))
formulas <- list(
  poly = stinc ~ group + poly(age, 2), ns = stinc ~ group + splines::ns(age, 2),
  scale = stinc ~ grade * scale(age), plain = stinc ~ group + log(age)
)
new <- data.frame(group = c("a", "c"), grade = c("a", "c"), age = c(30, 50))
fits <- lapply(formulas, function(formula) ankle_nlme(d, formula))
answers <- lapply(fits, \\(fit) list(fixef(fit), vcov(fit), predict(fit, new), anova(fit)))
for (name in names(fits)) ankle_save(fits[[name]], paste0("r-", name, ".json"))
saveRDS(list(fits = fits, answers = answers, new = new), "coded.rds")"""


def study():
    table = an.simulate(frames=30, groups={"a": 4, "b": 4}, rho=0.5, seed=1).to_frame()
    table["age"] = 20 + table["subject"].str[1:].astype(int) * 7 % 40
    table.loc[3, "r11"] = None
    return an.read(table.assign(trial=1 + table.index % 30 // 15), side="right")


def with_a_bad_frame():
    table = an.simulate(6, 40, seed=3).to_frame()
    table.loc[7, "r11":"r33"] = [0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1]
    return table


def plan_from(pilot, checkpoint):
    return an.power({"stinc": 10}, 5, pilot=pilot, samples=2, **RUNNING, checkpoint=checkpoint)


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
    for name, (design, options) in (DESIGNS | MORE_DESIGNS).items():
        fits[name] = an.fit(an.simulate(frames=20, **design), **options)
    for policy in ("warn", "drop"):
        fits[f"outliers-{policy}"] = an.fit(with_a_bad_frame(), outliers=policy)
    matched = fits["robust"].study.common_motion("group")
    fits["common-motion"] = an.fit(matched, prior=fits["robust"].prior(group="a"), robust=True)
    for name, fit in fits.items():
        fit.save(folder / f"{name}.json")
    first, ankles = fits["covariates"], an.fit_ankle(data, correlation="ar1")
    alone = an.fit_ankle(fits["robust"].study, robust=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lab_files.main()
        an.draft_study(sorted(Path().glob("*.trc")), "study.toml")
        conversion = an.convert(Path(scratch, "study.toml"))
        shutil.copy("study.toml", folder)
        pages.install_r_package(Path(scratch))
        env = {"R_LIBS": scratch, "RETICULATE_PYTHON": sys.executable}
        for code in (SAVE_RDS, SAVE_CODED):
            run("Rscript", "-e", code, cwd=folder, env=env)
    others = {
        "ankles": ankles,
        "robust_ankles": alone,
        "robust": fits["robust"],
        "positions": fits["translations"].positions(),
        "prior": first.prior(group="a", age=30),
        "anova": an.anova(fits["ar1"], fits["blocks"]),
        "wald_test": first.wald_test("group"),
        "offsets": first.offsets(),
        "summary": first.summary(),
        "conversion": an.Conversion(conversion.table[::1000], conversion.trials, ()),
        "robust_monte_carlo": an.monte_carlo(
            **ROBUST_MONTE_CARLO, **RUNNING, checkpoint=folder / "checkpoint.json"
        ),
        "power": an.power(**PLAN, **RUNNING, checkpoint=folder / "checkpoint.json"),
        "pilot_power": plan_from(an.load(folder / "robust.json"), folder / "checkpoint.json"),
        "tested_monte_carlo": an.monte_carlo(
            **TESTED_MONTE_CARLO, **RUNNING, checkpoint=folder / "checkpoint.json"
        ),
        **{
            name: an.monte_carlo(
                8, samples=2, fit=options, **RUNNING, checkpoint=folder / f"checkpoint-{name}.json"
            )
            for name, options in ALIKE.items()
        },
        **runs(an.load(folder / "ar1.json"), folder / "checkpoint.json"),
    }
    for name, item in {"fit": first, "study": data, "others": others}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
    (folder / "ankles.json").write_text(json.dumps(ankles.to_dict(), indent=1))
    (folder / "robust_ankles.json").write_text(json.dumps(alone.to_dict(), indent=1))
    (folder / "interface.json").write_text(json.dumps(interface.describe(), indent=1))


if __name__ == "__main__":
    with quietly():
        main(Path(sys.argv[1]).resolve())
