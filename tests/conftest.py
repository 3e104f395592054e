import os
import sys
from functools import cache
from importlib.util import find_spec

import hypothesis
import pytest
from support import REAL, ROOT, run

import ankle_nlme as an
import r_bridge

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@cache
def missing(marker):
    if marker == "shared":
        return None if REAL.is_dir() else f"no real recordings in {REAL}; see CONTRIBUTING.md"
    if marker == "opensim":
        return None if find_spec("opensim") else "OpenSim is missing: pip install opensim"
    if marker == "r_package":
        found = run("bash", ROOT / "scripts/setup-r-package.sh", "--check", check=False)
        return "the R package's tools are missing; `make test` installs them" * found.returncode
    try:
        r_bridge.versions()
    except r_bridge.RUnavailable as error:
        return str(error)
    return None


def pytest_runtest_setup(item):
    for marker in item.iter_markers():
        if marker.name in ("r", "r_package", "shared", "opensim") and (
            reason := missing(marker.name)
        ):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def r_env(tmp_path_factory):
    """The R package is installed, and importing rpy2 is an error."""
    folder = tmp_path_factory.mktemp("library")
    run("R", "CMD", "INSTALL", f"--library={folder}", ROOT / "r_bridge" / "ankleNLME")
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['rpy2'] = None")
    return {"R_LIBS": folder, "PYTHONPATH": folder, "RETICULATE_PYTHON": sys.executable}


@pytest.fixture(scope="session")
def study():
    return an.simulate(subjects=30, frames=50, seed=1)


@pytest.fixture(scope="session")
def grouped():
    frames = [40 + 3 * (k % 11) for k in range(31)]
    groups = {"foot": 16, "knee": 15}
    return an.simulate(
        frames=frames, groups=groups, shift={"knee": {"stinc": 7.4}}, sd={"ttdev": 8}, seed=1
    )


@pytest.fixture(scope="session")
def native_fit(study):
    return an.fit(study, engine="native")


@pytest.fixture(scope="session")
def grouped_fit(grouped):
    return an.fit(grouped, fixed="stinc ~ group", engine="native")


@pytest.fixture
def csv_file(study, tmp_path):
    study.save(tmp_path / "study.csv")
    return tmp_path / "study.csv"
