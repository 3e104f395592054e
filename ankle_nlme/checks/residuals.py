"""Summaries of each subject's residuals."""

import numpy as np

from ..arrays import TINY, Array, Integers, spans, starts
from ..data.study import Study


def _sums(residuals: Array, gaps: Integers, counts: Integers, lag: int) -> Array:
    """Return the sums of lagged products and of squares, and the numbers of pairs, for a batch."""
    firsts = starts(counts)
    centred = residuals - (np.add.reduceat(residuals, firsts) / counts).repeat(counts)
    trial = np.cumsum(gaps == 0)
    terms = np.zeros((3, len(trial)))
    terms[2, lag:] = trial[lag:] == trial[:-lag]
    terms[0, lag:] = centred[lag:] * centred[:-lag] * terms[2, lag:]
    terms[1] = centred * centred
    return np.add.reduceat(terms, firsts, axis=1)


def autocorrelations(residuals: Array, study: Study, lag: int = 1) -> tuple[Array, Array]:
    """Return each recording's autocorrelation at `lag` within trials, and its number of pairs."""
    products, squares, pairs = np.hstack(
        [
            _sums(residuals[rows], study.gaps[rows], study.counts[subjects], lag)
            for subjects, rows in spans(study.counts)
        ]
    )
    return products / np.maximum(squares, TINY), pairs


def residual_sds(residuals: Array, study: Study) -> Array:
    """Return each recording's root mean squared residual."""
    return np.sqrt(np.bincount(study.owner, residuals**2) / study.counts)
