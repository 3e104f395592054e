"""The foot's motion relative to the shank, from markers or from bodies' own poses."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ...data.checks import check_rotations, orthonormalised
from ...data.gaps import held, held_rotations
from ...data.reference import mean_rotation
from ...data.representations import from_cardan
from ...errors import InputError, listed
from ...model.geometry import Array, Mask
from . import plausibility, rigid, standing
from .protocol import UP, Protocol, Session
from .recording import Channels, Recording, poses

_FOOT_LENGTH = (30, 500)  # mm from heel to toe: an infant's to far beyond anyone's
_ON_A_LINE = 2  # mm
_HELD = 2.0  # mm: a marker does not stop dead from, or start at once with, a longer step
_PARTS = ("shank", "foot")


@dataclass(frozen=True, eq=False)
class Trial:
    """RFU motions with translations in mm, NaN where they are missing; and the rigid fits' RMS."""

    time: Array
    motions: Array
    errors: Array  # (frames, 2): of shank and foot, in mm
    impossible: Mask


def _impossible(rotations: Array, usable: Mask, usual: Array | None = None) -> Mask:
    far = plausibility.too_far(rotations, usual) & usable
    return far | plausibility.jumped_to(np.where((usable & ~far)[:, None, None], rotations, np.nan))


def _locate(file: Recording, label: str, row: int) -> str:
    return f"{file.path}, frame {row + 1}, {label}"


def _relative(shank: Array, foot: Array) -> Array:
    return rigid.composed(rigid.inverse(shank), foot)


class Markers:
    """Each segment is fitted rigidly to its markers in standing, where R is then the identity."""

    def __init__(
        self, protocol: Protocol, session: Session, side: str, static: Recording, notes: list[str]
    ) -> None:
        self._protocol, self._session, self._notes = protocol, session, notes
        self._labels = session.renamed(protocol.labels[side])
        means = self._standing(static)
        self._check(static, means)
        along = means["toe"].mean(axis=0) - means["heel"].mean(axis=0)
        problem = "the toe is not in front of the heel. Check those markers."
        frame = standing.frame(static.path, UP[protocol.up], along, problem)
        self._placed = "ankle" in means
        origin = means["ankle" if self._placed else "foot"].mean(axis=0)
        self._templates = [(means[part] - origin) @ frame for part in _PARTS]

    def _pick(self, file: Recording, names: list[str]) -> Array:
        values = file.pick("marker", names, *self._session.prefix)
        if (scale := file.millimetres(self._protocol.units)) is None:
            raise InputError(
                f'{file.path} gives its unit of length as {file.units!r}. State it: units = "mm".'
            )
        return values * scale

    def _standing(self, static: Recording) -> dict[str, Array]:
        """The mean place of each part's markers, over the same still frames for all."""
        names = list(dict.fromkeys(name for own in self._labels.values() for name in own))
        time = self._protocol.times(static.channels("marker"))
        markers = self._pick(static, names)[
            standing.in_range(static.path, time, self._session.static_range)
        ]
        seen = np.isfinite(markers[..., 0])
        if unseen := [name for name, own in zip(names, seen.T, strict=True) if not own.any()]:
            raise InputError(f"{static.path}: {listed(unseen)} is never seen. Use other markers.")
        columns = {part: [names.index(name) for name in own] for part, own in self._labels.items()}
        fullest = markers[np.argmax(seen.sum(axis=1))]
        fullest = np.where(np.isnan(fullest), np.nanmedian(markers, axis=0), fullest)
        clusters = [(fullest[columns[part]], markers[:, columns[part]]) for part in _PARTS]
        motions = [rigid.fit(first - first.mean(axis=0), own)[0] for first, own in clusters]
        still = standing.still_frames(static.path, motions, self._notes)
        whole = still & seen.all(axis=1)
        if unseen := [
            name for name, own in zip(names, seen[still].T, strict=True) if not own.any()
        ]:
            raise InputError(
                f"{static.path}: {listed(unseen)} is hidden while the subject is still."
            )
        means = np.nanmean(markers[whole if whole.any() else still], axis=0)
        return {part: means[own] for part, own in columns.items()}

    def _check(self, static: Recording, means: dict[str, Array]) -> None:
        """A wrong unit or vertical would go unnoticed further on."""
        centre, up = {part: own.mean(axis=0) for part, own in means.items()}, self._protocol.up
        if (
            not _FOOT_LENGTH[0]
            < (length := np.linalg.norm(centre["toe"] - centre["heel"]))
            < _FOOT_LENGTH[1]
        ):
            raise InputError(
                f"{static.path}: heel and toe are {length:.4g} mm apart. Check those markers, or "
                'state the true unit of length, such as units = "m".'
            )
        if (
            nearest := max(UP, key=lambda axis: UP[axis] @ (centre["shank"] - centre["foot"]))
        ) != up:
            raise InputError(
                f'{static.path}: up is "{up}", but the shank stands above the foot along '
                f'"{nearest}". Correct up, or check that the subject is standing.'
            )
        for part in _PARTS:
            if rigid.width(means[part]) < _ON_A_LINE:
                raise InputError(
                    f"{static.path}: the {part} markers lie on a line. Add one off it."
                )
        if "ankle" in centre and np.linalg.norm(centre["ankle"] - centre["heel"]) > length:
            raise InputError(f"{static.path}: the ankle markers are far from the heel. Check them.")

    def _fitted(self, markers: Array) -> tuple[Array, Array]:
        parts = np.split(markers, [len(self._templates[0])], axis=1)
        (shank, first), (foot, second) = map(rigid.fit, self._templates, parts)
        return _relative(shank, foot), np.column_stack([first, second])

    def _explain(self, file: Recording, names: list[str], wrong: Array) -> None:
        """Name two labels, if exchanging them makes sound frames of the `wrong` ones."""
        sample, mended = wrong[:: -(-len(wrong) // 100)], {}
        for pair in combinations(range(len(names)), 2):
            order = np.arange(len(names))
            order[list(pair)] = pair[::-1]
            motions, errors = self._fitted(sample[:, order])
            sound = (errors < self._protocol.max_error).all(axis=1)
            sound &= ~plausibility.too_far(motions[..., :3])
            nearness = np.einsum("nii->", motions[sound, :, :3])  # to standing: 3 a frame at most
            mended[pair] = (nearness - errors[sound].sum() / self._protocol.max_error, sound.mean())
        first, second = best = max(mended, key=mended.__getitem__)
        if (share := mended[best][1]) > 0.4:
            self._notes.append(
                f"{file.path}: the labels {names[first]} and {names[second]} seem to be exchanged "
                "in "
                f"{100 * share:.0f}% of the {len(wrong)} frames that cannot be used. "
                "Relabel them there, or in the static trial."
            )
        else:
            self._blame(file, names, sample)

    def _blame(self, file: Recording, names: list[str], wrong: Array) -> None:
        """Name one marker, if the rest are rigid without it."""
        others = (
            np.where((np.arange(len(names)) == k)[:, None], np.nan, wrong)
            for k in range(len(names))
        )
        worst = [np.median(self._fitted(own)[1].max(axis=1)) for own in others]
        best = int(np.argmin(np.nan_to_num(worst, nan=np.inf)))
        if worst[best] < min(
            self._protocol.max_error, np.median(self._fitted(wrong)[1].max(axis=1)) / 2
        ):
            self._notes.append(
                f"{file.path}: most frames that are not rigid would be without {names[best]}. "
                "Check that marker, or take it out of the list."
            )

    def trial(self, file: Recording) -> Trial:
        """One trial's motion."""
        names = [name for part in _PARTS for name in self._labels[part]]
        markers = self._pick(file, names)
        for own in markers.swapaxes(0, 1):
            own[held(own, _HELD)] = np.nan
        motions, errors = self._fitted(markers)
        loose = np.nan_to_num(errors).max(axis=1) >= self._protocol.max_error
        impossible = _impossible(motions[..., :3], ~loose)
        if (wrong := (loose & np.isfinite(errors).all(axis=1)) | impossible).any():
            self._explain(file, names, markers[wrong])
        motions[..., 3] = motions[..., 3] if self._placed else np.nan
        return Trial(self._protocol.times(file.channels("marker")), motions, errors, impossible)


class Bodies:
    """Segments, rigid bodies or sensors. With no shank, the foot is relative to it already."""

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
        # For shank and foot: from the anatomical frame to the body's own.
        basis = poses(protocol.basis.T, np.zeros(3))
        self._mounts, self._known = [basis, basis], static is not None
        if static is not None:
            self._mounts = self._standing(static)

    def _channels(self, file: Recording) -> Recording:
        """With any Cardan angles as bodies."""
        if file.bodies is not None or file.angles is None:
            return file
        angles, stated = file.angles, self._protocol
        wanted = {name.casefold() for own in self._labels.values() for name in own}
        turns = np.full((*angles.values.shape, 3), np.nan)
        for k, label in enumerate(angles.labels):
            if {label.casefold(), label.rpartition(":")[2].casefold()} & wanted:
                turns[:, k] = from_cardan(
                    angles.values[:, k],
                    stated.sequence,
                    stated.unit,
                    partial(_locate, file, label),
                    by_axis=True,
                )
        return Recording(file.path, bodies=Channels(angles.labels, poses(turns), angles.time))

    def _pick(self, file: Recording) -> list[Array]:
        names = [name for part in _PARTS for name in self._labels.get(part, ())]
        bodies = list(file.pick("segment", names, *self._session.prefix).swapaxes(0, 1))
        scale = file.millimetres(self._protocol.units)
        if scale is None and any(np.nan_to_num(own[..., 3]).any() for own in bodies):
            self._notes.append(
                f"{file.path} has no unit of length, so its translations are left out. State it: "
                'units = "mm".'
            )
        for name, own in zip(names, bodies, strict=True):
            seen = check_rotations(own[..., :3], partial(_locate, file, name))
            own[seen, :, :3] = orthonormalised(own[seen, :, :3])
            own[..., 3] *= np.nan if scale is None else scale
        fixed = np.tile(np.eye(3, 4), (len(bodies[0]), 1, 1))
        return [fixed, *bodies][-2:]

    def _standing(self, static: Recording) -> list[Array]:
        protocol, static = self._protocol, self._channels(static)
        chosen = standing.in_range(
            static.path, protocol.times(static.channels("segment")), self._session.static_range
        )
        bodies = [own[chosen] for own in self._pick(static)]
        firsts = (own[np.argmax(np.isfinite(own[:, 0, 0])), :, :3] for own in bodies)
        motions = [
            poses(own[..., :3] @ first.T, own[..., 3])
            for own, first in zip(bodies, firsts, strict=True)
        ]
        still = standing.still_frames(static.path, motions, self._notes)
        shank, foot = (
            poses(mean_rotation(own[still, :, :3], str(static.path)), own[still, :, 3].mean(axis=0))
            for own in bodies
        )
        frame = shank[:, :3] @ protocol.basis.T
        if (forward := self._session.forward) is not None:
            body, direction = forward
            along = {"shank": shank, "foot": foot}[body][:, :3] @ direction if body else direction
            frame = standing.frame(
                static.path, UP[protocol.up], along, "forward is nearly vertical. Check it, and up."
            )
        # The origin is the foot's, in standing.
        return [
            rigid.composed(rigid.inverse(own), poses(frame, foot[:, 3])) for own in (shank, foot)
        ]

    def trial(self, file: Recording) -> Trial:
        """One trial's motion."""
        if file.mounted and self._session.forward is None:
            self._notes.append(
                "Sensors and rigid bodies are mounted anyhow, and convention takes the shank's "
                "axes "
                "as anatomical. Unless they were aligned, give a static trial, up and forward."
            )
        bodies = self._pick(file := self._channels(file))
        for own in bodies:
            own[held_rotations(own[..., :3])] = np.nan
        motions = _relative(*map(rigid.composed, bodies, self._mounts))
        rotations, usual = motions[..., :3], None
        if not any(np.ptp(np.nan_to_num(own[..., 3]), axis=0).any() for own in bodies):
            motions[..., 3] = np.nan  # origins that never move are placeholders
        if not self._known and np.isfinite(rotations).any():
            usual = mean_rotation(rotations, str(file.path))
            if (angle := np.linalg.norm(rigid.turn_vectors(usual[None]))) > 60:
                self._notes.append(
                    f"{file.path}: the foot is on average {angle:.0f} degrees from the shank, so "
                    "their axes do not agree in standing. Give a static trial."
                )
        impossible = _impossible(rotations, np.ones(len(rotations), dtype=bool), usual)
        errors = np.full((len(motions), 2), np.nan)
        return Trial(self._protocol.times(file.channels("segment")), motions, errors, impossible)
