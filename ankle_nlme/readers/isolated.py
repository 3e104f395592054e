"""Binary formats, parsed in a child process.

Their parsers are compiled code, which a corrupt file can crash, hang or send after all memory.
"""

import io
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import r_bridge

from ..errors import InputError
from . import sources

_ADVICE = {
    "c3d": "Export it again as C3D.",
    "mat": "Save it again in MATLAB with save(..., '-v7'); version 7.3 cannot be read.",
}


def load_isolated(kind: str, path: Path) -> dict[str, Any]:
    """The arrays that `_child.py` makes of a "c3d" or "mat" file."""
    sources.check_file(path)
    if kind == "c3d" and find_spec("ezc3d") is None:
        raise InputError(f"Reading {path} needs ezc3d. Run: pip install ezc3d")
    size = path.stat().st_size
    child = Path(__file__).with_name("_child.py")
    try:
        with r_bridge.starting_pythons():
            done = subprocess.run(
                [
                    sys.executable,
                    "-P",
                    child,
                    kind,
                    path.resolve(),
                    str(sources.MAX_BYTES + 40 * size),
                ],
                capture_output=True,
                stdin=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                timeout=20 + size / 1e6,
            )
    except subprocess.TimeoutExpired:
        done = None
    if done is None or done.returncode != 0:
        raise InputError(f"{path} is cut short, corrupt or no .{kind} file. {_ADVICE[kind]}")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        return {name.removeprefix("_"): array for name, array in arrays.items()}
