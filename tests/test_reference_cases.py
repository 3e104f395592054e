"""The fits of data/cases/expected.json, each by its own command, and real gait."""

import json
import shlex
from itertools import product

import pytest
from support import DATA, REAL, cli, cli_json

EXPECTED = DATA.glob("cases/expected*.json")
CASES = [case for path in sorted(EXPECTED) for case in json.loads(path.read_text())]
FITS = [case for case in CASES if case["command"].startswith("fit")]


def name(case):
    return f"{case['file']} {case['command']}"


def check(found, case):
    for table in ("estimate", "se", "sd"):
        if table in case:
            assert list(found[table]) == list(case[table])
            assert found[table] == pytest.approx(case[table], abs=0.005)
    for level, sds in case.get("sd_within", {}).items():
        assert found["sd_within"][level] == pytest.approx(sds, abs=0.005)
    assert found["sigma"] == pytest.approx(case["sigma"], abs=0.005)
    assert found.get("loglik") == pytest.approx(case.get("loglik"), abs=0.01)
    assert found["rho"] == pytest.approx(case.get("rho"), abs=1e-4)


def test_the_cases_were_found():
    assert len(CASES) > len(FITS) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "algorithm"),
    [
        *(pytest.param(*own, marks=pytest.mark.r) for own in (("auto", "lme"), ("nlme", "plme"))),
        ("native", "plme"),
        ("native", "lme"),
    ],
)
@pytest.mark.parametrize("case", FITS, ids=name)
def test_population(case, engine, algorithm):
    words = [*shlex.split(case["command"]), DATA / case["file"]]
    found = cli_json(*words, "--engine", engine, "--algorithm", algorithm)
    assert (found["engine"], found["algorithm"]) == (engine.replace("auto", "nlme"), algorithm)
    check(found, case)


@pytest.mark.parametrize("case", [case for case in CASES if case not in FITS], ids=name)
def test_single_ankle(case):
    [found] = cli_json(*shlex.split(case["command"]), DATA / case["file"])["ankles"].values()
    check(found, case)
    assert found["warnings"] == []


@pytest.mark.shared
@pytest.mark.r
def test_runners_with_the_deviations_held():
    path = REAL / "running/right-50-frames.csv"
    found = cli_json("fit", path, "--hold", "ttdev=-6", "--hold", "stdev=23")
    assert found["engine"] == "nlme"
    assert round(found["estimate"]["stinc"], 1) == 37.4


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("algorithm", ["plme", "lme"])
@pytest.mark.parametrize("engine", [pytest.param("nlme", marks=pytest.mark.r), "native"])
@pytest.mark.parametrize("gait", ["running", "walking"])
def test_gait_does_not_pass_for_five_angles(gait, engine, algorithm):
    path = REAL / gait / "right-50-frames.csv"
    result = cli("fit", path, "--engine", engine, "--algorithm", algorithm)
    assert "--robust" in result.stderr
    if result.exit_code:
        assert (result.exit_code, result.stdout) == (1, "")
        assert "cannot determine" in result.stderr
    else:
        assert "implausible" in result.stdout


def test_an_ankle_whose_steps_overshoot_is_at_scipys_optimum():
    [found] = cli_json("ankle", DATA / "field/circumduction.csv")["ankles"].values()
    right = [-0.766, -0.360, 39.751, 26.469, 20.968, 0.889]
    assert [*found["estimate"].values(), found["sigma"]] == pytest.approx(right, abs=0.001)


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.shared
def test_real_gait_agrees_with_nlme():
    """These reference values come from real recordings, and are kept beside them."""
    cases = json.loads((REAL.parent / "cases/expected.json").read_text())
    of_real = [case for case in cases if case["file"].startswith("real/")]
    assert len(of_real) == 4
    ways = [("auto", "lme"), ("nlme", "plme"), ("native", "plme"), ("native", "lme")]
    for case, (engine, algorithm) in product(of_real, ways):
        words = [*shlex.split(case["command"]), REAL.parent / case["file"]]
        found = cli_json(*words, "--engine", engine, "--algorithm", algorithm)
        assert (found["engine"], found["algorithm"]) == (engine.replace("auto", "nlme"), algorithm)
        check(found, case)
