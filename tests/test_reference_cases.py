"""The fits of ../shared/cases/expected.json, each by its own command, and real gait."""

import json
import shlex

import numpy as np
import pytest
from support import R_NUMBERS, ROOT, SHARED, cli, cli_json, r_numbers

from ankle_nlme.engines import native

pytestmark = pytest.mark.shared

EXPECTED = SHARED / "cases" / "expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else []
FITS = [case for case in CASES if case["command"].startswith("fit")]
# In these entries nlme::nlme has stalled with the variance of ttdev at zero, where the likelihood
# is still rising. They have tests of their own.
STALLED = [case for case in FITS if case["file"] == "cases/two-groups.csv"]


def name(case):
    return f"{case['file']} {case['command']}"


def check(found, case):
    for table in ("estimate", "se", "sd"):
        if table in case:
            assert list(found[table]) == list(case[table])
            assert found[table] == pytest.approx(case[table], abs=0.005)
    assert found["sigma"] == pytest.approx(case["sigma"], abs=0.005)
    assert found.get("loglik") == pytest.approx(case.get("loglik"), abs=0.01)
    assert found["rho"] == pytest.approx(case.get("rho"), abs=1e-4)


def test_the_cases_were_found():
    assert len(CASES) > len(FITS) > 0


@pytest.mark.parametrize("algorithm", ["plme", "lme"])
@pytest.mark.parametrize("engine", [pytest.param("auto", marks=pytest.mark.r), "native"])
@pytest.mark.parametrize("case", [case for case in FITS if case not in STALLED], ids=name)
def test_population(case, engine, algorithm):
    words = [*shlex.split(case["command"]), SHARED / case["file"]]
    found = cli_json(*words, "--engine", engine, "--algorithm", algorithm)
    assert (found["engine"], found["algorithm"]) == (engine.replace("auto", "nlme"), algorithm)
    check(found, case)


@pytest.mark.parametrize("case", STALLED, ids=name)
def test_two_groups_entries_are_the_fits_with_no_variance_in_ttdev(case, monkeypatch):
    maximise = native.maximise

    def without_ttdev(model, start, directions, tolerance):
        return maximise(model, start * [1, 0, 1, 1, 1], np.delete(directions, 1, axis=0), tolerance)

    monkeypatch.setattr(native, "maximise", without_ttdev)
    check(
        cli_json(*shlex.split(case["command"]), SHARED / case["file"], "--engine", "native"), case
    )


@pytest.mark.r
@pytest.mark.parametrize("case", STALLED, ids=name)
def test_two_groups_have_a_higher_maximum_that_nlme_finds_from_inmans_sds(case):
    grouped = [f'"{name.split(":")[0]}"' for name in case["estimate"] if ":" in name]
    *theirs, loglik = r_numbers(
        f"""source("tests/nlme_peer.R")
        frames <- read.csv("{SHARED / case["file"]}", stringsAsFactors = TRUE)
        fit <- fit_peer(frames, list(pnlsTol = 1e-5, tolerance = 1e-6), c({", ".join(grouped)}),
          start = c{tuple(case["estimate"].values())}, sd = c(7, 4, 9, 11, 11))
        list({R_NUMBERS}, logLik(fit))""",
        cwd=ROOT,
    )
    assert loglik > case["loglik"] + 1
    for options in (["--algorithm", "plme"], ["--algorithm", "lme"], ["--engine", "native"]):
        found = cli_json(*shlex.split(case["command"]), SHARED / case["file"], *options)
        ours = [value for table in ("estimate", "se", "sd") for value in found[table].values()]
        assert [*ours, found["sigma"]] == pytest.approx(theirs, abs=0.005)
        assert found["loglik"] == pytest.approx(loglik, abs=0.01)


@pytest.mark.parametrize("case", [case for case in CASES if case not in FITS], ids=name)
def test_single_ankle(case):
    [found] = cli_json(*shlex.split(case["command"]), SHARED / case["file"])["ankles"].values()
    check(found, case)
    assert found["warnings"] == []


@pytest.mark.r
def test_runners_with_the_deviations_held():
    path = SHARED / "real/running/right-50-frames.csv"
    found = cli_json("fit", path, "--hold", "ttdev=-6", "--hold", "stdev=23")
    assert found["engine"] == "nlme"
    assert round(found["estimate"]["stinc"], 1) == 37.4


@pytest.mark.parametrize("algorithm", ["plme", "lme"])
@pytest.mark.parametrize("engine", [pytest.param("nlme", marks=pytest.mark.r), "native"])
@pytest.mark.parametrize("gait", ["running", "walking"])
def test_gait_does_not_pass_for_five_angles(gait, engine, algorithm):
    path = SHARED / "real" / gait / "right-50-frames.csv"
    result = cli("fit", path, "--engine", engine, "--algorithm", algorithm)
    assert "--hold ttdev=-6 --hold stdev=23" in result.stderr
    if result.exit_code:
        assert (result.exit_code, result.stdout) == (1, "")
        assert "cannot determine" in result.stderr
    else:
        assert "implausible" in result.stdout
