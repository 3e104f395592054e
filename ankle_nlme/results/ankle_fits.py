"""`AnkleFits`: single ankles' estimates, with their text."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import plain, storage, summary
from .ankles import AnkleEstimates
from .text import Text


@dataclass(frozen=True, eq=False, repr=False)
class AnkleFits(AnkleEstimates):
    """The result of `fit_ankle`: each table has a row for each ankle, and angles in degrees."""

    def to_dict(self) -> dict[str, Any]:
        """The estimates as plain values, in degrees: what `ankle-nlme ankle --json` prints."""
        return plain.ankles_dict(self)

    def summary(self) -> Text:
        """The estimates as text."""
        return summary.of_ankles(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def __reduce__(self) -> tuple[Callable[[str], "AnkleFits"], tuple[str]]:
        return _unpickle, (json.dumps(storage.encode_ankles(self.record)),)


def _unpickle(saved: str) -> AnkleFits:
    return AnkleFits(storage.decode_ankles(json.loads(saved)))
