"""Parse binary formats in a child process.

Their parsers are compiled code, which a corrupt file can make crash, hang or use all memory. A
child takes longer to start than to parse a file, so within `reusing_parsers` it serves many. One
that has failed is never used again.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import r_bridge

from ..errors import InputError
from . import sources

# A parser's limits: seconds to start, least bytes read per second, and memory per byte of the file.
_START, _SLOWEST, _GROWTH = 20, 1e6, 40
_starting = threading.Lock()  # starting a child changes the environment for a moment


class _Child:
    """A process that runs `_child.py`, and parses one file for each line that it is sent."""

    def __init__(self) -> None:
        self.used = False
        with _starting, r_bridge.starting_pythons():
            self._process = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).resolve().with_name("_child.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )

    def parse(self, kind: str, path: Path) -> dict[str, Any]:
        """Return a file's arrays, or the cause of a failure under "refusal" or "failure"."""
        size, process = path.stat().st_size, self._process
        assert process.stdin is not None and process.stdout is not None
        seconds, memory = _START + size / _SLOWEST, sources.MAX_BYTES + _GROWTH * size
        timer = threading.Timer(seconds, process.kill)
        timer.start()
        try:
            with suppress(OSError, ValueError):  # the child may have ended, and then gives no reply
                process.stdin.write(json.dumps([kind, str(path), memory]).encode() + b"\n")
                process.stdin.flush()
                length = int.from_bytes(process.stdout.read(8), "little")
                if length and len(reply := process.stdout.read(length)) == length:
                    with np.load(io.BytesIO(reply), allow_pickle=False) as arrays:
                        return dict(arrays)
            timer.join(0.01)
            if timer.is_alive():
                return {"failure": "crashed"}
        finally:
            timer.cancel()
        return {
            "refusal": f"was not read within {seconds:.0f} s: it is corrupt, or the machine is "
            "very busy. Try again, or export it again."
        }

    def stop(self) -> None:
        """End the process."""
        self._process.kill()
        with suppress(OSError), self._process:
            pass


class _Children:
    """The children of one job. Several threads can use them, each with a child to itself."""

    def __init__(self) -> None:
        self._idle, self._all = list[_Child](), list[_Child]()
        self._stopped = False

    def _started(self) -> _Child:
        self._all.append(child := _Child())
        if self._stopped:
            child.stop()
        return child

    def parse(self, kind: str, path: Path) -> dict[str, Any]:
        """Parse a file as `_Child.parse` does, in any child that is free."""
        try:
            child = self._idle.pop()
        except IndexError:
            child = self._started()
        found = child.parse(kind, path)
        if "failure" in found and child.used:  # an earlier file may have done the harm
            child.stop()
            found = (child := self._started()).parse(kind, path)
        if "failure" in found or "refusal" in found:
            child.stop()
        else:
            child.used = True
            self._idle.append(child)
        return found

    def stop(self) -> None:
        """End every child, even one that is at work."""
        self._stopped = True
        for child in self._all:
            child.stop()


_children = ContextVar[_Children | None]("children", default=None)


@contextmanager
def reusing_parsers() -> Iterator[_Children]:
    """Let the calls of `load_isolated` within this context share their child processes."""
    if (children := _children.get()) is not None:
        yield children
        return
    token = _children.set(children := _Children())
    try:
        yield children
    finally:
        _children.reset(token)
        children.stop()


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """Yield the file, or a temporary copy of it, under an ASCII name.

    On Windows, ezc3d can open only ASCII paths. The child process therefore goes to the file's
    folder, and opens this name alone.
    """
    if path.name.isascii():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(shutil.copyfile(path, Path(folder, "copy")))


def load_isolated(kind: str, path: Path) -> dict[str, Any]:
    """Return the arrays that `_child.py` reads from a "c3d" or "mat" file."""
    sources.check_file(path)
    if kind == "c3d" and find_spec("ezc3d") is None:
        raise InputError(f"Reading {path} needs ezc3d. Run: pip install ezc3d")
    try:
        with _plainly_named(path.resolve()) as named, reusing_parsers() as children:
            found = children.parse(kind, named)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if "failure" in found:
        raise InputError(
            f"{path} is cut short, corrupt or no .{kind} file: its parser {found['failure']}. "
            "Export it again."
        )
    if "refusal" in found:
        raise InputError(f"{path} {found['refusal']}")
    return {name.removeprefix("_"): array for name, array in found.items()}
