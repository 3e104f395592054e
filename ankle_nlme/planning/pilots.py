"""The people of a planned study, either simulated with a named motion or drawn from a pilot."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..analysis import wald
from ..arrays import Array, Integers
from ..data.study import Study, n_recordings
from ..design.settings import Settings, settings_for
from ..engines import choose_engine
from ..errors import InputError
from ..estimation.population import estimate
from ..fitting.records import PopulationRecord
from ..model import geometry
from ..remedies import Advice, Remedy
from ..simulation.population import Population
from ..simulation.simulate import population
from .approximation import Truth

TERM = "planned"  # the column that says which recordings have the effect
_SEED = 0  # the seed of a simulated pilot, so that a plan is the same each time
_PILOT = 160  # recordings: as many as can be fitted in about a second
_PILOTS_KEPT = 12  # one for each motion and design, and a few with other errors

Sizes = tuple[int, int]  # the sizes of groups a and b; a paired design uses only the first

# The noise matches the paper's Figure 2. People share none of the misfit. That is the cautious
# choice, because an error that everyone shares would cancel in a difference.
_LAB = {"model": "offset", "sigma": 0.6, "rho": 0.85}
#: The options of `simulate` for each named motion, at 50 Hz. The misfit in gait was chosen so that
#: the estimates depend on the prior as much as those of real recordings do.
MOTIONS: dict[str, dict[str, Any]] = {
    "walking": _LAB | {"motion": "walking", "frames": 300, "misfit": 2.5, "reach": 8},
    "running": _LAB | {"motion": "running", "frames": 300, "misfit": 2.5, "reach": 8},
    "circumduction": _LAB | {"motion": "varied", "frames": 750, "misfit": 1.2},
    "wide": _LAB | {"motion": "wide", "frames": 750, "misfit": 1.2},
}
THIN = 3  # A robust fit counts poses and not frames, so thinning saves time and loses very little.


class Source(Protocol):
    """A source of people for a planned study."""

    @property
    def pilot(self) -> PopulationRecord:
        """A fit to people from this source."""

    @property
    def truth(self) -> Truth | None:
        """The pilot's true random effects, or None if they are unknown."""

    @property
    def visits(self) -> Array | None:
        """The code of each of the pilot's recordings in a paired design, or else None.

        The two visits have the codes -1/2 and 1/2. A recording without a partner has the code 0.
        """

    def draw(self, sizes: Sizes, effect: dict[str, float], generator: np.random.Generator) -> Study:
        """Draw a study that has the effect, given in degrees, and the column `TERM`."""


def _visits(record: PopulationRecord) -> Array:
    nesting = record.nesting
    if nesting is None or len(labels := nesting.index.unique(-1)) != 2:
        raise InputError(
            "For before and after, the pilot must show how people vary between two recordings.",
            Advice("Fit it with {}, whose last column has two values;", Remedy("within")),
            "or name a motion instead.",
        )
    codes = pd.Series((nesting.index.get_level_values(-1) == labels[1]) - 0.5)
    complete = codes.groupby(nesting.groups[-2]).transform("size") == 2
    return np.asarray(codes * complete)


@dataclass(frozen=True)
class Simulated:
    """A source of simulated people, whose angles are distributed as Inman's cadavers' were.

    Unless the plan is robust, their ankles are the exact hinges of the paper's section 6.
    """

    motion: str
    paired: bool
    robust: bool
    misfit: float | None = field(default=None, metadata={"optional": True})  # if not the motion's

    @property
    def lab(self) -> dict[str, Any]:
        """The options of `simulate` that set the motion and the errors."""
        if not self.robust:
            return {}
        return MOTIONS[self.motion] | ({"misfit": self.misfit} if self.misfit else {})

    def _population(self, **design: Any) -> Population:
        within = {TERM: ["a", "b"]} if self.paired else None
        return population(**self.lab, within=within, **design)

    def _drawn(self, source: Population, generator: np.random.Generator) -> Study:
        return source.draw(generator, THIN if self.robust else 1)

    @lru_cache(_PILOTS_KEPT)  # noqa: B019  Equal sources share one pilot.
    def _fitted(self) -> tuple[PopulationRecord, Truth]:
        source = self._population(subjects=_PILOT // 2 if self.paired else _PILOT)
        study = self._drawn(source, np.random.default_rng(_SEED))
        settings = settings_for(study, robust=self.robust, within=TERM if self.paired else None)
        departures = np.radians(np.asarray(study.truth)) - source.means
        record = estimate(study, settings, choose_engine("native"))
        return record, Truth(departures, source.covariance)

    @property
    def pilot(self) -> PopulationRecord:
        return self._fitted()[0]

    @property
    def truth(self) -> Truth:
        return self._fitted()[1]

    @property
    def visits(self) -> Array | None:
        return _visits(self.pilot) if self.paired else None

    def draw(self, sizes: Sizes, effect: dict[str, float], generator: np.random.Generator) -> Study:
        groups = dict(zip("ab", sizes, strict=True))
        people = {"subjects": sizes[0]} if self.paired else {"groups": groups}
        study = self._drawn(self._population(shift={"b": effect}, **people), generator)
        return replace(study, columns=study.columns.rename(columns={"group": TERM}))


@dataclass(frozen=True, eq=False)
class Resampled:
    """A source that draws a pilot's people with replacement, with their motion and errors."""

    pilot: PopulationRecord
    paired: bool
    truth: None = None

    @property
    def visits(self) -> Array | None:
        return _visits(self.pilot) if self.paired else None

    def _turned(self, frames: Integers, shifts: Array) -> Array:
        """Rebuild these frames about shifted axes, with the pilot's own effects removed."""
        record, parameterisation = self.pilot, self.pilot.parameterisation
        owner = record.study.owner[frames]
        centred = record.free - record.means + record.means.mean(axis=0)
        old, new = record.angles[owner], parameterisation.angles(centred[owner] + shifts)
        (a, b), (new_a, new_b) = geometry.frames(old), geometry.frames(new)
        alpha, theta_z, phi = geometry.to_cardan(a.mT @ record.study.rotations[frames] @ b)
        return new_a @ geometry.from_cardan(alpha, theta_z - old[:, 4] + new[:, 4], phi) @ new_b.mT

    def draw(self, sizes: Sizes, effect: dict[str, float], generator: np.random.Generator) -> Study:
        study, visits = self.pilot.study, self.visits
        of_recordings = np.full(n_recordings(study), 0.5) if visits is None else visits
        codes = of_recordings[study.owner]
        person = self.pilot.stacker.real.layout.subject[study.owner]
        people = [
            np.flatnonzero((person == k) & (codes != 0)) for k in np.unique(person[codes != 0])
        ]
        n = sizes[0] if self.paired else sum(sizes)
        chosen = [people[k] for k in generator.integers(len(people), size=n)]
        frames, counts = np.concatenate(chosen), np.array([len(rows) for rows in chosen])

        # In a paired design, every other person has their two recordings exchanged. Otherwise
        # people go to the two groups in turn, until the smaller group is full.
        signs = np.resize([1, -1], n)
        signs[2 * min(sizes) :] = np.sign(sizes[1] - sizes[0])
        codes = codes[frames] * signs.repeat(counts)
        shift = np.radians([effect.get(name, 0) for name in self.pilot.parameterisation.names])
        columns = study.columns.iloc[frames].reset_index(drop=True)
        columns[TERM] = pd.Categorical.from_codes((codes > 0).astype(int), ["a", "b"])
        ids = tuple(f"S{k + 1}" for k in range(n))
        rotations = self._turned(frames, codes[:, None] * shift)
        return Study(rotations, ids, counts, study.gaps[frames], columns)


@dataclass(frozen=True, eq=False)
class Trial:
    """A task that draws one study and fits it with the pilot's settings.

    It returns the test's p-value and the standard error of the first tested effect.
    """

    source: Source
    size: int
    effect: dict[str, float]
    fitted_on: Sequence[str]
    engine: str = "native"
    second: int | None = field(default=None, metadata={"optional": True})  # if it is not `size`

    def _settings(self, study: Study) -> Settings:
        like = self.source.pilot.settings
        new = settings_for(
            study,
            fixed=f"{' + '.join(self.fitted_on)} ~ {TERM}",
            model=like.parameterisation.model,
            hold=dict(like.parameterisation.hold),
            within=like.levels[1:],
        )
        return replace(like, design=new.design, nesting=new.nesting, incomplete=())

    def __call__(self, generator: np.random.Generator) -> Array:
        study = self.source.draw((self.size, self.second or self.size), self.effect, generator)
        record = estimate(study, self._settings(study), choose_engine(self.engine))
        test = wald.joint(record, TERM, list(self.effect))
        return np.array([test.p, wald.table(record, "subjects")["se"][test.effects[0]]])
