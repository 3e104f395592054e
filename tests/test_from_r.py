"""The R package and plain reticulate, each in an Rscript of its own."""

import json
import sys

import pytest
from numpy.testing import assert_allclose
from support import ROOT, SHARED, numbers, r_numbers, run

import ankle_nlme as an

pytestmark = pytest.mark.r_package

PACKAGE = ROOT / "r_bridge" / "ankleNLME"


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    """The package is installed, and importing rpy2 is an error."""
    folder = tmp_path_factory.mktemp("library")
    run("R", "CMD", "INSTALL", "--library", folder, PACKAGE)
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['rpy2'] = None")
    return {"R_LIBS": folder, "PYTHONPATH": folder, "RETICULATE_PYTHON": sys.executable}


def test_r_cmd_check_which_knits_the_vignette_and_runs_testthat(env, tmp_path):
    run("R", "CMD", "build", PACKAGE, cwd=tmp_path, env=env)
    [archive] = tmp_path.glob("*.tar.gz")
    # The check reads a repository's index. An empty local one keeps it off the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    offline = env | {"R_PROFILE_USER": tmp_path / "profile"}
    assert run("Rscript", "-e", "cat(getOption('repos'))", env=offline).stdout.startswith("file:")
    done = run(
        "R", "CMD", "check", "--no-manual", "--no-vignettes", archive, cwd=tmp_path, env=offline
    )
    assert "Status: OK" in done.stdout, done.stdout
    assert "unable to access" not in done.stderr
    assert (tmp_path / "ankleNLME.Rcheck/ankleNLME/doc/two-groups.html").exists()


@pytest.mark.shared
@pytest.mark.parametrize(
    "fit",
    [
        """an <- reticulate::import("ankle_nlme")
        fit <- function(...) {
          found <- an$fit(...)
          stopifnot(found$engine == "nlme", inherits(found$lme, "lme"))
          found$to_dict()[c("estimate", "se", "sd", "sigma", "loglik")]
        }""",
        """library(ankleNLME)
        fit <- function(path, ...) {
          found <- ankle_nlme(read.csv(path), ...)
          list(fixef(found), sqrt(diag(vcov(found))), VarCorr(found)[, "StdDev"], logLik(found))
        }""",
    ],
    ids=["reticulate", "package"],
)
def test_the_reference_cases(env, fit):
    found = r_numbers(
        f"""{fit}
        list(fit("one-sample.csv"), fit("one-sample.csv", method = "ML"),
          fit("two-groups.csv", method = "ML", fixed = "stinc ~ group"))""",
        env=env,
        cwd=SHARED / "cases",
    )
    expected = []
    for case in json.loads((SHARED / "cases/expected.json").read_text())[:2]:
        tables = (value for name in ("estimate", "se", "sd") for value in case[name].values())
        expected += [*tables, case["sigma"], case["loglik"]]
    # test_reference_cases.py checks this fit against nlme, and says why not against its entry.
    groups = an.fit(
        SHARED / "cases/two-groups.csv", method="ML", fixed="stinc ~ group", engine="native"
    )
    assert_allclose(found, [*expected, *numbers(groups), groups.loglik], atol=0.005)


def test_twenty_fits_with_garbage_collection_and_then_workers(env):
    code = """library(ankleNLME); an <- reticulate::import("ankle_nlme")
    for (k in 1:20) {
      suppressWarnings(if (k %% 2) {
        stopifnot(an$fit(an$simulate(subjects = 10, frames = 60, seed = k))$engine == "nlme")
      } else {
        ankle_nlme(ankle_simulate(10, 60, seed = k))
      })
      gc()
    }
    invisible(ankle_monte_carlo(20, 50, samples = 4, seed = 1, jobs = 2))"""
    assert "leaked" not in run("Rscript", "-e", code, env=env).stderr


def test_a_fit_survives_into_a_new_r_process(env, tmp_path):
    values = (
        "list(fixef(fit), coef(fit), confint(fit), fixef(as_lme(fit)), residuals(fit), AIC(fit))"
    )
    made = 'fit <- ankle_nlme(ankle_simulate(30, 50, seed = 1)); saveRDS(fit, "fit.rds")'
    before, after = (
        r_numbers(f"library(ankleNLME); {code}; {values}", env=env, cwd=tmp_path)
        for code in (made, 'fit <- readRDS("fit.rds")')
    )
    assert before.tolist() == after.tolist()
