"""The foot's rotation relative to the shank, from markers or from segments' own poses."""

from dataclasses import dataclass

import numpy as np

from ...data.checks import relative_rotations
from ...data.reference import mean_rotation
from ...errors import InputError, listed
from ...model.geometry import Array
from .protocol import UP, Protocol
from .recording import Channels

_FOOT_LENGTH = (30, 500)  # mm from heel to toe: an infant's to far beyond anyone's
_LEAST_WIDTH = 2  # mm that a cluster must stand out from a straight line


@dataclass(frozen=True, eq=False)
class Trial:
    """RFU rotations, NaN where a marker or segment is missing; and the rigid fits' RMS in mm."""

    rotations: Array
    shank_error: Array
    foot_error: Array


def rigid_fit(template: Array, markers: Array) -> tuple[Array, Array]:
    """Each frame's rotation that best carries `template` to the markers, and the RMS left."""
    rotations, errors = np.full((len(markers), 3, 3), np.nan), np.full(len(markers), np.nan)
    seen = np.isfinite(markers).all(axis=(1, 2))
    template = template - template.mean(axis=0)
    centred = markers[seen] - markers[seen].mean(axis=1, keepdims=True)
    u, _, vt = np.linalg.svd(centred.mT @ template)
    u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]  # a rotation, never a reflection
    rotations[seen] = u @ vt
    errors[seen] = np.sqrt(
        np.square(centred - template @ rotations[seen].mT).sum(axis=2).mean(axis=1)
    )
    return rotations, errors


def _standing(protocol: Protocol, side: str, static: Channels, prefix: str) -> dict[str, Array]:
    """The mean place of each part's markers, in mm."""
    means = {}
    for part, names in protocol.labels[side].items():
        markers = static.pick(names, prefix) * static.millimetres(protocol.units)
        if unseen := [n for k, n in enumerate(names) if np.isnan(markers[:, k]).all()]:
            raise InputError(f"{static.path}: {listed(unseen)} is never seen. Use other markers.")
        means[part] = np.nanmean(markers, axis=0)
    return means


def _anatomical_frame(protocol: Protocol, means: dict[str, Array], static: Channels) -> Array:
    """Right, forward and up as columns, in the lab. A wrong unit or vertical would go unnoticed
    further on, so both are checked against the anatomy."""
    centre = {part: markers.mean(axis=0) for part, markers in means.items()}
    along, leg, up = (
        centre["toe"] - centre["heel"],
        centre["shank"] - centre["foot"],
        UP[protocol.up],
    )
    if not _FOOT_LENGTH[0] < (length := np.linalg.norm(along)) < _FOOT_LENGTH[1]:
        raise InputError(
            f"{static.path}: heel and toe are {length:.4g} mm apart. Check those markers, or "
            'state the true unit of length, such as units = "m".'
        )
    if (nearest := max(UP, key=lambda axis: UP[axis] @ leg)) != protocol.up:
        raise InputError(
            f'{static.path}: up is "{protocol.up}", but the shank stands above the foot along '
            f'"{nearest}". Correct up, or check that the subject is standing.'
        )
    for part in ("shank", "foot"):
        if np.linalg.svd(means[part] - centre[part], compute_uv=False)[1] < _LEAST_WIDTH:
            raise InputError(f"{static.path}: the {part} markers lie on a line. Add one off it.")
    forward = along - (along @ up) * up
    if np.linalg.norm(forward) < length / 2:
        raise InputError(
            f"{static.path}: the toe is not in front of the heel. Check those markers."
        )
    forward /= np.linalg.norm(forward)
    return np.column_stack([np.cross(forward, up), forward, up])


def from_markers(
    protocol: Protocol, side: str, static: Channels, trial: Channels, prefix: str
) -> Trial:
    """Each segment is fitted rigidly to its markers in standing, where R is then the identity."""
    means = _standing(protocol, side, static, prefix)
    frame, scale = _anatomical_frame(protocol, means, static), trial.millimetres(protocol.units)
    (shank, shank_error), (foot, foot_error) = (
        rigid_fit(means[part] @ frame, scale * trial.pick(protocol.labels[side][part], prefix))
        for part in ("shank", "foot")
    )
    return Trial(shank.mT @ foot, shank_error, foot_error)


def from_segments(
    protocol: Protocol, side: str, static: Channels | None, trial: Channels, prefix: str
) -> Trial:
    """The poses as they are, relative to those in standing if there is a static trial."""

    def relative(file: Channels) -> Array:
        shank, foot = (file.pick(protocol.labels[side][p], prefix)[:, 0] for p in ("shank", "foot"))
        return relative_rotations(shank, foot, lambda row: f"{file.path}, frame {row + 1}")

    rotations = relative(trial)
    if static is not None:
        rotations = rotations @ mean_rotation(relative(static), str(static.path)).T
    unknown = np.full(len(rotations), np.nan)
    return Trial(protocol.basis @ rotations @ protocol.basis.T, unknown, unknown)
