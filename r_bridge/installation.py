"""Detection of R and rpy2 without loading either, since a mismatch can kill the process."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path

_FROM_CRAN = "Install R 4.2 or later from https://www.r-project.org"


class RUnavailable(Exception):
    """R cannot be used. The message says why, and what to do."""


def _in_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def _quoted(path: str) -> str:
    return f'"{path}"' if sys.platform == "win32" else shlex.quote(path)


def _conda_command(packages: str) -> str:
    return f"conda install --prefix {_quoted(sys.prefix)} -c conda-forge {packages}"


def _has_apt() -> bool:
    return sys.platform == "linux" and Path("/etc/debian_version").exists()


def how_to_install_r() -> str:
    """Say how to install R on this system, for this Python."""
    if sys.platform == "win32":
        return f"{_FROM_CRAN}, and set R_HOME to its folder."
    if _in_conda():
        return f"Run `{_conda_command('r-base r-nlme rpy2')}`."
    if _has_apt():
        return "Run `apt-get install r-base-core r-base-dev r-cran-nlme` as root."
    return f"{_FROM_CRAN} or from your system's packages, and put it on the PATH."


def how_to_install_nlme() -> str:
    """Say how to install nlme for the R that this Python uses."""
    if _condas_own_r():
        return f"Run `{_conda_command('r-nlme')}`."
    from_apt = ", or `apt-get install r-cran-nlme` as root" if _has_apt() else ""
    return f'Run `install.packages("nlme")` in R{from_apt}.'


def _condas_own_r() -> str | None:
    """Return the home of the R in this Python's conda environment, which need not be activated."""
    home = str(Path(sys.prefix, "lib", "R"))
    return home if _in_conda() and _r_version(home) else None


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def rpy2_command(r_version: str) -> str:
    """Return the command that installs the right rpy2 for this version of R.

    The package's optional dependencies name the same versions.
    """
    if _condas_own_r():
        return _conda_command("rpy2")
    if _numbers(r_version) >= (4, 5):
        wanted = '"rpy2>=3.6.6" "rpy2-rinterface>=3.6.6"'
    else:
        wanted = '"rpy2==3.6.6" "rpy2-rinterface==3.6.5"'
    return f"{_quoted(sys.executable)} -m pip install --force-reinstall --no-cache-dir {wanted}"


def rpy2_problem(r_version: str, rpy2_version: str | None) -> str | None:
    """Return the reason why this rpy2 cannot drive this R, or None if it can.

    `rpy2_version` is the version of rpy2's low-level interface.
    """
    r = _numbers(r_version)
    if r < (4, 2):
        return f"R {r_version} is too old. {how_to_install_r()}"
    remedy = f"Run: {rpy2_command(r_version)}"
    if rpy2_version is None:
        return f"rpy2 is not installed. {remedy}"
    rpy2 = _numbers(rpy2_version)
    if rpy2 >= (3, 6, 6) and r < (4, 5):
        return f"rpy2 {rpy2_version} is too new for R {r_version}. {remedy}"
    if rpy2 < ((3, 6, 6) if r >= (4, 6) else (3, 5, 17)):
        return f"rpy2 {rpy2_version} is too old for R {r_version}. {remedy}"
    return None


@dataclass(frozen=True)
class Installation:
    """The R and rpy2 that were found, and the first problem with them, if there is one."""

    r_home: str | None
    r_version: str | None
    rpy2_version: str | None
    problem: str | None


def _home_on_path() -> str | None:
    program = shutil.which("R")
    if program is None:
        return None
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    try:
        answer = subprocess.run(
            [program, "RHOME"], capture_output=True, env=environment, timeout=60
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return os.fsdecode(answer.stdout).strip() or None


def _r_version(home: str | None) -> str | None:
    if home is None:
        return None
    try:
        description = Path(home, "library", "base", "DESCRIPTION").read_text(errors="replace")
    except OSError:
        return None
    found = re.search(r"^Version:\s*(\S+)", description, re.MULTILINE)
    return found[1] if found else None


def _rpy2_version() -> str | None:
    try:
        if util.find_spec("rpy2") is None:
            return None
    except (ImportError, ValueError):
        return None
    for distribution in ("rpy2-rinterface", "rpy2"):  # rpy2 was a single distribution before 3.6
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return None


def inspect() -> Installation:
    """Examine the R to start: that of R_HOME, else of this conda environment, else on the PATH."""
    stated = os.environ.get("R_HOME")
    home = stated or _condas_own_r() or _home_on_path()
    r_version, rpy2_version = _r_version(home), _rpy2_version()
    if r_version is not None:
        problem = rpy2_problem(r_version, rpy2_version)
    elif stated:
        found = _condas_own_r() or _home_on_path()
        remedy = (
            f"Unset R_HOME, or set it to {found}"
            if found
            else f"Unset R_HOME. {how_to_install_r()}"
        )
        problem = f"R_HOME is {stated}, which holds no R installation. {remedy}"
    else:
        problem = f"R was not found. {how_to_install_r()} Then run `ankle-nlme doctor`."
    return Installation(home, r_version, rpy2_version, problem)
