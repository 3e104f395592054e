"""Stacks of matrices in NumPy's and MATLAB's files."""

from pathlib import Path

import numpy as np

from ...errors import InputError, listed
from ...model.geometry import Array
from ..isolated import load_isolated

SUFFIXES = (".npy", ".mat")


def load(path: Path, variable: str | None) -> Array:
    """The array in a .npy file; or, in a .mat file, the one named or the only stack."""
    if path.suffix.lower() == ".npy":
        try:  # mapped first, so that a header that lies about the size allocates nothing
            return np.array(np.lib.format.open_memmap(path, mode="r"))
        except Exception as error:  # the header's parser can fail in many ways
            raise InputError(
                f"{path} is cut short, corrupt or no array of numbers. Save it again (numpy.save)."
            ) from error
    found = load_isolated("mat", path)
    stacks = [n for n, a in found.items() if a.ndim == 3 and (3, 3) in (a.shape[:2], a.shape[1:])]
    if variable is None and len(stacks) == 1:
        return found[stacks[0]]
    if variable is not None and variable in found:
        return found[variable]
    have = listed(f"{name} {array.shape}" for name, array in found.items()) or "none"
    raise InputError(
        f"{path}: name one N x 3 x 3 or 3 x 3 x N array with variable= (--variable). "
        f"Its numeric arrays: {have}."
    )
