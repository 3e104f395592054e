"""Edit an OpenSim model in a separate process.

OpenSim has one log for a whole process, and warns there about each bone's missing geometry file.
The log cannot be turned off and on again without printing, and without leaving opensim.log in the
current folder.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import r_bridge

from ..arrays import Array
from ..errors import EngineError, InputError, listed
from . import hinges

_JOINTS = {"tibiotarsal": ("ankle", "talus"), "subtalar": ("subtalar", "calcn")}
CREDIT = "The {side} ankle and subtalar axes were estimated by ankle-nlme"


class Ankle(NamedTuple):
    """One ankle's axes in OpenSim's coordinate directions, with lengths in metres."""

    side: str
    axes: Array  # positive for dorsiflexion and for inversion
    points: Array | None
    credit: str


def _joint(model: Any, name: str, child: str) -> Any:
    joints = list(model.getJointSet())
    found = [joint for joint in joints if joint.getName() == name]
    found = found or [
        joint for joint in joints if joint.getChildFrame().findBaseFrame().getName() == child
    ]
    if len(found) != 1:
        have = listed((joint.getName() for joint in joints), 30)
        raise InputError(f"there is no joint {name}. Give it that name; the joints are {have}.")
    return found[0]


def _set(model: Any, ankle: Ankle, notes: list[str]) -> None:
    if CREDIT.format(side=ankle.side) in model.get_credits():
        raise InputError(f"its {ankle.side} axes were set before. Start from the scaled model.")
    end = f"_{ankle.side[0]}"
    joints = [_joint(model, name + end, child + end) for name, child in _JOINTS.values()]
    state = hinges.neutral(model, joints)
    # In standing, the fit's coordinate frame is the flat foot's, with its origin at the ankle.
    turn = hinges.pose(joints[1].getChildFrame().findBaseFrame(), state)[:3, :3]
    origin = hinges.pose(joints[0].getChildFrame(), state)[:3, 3]
    moves = []
    for k, joint in enumerate(joints):
        point = None if ankle.points is None else origin + turn @ ankle.points[k]
        moves.append(hinges.offsets(model, state, joint, turn @ ankle.axes[k], point))
        if not joint.numCoordinates():
            notes.append(
                f"{joint.getName()} is welded. Its frames are on the person's axis, and it moves "
                "only once you make it a PinJoint with a coordinate."
            )
        elif (coordinate := joint.get_coordinates(0)).get_locked():
            notes.append(f"{coordinate.getName()} is locked. Unlock it, or its axis has no effect.")
    for joint, offsets in zip(joints, moves, strict=True):
        hinges.attach(joint, offsets)
    model.finalizeConnections()
    model.set_credits(f"{model.get_credits()} {ankle.credit}".strip())


def _edit(path: Path, ankles: Sequence[Ankle]) -> tuple[bytes, list[str]] | Exception:
    """Edit the model, and return it with its notes, or else the error to raise.

    This runs in the child process, whose current folder is a temporary one.
    """
    try:
        import opensim
    except ImportError as error:
        return EngineError(f"OpenSim does not load ({error}). Run: pip install opensim")
    opensim.Logger.setLevelString("off")
    notes = list[str]()
    try:
        model = opensim.Model(str(path))
        for ankle in ankles:
            _set(model, ankle, notes)
        model.printToXML("model.osim")
    except InputError as error:
        return InputError(f"{path}:", error)
    except RuntimeError as error:
        return _unusable(path, str(error))
    return Path("model.osim").read_bytes(), notes


def _unusable(path: Path, said: str) -> InputError:
    said = " ".join(said.split())[:300]
    return InputError(f"OpenSim cannot use {path}: {said} Check that OpenSim opens it.")


def edited(path: Path, ankles: Sequence[Ankle]) -> tuple[bytes, list[str]]:
    """Return the contents of the model file with these ankles' axes, and notes for the user."""
    with tempfile.TemporaryDirectory() as folder, r_bridge.starting_pythons():
        done = subprocess.run(
            [sys.executable, "-m", __name__],
            input=pickle.dumps((path.absolute(), list(map(tuple, ankles)))),
            capture_output=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise _unusable(path, said or "it crashed.")
        answer = pickle.loads(Path(folder, "answer").read_bytes())
    if isinstance(answer, Exception):
        raise answer
    return answer


if __name__ == "__main__":
    given, each = pickle.load(sys.stdin.buffer)
    Path("answer").write_bytes(pickle.dumps(_edit(given, list(map(Ankle._make, each)))))
