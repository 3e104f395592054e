"""A test of whether the same residual comes back whenever the ankle returns to a pose.

Time is cut into spells that are long enough for any autocorrelation to die out. A visit is the mean
residual in one cell of poses during one spell. Under the paper's model, visits in spells that are
not neighbours are independent. See "The test that residuals follow the pose" in docs/statistics.md.
"""

import numpy as np

from ..arrays import TINY, Array, Integers, Mask, frame_numbers, spans
from ..data.study import Study, n_recordings

_CELL = np.radians(5.0)  # just under the short length scale of a real ankle's error
_CELLS = int(2 * np.pi / _CELL) + 1  # cells in a full circle. Twice its square fits in 16 bits
_SLIGHT_RHO = 0.2  # with less autocorrelation than this, each frame is a spell
_E_FOLDS = 4  # the autocorrelation falls by e^4 across a spell, which leaves 2% of it
_FEWEST_SPELLS = 8  # a recording needs several spells, or no cell could be visited twice
_LARGEST = 2.5  # a visit is clipped to this many SDs, so that one bad frame proves nothing
_BEYOND_CHANCE = 3.0  # the sum of products must exceed this many standard errors
_MATTERS = 0.1  # and the mean product must exceed this fraction of the residual variance


def follows_pose(
    study: Study, poses: Array, residuals: Array, lag_one: Array, *, together: bool
) -> Mask:
    """Test whether the residuals follow the pose: in each recording, or in all `together`."""
    rho = np.full(n_recordings(study), np.median(lag_one)) if together else lag_one
    lasts = np.ceil(-_E_FOLDS / np.log(np.clip(rho, _SLIGHT_RHO, np.nextafter(1, 0))))
    spells = np.where(rho < _SLIGHT_RHO, 1, np.minimum(lasts, study.counts / _FEWEST_SPELLS + 1))
    found = np.hstack(
        [
            _returns(poses[:2, rows], residuals[rows], study.counts[some], spells[some])
            for some, rows in spans(study.counts)
        ]
    )
    total, pairs = found.sum(axis=1, keepdims=True) if together else found
    return (total > _BEYOND_CHANCE * np.sqrt(pairs)) & (total > _MATTERS * pairs)


def _changes(values: Integers) -> Mask:
    """Mark the first value, and each value that differs from the one before it."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def _returns(poses: Array, residuals: Array, counts: Integers, spells: Array) -> Array:
    """Return each recording's sum of products of successive visits to a cell, and their number.

    The visits are standardised first. `spells` has each recording's length of a spell, in frames.
    """
    m, timed = len(counts), (spells >= 2).any()
    alpha, phi = ((poses + np.pi) / _CELL).astype(np.uint16)  # NumPy sorts uint16 in linear time
    cell = 2 * (alpha * _CELLS + phi)
    if timed:  # odd and even spells are kept apart
        length = spells.astype(np.int64).repeat(counts)
        spell = frame_numbers(counts) // length
        cell += (spell % 2 == 1) & (length > 1)
    order = np.argsort(cell, kind="stable")
    whose, means = np.arange(m).repeat(counts)[order], residuals[order]
    first = _changes(cell[order]) | _changes(whose)  # a subject's first frame in a cell
    if timed:  # a visit is then the mean of several frames
        visits = np.flatnonzero(first | _changes(spell[order]))
        means = np.add.reduceat(means, visits) / np.diff(visits, append=len(cell))
        whose, first = whose[visits], first[visits]
    scale = np.sqrt(np.bincount(whose, means**2, m) / np.bincount(whose, minlength=m))
    means = np.clip(means / np.maximum(scale, TINY)[whose], -_LARGEST, _LARGEST)
    again = ~first[1:]
    products = means[1:] * means[:-1] * again
    return np.array([np.bincount(whose[1:], products, m), np.bincount(whose[1:], again, m)])
