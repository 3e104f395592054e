"""Read the arrays in NumPy and MATLAB files."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import sources
from .isolated import load_isolated

SUFFIXES = (".npy", ".mat")


def load_arrays(path: Path) -> dict[str, Any]:
    """Return a file's arrays by name. The single array of a .npy file is named after the file."""
    if path.suffix.lower() != ".npy" and not sources.head(path).startswith(b"\x93NUMPY"):
        return load_isolated("mat", path)
    try:  # mapped first, so that a header that lies about the size allocates nothing
        return {path.stem: np.array(np.lib.format.open_memmap(path, mode="r"))}
    except Exception as error:  # the header's parser can fail in many ways
        raise InputError(
            f"{path} is cut short, corrupt or no array of numbers. Save it again (numpy.save)."
        ) from error
