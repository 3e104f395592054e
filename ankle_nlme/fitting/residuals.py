"""Summaries of each subject's residuals."""

import numpy as np

from ..data.study import Study
from ..model.geometry import Array


def autocorrelations(residuals: Array, study: Study, lag: int = 1) -> tuple[Array, Array]:
    """Each subject's autocorrelation of frames `lag` apart in a trial, and its number of pairs."""
    starts = np.cumsum(study.counts) - study.counts
    centred = residuals - (np.add.reduceat(residuals, starts) / study.counts).repeat(study.counts)
    trial = np.cumsum(study.gaps == 0)
    paired = np.zeros(len(trial), dtype=bool)
    paired[lag:] = trial[lag:] == trial[:-lag]
    products = np.add.reduceat(centred * np.roll(centred, lag) * paired, starts)
    squares = np.add.reduceat(centred * centred, starts)
    return products / np.maximum(squares, 1e-300), np.add.reduceat(paired, starts, dtype=float)


def residual_sds(residuals: Array, study: Study) -> Array:
    """Each subject's root mean squared residual."""
    return np.sqrt(np.bincount(study.owner, residuals**2) / study.counts)
