"""Draft the settings for a study of markers."""

import os
import re
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from ..capture import evidence, standing, words
from ..capture.protocol import EITHER
from .lines import Setup, asked, asked_side, comment, known
from .sessions import Session
from .takes import Take

_PARTS = ("shank", "foot", "heel", "toe", "ankle")
_ENOUGH = 3  # markers, for a segment's rotation
_SEEN = 0.25  # a marker is of use if it is seen in this share of the frames that a typical one is


@dataclass(frozen=True)
class Leg:
    """One side's markers, by part."""

    parts: dict[str, list[str]]
    marker_set: dict[str, Any]
    borrowed: list[str]  # markers from elsewhere that were added to give a segment three

    @property
    def complete(self) -> bool:
        """Whether the leg has enough markers to give rotations."""
        enough = min(len(self.parts["shank"]), len(self.parts["foot"])) >= _ENOUGH
        return enough and bool(self.parts["heel"] and self.parts["toe"])


def _prefix(labels: Sequence[str]) -> str:
    """Find the prefix that starts every label, such as S01_ in S01_RHEE.

    A prefix that ends in a colon is ignored, because study.toml need not state it.
    """
    found = re.match(
        r".*[_. -]", os.path.commonprefix([label for label in labels if label[:1] != "*"])
    )
    text = found[0] if found and len(labels) > 2 and ":" not in labels[0] else ""
    return re.sub(r"(?i)(?<![^\W_])(r|l|right|left)[_. -]$", "", text)


@cache
def _is_of_a_leg(name: str) -> bool:
    """Return whether any marker set has a marker of this name."""
    sets = words.vocabulary()["marker_sets"]
    patterns = [
        text for own in sets for part in own.values() if isinstance(part, list) for text in part
    ]
    return any(words.is_one_of(patterns, reading) for _, reading in words.readings(name))


def _names(take: Take) -> dict[str, str]:
    """Map each of a take's labels to its name without a prefix."""
    prefix = _prefix(list(take.sightings))
    return {label: label.rpartition(":")[2].removeprefix(prefix) for label in take.sightings}


def _seen(take: Take) -> dict[str, list[str]]:
    """Map the name of each usable marker of a leg to its full labels, with their prefixes."""
    names = {label: name for label, name in _names(take).items() if _is_of_a_leg(name)}
    counts = [take.sightings[label] for label in names if take.sightings[label]]
    found = dict[str, list[str]]()
    for label, name in names.items():
        if counts and take.sightings[label] >= _SEEN * statistics.median(counts):
            found.setdefault(name, []).append(label)
    return found


def _lasting(names: list[str], each: Sequence[Collection[str]]) -> list[str]:
    """Choose a segment's markers, given those that `each` take shows.

    They are the ones that all takes of the segment show, if that is enough, and else those that
    most takes show.
    """
    of_segment = [seen for seen in each if len(set(names).intersection(seen)) >= _ENOUGH]
    always = [name for name in names if all(name in seen for seen in of_segment)]
    if of_segment and len(always) >= _ENOUGH:
        return always
    return [name for name in names if 2 * sum(name in seen for seen in each) > len(each)]


def _leg(
    marker_set: dict[str, Any], side: str | None, labels: list[str], each: Sequence[Collection[str]]
) -> Leg:
    names = {label: dict(words.readings(label)).get(side, "") for label in labels}

    def of(part: str) -> list[str]:
        found = [
            label
            for pattern in marker_set.get(part, ())
            for label in labels
            if words.is_one_of([pattern], names[label])
        ]
        return list(dict.fromkeys(found))

    parts, borrowed = {part: of(part) for part in _PARTS}, list[str]()
    for part in ("shank", "foot"):
        own = parts[part]
        parts[part] = _lasting(own, each)
        if len(parts[part]) < _ENOUGH:
            parts[part] = _lasting(list(dict.fromkeys(own + of(f"more_{part}"))), each)
            borrowed += [name for name in parts[part] if name not in own]
    parts["heel"] = parts["heel"][:1]
    return Leg(parts, marker_set, borrowed)


def _best(side: str | None, labels: list[str], each: Sequence[Collection[str]]) -> Leg:
    """Return the leg from the first marker set that is complete, or else from the closest set."""
    legs = [
        _leg(marker_set, side, labels, each) for marker_set in words.vocabulary()["marker_sets"]
    ]
    fullest = max(reversed(legs), key=lambda leg: len(leg.parts["shank"] + leg.parts["foot"]))
    return next((leg for leg in legs if leg.complete), fullest)


def legs_of(takes: Sequence[Take]) -> dict[str | None, Leg]:
    """Find each side's markers, whether or not they make a complete leg.

    A marker that was taken off for some of the takes is used only for standing.
    """
    each = [_seen(take) for take in takes]
    labels = list(dict.fromkeys(name for seen in each for name in seen))
    return {side: _best(side, labels, each) for side in ("right", "left", None)}


def _why_not(legs: dict[str | None, Leg], labels: list[str]) -> InputError:
    leg = max(
        legs.values(), key=lambda candidate: len(candidate.parts["shank"] + candidate.parts["foot"])
    )
    shank, foot = leg.parts["shank"], leg.parts["foot"]
    if len(foot) == _ENOUGH - 1:
        return InputError(
            f"These files have two markers on the foot ({listed(foot)}), as Plug-in Gait and Helen "
            "Hayes have. Two cannot show inversion, and a marker on the ankle moves with the "
            "shank. Record with three on the heel, as the Oxford Foot Model does; or, if there "
            "is a third under another name, write study.toml by hand."
        )
    return InputError(
        "The shank and the foot each need three markers, and the foot a heel and a toe. By their "
        f"names the shank has {listed(shank) or 'none'}, and the foot {listed(foot) or 'none'}. "
        f"The labels are {listed(labels, 12)}. If they are there under other names, write "
        "study.toml by hand, as `ankle-nlme convert --help` shows."
    )


def complete_legs(takes: Sequence[Take]) -> dict[str | None, Leg]:
    """Return the complete legs among `legs_of`, or raise an error that says what is lacking."""
    legs = legs_of(takes)
    complete = {side: leg for side, leg in legs.items() if leg.complete}
    if not complete:
        raise _why_not(
            legs, list(dict.fromkeys(name for take in takes for name in _names(take).values()))
        )
    return {side: leg for side, leg in complete.items() if side or len(complete) == 1}


def _places(take: Take, names: Sequence[str]) -> Array | None:
    """Return the named markers' positions in mm, as (frames, names, 3); None if any is absent."""
    seen, file = _seen(take), take.recording
    if not set(names) <= set(seen):
        return None
    markers = file.pick("marker", [seen[name][0] for name in names], "", False)
    return markers * (file.millimetres(None) or 1)


def motions(take: Take, legs: dict[str | None, Leg]) -> list[Array]:
    """Return the motion of each shank and foot whose markers are in the take."""
    clusters = (_places(take, leg.parts[part]) for leg in legs.values() for part in _PARTS[:2])
    return standing.of_clusters([cluster for cluster in clusters if cluster is not None])


def _standing(take: Take | None, leg: Leg) -> dict[str, Array]:
    """Return each marker's median position, or nothing if the take lacks one that the leg needs."""
    needed = [name for part in _PARTS[:4] for name in leg.parts[part]]
    if take is None or _places(take, needed) is None:
        return {}
    names = list(dict.fromkeys(name for name in needed + leg.parts["ankle"] if name in _seen(take)))
    return dict(zip(names, np.nanmedian(np.asarray(_places(take, names)), axis=0), strict=True))


def _between(places: dict[str, Array], leg: Leg, first: str, second: str) -> Array:
    start, end = (np.mean([places[k] for k in leg.parts[part]], axis=0) for part in (first, second))
    return end - start


def _side(session: Session, leg: Leg, up: str | None) -> str | None:
    """Infer the side from the markers' standing positions, or else from the files' names."""
    if up and (places := _standing(session.static, leg)):
        right = np.cross(_between(places, leg, "heel", "toe"), evidence.AXES[up])
        return evidence.side(places, right / np.linalg.norm(right)) or session.side
    return session.side


def _section(side: str, leg: Leg, in_statics: set[str]) -> list[str]:
    malleoli = [name for name in leg.parts["ankle"] if name in in_statics]
    lines = ["", f"[markers.{side}]", comment(f"By the names of {leg.marker_set['name']}.")]
    lines += [known(part, leg.parts[part]) for part in _PARTS[:4]]
    if len(malleoli) == 2:
        lines.append(known("ankle", malleoli, "the malleoli, for the axes' positions"))
    return lines


def _cautions(leg: Leg) -> list[str]:
    found = [
        f"The markers are of {leg.marker_set['name']}. {text}"
        for text in [leg.marker_set.get("caution")]
        if text
    ]
    for part, why in (
        ("foot", "the joints of the midfoot"),
        ("shank", "skin that slides over a joint"),
    ):
        if borrowed := [name for name in leg.borrowed if name in leg.parts[part]]:
            found.append(
                f"The {part} needs {listed(borrowed)} to have three markers, so its motion "
                f"includes {why}."
            )
    return found


def _whose(session: Session, legs: dict[str | None, Leg]) -> list[str]:
    """Draft the setting for the prefix of a session's labels, if it must be stated."""
    take = session.trials[0]
    seen, names = _seen(take), [name for leg in legs.values() for name in leg.parts["foot"]]
    several = max((seen.get(name, []) for name in names), key=len)
    prefixes = list(dict.fromkeys(label.rpartition(":")[0] for label in several))
    if len(prefixes) > 1 and session.person not in prefixes:
        return [asked("prefix", "whose markers are this subject's?", prefixes)]
    prefix = _prefix(list(take.sightings))
    return [known("prefix", prefix)] if prefix else []


def setup(sessions: Sequence[Session], legs: dict[str | None, Leg]) -> Setup:
    """Draft the marker settings. The vertical axis and any side come from the static trials."""
    statics = [take for session in sessions for take in session.statics]
    stood = [
        (places, leg)
        for take in statics
        for leg in legs.values()
        if (places := _standing(take, leg))
    ]
    ups = {evidence.nearest_axis(_between(places, leg, "foot", "shank")) for places, leg in stood}
    up = ups.pop() if len(ups) == 1 else None
    top = [
        known("up", up, "the shank stands above the foot")
        if up
        else asked("up", "which axis of the lab is vertical?", evidence.AXES)
    ]
    if any(take.recording.millimetres(None) is None for s in sessions for take in s.trials):
        top.append(
            asked("units", "the files do not say: what is their unit of length?", ["mm", "cm", "m"])
        )
    each = [_whose(session, legs) for session in sessions]
    named = {side or EITHER: leg for side, leg in legs.items()}
    for session, lines in zip(sessions, each, strict=True):
        if None in legs:
            side = _side(session, legs[None], up)
            lines.append(known("side", side) if side else asked_side())
        else:
            has = [
                side
                for side, leg in named.items()
                if _places(session.trials[0], leg.parts["foot"]) is not None
            ]
            only = has if len(has) == 1 else [side for side in has if side == session.side]
            lines += [known("side", side) for side in only if len(named) > 1]
    # If a moving trial stands in for a static one, its still start may lack some of its markers.
    stand_in = any(take in session.trials for session in sessions for take in session.statics)
    in_statics = set() if stand_in else set.intersection(*(set(_seen(take)) for take in statics))
    sections = [line for side, leg in named.items() for line in _section(side, leg, in_statics)]
    return Setup(top, sections, each, [text for leg in legs.values() for text in _cautions(leg)])
