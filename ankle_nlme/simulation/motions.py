"""Simulated joint angles, and the rotations that they produce (section 6 of the paper)."""

import numpy as np

from ..arrays import Array, Integers, frame_numbers, parted, spans
from ..model.geometry import frames, product, turn
from .gait import GAITS

SAMPLING_RATE = 50  # Hz, as in section 7

_MEAN = np.radians([[38.0], [14.0]])  # alpha and phi
_SD = np.radians([[12.0], [10.5]])
_FREQUENCIES = (0.2, 0.6)  # Hz: unhurried movements of a free foot
_RANGE_SD = 0.2  # SD between people of the logarithm of an angle's range
_WIDER = 4 / 3  # times the paper's circumduction, which gives about a healthy ankle's full range


def _waves(frequency: Array, phase: Array, counts: Integers) -> Array:
    cycles = frequency.repeat(counts, axis=-1) * times(counts) + phase.repeat(counts, axis=-1)
    return np.sin(2 * np.pi * cycles)


def motion_angles(kind: str, counts: Integers, generator: np.random.Generator) -> Array:
    """Draw the joint angles alpha and phi, with shape (2, frames).

    Except in walking and running, they are based on the means and SDs of section 6.
    """
    if kind in GAITS:
        each = parted(times(counts), counts)
        return np.hstack([GAITS[kind].draw(seconds, generator) for seconds in each])
    shape = (2, int(counts.sum()))
    if kind == "uniform":
        standard = generator.uniform(-np.sqrt(3), np.sqrt(3), shape)
    elif kind == "normal":
        standard = generator.standard_normal(shape)
    elif kind in ("varied", "wide"):
        # Two sine waves for each angle, and a range that differs from person to person.
        frequency = generator.uniform(*_FREQUENCIES, (2, 2, len(counts)))
        phase = generator.uniform(0, 1, frequency.shape)
        scale = generator.lognormal(0, _RANGE_SD, (2, len(counts))).repeat(counts, axis=1)
        standard = scale * _waves(frequency, phase, counts).sum(axis=0)
        standard *= _WIDER if kind == "wide" else 1
    else:
        # One sine wave for each angle. Their frequencies come from opposite ends of the range:
        # at one frequency the foot would retrace an ellipse, which says little about the axes.
        low, high = _FREQUENCIES
        spread = generator.uniform(0, (high - low) / 3, (2, len(counts)))
        frequency = generator.permuted(np.stack([low + spread[0], high - spread[1]]), axis=0)
        phase = generator.uniform(0, 1, frequency.shape)
        standard = np.sqrt(2) * _waves(frequency, phase, counts)
    return _MEAN + _SD * standard


def times(counts: Integers) -> Array:
    """Return each simulated frame's time in seconds."""
    return frame_numbers(counts) / SAMPLING_RATE


def noisy_rotations(
    angles: Array,
    motion: Array,
    counts: Integers,
    errors: Array,
) -> Array:
    """Return R = Psi E, the model's rotations with errors added as in section 6.

    Psi is equation (3.1) at each subject's five angles. The errors E are given as rotation vectors
    of shape (3, frames).
    """
    from scipy.spatial.transform import Rotation

    rotations = np.empty((counts.sum(), 3, 3))
    for subjects, rows in spans(counts):
        alpha, phi = motion[:, rows]
        fixed = (*frames(angles[subjects]), turn(angles[subjects, 4], "z"))
        a, b, middle = (each.T.repeat(counts[subjects], axis=2).T for each in fixed)
        error = np.asfortranarray(Rotation.from_rotvec(errors[:, rows].T).as_matrix())
        rotations[rows] = product(a, turn(alpha, "x"), middle, turn(phi, "y"), b.mT, error)
    return rotations
