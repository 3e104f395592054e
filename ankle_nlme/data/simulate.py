"""Section 6: simulated studies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..errors import InputError
from ..model import rotations
from ..model.geometry import Array, Integers
from ..model.linalg import symmetric_root
from ..model.noise import AR1
from ..model.parameterisation import Parameterisation
from ..model.poses import REACH, Field
from ..model.priors import covariance_matrix, typical
from .representations import numbers
from .study import Study

PAPER_SIGMA = float(np.degrees(0.017))
_MOST_FRAMES = 100_000_000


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

    def draw(self, generator: np.random.Generator) -> Study:
        """One study, with its subjects' true angles in `truth`."""
        names = self.parameterisation.names
        effects = generator.standard_normal(self.means.shape) @ symmetric_root(self.covariance)
        free = self.means + effects
        motion = self.motion
        if isinstance(motion, str):
            motion = rotations.motion_angles(motion, self.counts, generator)
        errors = self.sigma * generator.standard_normal((3, len(self.gaps)))
        if self.rho:
            errors = AR1(self.rho).colour(errors, self.gaps)
        if self.misfit:
            size, reach = self.misfit
            own = np.split(motion, np.cumsum(self.counts)[:-1], axis=1)
            errors += size * np.hstack([Field(poses, reach).draw(3, generator) for poses in own])
        angles = self.parameterisation.angles(free)
        matrices = rotations.noisy_rotations(angles, motion, self.counts, errors)
        truth = pd.DataFrame(np.degrees(free), pd.Index(self.subjects, name="subject"), names)
        return Study(matrices, self.subjects, self.counts, self.gaps, self.columns, truth=truth)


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

    if not isinstance(groups or {}, Mapping) or not isinstance(shift or {}, Mapping):
        raise InputError("Write groups={'foot': 16, 'knee': 15}, shift={'knee': {'stinc': 7}}.")
    sizes = {name: arguments.count(f"groups[{name!r}]", n) for name, n in (groups or {}).items()}
    total = sum(sizes.values())
    subjects = (total or 65) if subjects is None else arguments.count("subjects", subjects)
    if sizes and subjects != total:
        raise InputError(
            f"The groups add up to {total} subjects, not {subjects}. Give one of them."
        )
    counts = _counts(subjects, frames)
    means = np.tile(centre, (subjects, 1))
    membership = np.arange(len(sizes)).repeat(list(sizes.values()))
    for group, moves in (shift or {}).items():
        if group not in sizes:
            raise InputError(f"shift names the group {group!r}, which is not in groups.")
        for name, degrees in arguments.by_name(f"shift[{group!r}]", moves, names).items():
            means[membership == list(sizes).index(group), names.index(name)] += degrees
    if not parameterisation.inside(np.radians(means)).all():
        raise InputError("The mean angles must be between -90 and 90 degrees.")

    if isinstance(motion, str):
        motion = arguments.choice("motion", motion, rotations.MOTIONS)
    else:
        motion = _own_motion(motion, counts)
    columns = pd.DataFrame(index=pd.RangeIndex(counts.sum()))
    if sizes:
        labels = [str(name) for name in sizes]
        # Levels are sorted, as they are when the study is read from its file.
        columns["group"] = pd.Categorical(np.array(labels)[membership]).repeat(counts)
    time = rotations.times(counts)
    if rho or (isinstance(motion, str) and motion in ("smooth", "varied")):
        columns["time"] = time
    return Population(
        parameterisation,
        np.radians(means),
        np.radians(np.radians(covariance_matrix(names, sd, covariance))),
        float(np.radians(sigma)),
        float(rho),
        motion,
        tuple(f"S{k:03d}" for k in range(1, subjects + 1)),
        counts,
        (time > 0).astype(np.int64),
        columns,
        (np.radians(misfit), np.radians(reach or REACH)) if misfit else None,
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
        with a range that differs by person), or your own (alpha, phi).
    rho: the AR(1) coefficient of the errors. The residuals have the same one if the motion is
        smooth; motion that jumps about lowers it a little.
    misfit: the RMS of a further error that follows the pose, drawn afresh for each ankle.
    reach: the distance between poses over which it stays alike; 6 by default.

    Ankles like the paper's come from 1500 frames with model="offset", motion="varied", sigma=0.6,
    rho=0.85 and misfit=1.2.
    """
    arguments.known("simulate", design, population)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = arguments.count("seed", seed, least=0)
    return population(subjects, frames, **design).draw(np.random.default_rng(seed))
