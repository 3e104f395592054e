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

INSTALL_R = (
    "On Debian or Ubuntu run `apt-get install r-base-core r-base-dev r-cran-nlme`; elsewhere "
    "install R 4.2 or later from https://www.r-project.org and put it on the PATH."
)
INSTALL_NLME = (
    "R has no nlme package. On Debian or Ubuntu run `apt-get install r-cran-nlme`; elsewhere run "
    '`install.packages("nlme")` in R.'
)


class RUnavailable(Exception):
    """R cannot be used. The message says why, and what to do."""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def rpy2_command(r_version: str) -> str:
    """Return the pip command that installs the right rpy2 for this version of R.

    The package's optional dependencies name the same versions.
    """
    if _numbers(r_version) >= (4, 5):
        wanted = '"rpy2>=3.6.6" "rpy2-rinterface>=3.6.6"'
    else:
        wanted = '"rpy2==3.6.6" "rpy2-rinterface==3.6.5"'
    python = f'"{sys.executable}"' if sys.platform == "win32" else shlex.quote(sys.executable)
    return f"{python} -m pip install --force-reinstall --no-cache-dir {wanted}"


def rpy2_problem(r_version: str, rpy2_version: str | None) -> str | None:
    """Return the reason why this rpy2 cannot drive this R, or None if it can.

    `rpy2_version` is the version of rpy2's low-level interface.
    """
    r = _numbers(r_version)
    if r < (4, 2):
        return f"R {r_version} is too old. {INSTALL_R}"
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
    """Examine the R that rpy2 would start: the one at R_HOME if that is set, else on the PATH."""
    stated = os.environ.get("R_HOME")
    home = stated or _home_on_path()
    r_version, rpy2_version = _r_version(home), _rpy2_version()
    if r_version is not None:
        problem = rpy2_problem(r_version, rpy2_version)
    elif stated:
        found = _home_on_path()
        remedy = f"Unset R_HOME, or set it to {found}" if found else f"Unset R_HOME. {INSTALL_R}"
        problem = f"R_HOME is {stated}, which holds no R installation. {remedy}"
    else:
        problem = f"R was not found. {INSTALL_R} Then run `ankle-nlme doctor`."
    return Installation(home, r_version, rpy2_version, problem)
