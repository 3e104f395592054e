"""`doctor`, the remedies, and the package as it is installed elsewhere."""

import json
import shlex
import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from support import NO_R, ROOT, cli, python, run

from r_bridge import inspect, installation
from r_bridge.installation import rpy2_command, rpy2_problem


def command(*words, **options):
    return run(sys.executable, "-m", "ankle_nlme", *words, check=False, **options)


def test_importing_starts_neither_r_nor_matplotlib():
    loaded = python("import sys, ankle_nlme.cli; print(*sys.modules)").stdout.split()
    assert "ankle_nlme" in loaded
    assert not {"rpy2", "matplotlib"} & set(loaded)


@pytest.mark.r
def test_doctor_on_a_sound_machine():
    result = cli("doctor")
    assert result.exit_code == 0
    names = [line.split()[0] for line in result.stdout.splitlines()]
    assert names == ["ankle-nlme", "Python", "R", "rpy2", "nlme", "lme"]


def without_nlme(tmp_path):
    """A real R home, made of links, whose library lacks nlme."""
    real, home = Path(inspect().r_home), tmp_path / "R"
    (home / "library").mkdir(parents=True)
    for path in (*real.iterdir(), *(real / "library").iterdir()):
        if path.name not in ("library", "nlme", "site-library"):
            (home / path.relative_to(real)).symlink_to(path)
    (home / "etc").unlink()
    shutil.copytree(real / "etc", home / "etc")
    with (home / "etc" / "Rprofile.site").open("a") as profile:
        profile.write(f'\nassign(".lib.loc", "{home}/library", envir = environment(.libPaths))\n')
    return {"R_PROFILE": home / "etc" / "Rprofile.site"}


def with_rpy2(tmp_path, version):
    """Metadata, ahead of the real ones, that say which rpy2 is installed."""
    folder = tmp_path / f"rpy2_rinterface-{version}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: rpy2-rinterface\nVersion: {version}\n")
    return {"PYTHONPATH": tmp_path}


def without_rpy2(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['rpy2'] = None")
    return {"PYTHONPATH": tmp_path}


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (lambda folder: NO_R, ["R was not found", "apt-get install r-base-core"]),
        (lambda folder: {"R_HOME": folder}, ["holds no R", "Unset R_HOME, or set it to /"]),
        (without_nlme, ["no nlme", "r-cran-nlme"]),
        (without_rpy2, ["rpy2 is not installed", "-m pip install"]),
        (lambda folder: with_rpy2(folder, "3.4.5"), ["too old", "-m pip install"]),
    ],
)
def test_doctor_and_fit_give_the_same_remedy(broken, words, tmp_path, csv_file):
    env = broken(tmp_path)
    doctor, fit = command("doctor", env=env), command("fit", csv_file, "--engine", "nlme", env=env)
    assert doctor.returncode == fit.returncode == 1
    remedy = fit.stderr.removeprefix("Error: ")
    assert remedy in doctor.stdout
    assert all(word in remedy for word in words)


@pytest.mark.parametrize(
    ("r", "rpy2", "verdict"),
    [
        ("4.2.2", "3.6.5", None),
        ("4.2.2", "3.5.17", None),
        ("4.4.3", "3.6.6", "too new"),
        ("4.5.0", "3.6.5", None),
        ("4.5.0", "3.6.10", None),
        ("4.6.0", "3.6.5", "too old"),
        ("4.1.2", "3.6.5", "R 4.1.2 is too old"),
    ],
)
def test_which_rpy2_suits_which_r(r, rpy2, verdict):
    problem = rpy2_problem(r, rpy2)
    assert problem is None if verdict is None else verdict in problem


def test_the_remedy_installs_what_the_extras_do():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    for version, extra in (("4.2.2", "r-legacy"), ("4.5.1", "r")):
        assert rpy2_command(version).split('"')[-4::2] == extras[extra]


def test_without_r_auto_takes_the_native_engine_and_says_so_once():
    done = python(
        """
import warnings, ankle_nlme as an
warnings.simplefilter("always")
print(*(an.fit(an.simulate(30, 50, seed=1)).engine for _ in range(2)))
""",
        env=NO_R,
    )
    assert done.stdout.split() == ["native", "native"]
    assert done.stderr.count("Using the native engine") == 1


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_outside_the_checkout(route, tmp_path, csv_file):
    if route == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
        [source] = tmp_path.glob("*.whl")
    else:
        source = f"git+{ROOT.as_uri()}"
    target = tmp_path / "site"
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--target", target]
    run(sys.executable, "-m", "pip", "install", *options, source)
    # Without `site`, the editable install is out of sight, and its dependencies are not.
    env = {"PYTHONPATH": f"{target}:{sysconfig.get_path('purelib')}"}
    words = [sys.executable, "-S", target / "bin" / "ankle-nlme", "fit", csv_file, "--json"]
    assert json.loads(run(*words, env=env, cwd=tmp_path).stdout)["engine"] == "nlme"


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(
    ("profile", "env"),
    [
        ('cat("Hello\\n"); system("echo hello"); .Last <- function() cat("Bye")', {}),
        ("library(nonesuch)", {}),
        ('quit("no")', {"LATIN": "caf\udce9", "LONG": "x" * 131_060}),
    ],
)
def test_a_profile_or_an_odd_variable_does_not_disturb_lme(profile, env, tmp_path, csv_file):
    (tmp_path / ".Rprofile").write_text(profile + "\n")
    done = command("fit", csv_file, "--json", env=env, cwd=tmp_path)
    assert (json.loads(done.stdout)["engine"], done.stderr) == ("nlme", "")


@pytest.mark.r
def test_an_rpy2_without_its_compiled_part_starts_quietly():
    code = "import sys; sys.modules['_rinterface_cffi_api'] = None"
    code += "; import r_bridge; r_bridge.versions()"
    code += "; print(sys.modules['rpy2.rinterface_lib.openrlib'].cffi_mode.name)"
    done = python(code, env={"RPY2_CFFI_MODE": None})
    assert (done.stdout, done.stderr) == ("ABI\n", "")


@pytest.mark.r
def test_the_profiles_libraries_are_used(tmp_path):
    (tmp_path / ".Rprofile").write_text(f'.libPaths("{tmp_path}")\n')
    code = "import r_bridge; r_bridge.versions(); from rpy2.robjects import r"
    code += "; print(r('.libPaths()')[0])"
    assert python(code, cwd=tmp_path).stdout == f"{tmp_path}\n"


@pytest.mark.slow
@pytest.mark.r
@pytest.mark.parametrize(("site", "engine"), [('cat("Hello")', "nlme"), ('stop("No")', "native")])
def test_a_site_profile_that_prints_or_fails(site, engine, tmp_path, csv_file):
    (tmp_path / "site").write_text(site + "\n")
    env = {"R_PROFILE": tmp_path / "site"}
    fit, doctor = command("fit", csv_file, "--json", env=env), command("doctor", env=env)
    assert json.loads(fit.stdout)["engine"] == engine
    assert ("does not start" in doctor.stdout) == doctor.returncode == (engine == "native")
    assert "Traceback" not in fit.stderr + doctor.stderr


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_advice_suits_the_system(system, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    advice = installation.how_to_install_r() + installation.how_to_install_nlme()
    assert "apt-get" not in advice and "r-project.org" in advice
    assert ("R_HOME" in advice) == (system == "win32")


def test_a_conda_python_that_is_not_activated_finds_its_own_r(monkeypatch, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    (base := tmp_path / "lib/R/library/base").mkdir(parents=True)
    (base / "DESCRIPTION").write_text("Package: base\nVersion: 4.5.3\n")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert (inspect().r_home, inspect().r_version) == (str(tmp_path / "lib" / "R"), "4.5.3")
    assert rpy2_command("4.5.3").startswith("conda install")


def test_the_conda_environment_has_the_packages_requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = (ROOT / "environment.yml").read_text().replace("matplotlib-base", "matplotlib").split()
    assert {*project["dependencies"], *project["optional-dependencies"]["lab"]} <= set(listed)


def test_the_remedy_survives_a_space_in_pythons_path(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/My Files/it's/python")
    assert shlex.split(rpy2_command("4.2.2"))[:3] == [sys.executable, "-m", "pip"]
