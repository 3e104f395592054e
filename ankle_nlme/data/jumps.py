"""Find jumps that no ankle can make in an otherwise smooth recording. Angles are in degrees."""

import numpy as np

from ..arrays import Array, Integers, Mask

SMOOTH, ROUGH_SHARE = 6.0, 0.1  # nine steps in ten of a smooth recording are below SMOOTH
_FEWEST = 10  # the fewest steps that can show that a recording is smooth
_BACK = 0.75  # the ankle is back once the jumps sum to less than this fraction of `least`


def leaps(sizes: Array, gaps: Integers, least: float | Array) -> Mask:
    """Flag the steps that are jumps, given each step's size and the number of frames it spans.

    The threshold is `least`, plus `SMOOTH` for each missing frame.
    """
    return sizes > least + SMOOTH * (gaps - 1)


def jumped_to(rotations: Array, gaps: Integers, least: float) -> Mask:
    """Flag the frames of a smooth trial that lie between a jump away and the jump back.

    The longest stretch without a jump is taken as correct. `gaps` holds the number of frames from
    each rotation to the next. A jump is a step of more than `least` degrees.
    """
    bad, clock = np.zeros(len(rotations), dtype=bool), np.r_[0, np.cumsum(gaps)]
    cosines = (np.einsum("nij,nij->n", rotations[1:], rotations[:-1]) - 1) / 2
    if len(gaps) < _FEWEST or cosines.min() > np.cos(np.radians(least)):
        return bad

    from scipy.spatial.transform import Rotation

    # A jump and its return cancel in the frame of the segment whose markers are at fault, so the
    # steps are summed in both the shank's frame and the foot's.
    in_shank = Rotation.from_matrix(rotations[1:] @ rotations[:-1].mT).as_rotvec(degrees=True)
    steps = np.stack([in_shank, np.vecdot(rotations[1:].mT, in_shank[:, None])], axis=1)
    sizes = np.linalg.norm(in_shank, axis=1)
    if np.mean(sizes / gaps > SMOOTH) > ROUGH_SHARE:
        return bad
    jumps = np.flatnonzero(leaps(sizes, gaps, least))
    stretches = np.split(np.arange(len(bad)), jumps + 1)
    main = int(np.argmax([len(stretch) for stretch in stretches]))
    for sign, others in ((1, range(main + 1, len(stretches))), (-1, range(main - 1, -1, -1))):
        away = np.zeros((2, 3))
        for k in others:
            away += sign * steps[jumps[k - (sign > 0)]]
            if np.linalg.norm(away, axis=1).min() < _BACK * least:
                away[:] = 0
                continue
            # A jump back can be hidden in a gap, so no frame beyond a long gap is flagged.
            stretch = stretches[k][::sign]
            hidden = np.flatnonzero(np.abs(np.diff(clock[stretch])) > least / SMOOTH)
            bad[stretch[: hidden[0] + 1 if len(hidden) else None]] = True
            if len(hidden):
                away[:] = 0
    return bad
