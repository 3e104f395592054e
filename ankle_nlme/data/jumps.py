"""Jumps that no ankle can make, in a recording that otherwise moves smoothly. In degrees."""

import numpy as np

from ..arrays import Array, Integers, Mask

SMOOTH, ROUGH_SHARE = 6.0, 0.1  # nine steps in ten of a smooth recording are shorter than this
_FEWEST = 10  # steps, to tell that a recording is smooth
_BACK = 0.75  # what is left of a jump, in its least size, once the ankle is back


def leaps(sizes: Array, gaps: Integers, least: float | Array) -> Mask:
    """Which steps, over so many frames, are jumps. Each frame that is missing allows a step."""
    return sizes > least + SMOOTH * (gaps - 1)


def jumped_to(rotations: Array, gaps: Integers, least: float) -> Mask:
    """One smooth trial's frames from a jump away from its longest stretch to a jump back.

    `gaps` has the frames from each rotation to the next, and a jump is of `least` degrees or more.
    """
    from scipy.spatial.transform import Rotation

    bad, clock = np.zeros(len(rotations), dtype=bool), np.r_[0, np.cumsum(gaps)]
    if len(gaps) < _FEWEST:
        return bad
    # A fault of the shank's markers is undone in the shank's frame, and the foot's in the foot's.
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
            # A jump back can be hidden in a gap, so the doubt ends at a long one.
            stretch = stretches[k][::sign]
            hidden = np.flatnonzero(np.abs(np.diff(clock[stretch])) > least / SMOOTH)
            bad[stretch[: hidden[0] + 1 if len(hidden) else None]] = True
            away *= not len(hidden)
    return bad
