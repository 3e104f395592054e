"""Known answers: the paper's formulas as they are printed, and an ankle built of two hinges."""

import numpy as np
from scipy.spatial.transform import Rotation

import ankle_nlme as an
from ankle_nlme.model import geometry

XYZ = ["x", "y", "z"]
AXES = np.array([[0.985, -0.1, -0.14], [-0.3, 0.7, 0.65]])
AXES /= np.linalg.norm(AXES, axis=1, keepdims=True)
POINTS = np.array([[4.0, 6, -3], [-5, -12, -24]])


def hinged(side="right", noise=0.0, subject="S01"):
    """Turns about two lines, one after the other. Nothing of the package's geometry is used."""
    generator = np.random.default_rng(4)
    turns = [Rotation.from_rotvec(np.outer(generator.uniform(-0.4, 0.4, 300), own)) for own in AXES]
    first, second = (point - turn.apply(point) for turn, point in zip(turns, POINTS, strict=True))
    rotations = (
        turns[0] * turns[1] * Rotation.from_rotvec(generator.normal(0, 1e-6, (300, 3)))
    ).as_matrix()
    moves = turns[0].apply(second) + first + generator.normal(0, noise, (300, 3))
    mirror = np.array([-1 if side == "left" else 1, 1, 1])
    return an.Study.from_matrices(
        rotations * np.outer(mirror, mirror),
        translations=moves * mirror,
        side=side,
        subject=subject,
    )


def printed_axes(t1, t2, s1, s2):
    a = np.array([np.cos(t1), np.cos(t1) * np.tan(t2), -np.sin(t1)])
    b = np.array([-np.cos(s1) * np.tan(s2), np.cos(s1), np.sin(s1)])
    return a / np.linalg.norm(a), b / np.linalg.norm(b)


def printed_residuals(study, point, names, model, hold):
    parts = []
    for rotations, free in zip(
        np.split(study.rotations, np.cumsum(study.counts)[:-1]), point, strict=True
    ):
        value = dict(zip(names, free, strict=True)) | {k: np.radians(v) for k, v in hold.items()}
        a, b = printed_axes(*(value[name] for name in geometry.ANGLES[:4]))
        gamma = value["gamma0"] if model == "full" else value.get("offset", 0) - np.arcsin(a @ b)
        parts.append(2 * np.sin((-np.arcsin(a @ rotations @ b) - gamma) / 2))
    return np.concatenate(parts)


def apart(points, through=POINTS, axes=AXES):
    return np.linalg.norm(np.cross(points - through, axes), axis=-1)
