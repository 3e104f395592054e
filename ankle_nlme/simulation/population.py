"""A population, and the studies that are drawn from it (section 6 of the paper)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import Array, Integers, Mask, frame_numbers, parted
from ..data.labels import key
from ..data.nesting import Nesting, by_person
from ..data.strata import Strata
from ..data.study import Study
from ..model import translations as placing
from ..model.linalg import symmetric_root
from ..model.noise import AR1
from ..model.parameterisation import Parameterisation
from ..model.poses import GaussianProcess
from . import motions

_PLACE, _PLACE_SDS = np.array([0.0, 3, -5, -10]), np.array([4.0, 4, 4, 3])  # a and d, in mm


@dataclass(frozen=True, eq=False)
class Population:
    """The parameters and the design needed to draw a study. Angles are in radians."""

    parameterisation: Parameterisation
    means: Array  # (subjects, q)
    covariance: Array
    sigma: float
    rho: float | None
    motion: str | Array  # a kind of motion, or alpha and phi for every frame
    subjects: tuple[str, ...]
    counts: Integers
    gaps: Integers
    columns: pd.DataFrame
    #: The RMS and the length scale of the Gaussian process for the pose-dependent error.
    misfit: tuple[float, float] | None = field(default=None, metadata={"optional": True})
    #: If this is given, `means`, `subjects` and `counts` describe recordings instead of people, and
    #: `covariance` has a block for each level.
    nesting: Nesting | None = field(default=None, metadata={"optional": True})
    #: The SD in mm of the translations' errors, if there are to be translations.
    translations: float | None = field(default=None, metadata={"optional": True})
    #: The share of the misfit's variance that is the same in every ankle of a study.
    shared: float = field(default=0.0, metadata={"optional": True})
    #: If this is given, `covariance` starts with a block between people for each stratum.
    sd_by: Strata | None = field(default=None, metadata={"optional": True})
    #: If this is given, it has each recording's residual SD as a multiple of `sigma`.
    ratios: tuple[float, ...] = field(default=(), metadata={"optional": True})

    def _departures(self, root: Array, generator: np.random.Generator) -> Array:
        """Draw each recording's random effects, summed over the levels.

        `root` is a square root of their covariance matrix, with one block for each level.
        """
        groups = self.nesting.groups if self.nesting else [np.arange(len(self.means))]
        strata = self.sd_by.indicators.T[..., None] if self.sd_by else np.ones(1)
        sets = [
            *((groups[0], members) for members in strata),
            *((group, 1) for group in groups[1:]),
        ]
        q = len(root) // len(sets)
        total = np.zeros((len(self.means), q))
        for k, (group, members) in enumerate(sets):
            block = root[k * q : (k + 1) * q, k * q : (k + 1) * q]
            total += members * (generator.standard_normal((group[-1] + 1, q)) @ block)[group]
        return total

    def _misfit(self, motion: Array, kept: Mask, generator: np.random.Generator) -> Array:
        """Draw three pose-dependent errors from a Gaussian process, at the `kept` frames.

        An ankle has the same error function in all of its visits and trials.
        """
        errors, nesting = np.zeros((3, len(self.gaps))), self.nesting
        if self.misfit is None:
            return errors
        size, length_scale = self.misfit
        others = [key(name) for name in nesting.names if name != "side"] if nesting else []
        ankles = nesting.sharing(others) if nesting else np.arange(len(self.means))
        order = np.argsort(ankles.repeat(self.counts), kind="stable")
        for rows in parted(order, np.bincount(ankles, self.counts).astype(np.int64)):
            process = GaussianProcess(motion[:, rows], length_scale, kept[rows])
            errors[:, rows[kept[rows]]] = size * process.draw(3, generator)
        if self.shared:
            common = size * GaussianProcess(motion, length_scale).draw(3, generator)
            errors = np.sqrt(1 - self.shared) * errors + np.sqrt(self.shared) * common
        return errors

    def _placed(
        self, angles: Array, motion: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw each recording's seven lengths, and each frame's translation t.

        The lengths are constrained so that t is zero in standing.
        """
        levels = len(self.nesting.levels) if self.nesting else 1
        root = np.diag(np.outer([1, *[1 / 3] * (levels - 1)], _PLACE_SDS).ravel())
        a, d = np.hsplit(_PLACE + self._departures(root, generator), [3])
        lengths = np.c_[a, a + d * placing.normal(np.eye(3), angles), d]
        owner, shape = np.arange(len(a)).repeat(self.counts), (3, len(self.gaps))
        exact = motions.noisy_rotations(angles, motion, self.counts, np.zeros(shape))
        errors = self._noise(self.translations or 0.0, generator)
        errors += placing.LEVER * self._misfit(motion, np.ones(len(owner), dtype=bool), generator)
        return lengths, np.vecdot(
            placing.design(exact, angles[owner]), lengths[owner, None]
        ) + errors.T

    def _noise(self, sd: float | Array, generator: np.random.Generator) -> Array:
        errors = sd * generator.standard_normal((3, len(self.gaps)))
        return AR1(self.rho).colour(errors, self.gaps) if self.rho else errors

    def draw(self, generator: np.random.Generator, thin: int = 1) -> Study:
        """Draw one study, with its subjects' true angles in `truth`.

        The result equals the full study after `Study.thin`, but rotations are computed only for the
        frames that are kept.
        """
        names = self.parameterisation.names
        nesting, motion = self.nesting, self.motion
        free = self.means + self._departures(symmetric_root(self.covariance), generator)
        if isinstance(motion, str):
            motion = motions.motion_angles(motion, self.counts, generator)
        kept = frame_numbers(self.counts) % thin == 0
        sigma = self.sigma * np.repeat(self.ratios, self.counts) if self.ratios else self.sigma
        errors = self._noise(sigma, generator) + self._misfit(motion, kept, generator)
        angles = self.parameterisation.angles(free)
        rows = slice(None) if thin == 1 else np.flatnonzero(kept)
        counts = -(-self.counts // thin)
        matrices = motions.noisy_rotations(angles, motion[:, rows], counts, errors[:, rows])
        index = nesting.index if nesting else pd.Index(self.subjects, name="subject")
        truth = pd.DataFrame(np.degrees(free), index, names)
        moved = None
        if self.translations:
            truth[list(placing.LENGTHS)], moved = self._placed(angles, motion, generator)
        study = Study(
            matrices,
            self.subjects,
            counts,
            self.gaps[rows],
            self.columns.iloc[rows].reset_index(drop=True) if thin > 1 else self.columns,
            truth=truth,
            translations=None if moved is None else moved[rows],
            thinned=thin,
        )
        return by_person(study, nesting)
