"""Handle files that are given to `read` but are not plain tables of rotations."""

from pathlib import Path
from typing import Any

from ...arrays import Array
from ...errors import InputError, listed, warn
from ...remedies import Advice, Remedy
from ..capture import formats, words
from ..capture.formats import visual3d
from ..stacks import load_arrays

_CONVERT, _DRAFT = Remedy.function("convert"), Remedy.function("draft_study")
_LEFT = (
    "{path}: Visual3D is often set to negate Y and Z on the left. If so, {label} is mirrored "
    "already, and `side='left'` would undo that. `draft_study()` asks, and keeps the side."
)
_OTHERS = {
    (".toml",): Advice("Run {} on it, and fit the table that it gives.", _CONVERT),
    (".json",): Advice("A saved fit is opened with {}.", Remedy.function("load")),
    (".xls", ".ods", ".numbers", ".gz", ".zip", ".npz"): "Save it as CSV or .xlsx.",
}


def to_convert(path: Path, what: str, more: str = "") -> InputError:
    """Build the error that says what a motion-capture file is, and how to convert it."""
    return InputError(
        f"{path} is {what}, not a table of the foot's rotations relative to the shank.",
        Advice("Run {} on all of the study's files, check the study.toml that it writes,", _DRAFT),
        Advice("and then run {} on that.", _CONVERT),
        more,
    )


def refuse_others(path: Path) -> None:
    """Raise an InputError if a file's suffix shows that it is not a readable table."""
    for suffixes, remedy in _OTHERS.items():
        if path.suffix.lower() in suffixes:
            raise InputError(f"{path} is not a table of rotations that can be read.", remedy)


def stack(path: Path, variable: str | None) -> Array:
    """Return the array of a .npy file, or the named or only stack of matrices in a .mat file."""
    found: dict[str, Any] = {n: a for n, a in load_arrays(path).items() if a.dtype.kind != "U"}
    if variable is not None and variable in found:
        return found[variable]

    def stacks(size: int) -> list[str]:
        ends = (size, size)
        return [n for n, a in found.items() if a.ndim == 3 and ends in (a.shape[:2], a.shape[1:])]

    if variable is None and len(stacks(3)) == 1 and not any(".RigidBodies." in n for n in found):
        return found[stacks(3)[0]]
    if path.suffix.lower() == ".npy" and not stacks(4):
        return found[path.stem]
    have = listed(f"{name} {array.shape}" for name, array in found.items()) or "none"
    choose = Advice(
        "name one N x 3 x 3 or 3 x 3 x N array with {}. Its arrays: {}.", Remedy("variable"), have
    )
    if variable is None and (stacks(3) or stacks(4) or any("." in name for name in found)):
        raise to_convert(path, "a file of markers or of bodies' poses", Advice("Or {}", choose))
    raise InputError(f"{path}:", choose)


def signal(path: Path, variable: str | None) -> Array | None:
    """Return the three angles of a Visual3D export, or None if the file is a plain table.

    Any other motion-capture export raises an InputError.
    """
    if (found := formats.recognise(path)) is None:
        return None
    file = visual3d.read(path) if found.read is visual3d.read else None
    if file is not None and (angles := file.angles) is not None and not file.lacking:
        if variable in angles.labels or (variable is None and len(angles.labels) == 1):
            label = variable or angles.labels[0]
            if words.segment_in(label)[0] == "left":
                warn([_LEFT.format(path=path, label=label)])
            return angles.values[:, angles.labels.index(label)]
        raise InputError(
            f"{path} is a Visual3D export of {listed(angles.labels)}.",
            Advice("Choose the ankle's angles with {}, and state their side;", Remedy("variable")),
            Advice("or run {} on it.", _DRAFT),
        )
    if path.suffix.lower() in (".mot", ".sto", ".mvnx"):
        found.read(path)  # if converting would not help either, this raises the better error
    raise to_convert(path, found.name)
