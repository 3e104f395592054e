"""Section 6: simulated studies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from .. import arguments
from ..choices import MOTIONS, MOTIONS_IN_TIME, PAPER_SIGMA
from ..errors import InputError
from ..model import rotations
from ..model import translations as placing
from ..model.batches import parted
from ..model.geometry import Array, Integers, Mask
from ..model.linalg import symmetric_root
from ..model.noise import AR1
from ..model.parameterisation import Parameterisation
from ..model.poses import REACH, Field
from ..model.priors import covariance_matrix, typical
from .labels import key
from .nesting import Nesting, by_person, check_levels
from .representations import numbers
from .study import Study

_MOST_FRAMES = 100_000_000
_PLACE, _PLACE_SDS = np.array([0.0, 3, -5, -10]), np.array([4.0, 4, 4, 3])  # a and d, in mm


@dataclass(frozen=True, eq=False)
class Population:
    """All that is needed to draw a study, in radians."""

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
    #: The RMS and the reach of an error that follows the pose.
    misfit: tuple[float, float] | None = field(default=None, metadata={"optional": True})
    #: With it, `means`, `subjects` and `counts` are the recordings', and `covariance` has a block
    #: for each level.
    nesting: Nesting | None = field(default=None, metadata={"optional": True})
    #: The SD in mm of the translations' errors, if there are to be translations.
    translations: float | None = field(default=None, metadata={"optional": True})
    #: The share of the misfit's variance that is the same in every ankle of a study.
    shared: float = field(default=0.0, metadata={"optional": True})

    def _departures(self, root: Array, generator: np.random.Generator) -> Array:
        """Each recording's random effects, summed over the levels, whose blocks `root` has."""
        groups = self.nesting.groups if self.nesting else [np.arange(len(self.means))]
        q = len(root) // len(groups)
        total = np.zeros((len(self.means), q))
        for k, own in enumerate(groups):
            block = root[k * q : (k + 1) * q, k * q : (k + 1) * q]
            total += (generator.standard_normal((own[-1] + 1, q)) @ block)[own]
        return total

    def _misfit(self, motion: Array, kept: Mask, generator: np.random.Generator) -> Array:
        """Three errors that follow the pose, at the frames that are `kept`.

        An ankle keeps them from one visit or trial on.
        """
        errors, nesting = np.zeros((3, len(self.gaps))), self.nesting
        if self.misfit is None:
            return errors
        size, reach = self.misfit
        others = [key(name) for name in nesting.names if name != "side"] if nesting else []
        ankles = nesting.sharing(others) if nesting else np.arange(len(self.means))
        order = np.argsort(ankles.repeat(self.counts), kind="stable")
        for rows in parted(order, np.bincount(ankles, self.counts).astype(np.int64)):
            field = Field(motion[:, rows], reach, kept[rows])
            errors[:, rows[kept[rows]]] = size * field.draw(3, generator)
        if self.shared:
            common = size * Field(motion, reach).draw(3, generator)
            errors = np.sqrt(1 - self.shared) * errors + np.sqrt(self.shared) * common
        return errors

    def _placed(
        self, angles: Array, motion: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Each recording's seven lengths, which make t zero in standing; and each frame's t."""
        levels = len(self.nesting.levels) if self.nesting else 1
        root = np.diag(np.outer([1, *[1 / 3] * (levels - 1)], _PLACE_SDS).ravel())
        a, d = np.hsplit(_PLACE + self._departures(root, generator), [3])
        lengths = np.c_[a, a + d * placing.normal(np.eye(3), angles), d]
        owner, shape = np.arange(len(a)).repeat(self.counts), (3, len(self.gaps))
        exact = rotations.noisy_rotations(angles, motion, self.counts, np.zeros(shape))
        errors = self._noise(self.translations or 0.0, generator)
        errors += placing.LEVER * self._misfit(motion, np.ones(len(owner), dtype=bool), generator)
        return lengths, np.vecdot(
            placing.design(exact, angles[owner]), lengths[owner, None]
        ) + errors.T

    def _noise(self, sd: float, generator: np.random.Generator) -> Array:
        errors = sd * generator.standard_normal((3, len(self.gaps)))
        return AR1(self.rho).colour(errors, self.gaps) if self.rho else errors

    def draw(self, generator: np.random.Generator, thin: int = 1) -> Study:
        """One study, with its subjects' true angles in `truth`.

        It is the whole study after `thin`, but rotations are made only for the frames that stay.
        """
        names = self.parameterisation.names
        nesting, motion = self.nesting, self.motion
        free = self.means + self._departures(symmetric_root(self.covariance), generator)
        if isinstance(motion, str):
            motion = rotations.motion_angles(motion, self.counts, generator)
        kept = rotations.positions(self.counts) % thin == 0
        errors = self._noise(self.sigma, generator) + self._misfit(motion, kept, generator)
        angles = self.parameterisation.angles(free)
        rows = slice(None) if thin == 1 else np.flatnonzero(kept)
        counts = -(-self.counts // thin)
        matrices = rotations.noisy_rotations(angles, motion[:, rows], counts, errors[:, rows])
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


def _own_motion(motion: Any, counts: Integers) -> Array:
    if isinstance(motion, pd.DataFrame | Mapping) and {"alpha", "phi"} <= set(motion):
        motion = (motion["alpha"], motion["phi"])
    given = np.radians(numbers(motion, "motion"))
    if given.ndim >= 2 and len(given) == 2 and np.isfinite(given).all():
        given = given.reshape(2, -1)
        if given.shape[1] == counts.sum():
            return given
        if (counts == given.shape[1]).all():
            return np.tile(given, len(counts))
    raise InputError(
        "motion must be a pair (alpha, phi) of finite angles in degrees: either one for each of "
        f"a subject's frames, or one for each of the study's {counts.sum()}."
    )


def _counts(subjects: int, frames: Any) -> Integers:
    each = [arguments.count("frames", n) for n in (frames if np.ndim(frames) else [frames])]
    if len(each) not in (1, subjects):
        raise InputError(f"frames has {len(each)} values. Give one, or one for each subject.")
    if subjects * max(each) > _MOST_FRAMES:
        raise InputError(f"That is more than {_MOST_FRAMES:,} frames. Simulate a smaller study.")
    return np.broadcast_to(each, subjects).astype(np.int64)


def _nesting(people: Sequence[str], within: Any) -> Nesting | None:
    """Every person with every label of every level."""
    if not within:
        return None
    if not isinstance(within, Mapping):
        within = dict.fromkeys(check_levels(within), 2)
    levels = []
    for name, given in zip(check_levels(list(within)), within.values(), strict=True):
        if isinstance(given, Real):
            n = arguments.count(f"within[{name!r}]", given, least=2)
            given = (
                ("left", "right")
                if (name, n) == ("side", 2)
                else [f"{name}{k + 1}" for k in range(n)]
            )
        labels = sorted(set(arguments.strings(f"within[{name!r}]", given)))
        if len(labels) < 2 or (name == "side" and labels != ["left", "right"]):
            raise InputError(
                f"within: {name} needs two labels or more; a side's are left and right."
            )
        levels.append(labels)
    return Nesting(tuple(within), tuple(product(people, *levels)))


def _within_covariances(
    nesting: Nesting | None, given: Any, names: Sequence[str], top: Array
) -> list[Array]:
    """Of each level below the person, in square degrees."""
    levels, given = nesting.names if nesting else (), given or {}
    if not isinstance(given, Mapping) or set(given) - set(levels):
        raise InputError("sd_within must give SDs by angle for levels that are in within.")
    usual = dict(zip(names, np.sqrt(np.diag(top)) / 3, strict=True))
    sds = (usual | arguments.by_name(f"sd_within[{k!r}]", given.get(k), names) for k in levels)
    return [covariance_matrix(names, sd, None) for sd in sds]


def _shifted(units: pd.DataFrame, label: str) -> Mask:
    """The recordings that have this label, or each of several that are joined by colons."""
    parts = [label] if units.eq(label).any(axis=None) else label.split(":")
    found = [units.eq(part).any(axis=1) for part in parts]
    if not all(own.any() for own in found):
        raise InputError(f"shift names the group {label!r}, which is not in groups or within.")
    return np.all(found, axis=0)


def population(
    subjects: int | None = None,
    frames: int | Sequence[int] = 50,
    *,
    mean: Mapping[str, float] | None = None,
    sd: Mapping[str, float] | None = None,
    covariance: Any = None,
    sigma: float = PAPER_SIGMA,
    groups: Mapping[str, int] | None = None,
    shift: Mapping[str, Mapping[str, float]] | None = None,
    model: str = "full",
    motion: Any = "uniform",
    rho: float = 0.0,
    misfit: float = 0.0,
    reach: float | None = None,
    within: Any = None,
    sd_within: Mapping[str, Mapping[str, float]] | None = None,
    translations: float | None = None,
    shared: float = 0.0,
) -> Population:
    """The population that `simulate` describes."""
    parameterisation = Parameterisation.of(model)
    names = parameterisation.names
    usual_mean, usual_sd = typical(parameterisation.model)
    centre = np.array(list((usual_mean | arguments.by_name("mean", mean, names)).values()))
    if covariance is None:
        sd = usual_sd | arguments.by_name("sd", sd, names)
    if arguments.number("sigma", sigma) < 0:
        raise InputError(f"sigma must be 0 or more degrees, not {sigma}.")
    if abs(arguments.number("rho", rho)) >= 1:
        raise InputError(f"rho must be between -1 and 1, not {rho}.")
    if arguments.number("misfit", misfit) < 0:
        raise InputError(f"misfit must be 0 or more degrees, not {misfit}.")
    if reach is not None and (not misfit or arguments.number("reach", reach) < 1):
        raise InputError("reach goes with a misfit, and must be 1 degree or more.")
    if not 0 <= arguments.number("shared", shared) <= bool(misfit):
        raise InputError("shared goes with a misfit, and is a share of it: from 0 to 1.")

    if not isinstance(groups or {}, Mapping) or not isinstance(shift or {}, Mapping):
        raise InputError("Write `groups={'foot': 16, 'knee': 15}`, `shift={'knee': {'stinc': 7}}`.")
    sizes = {name: arguments.count(f"groups[{name!r}]", n) for name, n in (groups or {}).items()}
    total = sum(sizes.values())
    subjects = (total or 65) if subjects is None else arguments.count("subjects", subjects)
    if sizes and subjects != total:
        raise InputError(
            f"The groups add up to {total} subjects, not {subjects}. Give one of them."
        )
    counts = _counts(subjects, frames)
    ids = tuple(f"S{k:03d}" for k in range(1, subjects + 1))
    nesting = _nesting(ids, within)
    person = nesting.groups[0] if nesting else np.arange(subjects)
    counts, means = _counts(len(person), counts[person]), np.tile(centre, (len(person), 1))
    units = pd.DataFrame(index=pd.RangeIndex(len(person)))
    if sizes:
        units["group"] = np.array([str(name) for name in sizes]).repeat(list(sizes.values()))[
            person
        ]
    if nesting:
        units = units.join(nesting.index.droplevel(0).to_frame(index=False))
    for label, moves in (shift or {}).items():
        for name, degrees in arguments.by_name(f"shift[{label!r}]", moves, names).items():
            means[_shifted(units, str(label)), names.index(name)] += degrees
    if not parameterisation.inside(np.radians(means)).all():
        raise InputError("The mean angles must be between -90 and 90 degrees.")

    if isinstance(motion, str):
        motion = arguments.choice("motion", motion, MOTIONS)
    else:
        motion = _own_motion(motion, counts)
    columns = pd.DataFrame(index=pd.RangeIndex(counts.sum()))
    for name, labels in units.items():
        # Levels are sorted, as they are when the study is read from its file.
        columns[name] = pd.Categorical(labels.to_numpy()).repeat(counts)
    time = rotations.times(counts)
    if rho or (isinstance(motion, str) and motion in MOTIONS_IN_TIME):
        columns["time"] = time
    top = covariance_matrix(names, sd, covariance)
    return Population(
        parameterisation,
        np.radians(means),
        np.radians(
            np.radians(block_diag(top, *_within_covariances(nesting, sd_within, names, top)))
        ),
        float(np.radians(sigma)),
        float(rho),
        motion,
        nesting.ids if nesting else ids,
        counts,
        (time > 0).astype(np.int64),
        columns,
        (np.radians(misfit), np.radians(reach or REACH)) if misfit else None,
        nesting,
        None
        if translations is None
        else arguments.number("translations", translations, positive=True),
        float(shared),
    )


def simulate(
    subjects: int | None = None,
    frames: int | Sequence[int] = 50,
    *,
    seed: int | np.random.Generator | None = None,
    **design: Any,
) -> Study:
    """Simulate a study as in section 6. Its `truth` holds each subject's angles.

    subjects: 65, or the total of `groups`.
    frames: one count, or one for each subject.
    seed: a whole number or a NumPy generator.

    The design's options, with every angle in degrees:

    mean, sd: values by angle, which replace those of equation (6.1).
    covariance: a matrix in square degrees, in place of `sd`.
    sigma: the residual SD; by default the paper's 0.017 radians.
    groups: sizes by name, such as {"foot": 16, "knee": 15}. They become the covariate `group`.
    shift: what to add to a group's means, such as {"knee": {"stinc": 7.4}}.
    model: "full", "reduced" or "offset".
    motion: "uniform", "normal", "smooth" (a sine wave for each angle, at 50 Hz), "varied" (two,
        with a range that differs by person), "wide" (a third wider), "walking", "running", or
        your own (alpha, phi).
    rho: the AR(1) coefficient of the errors. The residuals have the same one if the motion is
        smooth; motion that jumps about lowers it a little.
    misfit: the RMS of a further error that follows the pose, drawn afresh for each ankle.
    reach: the distance between poses over which it stays alike; 6 by default.
    shared: the share of its variance that is the same in every ankle, as a lab's skin error is.
    within: recordings within each person, as counts or labels: {"side": 2, "visit": ["a", "b"]}.
        `frames` is then of one recording, and `shift` can name a label, or "knee:b" for both.
    sd_within: by level, the SDs by angle; by default a third of those between people.
    translations: the SD in mm of the errors of translations, which are then made too. `truth`
        gains the lengths of `positions`, in mm: `a_x` to `b_z` for the two points, and `d`.

    Ankles like the paper's come from 1500 frames with model="offset", motion="varied", sigma=0.6,
    rho=0.85 and misfit=1.2.
    """
    arguments.known("simulate", design, population)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = arguments.count("seed", seed, least=0)
    return population(subjects, frames, **design).draw(np.random.default_rng(seed))
