"""Read stacks of 4 x 4 poses or 3 x 3 rotations from .npy and .mat files.

Each stack is one body, named after its variable.
"""

from pathlib import Path

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ...stacks import load_arrays
from ..recording import Channels, Counter, NoMotion, Recording, poses
from . import qualisys


def from_homogeneous(matrices: Array, where: str) -> Array:
    """Convert 4 x 4 poses to 3 x 4. The place of 0, 0, 0, 1 shows whether they are transposed."""
    seen = matrices[np.isfinite(matrices).all(axis=(1, 2)) & matrices.any(axis=(1, 2))]
    by_row, by_column = (
        np.allclose(edge, [0, 0, 0, 1], atol=1e-6) for edge in (seen[:, 3], seen[..., 3])
    )
    if not (by_row or by_column):
        raise InputError(f"{where}: these are not 4 x 4 poses, whose last row is 0, 0, 0, 1.")
    return (matrices if by_row else matrices.mT)[:, :3]


def _bodies(array: Array, where: str) -> Array | None:
    if array.ndim != 3 or array.dtype.kind not in "fiu" or not array.size:
        return None
    first, last = (shape in ((3, 3), (4, 4)) for shape in (array.shape[1:], array.shape[:2]))
    if first and last:
        raise InputError(
            f"{where}: {array.shape} could have its frames first or last. Save more frames."
        )
    if not (first or last):
        return None
    matrices = (array if first else np.moveaxis(array, 2, 0)).astype(float)
    return poses(matrices) if matrices.shape[1] == 3 else from_homogeneous(matrices, where)


def read(path: Path) -> Recording:
    """Read every stack of matrices in a file, or the markers and bodies of a Qualisys struct."""
    arrays = load_arrays(path)
    if found := qualisys.from_struct(path, arrays):
        return found
    each = {name: _bodies(array, f"{path}, {name}") for name, array in arrays.items()}
    stacks = {name: stack for name, stack in each.items() if stack is not None}
    if len({len(stack) for stack in stacks.values()}) != 1:
        kind = InputError if stacks else NoMotion
        raise kind(f"{path} needs stacks of 3 x 3 or 4 x 4 matrices, all of one length.")
    values = np.stack(list(stacks.values()), axis=1)
    bodies = Channels(list(stacks), values, np.full(len(values), np.nan))
    alone = Counter() if len(stacks) == 1 else None
    return Recording(path, bodies=bodies, counter=alone)
