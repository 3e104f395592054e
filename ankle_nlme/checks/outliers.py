"""Bad frames: those that a recording's other frames cannot account for.

A fit bends towards such a frame, so its own residual hides it. Here no fit of the axes is used.
Over the poses, theta_z is a gently curved surface, and a frame is set against the surface and the
spread of the frames that are left once every doubtful one is out. In a recording that moves
smoothly, a frame must also have been jumped to: the ankle's own extremes are reached step by step.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..arrays import Array, Integers, Mask, spans, starts
from ..data import jumps
from ..data.study import Study
from ..model.linalg import cross_products

_CHANCE = 5e-7  # that a sound frame is taken for a bad one: 5% of studies of 100,000 frames
_LEAST = np.radians(6.0)  # a smaller departure is never called bad: real ankles reach it
# A doubt only takes a frame out of the others' surface, so these SDs are well short of `_CHANCE`:
# off the surface alone, and that together with the distance from the other poses.
_OFF_SDS, _JOINT_SDS = 3.0, 4.8
_SD_PER_MEAN_SIZE = 1.25  # of a normal. The mean size is less inflated by bad frames than the SD
_WORST = 0.7  # of the largest doubt: those above it go first, since they hide or inflate the rest
_MOSTLY_SOUND = 0.75  # no more than a quarter of a recording is set aside
_LEAST_JUMP, _USUAL_STEPS = 12.0, 5  # a jump is over so many degrees, and so many usual steps
_CLOSE = np.radians(4.0)  # the links of a chain of frames: under `_LEAST`, and over the noise
_TERMS = 6  # of a quadratic surface
_FEWEST = 2 * _TERMS  # frames, to judge one of them by the others
_FEWEST_SOUND = _TERMS + 3  # which leave three degrees of freedom for the SD
_SPIKE = 3  # frames: so short a stretch between two jumps needs no other evidence
_TINY = 1e-9  # keeps a divisor from zero
# On the three curvatures it is about (noise / curvature)^2, in radians. The last keeps an exact
# surface positive definite, and changes no result.
_RIDGE = np.diag([_TINY, _TINY, _TINY, 0.02, 0.005, 0.02, 1.0])


def _terms(poses: Array) -> Array:
    """Shape (..., 7, frames): the surface's six terms, and then theta_z."""
    alpha, phi, theta = poses
    return np.stack([np.ones_like(phi), alpha, phi, alpha**2, alpha * phi, phi**2, theta], axis=-2)


def _against(terms: Array, among: Mask | None = None) -> tuple[Array, Array, Array]:
    """Each frame's residual and leverage on the surface through the frames `among`, and its
    leverage on the plane of their poses."""
    gram = cross_products(terms if among is None else terms * among)
    # These rows make the six terms orthonormal, each to those before it; and last the residual.
    rows = np.linalg.inv(np.linalg.cholesky(gram + _RIDGE))
    rows[..., -1, :] /= rows[..., -1:, -1]
    found = rows @ terms
    flat, curved = found[..., :3, :], found[..., 3:6, :]
    remoteness = np.einsum("...kn,...kn->...n", flat, flat)
    leverage = remoteness + np.einsum("...kn,...kn->...n", curved, curved)
    return found[..., -1, :], leverage, remoteness


def _doubts(terms: Array, among: Mask | None = None) -> Array:
    """How far each of the frames `among` is from the others, where 1 is enough for a doubt."""
    residuals, leverage, remoteness = _against(terms, among)
    n = terms.shape[-1] if among is None else among.sum()
    size = np.abs(residuals) if among is None else np.abs(residuals) * among
    left = np.maximum(1 - leverage, _TINY)  # a residual over this is that from the other frames
    sd = _SD_PER_MEAN_SIZE * size.sum(axis=-1, keepdims=True) / n + _TINY
    # Both are squares, in SDs: off the surface, and away from the other poses.
    off = np.square(size / sd) / left
    far = n * remoteness / np.maximum(1 - remoteness, _TINY)
    by_residual = np.minimum(np.square(size / (left * _LEAST)), off / _OFF_SDS**2)
    doubts = np.sqrt(np.maximum(by_residual, (off + far) / _JOINT_SDS**2))
    return doubts if among is None else doubts * among


def _suspects(terms: Array) -> tuple[Mask, Array]:
    """One recording's frames that are off its surface or far from its poses; and how far off."""
    sound = np.ones(terms.shape[1], dtype=bool)
    while (doubts := _doubts(terms, sound)).max() > 1 and sound.mean() > _MOSTLY_SOUND:
        sound &= doubts < max(1, _WORST * doubts.max())
    residuals, leverage, remoteness = _against(terms, sound)
    if (n := sound.sum()) < _FEWEST_SOUND:
        return sound & False, residuals
    sd = np.sqrt(np.square(residuals[sound]).sum() / (n - _TERMS))
    t = np.abs(residuals) / (sd * np.sqrt(1 + leverage) + _TINY)
    off = 2 * special.stdtr(n - _TERMS, -t)
    far = ((1 + remoteness) / (1 + 1 / n)) ** (1 - n / 2)  # Hotelling's T^2, in two angles
    # A remote frame has the most leverage, so it needs less of a residual.
    bad = np.where(np.abs(residuals) > _LEAST, off * far, far) < _CHANCE
    return ~sound & bad, residuals


def _isolated(poses: Array, suspect: Mask) -> Mask:
    """Those of the suspects that no chain of close frames links to the others. An extreme that
    comes with every stride is so linked, however seldom it is sampled."""
    from scipy.spatial import KDTree

    suspect = suspect.copy()
    while suspect.any():
        close = KDTree(poses.T[~suspect]).query(poses.T[suspect])[0] < _CLOSE
        if not close.any():
            break
        suspect[suspect] = ~close
    return suspect


def _jumped_to(rotations: Array, gaps: Integers, suspect: Mask, least: float) -> Mask:
    """In a smooth recording: the frames that were jumped to, if they are few or mostly suspect.
    Any other stretch may be a new trial that nothing marks as one."""
    trials = np.split(np.arange(len(gaps)), np.flatnonzero(gaps == 0)[1:])
    away = np.concatenate([jumps.jumped_to(rotations[k], gaps[k[1:]], least) for k in trials])
    stretch = np.cumsum(np.diff(away, prepend=False) | (gaps == 0)) - 1
    sizes = np.bincount(stretch)
    return away & ((sizes <= _SPIKE) | (np.bincount(stretch, suspect) > sizes / 2))[stretch]


def _steps(poses: Array, gaps: Integers, counts: Integers) -> tuple[Mask, Mask, Array]:
    """For each recording: whether it is smooth, whether it has a jump, and a jump's least size."""
    firsts, change = starts(counts), np.diff(poses, prepend=0)
    sizes = np.degrees(np.sqrt(np.einsum("kn,kn->n", change, change))) * (gaps > 0)
    steps = sizes / np.maximum(gaps, 1)
    rough = np.add.reduceat(steps > jumps.SMOOTH, firsts)
    smooth = rough < jumps.ROUGH_SHARE * np.add.reduceat(gaps > 0, firsts)
    if not smooth.any():
        return smooth, smooth, np.zeros(len(counts))
    usual = np.sqrt(np.add.reduceat(np.minimum(steps, jumps.SMOOTH) ** 2, firsts) / counts)
    limits = np.maximum(_LEAST_JUMP, _USUAL_STEPS * usual)
    leaps = jumps.leaps(sizes, gaps, limits.repeat(counts))
    return smooth, np.logical_or.reduceat(leaps, firsts), limits


def _bad_among(
    rotations: Array, poses: Array, gaps: Integers, counts: Integers
) -> Iterator[tuple[Integers, Array]]:
    """Of a few recordings."""
    firsts = starts(counts)
    poses = poses - (np.add.reduceat(poses, firsts, axis=1) / counts).repeat(counts, axis=1)
    smooth, leaps, limits = _steps(poses, gaps, counts)
    # A quick look at all recordings of one length at once leaves few to be examined.
    examine = smooth & leaps
    for n in set(counts[~smooth & (counts >= _FEWEST)].tolist()):
        same = ~smooth & (counts == n)
        chosen = poses if same.all() else poses[:, same.repeat(counts)]
        examine[same] = _doubts(_terms(chosen.reshape(3, -1, n))).max(axis=1) > 1
    for k in np.flatnonzero(examine):
        rows = slice(firsts[k], firsts[k] + counts[k])
        bad, residuals = _suspects(_terms(poses[:, rows]))
        if smooth[k]:
            bad = _jumped_to(rotations[rows], gaps[rows], bad, limits[k])
        else:
            bad = _isolated(poses[:, rows], bad)
        yield firsts[k] + np.flatnonzero(bad), residuals[bad]


def bad_frames(study: Study, poses: Array) -> tuple[Integers, Array]:
    """Their positions, and how far each is from its surface. `poses` has theta_z too."""
    frames, departures = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for subjects, rows in spans(study.counts):
        some = study.rotations[rows], poses[:, rows], study.gaps[rows], study.counts[subjects]
        for places, residuals in _bad_among(*some):
            frames.append(rows.start + places)
            departures.append(residuals)
    return np.concatenate(frames), np.concatenate(departures)
