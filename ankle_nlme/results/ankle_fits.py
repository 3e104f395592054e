"""The class `AnkleFits`, which adds a summary and JSON to the tables of single ankles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..text import Text
from . import plain, storage, summary
from .ankles import AnkleEstimates


@dataclass(frozen=True, eq=False, repr=False)
class AnkleFits(AnkleEstimates):
    """The result of `fit_ankle`. Each table has a row for each ankle, and angles in degrees."""

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates as plain values in degrees, as `ankle-nlme ankle --json` does."""
        return plain.ankles_dict(self)

    def summary(self) -> Text:
        """Return the estimates, their uncertainty and any warnings as text."""
        return summary.of_ankles(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_()

    def __reduce__(self) -> tuple[Callable[[str], "AnkleFits"], tuple[str]]:
        return _unpickle, (storage.ankles_to_text(self.record),)


def _unpickle(saved: str) -> AnkleFits:
    return AnkleFits(storage.ankles_from_text(saved))
