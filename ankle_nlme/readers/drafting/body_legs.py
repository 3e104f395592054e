"""Draft the settings for a study of segments, rigid bodies, sensors or Cardan angles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from ...arrays import Array
from ...data.reference import mean_rotation
from ...data.representations import from_cardan
from ...errors import InputError, listed
from ..capture import evidence, rigid, standing, words
from ..capture.protocol import EITHER, NO_SHANK, questions
from ..capture.recording import MILLIMETRES, poses
from .lines import Setup, asked, asked_side, comment, known
from .sessions import Session
from .takes import Take

_SQUARE = 10.0  # degrees within which a person is taken to face along an axis of the lab
_EVIDENCE = 20  # takes, spread over the study. More would cost memory, and decide nothing more
_CONVENTIONS = ("RFU", "FUR", "FLU")


@dataclass(frozen=True)
class Leg:
    """The labels that one side's shank and foot might have."""

    shank: list[str]
    foot: list[str]
    sure: bool  # whether the names say which is which
    relative: frozenset[Take] = frozenset()  # the takes that have the foot relative to the shank

    @property
    def names(self) -> list[str]:
        """The labels of shank and foot if each has exactly one certain label, or else no labels."""
        return (
            self.shank + self.foot if self.sure and len(self.shank) == len(self.foot) == 1 else []
        )


def _labels(take: Take) -> list[str]:
    """Return a take's body labels as study.toml should name them."""
    file = take.recording
    labels = (file.angles or file.channels("segment")).labels
    if take.sensors or file.counter:
        return list(take.sensors) or [label.rpartition(" ")[2] for label in labels]
    bare = [label.rpartition(":")[2] for label in labels]
    return bare if len(set(bare)) == len(bare) else labels


def _check_not_plug_in_gait(labels: Sequence[str]) -> None:
    names = {name for label in labels for _, name in words.readings(label)}
    if {"ti", "fo", *words.vocabulary()["plug_in_gait"]["segments"]} <= names:
        raise InputError(
            "These are the segments of Plug-in Gait. It has two markers on the foot, so its foot "
            "is built from the shank's axis and cannot show inversion. Record with three markers "
            "on the heel, as the Oxford Foot Model does."
        )


def legs_of(takes: Sequence[Take]) -> dict[str | None, Leg]:
    """Find the candidate labels for the shank and the foot of each side."""
    labels = list(dict.fromkeys(label for take in takes for label in _labels(take)))
    _check_not_plug_in_gait(labels)
    angles, kinds = takes[0].recording.angles is not None, {k: words.segment_in(k) for k in labels}
    unnamed, legs = [label for label in labels if kinds[label][1] is None], {}
    for side in ("right", "left", None):

        def first(*wanted: str, side: str | None = side) -> list[str]:
            each = ([k for k in labels if kinds[k] == (side, kind)] for kind in wanted)
            return next(filter(None, each), [])

        foot = first("ankle") if angles else first("heel", "cal", "foot")
        if foot:
            shank = [] if angles else first("shank", "ankle")
            legs[side] = Leg(shank or ([] if angles else unnamed), foot, bool(shank) or angles)
    if len(legs) > 1:
        legs = {side: leg for side, leg in legs.items() if side and leg.sure} or legs
        legs.pop(None, None)
    sides = {side for side, _ in kinds.values()}
    others = labels if len(labels) > 1 and not angles else []
    return legs or {sides.pop() if len(sides) == 1 else None: Leg(others, labels, False)}


def _poses(take: Take, names: Sequence[str]) -> list[Array]:
    """Return the named bodies' poses, in mm if the unit is known; or none if any body is absent."""
    file, labels = take.recording, _labels(take)
    if not set(names) <= set(labels):
        return []
    if file.angles is not None:
        values = (file.angles.values[:, labels.index(name)] for name in names)
        return [
            poses(from_cardan(angles, "XYZ", "degrees", lambda _: str(file.path)))
            for angles in values
        ]
    every = file.channels("segment").labels
    picked = file.pick("segment", [every[labels.index(name)] for name in names], "", False)
    return list(picked.swapaxes(0, 1) * [1, 1, 1, file.millimetres(None) or 1])


def motions(take: Take, legs: dict[str | None, Leg]) -> list[Array]:
    """Return the motion of each body in a take that may belong to one of the legs."""
    names = dict.fromkeys(name for leg in legs.values() for name in leg.shank + leg.foot)
    bodies = [body for name in names for body in _poses(take, [name])]
    return standing.from_first([body for body in bodies if np.isfinite(body[:, 0, 0]).any()])


def _pairs(takes: Sequence[Take], legs: dict[str | None, Leg], scale: float) -> list[evidence.Leg]:
    """Return the poses of each shank and foot, in the lab, from at most `_EVIDENCE` takes."""
    takes = takes[:: -(-len(takes) // _EVIDENCE) or 1]
    found = []
    for take, leg in product(takes, legs.values()):
        if pair := _poses(take, leg.names) if leg.names else []:
            shank, foot = (body * [1, 1, 1, scale] for body in pair)
            found.append((shank, rigid.composed(shank, foot) if take in leg.relative else foot))
    return found


def _with_relative_feet(
    sessions: Sequence[Session], legs: dict[str | None, Leg], scale: float
) -> tuple[dict[str | None, Leg], list[bool]]:
    """Find the sessions whose feet were exported relative to the shank, and tell the legs."""
    found = [
        any(map(evidence.foot_is_relative, _pairs(own.trials, legs, scale))) for own in sessions
    ]
    takes = frozenset(
        take for own in compress(sessions, found) for take in own.statics + own.trials
    )
    return {side: replace(leg, relative=takes) for side, leg in legs.items()}, found


def _units(takes: Sequence[Take], legs: dict[str | None, Leg]) -> str | None:
    """Infer the unit that gives the legs a plausible length, if the files state no unit."""
    if takes[0].recording.millimetres(None) is not None:
        return None
    length = evidence.length(_pairs(takes, legs, 1))
    return next(
        (k for k in ("mm", "m") if evidence.LEG[0] < length * MILLIMETRES[k] < evidence.LEG[1]),
        None,
    )


def _forward(session: Session, legs: dict[str | None, Leg], up: str | None, scale: float) -> str:
    """Draft the setting `forward`: the direction that the person faces in the static trial.

    Walking shows which direction in the shank is forward, and the static trial places it in the
    lab.
    """
    legs = dict(list(legs.items())[:1])
    stood = _pairs([session.static] if session.static else [], legs, scale)
    in_shank = evidence.forwards(_pairs(session.trials, legs, scale))
    if up is None or in_shank is None or not stood:
        question = (
            "which way does the person face in the static trial? Give an axis of the lab, such as "
            '"-y"; or the axis of a body that points forward, such as "foot x".'
        )
        return asked("forward", question)
    facing = mean_rotation(stood[0][0][..., :3], str(session.statics[0].sources[0])) @ in_shank
    facing -= (facing @ evidence.AXES[up]) * evidence.AXES[up]
    if axis := evidence.axis_along(facing, _SQUARE):
        off = evidence.degrees_between(facing, evidence.AXES[axis])
        return known("forward", axis, f"the walk shows it, to {off:.0f} degrees")
    return known(
        "forward", (facing / np.linalg.norm(facing)).round(3).tolist(), "the walk shows it"
    )


def _section(side: str, leg: Leg, angles: bool, mounted: bool) -> list[str]:
    lines, what = (
        ["", f"[segments.{side}]"],
        "the ankle's angles" if angles else "the heel, or else the foot",
    )
    if not leg.shank and mounted:
        raise InputError(
            f"These files have {listed(leg.foot)}, and no shank. An ankle's motion needs a body on "
            "the shank and one on the heel. Give the files of both."
        )
    if len(leg.shank) == 1 and leg.sure:
        lines.append(known("shank", leg.shank[0]))
    elif leg.shank:
        lines.append(asked("shank", "which body is on the shank?", leg.shank))
    elif not angles:
        question = (
            f"there is no shank. If {listed(leg.foot)} is relative to the shank already, answer "
            f'"{NO_SHANK}". If it is in the lab, draft again with a shank.'
        )
        lines.append(asked("shank", question))
    lone = len(leg.foot) == 1 and (leg.sure or not angles)
    lines.append(
        known("foot", leg.foot[0]) if lone else asked("foot", f"which is {what}?", leg.foot)
    )
    if angles and side != "right":
        question = (
            "were a left ankle's Y and Z negated on export, so that inversion has one sign on both "
            "sides? Visual3D's pipeline says."
        )
        lines.append(asked("negated", question, ["yz", "none"]))
    return lines


def _mounted(
    setup: Setup, sessions: Sequence[Session], legs: dict[str | None, Leg], scale: float
) -> None:
    statics = [take for session in sessions for take in session.statics]
    stated, shown = (
        {take.recording.up for take in statics},
        evidence.upwards(_pairs(statics, legs, scale)),
    )
    up = evidence.axis_along(shown) or (stated.pop() if len(stated) == 1 else None) or None
    why = "the shank stands above the foot" if shown is not None else "as the files state"
    setup.top.append(
        known("up", up, why)
        if up
        else asked(
            "up", "which axis of the lab is vertical? For most sensors it is z.", evidence.AXES
        )
    )
    for session, lines in zip(sessions, setup.sessions, strict=True):
        lines.append(_forward(session, legs, up, scale))
    if not all(questions(lines[-1]) for lines in setup.sessions):
        setup.cautions.append(
            "forward is the way that the person walks. The angles are defined from the foot's own "
            "length, which turns out from that by up to 25 degrees, and so then do the deviations. "
            'If an axis of the foot\'s body runs from heel to toe, state it: forward = "foot x".'
        )


def _anatomical(
    setup: Setup, takes: Sequence[Take], legs: dict[str | None, Leg], scale: float
) -> None:
    if takes[0].recording.angles is not None:
        defaults = {"convention": "RFU", "sequence": "XYZ", "unit": "degrees"}
        setup.top += [known(name, value, "Visual3D's default") for name, value in defaults.items()]
        setup.cautions.append(
            "A Visual3D export does not state its axes or its sequence, so the draft has the "
            "defaults: x right, y forward, z up, and XYZ in degrees. Check them against the model."
        )
    elif not takes[0].recording.mounted and (
        shown := evidence.convention(_pairs(takes, legs, scale))
    ):
        setup.top.append(known("convention", shown, "the leg's places and its walk show it"))
    else:
        question = (
            "where do the shank's x, y and z point in standing: Right, Left, Forward, Back, Up or "
            f"Down, as in {listed(_CONVENTIONS)}? A body that was mounted anyhow needs a static "
            "trial instead, with up and forward."
        )
        setup.top.append(asked("convention", question))


def need_statics(sessions: Sequence[Session]) -> bool:
    """Return whether the bodies' mounting is arbitrary, and a static trial can calibrate it."""
    return sessions[0].trials[0].recording.mounted and any(session.statics for session in sessions)


def setup(sessions: Sequence[Session], legs: dict[str | None, Leg]) -> Setup:
    """Draft the coordinate frame, unit and sides from the bodies' positions and the file names."""
    takes = [take for session in sessions for take in session.trials]
    first, units = takes[0].recording, _units(takes, legs)
    found = Setup([], [], [[] for _ in sessions])
    for side, leg in legs.items():
        found.sections += _section(side or EITHER, leg, first.angles is not None, first.mounted)
    scale = MILLIMETRES[units or "mm"]
    legs, relative = _with_relative_feet(sessions, legs, scale)
    for lines in compress(found.sessions, relative):
        lines.append(known("relative", True, "the foot's origin stays put while the shank moves"))
    if any(relative):
        found.cautions.append(
            "The foot's origin does not go with the shank's, so the foot is taken to have been "
            "exported relative to the shank: relative = true. Check that."
        )
    if need_statics(sessions):
        _mounted(found, sessions, legs, scale)
    else:
        _anatomical(found, takes, legs, scale)
    if units:
        found.top.append(known("units", units, "the leg's length shows it"))
    if np.isnan((first.angles or first.channels("segment")).time).all():
        found.top.append(comment("The files have no rate. For times, add one, as in rate = 100."))
    for session, lines in zip(sessions, found.sessions, strict=True):
        has = [
            side for side, leg in legs.items() if set(leg.foot) & set(_labels(session.trials[0]))
        ]
        if None in legs:
            lines.append(known("side", session.side) if session.side else asked_side())
        elif len(has) == 1 < len(legs):
            lines.append(known("side", has[0]))
    return found
