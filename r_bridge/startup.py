"""A safe start of R inside Python, whatever the user's profile and environment hold."""

import io
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from pathlib import Path

_MARK = "ankle-nlme library: "
_LONGEST_VARIABLE = 100_000  # rpy2 reads the environment as CSV, whose fields have a limit


@contextmanager
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set or remove environment variables, and restore their values afterwards."""

    def assign(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in changes}
    try:
        assign(changes)
        yield
    finally:
        assign(before)


def _unreadable() -> dict[str, None]:
    """Return the environment variables that would make R's Sys.getenv() or rpy2 fail."""

    def readable(text: str) -> bool:
        return len(text) < _LONGEST_VARIABLE and text.encode(errors="ignore").decode() == text

    return {name: None for name, value in os.environ.items() if not readable(name + value)}


@contextmanager
def _silence() -> Iterator[None]:
    """Discard standard output, which is for results and not for R or the Rscript that rpy2 runs."""
    if sys.stdout is not None:
        sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere, redirect_stdout(io.StringIO()):
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _profile_libraries(r_home: str) -> list[str]:
    """Return the package libraries that the user's R profile sets up, as renv's does.

    The list is empty if the profile fails.
    """
    named = os.environ.get("R_PROFILE_USER")
    places = [named] if named else [".Rprofile", "~/.Rprofile"]
    # On Windows, R's home folder is not Python's; and Rscript loses double quotes there.
    if sys.platform != "win32" and not any(Path(place).expanduser().is_file() for place in places):
        return []
    code = f"base::writeLines(base::c('', base::paste0('{_MARK}', base::.libPaths())))"
    try:
        done = subprocess.run(
            [Path(r_home, "bin", "Rscript"), "-e", code],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            timeout=30,
        )
    except (OSError, subprocess.SubprocessError):
        return []
    lines = os.fsdecode(done.stdout).splitlines()
    return [line.removeprefix(_MARK) for line in lines if line.startswith(_MARK)]


def _rpy2_mode() -> dict[str, str]:
    """Choose rpy2's ABI mode if it was installed without its compiled API mode.

    rpy2 would fall back to that mode by itself, but only after printing an error.
    """
    if "RPY2_CFFI_MODE" in os.environ or find_spec("_rinterface_cffi_api"):
        return {}
    return {"RPY2_CFFI_MODE": "ABI"}


@contextmanager
def sheltered(r_home: str) -> Iterator[None]:
    """Protect the start of R, within this context, from the user's profile and environment.

    The profile can print, fail or quit, so it runs in a process of its own, and only its package
    libraries are taken over.
    """
    os.environ["R_HOME"] = r_home  # or rpy2 would take the R on the PATH. R sets it too
    # R's start-up puts the system's libraries on LD_LIBRARY_PATH, which makes a child Python load
    # the system's libpython in place of its own. A running process takes no notice of it.
    kept = {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH")}
    with environment({**_unreadable(), **_rpy2_mode(), **kept}):
        libraries = os.pathsep.join(_profile_libraries(r_home)) or os.environ.get("R_LIBS")
        with environment({"R_PROFILE_USER": os.devnull, "R_LIBS": libraries}), _silence():
            yield
