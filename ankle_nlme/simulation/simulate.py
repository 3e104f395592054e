"""The `simulate` function, which turns a user's options into a population and draws a study."""

from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from .. import arguments
from ..arrays import Array, Integers, Mask, frame_numbers
from ..choices import MOTIONS, MOTIONS_IN_TIME, PAPER_SIGMA
from ..data.nesting import Nesting, check_levels
from ..data.representations import numbers
from ..data.study import Study
from ..errors import InputError
from ..model.parameterisation import Parameterisation
from ..model.poses import SHORT_SCALE
from ..model.priors import covariance_matrix, typical
from ..remedies import Advice, Remedy
from . import motions
from .population import Population

_VOLUNTEERS = 65  # as in the paper's Table 3
_MOST_FRAMES = 100_000_000  # their rotations take 7 GB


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
    """Build a balanced nesting, in which every person has every label of every level."""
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
    """Return the covariance matrix of each level below the person, in square degrees."""
    levels, given = nesting.names if nesting else (), given or {}
    if not isinstance(given, Mapping) or set(given) - set(levels):
        raise InputError("sd_within must give SDs by angle for levels that are in within.")
    usual = dict(zip(names, np.sqrt(np.diag(top)) / 3, strict=True))
    sds = (usual | arguments.by_name(f"sd_within[{k!r}]", given.get(k), names) for k in levels)
    return [covariance_matrix(names, sd, None) for sd in sds]


def _check_errors(sigma: Any, rho: Any, misfit: Any, reach: Any, shared: Any) -> None:
    if arguments.number("sigma", sigma) < 0:
        raise InputError(f"sigma must be 0 or more degrees, not {sigma}.")
    if abs(arguments.number("rho", rho)) >= 1:
        raise InputError(f"rho must be between -1 and 1, not {rho}.")
    if arguments.number("misfit", misfit) < 0:
        raise InputError(f"misfit must be 0 or more degrees, not {misfit}.")
    if reach is not None and (not misfit or arguments.number("reach", reach) < 1):
        raise InputError(
            "reach goes with a misfit above 0. It is that error's length scale, and must be "
            "1 degree or more."
        )
    if not 0 <= arguments.number("shared", shared) <= (1 if misfit else 0):
        raise InputError(
            "shared goes with a misfit above 0. It is a fraction of that error's variance, "
            "from 0 to 1."
        )


def _number_of_people(given: Any, in_groups: int) -> int:
    if given is None:
        return in_groups or _VOLUNTEERS
    if (n := arguments.count("subjects", given)) != in_groups > 0:
        raise InputError(f"The groups add up to {in_groups} subjects, not {n}. Give one of them.")
    return n


def _labels(sizes: Mapping[str, int], person: Integers, nesting: Nesting | None) -> pd.DataFrame:
    """Tabulate each recording's group, and its label at each level below the person."""
    units = pd.DataFrame(index=pd.RangeIndex(len(person)))
    if sizes:
        units["group"] = np.repeat(list(map(str, sizes)), list(sizes.values()))[person]
    return units.join(nesting.index.droplevel(0).to_frame(index=False)) if nesting else units


def _shifted(units: pd.DataFrame, label: str) -> Mask:
    """Flag the recordings that have this label, or all of several labels joined by colons."""
    parts = [label] if units.eq(label).any(axis=None) else label.split(":")
    found = [units.eq(part).any(axis=1) for part in parts]
    if not all(rows.any() for rows in found):
        raise InputError(f"shift names the group {label!r}, which is not in groups or within.")
    return np.all(found, axis=0)


def _means(centre: Mapping[str, float], shift: Mapping[str, Any], units: pd.DataFrame) -> Array:
    """Return each recording's mean angles after any shifts, in radians."""
    names, means = list(centre), np.tile(list(centre.values()), (len(units), 1))
    for label, moves in shift.items():
        for name, degrees in arguments.by_name(f"shift[{label!r}]", moves, names).items():
            means[_shifted(units, str(label)), names.index(name)] += degrees
    return np.radians(means)


def _columns(units: pd.DataFrame, counts: Integers, *, timed: bool) -> pd.DataFrame:
    """Build the frames' columns, with levels sorted as in a study that is read from a file."""
    columns = {name: pd.Categorical(v.to_numpy()).repeat(counts) for name, v in units.items()}
    columns |= {"time": motions.times(counts)} if timed else {}
    return pd.DataFrame(columns, index=pd.RangeIndex(counts.sum()))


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
    """Build the population that the options of `simulate` describe."""
    parameterisation = Parameterisation.of(model)
    names, (usual_mean, usual_sd) = parameterisation.names, typical(parameterisation.model)
    if not isinstance(groups or {}, Mapping) or not isinstance(shift or {}, Mapping):
        examples = (
            Remedy("groups", {"foot": 16, "knee": 15}),
            Remedy("shift", {"knee": {"stinc": 7}}),
        )
        raise InputError(Advice("Write {}, {}.", *examples))
    _check_errors(sigma, rho, misfit, reach, shared)

    sizes = {name: arguments.count(f"groups[{name!r}]", n) for name, n in (groups or {}).items()}
    subjects = _number_of_people(subjects, sum(sizes.values()))
    counts, ids = _counts(subjects, frames), tuple(f"S{k + 1:03d}" for k in range(subjects))
    nesting = _nesting(ids, within)
    person = nesting.groups[0] if nesting else np.arange(subjects)
    counts, units = _counts(len(person), counts[person]), _labels(sizes, person, nesting)

    means = _means(usual_mean | arguments.by_name("mean", mean, names), shift or {}, units)
    if not parameterisation.inside(means).all():
        raise InputError("The mean angles must be between -90 and 90 degrees.")
    if covariance is None:
        sd = usual_sd | arguments.by_name("sd", sd, names)
    between = covariance_matrix(names, sd, covariance)
    levels = block_diag(between, *_within_covariances(nesting, sd_within, names, between))

    named = isinstance(motion, str)
    motion = arguments.choice("motion", motion, MOTIONS) if named else _own_motion(motion, counts)
    if translations is not None:
        translations = arguments.number("translations", translations, positive=True)
    return Population(
        parameterisation,
        means,
        np.radians(np.radians(levels)),
        float(np.radians(sigma)),
        float(rho),
        motion,
        nesting.ids if nesting else ids,
        counts,
        gaps=np.minimum(frame_numbers(counts), 1),
        columns=_columns(units, counts, timed=bool(rho) or (named and motion in MOTIONS_IN_TIME)),
        misfit=(np.radians(misfit), np.radians(reach or SHORT_SCALE)) if misfit else None,
        nesting=nesting,
        translations=translations,
        shared=float(shared),
    )


def simulate(
    subjects: int | None = None,
    frames: int | Sequence[int] = 50,
    *,
    seed: int | np.random.Generator | None = None,
    **design: Any,
) -> Study:
    """Simulate a study of ankle rotations, as in section 6 of the paper.

    Each subject's axes are drawn from a normal population. The ankle then turns about them by two
    joint angles, alpha (tibiotarsal) and phi (subtalar), and errors are added. The result's `truth`
    holds each subject's true anatomical angles. All angles are in degrees.

    For recordings like the paper's real ones, use 1500 frames with model="offset",
    motion="varied", sigma=0.6, rho=0.85 and misfit=1.2.

    Args:
        subjects: the number of people; by default 65, or the total of `groups`.
        frames: the number of frames, either one for all subjects or one for each.
        seed: a whole number or a NumPy generator, to make the result repeatable.
        **design: any of the keyword arguments below.

    Keyword Args:
        mean, sd: the population's means and its SDs between people, by angle, such as
            {"stinc": 42}. They replace the defaults, which are those of equation (6.1).
        covariance: the angles' covariance matrix between people, in square degrees, in place of
            `sd`.
        sigma: the SD of the measurement errors, in degrees; by default 0.97, which is the paper's
            0.017 radians.
        groups: the groups' sizes by name, such as {"foot": 16, "knee": 15}. The names become the
            covariate `group`.
        shift: what to add to a group's mean angles, such as {"knee": {"stinc": 7.4}}. A shift
            keeps the two joint angles, and therefore also turns the group's mean pose. A
            sensitivity analysis cannot tell it from a difference in standing posture.
        model: "full", "reduced" or "offset", as in `fit`.
        motion: how the joint angles vary. "uniform" and "normal" draw each frame independently.
            "smooth" is one sine wave for each angle, sampled at 50 Hz. "varied" is two sine waves,
            with a range that differs by person, and "wide" is the same but a third wider.
            "walking" and "running" imitate gait. You can also give your own pair (alpha, phi).
        rho: the correlation between the errors of successive frames (their AR(1) coefficient). A
            fit's residuals have the same correlation if the motion is smooth, and a little less
            if it jumps about.
        misfit: the root mean square of a further error that depends on the pose, that is, on the
            two joint angles. It is drawn for each ankle from a Gaussian process, which is a random
            smooth function.
        reach: the length scale of that Gaussian process, in degrees; 6 by default. Poses closer
            together than this have similar errors.
        shared: the fraction of the misfit's variance that is common to all ankles, like the
            skin-movement error of one lab's marker set.
        within: the recordings of each person, as counts or labels for each level, such as
            {"side": 2, "visit": ["a", "b"]}. `frames` then counts the frames of one recording.
            `shift` can name a label, or a group and a label together, as in "knee:b".
        sd_within: for each level of `within`, the SDs by angle; by default a third of those
            between people.
        translations: the SD of the errors in the foot's position, in mm. If it is given,
            translations are simulated too, and `truth` gains the lengths that `positions`
            estimates, in mm: `a_x` to `b_z` for the points where the two axes come closest, and
            `d` for the distance between them.

    Example:
        >>> an.simulate(frames=100, groups={"foot": 16, "knee": 15}, seed=1)
        Study: 31 subjects, 3100 frames (100 each); columns group
    """
    arguments.known("simulate", design, population)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = arguments.count("seed", seed, least=0)
    return population(subjects, frames, **design).draw(np.random.default_rng(seed))
