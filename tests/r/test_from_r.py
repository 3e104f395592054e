"""The R package and plain reticulate, each in an Rscript of its own."""

import json
import sys

import pytest
from numpy.testing import assert_allclose
from support import DATA, ROOT, r_numbers, run

pytestmark = pytest.mark.r_package

PACKAGE = ROOT / "r_bridge" / "ankleNLME"


def test_r_cmd_check_which_knits_the_vignette_and_runs_testthat(r_env, tmp_path):
    run("R", "CMD", "build", PACKAGE, cwd=tmp_path, env=r_env)
    [archive] = tmp_path.glob("*.tar.gz")
    # The check reads a repository's index. An empty local one keeps it off the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    offline = r_env | {"R_PROFILE_USER": tmp_path / "profile"}
    assert run("Rscript", "-e", "cat(getOption('repos'))", env=offline).stdout.startswith("file:")
    done = run(
        "R", "CMD", "check", "--no-manual", "--no-vignettes", archive, cwd=tmp_path, env=offline
    )
    assert "Status: OK" in done.stdout, done.stdout
    assert "unable to access" not in done.stderr
    assert (tmp_path / "ankleNLME.Rcheck/ankleNLME/doc/two-groups.html").exists()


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
def test_the_reference_cases(r_env, fit):
    found = r_numbers(
        f"""{fit}
        list(fit("one-sample.csv"), fit("one-sample.csv", method = "ML"),
          fit("two-groups.csv", method = "ML", fixed = "stinc ~ group"))""",
        env=r_env,
        cwd=DATA / "cases",
    )
    cases = json.loads((DATA / "cases/expected.json").read_text())
    grouped = next(case for case in cases if case["command"].endswith('"stinc ~ group"'))
    expected = []
    for case in (*cases[:2], grouped):
        tables = (value for name in ("estimate", "se", "sd") for value in case[name].values())
        expected += [*tables, case["sigma"], case["loglik"]]
    assert_allclose(found, expected, atol=0.005)


def test_twenty_fits_with_garbage_collection_and_then_workers(r_env):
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
    assert "leaked" not in run("Rscript", "-e", code, env=r_env).stderr


def test_a_fit_survives_into_a_new_r_process(r_env, tmp_path):
    values = (
        "list(fixef(fit), coef(fit), confint(fit), fixef(as_lme(fit)), residuals(fit), AIC(fit))"
    )
    made = 'fit <- ankle_nlme(ankle_simulate(30, 50, seed = 1)); saveRDS(fit, "fit.rds")'
    before, after = (
        r_numbers(f"library(ankleNLME); {code}; {values}", env=r_env, cwd=tmp_path)
        for code in (made, 'fit <- readRDS("fit.rds")')
    )
    assert before.tolist() == after.tolist()


@pytest.mark.r_package
def test_a_python_variable_named_r_does_no_harm(r_env):
    code = """
    library(ankleNLME); reticulate::py_run_string("r = 0.5; R = 2")
    cat(ankle_nlme(ankle_simulate(20, seed = 1), engine = "nlme")$engine)
    """
    assert run("Rscript", "-e", code, env=r_env).stdout == "nlme"


@pytest.mark.r_package
def test_the_packages_environment_outranks_an_active_one(r_env, tmp_path):
    (tmp_path / "r-ankle-nlme").symlink_to(sys.prefix)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv")
    env = {"RETICULATE_PYTHON": None, "WORKON_HOME": tmp_path, "VIRTUAL_ENV": tmp_path / ".venv"}
    code = "cat(nrow(ankleNLME::ankle_simulate(2, 5)))"
    assert run("Rscript", "-e", code, env=r_env | env, cwd=tmp_path).stdout == "10"
    env["WORKON_HOME"] = tmp_path / "none"
    failed = run("Rscript", "-e", code, env=r_env | env, cwd=tmp_path, check=False)
    assert "The Python side is not installed" in failed.stderr


def test_the_environment_is_linked_under_the_name_that_reticulate_seeks(r_env, tmp_path):
    (tmp_path / "r-ankle-nlme").mkdir()
    run("Rscript", "-e", 'ankleNLME:::link_for_import("r-ankle-nlme")', env=r_env, cwd=tmp_path)
    assert (tmp_path / "r-ankle_nlme").samefile(tmp_path / "r-ankle-nlme")
