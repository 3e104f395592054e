"""The class `Power`, which holds what a planned study can expect and finds the size it needs."""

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
from ..text import Text, decimals, from_lines, warning_lines
from .approximation import Forecast, forecast, second_group
from .pilots import Simulated, Source

FEWEST = 4  # people in a group: with fewer, the fit cannot estimate its variances
#: If an angle needs more people than this, the motion hardly shows it. The little information that
#: there seems to be is then partly error, which the linear model mistakes for motion.
MOST = 200


def fitted_on(source: Source, effect: Mapping[str, float]) -> list[str]:
    """List the angles on which the planned study fits its term.

    With a prior these are all four angles of the axes, less any that are held. Without one they are
    only the tested angles, as in the paper's Table 4.
    """
    free = source.pilot.parameterisation.names
    if held := [name for name in effect if name not in free]:
        raise InputError(
            f"The pilot holds {listed(held)}, so it says nothing of an effect there. Fit the pilot "
            "again without holding that."
        )
    tested_only = source.pilot.settings.prior is None
    return [name for name in (effect if tested_only else ANGLES[:4]) if name in free]


def forecast_for(source: Source, effect: dict[str, float], ratio: float = 1.0) -> Forecast:
    """Return the forecast for a study whose people come from `source`."""
    angles = fitted_on(source, effect)
    return forecast(source.pilot, effect, angles, source.visits, source.truth, ratio)


def smallest_first_group(ratio: float) -> int:
    """Return the smallest first group with which both groups have `FEWEST` people."""
    return next(n for n in count(FEWEST) if second_group(n, ratio) >= FEWEST)


def _fewest(expected: Forecast, power: float, alpha: float) -> int | None:
    sizes = range(smallest_first_group(expected.ratio), MOST + 1)
    place = bisect_left(sizes, power, key=lambda size: expected.at(size, alpha).power)
    return sizes[place] if place < len(sizes) else None


def table_of(expected: Forecast, sizes: Sequence[int], alpha: float) -> pd.DataFrame:
    """Return a table of the `Expected` values at each size, with `se` in degrees."""
    table = pd.DataFrame([expected.at(n, alpha) for n in sizes], pd.Index(sizes, name="subjects"))
    return table.assign(se=np.degrees(table["se"]))


@dataclass(frozen=True, eq=False, repr=False)
class Power:
    """The result of `power`: what a planned study can expect at each size, in degrees."""

    #: A row for each size, with the `power` and the expected standard error `se` of the first
    #: angle's effect. With `samples`, it also has the `simulated` power, its Monte Carlo standard
    #: error `simulated_mcse`, the mean standard error `simulated_se`, and how many fits `failed`.
    table: pd.DataFrame
    effect: dict[str, float]
    design: str
    motion: str | None  #: The planned motion, or None if there was a pilot.
    alpha: float
    seed: int | None  #: The seed of the simulations, if there were any.
    warnings: tuple[str, ...]
    _forecast: Forecast = field(repr=False)
    _test: str = field(repr=False)
    ratio: float = 1.0  #: The second group's size divided by the first's, which is `subjects`.
    misfit: float | None = None  #: The SD of the error that follows the pose, if one was given.

    @property
    def curve(self) -> pd.DataFrame:
        """A finer table for plotting, of sizes up to the largest one in `table`.

        It has the columns `power`, `se` and `from_data`. The last is the effect's posterior
        contraction: the fraction of its prior variance that the data would remove.
        """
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
        """Return the fewest people, in each group or in the first, that give this power.

        If 200 are too few, return None, with a warning that names a motion that would be enough.
        """
        size, words = self._enough(power)
        if size is None:
            warn([words])
        return size

    def summary(self, power: float = 0.8) -> Text:
        """Return the table as text, with the number of people that gives this power."""
        effect = ", ".join(f"{name} {degrees:g}" for name, degrees in self.effect.items())
        between = "two groups" if self.design == "groups" else "before and after"
        table = self.table.copy()
        if self.ratio != 1:
            table.insert(0, "second group", [second_group(n, self.ratio) for n in table.index])
        from_data = table_of(self._forecast, list(table.index), self.alpha)["from_data"]
        if from_data.min() < 1:
            table["the effect is"] = from_data.map(contraction.in_words)
        lines = [
            f"Power for a difference between {between}, in degrees: {effect}",
            f"  {self._test}, two-sided at {self.alpha:g}",
        ]
        if self.seed is not None:
            lines.append(f"  Simulations have the seed {self.seed}")
        lines += [
            decimals(table.reset_index(), index=False),
            *warning_lines([self._enough(power)[1]], "")[2:],
            *warning_lines(self.warnings),
        ]
        return from_lines(lines)

    def to_dict(self, power: float = 0.8) -> dict[str, Any]:
        """Return the results as plain Python values, as in the command line's JSON."""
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
            "warnings": [*self.warnings, words] if size is None else list(self.warnings),
        }

    def __repr__(self) -> str:
        return str(self.summary())
