"""Studies with known answers, made from public recordings of real people.

Nobody knows these people's axes. But random halves of them do not differ, and an effect that is
planted in one half is as large as it was made. The recordings are not part of this repository.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import ankle_nlme as an
from ankle_nlme.arrays import frame_numbers
from ankle_nlme.data.study import frames_of
from ankle_nlme.model import geometry
from ankle_nlme.model.poses import about_inmans_axes
from ankle_nlme.planning.pilots import MOTIONS

REAL = Path(__file__).parents[2] / "shared" / "real"
FOUR = list(geometry.ANGLES[:4])
ALL_FOUR = " + ".join(FOUR) + " ~ group"
FILES = {
    "runners": ("running/right.csv", "right"),
    "walkers, right": ("walking/right.csv", "right"),
    "walkers, left": ("walking/left.csv", "left"),
}
#: Simulated people who stand in for real ones where the recordings are missing: their motion, and
#: their number. They have 50 frames a second, against the runners' 150.
TWINS = {"simulated runners": ("running", 36), "simulated walkers": ("walking", 12)}
# Like the real people, they vary less than Inman's cadavers, and share half of their error.
_LIKE_REAL = {"sd": {"stinc": 6}, "shared": 0.5}


@cache
def recordings(name: str, thin: int = 1) -> an.Study:
    if name in TWINS:
        motion, people = TWINS[name]
        return an.simulate(people, **MOTIONS[motion], **_LIKE_REAL, seed=0).thin(max(thin // 3, 1))
    path, side = FILES[name]
    return an.read(REAL / path, side=side).thin(thin)


def at_10_hz(name: str) -> list[an.Study]:
    """Thin these recordings to 10 Hz in every way, by starting at each of the first frames."""
    study, every = recordings(name), 15 if name == "runners" else 10
    return [frames_of(study, frame_numbers(study.counts) >= k).thin(every) for k in range(every)]


@cache
def fitted_angles(name: str, thin: int = 1) -> np.ndarray:
    """Each person's four angles, in radians."""
    fit = an.fit(recordings(name, thin), robust=True, engine="native")
    return np.radians(fit.coef()[FOUR].to_numpy())


def halves(study: an.Study, generator: np.random.Generator, few: int | None = None) -> an.Study:
    """Put the people at random into the groups a and b: half in each, or a `few` in b."""
    order = generator.permutation(study.n_subjects)
    codes = order % 2 if few is None else (order < few).astype(int)
    group = pd.Categorical.from_codes(codes[study.owner], ["a", "b"])
    return replace(study, columns=study.columns.assign(group=group))


def in_b(study: an.Study) -> np.ndarray:
    return np.asarray(study.columns["group"] == "b")


def turned(study: an.Study, angles: np.ndarray, shifts: np.ndarray) -> an.Study:
    """With each frame's axes at its person's `angles` plus its own `shifts`, in radians.

    A frame keeps its three Cardan angles from standing. So the motion and the errors stay real,
    and standing stays the identity.
    """
    (a, b), (new_a, new_b) = (geometry.frames(angles[study.owner] + s) for s in (0, shifts))
    motion = np.subtract(
        geometry.to_cardan(a.mT @ study.rotations @ b), geometry.to_cardan(a.mT @ b)
    )
    cardan = motion + geometry.to_cardan(new_a.mT @ new_b)
    return replace(study, rotations=new_a @ geometry.from_cardan(*cardan) @ new_b.mT)


def planted(study: an.Study, angles: np.ndarray, effect: Mapping[str, float]) -> an.Study:
    """With `effect`, in degrees, added to the axes of group b."""
    shift = np.radians([effect.get(name, 0) for name in FOUR])
    return turned(study, angles, in_b(study)[:, None] * shift)


def stiffened(study: an.Study, kept: float = 0.6) -> an.Study:
    """Group b keeps only the frames in this upper share of each person's range of flexion."""
    return with_flexion(study, np.where(in_b(study), kept, 1))


def with_flexion(study: an.Study, kept: np.ndarray) -> an.Study:
    """Keep the frames in an upper share of each person's flexion. `kept` has it for each frame."""
    alpha = pd.Series(about_inmans_axes(study.rotations)[0]).groupby(study.owner)
    low, high = alpha.transform("min"), alpha.transform("max")
    return frames_of(study, np.asarray(alpha.obj >= low + (1 - kept) * (high - low)))


def aged(study: an.Study, generator: np.random.Generator) -> an.Study:
    """Give each person a random age from 20 to 80."""
    age = generator.uniform(20, 80, study.n_subjects).round()
    return replace(study, columns=study.columns.assign(age=age[study.owner]))


def glitched(study: an.Study, generator: np.random.Generator, people: int = 3) -> an.Study:
    """Give some people what a mislabelled marker leaves once it is filtered: the foot swings by
    25 to 55 degrees about a random axis, along a Gaussian curve with an SD of 25 to 60 ms."""
    swing, trial = np.zeros((study.n_frames, 3)), np.cumsum(study.gaps == 0)
    seconds = study.columns["time"].to_numpy()
    for person in generator.choice(study.n_subjects, people, replace=False):
        peak = generator.choice(np.flatnonzero(study.owner == person))
        curve = np.exp(-(((seconds - seconds[peak]) / generator.uniform(0.025, 0.06)) ** 2) / 2)
        axis = generator.normal(size=3)
        size = generator.uniform(25, 55) / np.linalg.norm(axis)
        swing += np.outer(curve * (trial == trial[peak]), size * axis)
    turns = Rotation.from_rotvec(swing, degrees=True).as_matrix()
    return replace(study, rotations=study.rotations @ turns)


def with_still_stretches(
    study: an.Study, generator: np.random.Generator, share: float = 0.8
) -> an.Study:
    """Let everyone stand, swaying by 0.3 degrees, for this share of their frames."""
    still = np.rint(study.counts * share / (1 - share)).astype(int)
    sway = Rotation.from_rotvec(generator.normal(0, 0.3, (still.sum(), 3)), degrees=True)
    return an.Study.from_matrices(
        np.concatenate([sway.as_matrix(), study.rotations]),
        subject=np.array(study.subjects)[np.r_[np.arange(len(still)).repeat(still), study.owner]],
    )


def stood_otherwise(study: an.Study, axis: int, degrees: float) -> an.Study:
    """Turn the static trial of group b about x (flexion, 0) or y (roll, 1). No bone changes."""
    turns = np.outer(in_b(study), degrees * np.eye(3)[axis])
    turns = Rotation.from_rotvec(turns, degrees=True).as_matrix()
    return replace(study, rotations=study.rotations @ turns)


def two_visits(study: an.Study, generator: np.random.Generator) -> an.Study:
    """Cut each person's frames in two, and call the parts a and b of the column `group`."""
    cut = np.rint(study.counts * generator.uniform(0.35, 0.65, study.n_subjects))
    later = frame_numbers(study.counts) >= cut[study.owner]
    group = pd.Categorical.from_codes(later ^ generator.integers(2), ["a", "b"])
    return replace(study, columns=study.columns.assign(group=group))


def copied(study: an.Study, times: int) -> an.Study:
    table = study.to_frame()
    return an.read(
        pd.concat(table.assign(subject=table["subject"] + f"-{k}") for k in range(times))
    )
