"""The reference pose: the foot's rotation in standing, which the model takes as the identity."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, listed
from .checks import check_rotations
from .labels import as_text
from .representations import numbers


def mean_rotation(values: Any, what: str) -> Array:
    """Return the mean of rotation matrices, ignoring those that are missing."""
    from scipy.spatial.transform import Rotation

    matrices = numbers(values, what)
    if matrices.shape[-2:] != (3, 3):
        raise InputError(f"{what} must be a 3 x 3 rotation matrix, not of shape {matrices.shape}.")
    matrices = matrices.reshape(-1, 3, 3)
    usable = check_rotations(matrices, lambda row: what)
    if not usable.any():
        raise InputError(f"{what} is empty, NaN or all zero. Give a measured pose.")
    return Rotation.from_matrix(matrices[usable]).mean().as_matrix()


def poses(reference: Any) -> Callable[[pd.Categorical, pd.Series | None], Array] | None:
    """Return a function that finds each row's reference rotation from its subject and side.

    `reference` is one matrix, or a mapping from a subject (or a pair of subject and side) to one or
    more matrices.
    """
    if reference is None:
        return None
    if not isinstance(reference, Mapping):
        shared = mean_rotation(reference, "The reference pose")
        return lambda subjects, sides: shared
    known = {
        name if isinstance(name, tuple) else (as_text([name])[0], None): values
        for name, values in reference.items()
    }

    def look_up(subjects: pd.Categorical, sides: pd.Series | None) -> Array:
        rows = pd.DataFrame(
            {"subject": subjects, "side": "right" if sides is None else sides.array}
        )
        groups = rows.groupby(["subject", "side"], observed=True).indices
        found, missing = np.empty((len(rows), 3, 3)), []
        for (name, side), index in groups.items():
            values = known.get((name, side))
            if values is None and sum((name, other) in groups for other in ("left", "right")) == 1:
                values = known.get((name, None))
            if values is None:
                missing.append(name if sides is None else f"{name} ({side})")
            else:
                found[index] = mean_rotation(values, f"The reference pose of {name}")
        if missing:
            raise InputError(f"There is no reference pose for {listed(missing)}. Add one for each.")
        return found

    return look_up
