"""Plain-language labels for the angles and the fixed effects."""

import re

from ..design.effects import Design

ANGLES = {
    "ttinc": "Tibiotarsal inclination",
    "ttdev": "Tibiotarsal deviation",
    "stinc": "Subtalar inclination",
    "stdev": "Subtalar deviation",
    "gamma0": "Angle between the axes, less 90",
    "offset": "Offset from the standing pose",
}


def angle(name: str) -> str:
    """Return an angle's label, such as "Subtalar inclination (stinc)"."""
    return f"{ANGLES[name]} ({name})"


def term(text: str) -> str:
    """Return a formula's term without its coding, so that "C(group, contr.sum)" is "group"."""
    return re.sub(r"C\((`[^`]*`|\w+)(?:,(?:[^()]|\([^()]*\))*)?\)", r"\1", text).replace("`", "")


def effect(design: Design, name: str) -> str:
    """Return an effect's label, such as "Subtalar inclination (stinc): change for group knee"."""
    if name not in design.names:
        return angle(name)
    moved, text = design.angles[design.names.index(name)], term(name.partition(":")[2])
    if not text:
        has_covariates = design.angles.count(moved) > 1
        return f"{angle(moved)}: at the reference levels" if has_covariates else angle(moved)
    parts = re.findall(r"([^:\[]+)(?:\[(T\.)?(.*?)\](?=:|$))?", text)
    named = [
        f"{variable} {level}" if level else f"each unit of {variable}"
        for variable, _, level in parts
    ]
    changes = sum(bool(coding or not level) for _, coding, level in parts)
    kind = ("mean", "change", "further change")[min(changes, 2)]
    return f"{angle(moved)}: {kind} for {' with '.join(named)}"
