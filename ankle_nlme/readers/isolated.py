"""Parse binary formats in a child process.

Their parsers are compiled code, which a corrupt file can make crash, hang or use all memory.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import r_bridge

from ..errors import InputError
from . import sources

# A parser's limits: seconds to start, least bytes read per second, and memory per byte of the file.
_START, _SLOWEST, _GROWTH = 20, 1e6, 40


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """Yield the file, or a temporary copy of it, under an ASCII name.

    On Windows, ezc3d can open only ASCII paths. The child process therefore runs in the file's
    folder, and is given this name alone.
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
    size, child = path.stat().st_size, Path(__file__).resolve().with_name("_child.py")
    seconds, memory = _START + size / _SLOWEST, sources.MAX_BYTES + _GROWTH * size
    try:
        with r_bridge.starting_pythons(), _plainly_named(path.resolve()) as named:
            done = subprocess.run(
                [sys.executable, "-P", child, kind, named.name, str(memory)],
                capture_output=True,
                stdin=subprocess.DEVNULL,
                cwd=named.parent,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                timeout=seconds,
            )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{path} was not read within {seconds:.0f} s: it is corrupt, or the machine is very "
            "busy. Try again, or export it again."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:120]
        raise InputError(
            f"{path} is cut short, corrupt or no .{kind} file: its parser "
            f"{f'says {said!r}' if said else 'crashed'}. Export it again."
        )
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        if "refusal" in arrays:
            raise InputError(f"{path} {arrays['refusal']}")
        return {name.removeprefix("_"): array for name, array in arrays.items()}
