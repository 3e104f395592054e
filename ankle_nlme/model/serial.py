"""AR(1) errors along a recording.

`gaps` gives, for each frame, how many sampling intervals have passed since the frame before it.
A gap of 0 starts a trial, where the correlation starts again.
"""

import numpy as np
from scipy.linalg import solve_banded

from .geometry import Array, Integers

# The coefficient is sought as tanh of a number within this bound, so up to 0.9998.
ATANH_BOUND = 4.6


def carry(rho: float | Array, gaps: Integers) -> Array:
    """The correlation of each frame's error with that of the frame before it."""
    correlation = np.where(gaps > 0, rho, 0.0)
    return np.power(correlation, gaps, out=correlation, where=gaps > 1)


def whiten(series: Array, correlation: Array) -> Array:
    """Make AR(1) errors along the last axis independent, with their variance unchanged."""
    white = series.copy()
    white[..., 1:] -= correlation[..., 1:] * series[..., :-1]
    white /= np.sqrt(1 - correlation**2)
    return white


def log_jacobian(correlation: Array, repeats: int | Integers = 1) -> float:
    """What a log-likelihood of whitened data needs added to be that of the data."""
    return float(-0.5 * (repeats * np.log1p(-(correlation**2))).sum())


def colour(white: Array, correlation: Array) -> Array:
    """Undo `whiten`, for series of shape (..., frames)."""
    bands = np.stack([np.ones_like(correlation), -np.roll(correlation, -1)])
    return solve_banded((1, 0), bands, (white * np.sqrt(1 - correlation**2)).T).T
