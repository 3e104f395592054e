"""Read C3D files with ezc3d: their points, and the ROTATION segments of markerless systems."""

from pathlib import Path

import numpy as np

from ....errors import InputError
from ...isolated import load_isolated
from ..recording import Channels, Recording, clock


def begins(head: bytes) -> bool:
    """Return whether the header's key and the processor type are where a C3D file has them."""
    place = 512 * (head[0] - 1) + 3
    return head[1:2] == b"P" and head[0] < 32 and head[place : place + 1] in (b"T", b"U", b"V")


def read(path: Path) -> Recording:
    """Read the markers and segments of a C3D file."""
    file = load_isolated("c3d", path)

    def channels(values: np.ndarray, labels: np.ndarray, rate: float) -> Channels | None:
        if not len(labels):
            return None
        if not (0 < rate < np.inf and len(values)):
            raise InputError(f"{path} has no frames or no frame rate. Export it again as C3D.")
        return Channels(labels.tolist(), values, clock(np.arange(len(values), dtype=float), rate))

    markers = channels(file["points"], file["labels"], file["rate"])
    bodies = channels(file["poses"], file["segments"], file["pose_rate"])
    return Recording(path, markers, bodies, units=str(file["units"]))
