"""`Power`: what a planned study can expect, and the size that it needs."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..analysis import contraction
from ..errors import InputError, listed, warn
from ..model.geometry import ANGLES
from ..results.plain import FORMAT, rows_of
from ..text import Text, decimals, warning_lines
from .approximation import Forecast, forecast, second_group
from .pilots import Simulated, Source

FEWEST = 4  # people in a group: with fewer, the fit cannot estimate its variances
#: An angle that needs more people than this is hardly in the motion. What little seems to be there
#: is then partly the error itself, which the linear model takes for motion.
MOST = 200


def fitted_on(source: Source, effect: Mapping[str, float]) -> list[str]:
    """With a prior the term is on all four angles; without, on those tested, as in Table 4."""
    free = source.pilot.parameterisation.names
    if held := [name for name in effect if name not in free]:
        raise InputError(
            f"The pilot holds {listed(held)}, so it cannot tell. Fit it with that free."
        )
    tested_only = source.pilot.settings.prior is None
    return [name for name in (effect if tested_only else ANGLES[:4]) if name in free]


def forecast_for(source: Source, effect: dict[str, float], ratio: float = 1.0) -> Forecast:
    """Of a study of these people."""
    angles = fitted_on(source, effect)
    return forecast(source.pilot, effect, angles, source.visits, source.truth, ratio)


def smallest_first_group(ratio: float) -> int:
    """Return the fewest people in the first group that leave enough in both."""
    return next(n for n in count(FEWEST) if second_group(n, ratio) >= FEWEST)


def _fewest(expected: Forecast, power: float, alpha: float) -> int | None:
    sizes = range(smallest_first_group(expected.ratio), MOST + 1)
    place = bisect_left(sizes, power, key=lambda size: expected.at(size, alpha).power)
    return sizes[place] if place < len(sizes) else None


def table_of(expected: Forecast, sizes: Sequence[int], alpha: float) -> pd.DataFrame:
    """`Expected` at each size, in degrees."""
    table = pd.DataFrame([expected.at(n, alpha) for n in sizes], pd.Index(sizes, name="subjects"))
    return table.assign(se=np.degrees(table["se"]))


@dataclass(frozen=True, eq=False, repr=False)
class Power:
    """The result of `power`, in degrees."""

    #: For each size, the `power` and the expected `se` of the first angle's effect. With `samples`,
    #: also `simulated`, `simulated_mcse`, `simulated_se`, and the number that `failed`.
    table: pd.DataFrame
    effect: dict[str, float]
    design: str
    motion: str | None  #: None if there was a pilot
    alpha: float
    seed: int | None  #: of the simulations
    warnings: tuple[str, ...]
    _forecast: Forecast = field(repr=False)
    _test: str = field(repr=False)
    ratio: float = 1.0  #: of the second group's size to the first's, which is `subjects`
    misfit: float | None = None  #: the SD of the error that follows the pose, if one was given

    @property
    def curve(self) -> pd.DataFrame:
        """`power`, `se` and the effect's share `from_data`, up to the largest size of `table`."""
        least = smallest_first_group(self.ratio)
        sizes = np.geomspace(least, max(self.table.index.max(), 2 * least), 40).round()
        return table_of(self._forecast, sorted({*map(int, sizes), *self.table.index}), self.alpha)

    def _people(self, size: int) -> str:
        if self.ratio != 1:
            second = second_group(size, self.ratio)
            return f"{size} people in the first group and {second} in the second"
        return f"{size} people" if self.design == "paired" else f"{size} people in each group"

    def _enough(self, power: float) -> tuple[int | None, str]:
        if arguments.probability("power", power) <= self.alpha:
            raise InputError(f"power must be above alpha, such as 0.8; not {power}.")
        if size := _fewest(self._forecast, power, self.alpha):
            return size, f"A power of {power:.0%} takes {self._people(size)}."
        said = f"No size up to {self._people(MOST)} gives a power of {power:.0%}."
        for motion in ("circumduction", "wide"):
            source = Simulated(motion, self.design == "paired", True, self.misfit)
            other = forecast_for(source, self.effect, self.ratio)
            if size := _fewest(other, power, self.alpha):
                return None, f"{said} With `motion={motion!r}` and a robust fit, {size} would do."
        return None, f"{said} Nor does the widest circumduction: the effect is too small to find."

    def subjects_for(self, power: float = 0.8) -> int | None:
        """The fewest people, in each group or in the first, that give this power.

        If 200 are too few, it is None, with a warning that says what motion would do.
        """
        size, words = self._enough(power)
        warn([] if size else [words])
        return size

    def summary(self, power: float = 0.8) -> Text:
        """The table as text, with the size that gives this power."""
        effect = ", ".join(f"{name} {degrees:g}" for name, degrees in self.effect.items())
        between = "two groups" if self.design == "groups" else "before and after"
        table = self.table.copy()
        if self.ratio != 1:
            table.insert(0, "second group", [second_group(n, self.ratio) for n in table.index])
        if (
            known := table_of(self._forecast, list(table.index), self.alpha)["from_data"]
        ).min() < 1:
            table["the effect is"] = known.map(contraction.in_words)
        lines = [
            f"Power for a difference between {between}, in degrees: {effect}",
            f"  {self._test}, two-sided at {self.alpha:g}",
            *[f"  Simulations have the seed {self.seed}"] * (self.seed is not None),
            decimals(table.reset_index(), index=False),
            *warning_lines([self._enough(power)[1]], "")[2:],
            *warning_lines(self.warnings),
        ]
        return Text("\n".join(lines))

    def to_dict(self, power: float = 0.8) -> dict[str, Any]:
        """Plain values, as the command line's JSON has them."""
        size, words = self._enough(power)
        names = ("effect", "design", "motion", "alpha", "ratio", "misfit")
        given = {name: getattr(self, name) for name in names}
        return {
            "format": FORMAT,
            **given,
            "seed": self.seed,
            "rows": rows_of(self.table.reset_index()),
            "power": power,
            "subjects": size,
            "warnings": [*self.warnings, *[words] * (size is None)],
        }

    def __repr__(self) -> str:
        return str(self.summary())
