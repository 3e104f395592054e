"""Compute the foot's motion relative to the shank from bodies' poses or from Cardan angles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...arrays import Array
from ...data.checks import check_rotations, orthonormalised
from ...data.gaps import held_rotations
from ...data.reference import mean_rotation
from ...data.representations import from_cardan
from ...errors import InputError, listed
from . import evidence, rigid, standing, words
from .evidence import AXES
from .protocol import Protocol, Session
from .recording import Channels, Recording, poses
from .segments import PARTS, Stance, Trial, check_up, impossible_frames, relative

_ASTRAY = 50.0  # degrees allowed between a stated and an observed direction; a wrong axis is 90
_MISALIGNED = 60.0  # degrees between foot and shank: more than any ankle keeps on average
_HEADINGS = 25.0  # degrees: real legs' segments swing about axes that are nearer than this


def _locate(file: Recording, label: str, row: int) -> str:
    return f"{file.path}, frame {row + 1}, {label}"


class Bodies:
    """One ankle as recorded by segments, rigid bodies or sensors.

    If no shank is named, the foot's pose is taken as relative to the shank already.
    """

    def __init__(
        self,
        protocol: Protocol,
        session: Session,
        side: str,
        static: Recording | None,
        notes: list[str],
    ) -> None:
        self._protocol, self._session, self._notes = protocol, session, notes
        self._labels = session.renamed(protocol.labels[side])
        # A mount takes the shank's or the foot's anatomical coordinates to the body's own.
        basis = poses(protocol.basis.T, np.zeros(3))
        self._mounts, self._known = [basis, basis], static is not None
        self._side = side
        self.stance: Stance | None = None
        if static is not None:
            self._mounts, self.stance = self._standing(static)

    def _signs(self) -> Array:
        """Return the signs that undo any negation of the exported angles."""
        negated = self._protocol.negated.get(self._side)
        if negated is None and self._side == "left":
            self._notes.append(
                "Visual3D is often set to negate Y and Z on the left, and such an ankle would be "
                'mirrored twice. Under [segments.left], state negated = "yz" or negated = "none".'
            )
        return np.array([-1.0 if axis in (negated or "") else 1.0 for axis in "xyz"])

    def _channels(self, file: Recording) -> Recording:
        """Return the recording with any Cardan angles converted to bodies' poses."""
        angles, stated = file.angles, self._protocol
        wanted = {name.casefold() for labels in self._labels.values() for name in labels}
        if angles is None or (file.bodies and wanted & set(map(str.casefold, file.bodies.labels))):
            if stated.negated.get(self._side, "none") != "none":
                raise InputError(f"{file.path} has no Cardan angles to negate. Remove negated.")
            return file
        turns = np.full((*angles.values.shape, 3), np.nan)
        for k, label in enumerate(angles.labels):
            if {label.casefold(), label.rpartition(":")[2].casefold()} & wanted:
                if lacking := file.lacking.get(label):
                    raise InputError(
                        f"{file.path} lacks {listed(lacking.upper())} of {label}. Export all three "
                        "angles, and list the files of one trial together."
                    )
                turns[:, k] = from_cardan(
                    angles.values[:, k] * self._signs(),
                    stated.sequence,
                    stated.unit,
                    partial(_locate, file, label),
                    by_axis=True,
                )
        return Recording(file.path, bodies=Channels(angles.labels, poses(turns), angles.time))

    def _pick(self, file: Recording) -> list[Array]:
        names = [name for part in PARTS for name in self._labels.get(part, ())]
        bodies = list(file.pick("segment", names, *self._session.prefix).swapaxes(0, 1))
        scale = file.millimetres(self._protocol.units)
        if scale is None and any(np.nan_to_num(body[..., 3]).any() for body in bodies):
            self._notes.append(
                f"{file.path} has no unit of length, so its translations are left out. State it: "
                'units = "mm".'
            )
        for name, pose in zip(names, bodies, strict=True):
            seen = check_rotations(pose[..., :3], partial(_locate, file, name))
            pose[seen, :, :3] = orthonormalised(pose[seen, :, :3])
            pose[..., 3] *= np.nan if scale is None else scale
        if self._session.relative:
            bodies[1] = rigid.composed(*bodies)
        fixed = np.tile(np.eye(3, 4), (len(bodies[0]), 1, 1))
        return [fixed, *bodies][-2:]

    def _standing(self, static: Recording) -> tuple[list[Array], Stance]:
        protocol, static = self._protocol, self._channels(static)
        chosen = standing.in_range(
            static.path, protocol.times(static.channels("segment")), self._session.static_range
        )
        bodies = [body[chosen] for body in self._pick(static)]
        still = standing.still_frames(static.path, standing.from_first(bodies), self._notes)
        shank, foot = (
            poses(
                mean_rotation(body[still, :, :3], str(static.path)), body[still, :, 3].mean(axis=0)
            )
            for body in bodies
        )
        frame = shank[:, :3] @ protocol.basis.T
        if (forward := self._session.forward) is not None:
            check_up(static, protocol.up, evidence.upwards([(shank[None], foot[None])]))
            body, direction = forward
            along = {"shank": shank, "foot": foot}[body][:, :3] @ direction if body else direction
            frame = standing.frame(
                static.path,
                AXES[protocol.up],
                along,
                "forward is nearly vertical. Check it, and up.",
            )
        # The origin is the foot's, in standing.
        mounts = [
            rigid.composed(rigid.inverse(body), poses(frame, foot[:, 3])) for body in (shank, foot)
        ]
        placed = dict(zip(PARTS, map(rigid.inverse, mounts), strict=True))
        named = {
            f"{part}: {self._labels[part][0]}": placed[part]
            for part in PARTS
            if part in self._labels
        }
        return mounts, Stance(static.path.name, frame.T, {}, named)

    def _doubts(self, file: Recording, shank: Array, foot: Array) -> Iterator[str]:
        """Yield a warning for each way in which a trial contradicts study.toml.

        `shank` and `foot` are the poses of the anatomical frames.
        """
        if "shank" not in self._labels:
            labels = file.channels("segment").labels
            if others := [name for name in labels if words.segment_in(name)[1] == "shank"]:
                yield f"it has {listed(others)}, yet no shank is named. Name it, as shank = ..."
            elif (
                np.nanmax(np.r_[0, np.linalg.norm(foot[..., 3] - foot[0, :, 3], axis=1)])
                > evidence.LEG[0]
            ):
                yield "the foot travels, so it is not relative to the shank. Name a shank."
            return
        if apart := evidence.drift((shank, foot)):
            yield (
                f"the origins of shank and foot drift apart by {apart:.0f} mm (root mean square), "
                "so they are not in one coordinate frame or not on one leg. If the foot was "
                "exported relative to the shank, state relative = true."
            )
            return
        if file.mounted and np.isnan(shank[..., 3]).all():  # sensors
            up = AXES[self._protocol.up]
            turn = evidence.heading_difference(shank[..., :3], foot[..., :3], up)
            if turn is not None and abs(turn) > _HEADINGS:
                yield (
                    f"the two sensors' headings seem to differ by {abs(turn):.0f} degrees: in gait "
                    "the shank and the foot swing about one horizontal axis, and here they do not. "
                    "The ankle's rotations are then wrong. Reset the headings together, away from "
                    "iron, and record again."
                )
        stated = "forward" if self._session.forward else "convention"
        for name, axis, shown in (
            ("up", "z", evidence.upwards([(shank, foot)], in_shank=True)),
            ("forward", "y", evidence.forwards([(shank, foot)])),
        ):
            if shown is not None and (off := evidence.degrees_between(AXES[axis], shown)) > _ASTRAY:
                yield (
                    f"judging by the leg's position and the walking direction, {name} is {off:.0f} "
                    f"degrees from where it is stated to be. Check {stated}."
                )
                return

    def trial(self, file: Recording) -> Trial:
        """Compute the foot's motion relative to the shank in one trial."""
        if file.mounted and self._session.forward is None:
            self._notes.append(
                "Sensors and rigid bodies can be mounted in any orientation, but the setting "
                "convention takes the shank's axes as anatomical. Unless they were aligned, give "
                "a static trial, up and forward."
            )
        bodies = self._pick(file := self._channels(file))
        for body in bodies:
            body[held_rotations(body[..., :3])] = np.nan
        anatomical = list(map(rigid.composed, bodies, self._mounts))
        # The origins stay the bodies' own, which lie along the leg.
        leg = (poses(a[..., :3], body[..., 3]) for a, body in zip(anatomical, bodies, strict=True))
        self._notes.extend(f"{file.path}: {doubt}" for doubt in self._doubts(file, *leg))
        motions = relative(*anatomical)
        rotations, usual = motions[..., :3], None
        if not any(np.ptp(np.nan_to_num(body[..., 3]), axis=0).any() for body in bodies):
            motions[..., 3] = np.nan  # origins that never move are placeholders
        if not self._known and np.isfinite(rotations).any():
            usual = mean_rotation(rotations, str(file.path))
            if (angle := np.linalg.norm(rigid.turn_vectors(usual[None]))) > _MISALIGNED:
                self._notes.append(
                    f"{file.path}: the foot is on average {angle:.0f} degrees from the shank, so "
                    "their axes do not agree in standing. Give a static trial."
                )
        impossible = impossible_frames(rotations, np.ones(len(rotations), dtype=bool), usual)
        errors = np.full((len(motions), 2), np.nan)
        return Trial(self._protocol.times(file.channels("segment")), motions, errors, impossible)
