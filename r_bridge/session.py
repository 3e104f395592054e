"""The R session: one that rpy2 embeds, or the one that hosts Python under reticulate.

Only text and raw bytes go to R, and plain vectors come back. Neither rpy2's nor reticulate's
conversion of arrays and tables is used, since each fails on some current NumPy or pandas.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import resources
from typing import Any

from .installation import RUnavailable, how_to_install_nlme, inspect, rpy2_command
from .startup import environment, sheltered

Argument = bytes | list[str]

_lock = threading.RLock()  # R is single-threaded
_session: "_Embedded | _Host | None" = None
_evaluate: Callable[[str], Any] | None = None


class HostOutOfReach(RUnavailable):
    """R is running this Python, and cannot be called from here."""


class RError(Exception):
    """An error that R raised, with R's message."""


@dataclass(frozen=True)
class Reply:
    """A value from R, and the warnings that R gave on the way."""

    value: Any
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RObject:
    """An object of the host R, on its way through Python. Reticulate turns it back into itself."""

    serialized: bytearray


def source(name: str) -> str:
    """Return the text of one of this package's R files."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _program() -> str:
    """Return R code whose value is bridge.R's entry point, isolated from the user's workspace."""
    body = source("lme.R") + source("bridge.R")
    return f"base::local({{\n{body}\nanswer\n}}, envir = base::new.env(parent = base::baseenv()))"


def hosted() -> bool:
    """Return whether R is running this Python through reticulate."""
    return "rpycall" in sys.modules


def attend(evaluate: Callable[[str], Any]) -> None:
    """Register the R package's function for evaluating R code in the host session."""
    global _evaluate
    _evaluate = evaluate


@contextmanager
def starting_pythons() -> Iterator[None]:
    """Let child Pythons that start within this context find Python's own libraries.

    Under reticulate they would otherwise inherit R's library path.
    """
    if not (hosted() and os.environ.get("LD_LIBRARY_PATH")):
        yield
        return
    with environment({"LD_LIBRARY_PATH": f"{sys.base_prefix}/lib:{os.environ['LD_LIBRARY_PATH']}"}):
        yield


class _Host:
    """The R that is already running. A second one, started by rpy2, would crash it."""

    def __init__(self) -> None:
        # reticulate gives access to R through the variable r, which a user's script may replace.
        link: Any = getattr(sys.modules["__main__"], "r", None)
        if _evaluate is None and type(link).__name__ not in ("R", "RInterface"):
            raise HostOutOfReach(
                "The Python variable r is no longer reticulate's link to R. Give yours another "
                "name and restart R, or use the R package ankleNLME."
            )
        self._answer = (_evaluate or link.__getitem__)(_program())

    def call(self, function: str, arguments: tuple[Argument, ...]) -> tuple[list[str], Any]:
        if threading.current_thread() is not threading.main_thread():
            raise HostOutOfReach(
                "Under reticulate, lme can be called from the main thread only. Fit there."
            )
        sent = [bytearray(item) if isinstance(item, bytes) else item for item in arguments]
        status, value = self._answer(function, True, *sent)
        if isinstance(value, bytes | bytearray):
            value = RObject(bytearray(value))
        return [status] if isinstance(status, str) else list(status), value


def _robjects() -> Any:
    """Import and return rpy2's high-level interface.

    The import sets conversion rules for the importing thread only, which would leave rpy2 broken in
    all others. So if this is the first import, those rules are made the default.
    """
    ours = "rpy2.robjects" not in sys.modules
    from rpy2 import robjects

    if ours:
        robjects.conversion.converter_ctx = ContextVar(
            "converter", default=robjects.default_converter
        )
    return robjects


class _Embedded:
    """R inside this process, through rpy2's low-level interface."""

    def __init__(self) -> None:
        found = inspect()
        if found.problem is not None:
            raise RUnavailable(found.problem)
        with sheltered(str(found.r_home)), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "R is not initialized by the main thread")
            try:
                from rpy2 import rinterface
                from rpy2.rinterface_lib import embedded, openrlib
            except Exception as error:
                raise RUnavailable(
                    f"rpy2 {found.rpy2_version} does not load with R {found.r_version} ({error}). "
                    f"Run: {rpy2_command(str(found.r_version))}"
                ) from error
            self._r, self._library = rinterface, openrlib.rlib
            try:
                with self._interruptible():
                    if not embedded.isinitialized():
                        embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore"))
                    rinterface.initr()
                    self._answer = rinterface.baseenv["eval"](rinterface.parse(_program()))
            except Exception as error:  # rpy2 has no error of its own for an R that stops
                raise RUnavailable(
                    f"R {found.r_version} does not start ({type(error).__name__}). Run "
                    "`Rscript -e 1` to see why, and mend its Rprofile.site or .Renviron."
                ) from error

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Pass Ctrl-C on to R, and to Python once R has unwound.

        R polls for events through a Python callback. A KeyboardInterrupt raised there is lost.
        """
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return
        pressed = []

        def note(number: int, frame: object) -> None:
            pressed.append(number)
            if previous is signal.default_int_handler and sys.platform != "win32":
                self._library.R_interrupts_pending = 1

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
            if pressed:
                if sys.platform != "win32":
                    self._library.R_interrupts_pending = 0
                signal.raise_signal(signal.SIGINT)

    def _send(self, item: Argument) -> Any:
        if isinstance(item, bytes):
            return self._r.ByteSexpVector.from_memoryview(memoryview(item))
        return self._r.StrSexpVector(item)

    def call(self, function: str, arguments: tuple[Argument, ...]) -> tuple[list[str], Any]:
        with self._interruptible():
            status, value = self._answer(function, False, *map(self._send, arguments))
            if isinstance(value, self._r.FloatSexpVector):
                value = value.memoryview().tolist()
            elif isinstance(value, self._r.StrSexpVector):
                value = list(value)
            elif isinstance(value, self._r.ListSexpVector):
                value = _robjects().ListVector(value)
            return list(status), value


def call(function: str, *arguments: Argument) -> Reply:
    """Run a function of bridge.R, starting the session if need be."""
    global _session
    with _lock:
        if _session is None:
            _session = _Host() if hosted() else _Embedded()
        (outcome, *messages), value = _session.call(function, arguments)
    if outcome == "interrupt":
        raise KeyboardInterrupt
    if outcome == "error":
        raise RError(messages[-1])
    return Reply(value, tuple(messages))


def versions() -> tuple[str, str]:
    """Return the versions of R and of nlme, or raise RUnavailable with the remedy."""
    r, nlme = call("versions").value
    if not nlme:
        raise RUnavailable(f"R has no nlme package. {how_to_install_nlme()}")
    return r, nlme
