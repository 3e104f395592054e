"""Estimates of the AR(1) coefficient. The errors are whitened, so no n x n matrix is built."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data.study import Study
from ..engines.native import NativeEngine
from ..engines.protocol import LinearModel
from ..errors import InputError
from ..model import serial
from ..model.geometry import Array, Integers
from ..model.linearize import AnkleModel


def check_neighbours(study: Study) -> None:
    """Refuse AR(1) errors where frames have no neighbours to be correlated with."""
    if np.count_nonzero(study.gaps) < 3:
        raise InputError(
            "correlation='ar1' needs trials of several frames, and here each frame starts a new "
            "trial. Check the trial column."
        )


def _most_likely(loglik: Callable[[float], float], near: float) -> float:
    """The coefficient at the top of `loglik`; quickly, if `near` is near it."""
    from scipy.optimize import minimize_scalar

    def to_vertex(z: float) -> float:
        # Comparing values cannot place a flat top to more than half the digits. A parabola
        # through points well apart can, and it moves smoothly from one iteration to the next.
        below, middle, above = (loglik(np.tanh(z + h)) for h in (-1e-3, 0, 1e-3))
        bend = 2 * middle - below - above
        return 1e-3 * (above - below) / (2 * bend) if bend > 0 else np.inf

    z, bound = np.arctanh(near), serial.ATANH_BOUND
    if abs(step := to_vertex(z)) > 0.02 or abs(z + step) > bound:
        z = minimize_scalar(
            lambda z: -loglik(np.tanh(z)), bounds=(-bound, bound), options={"xatol": 1e-4}
        ).x
        step = step if abs(step := to_vertex(z)) < 1e-3 else 0.0
    return float(np.tanh(z + step))


def population_rho(model: AnkleModel, linear: LinearModel, start: Array, near: float) -> float:
    """The coefficient that maximises the linear mixed model's likelihood, all else profiled."""
    blocks = list(model.blocks(linear.point))
    gaps, repeats = np.unique(model.gaps, return_counts=True)
    engine = NativeEngine()

    def loglik(rho: float) -> float:
        whitened = replace(linear, gram=model.cross_products(blocks, rho))
        fitted = engine.fit(whitened, start, engine.tolerance)
        return fitted.loglik + serial.log_jacobian(serial.carry(rho, gaps), repeats)

    return _most_likely(loglik, near)


def ankle_rho(residuals: Array, gaps: Integers, sigma: float | None, near: float) -> float:
    """The most likely coefficient of one ankle's residuals, whose SD may be known."""

    def loglik(rho: float) -> float:
        correlation = serial.carry(rho, gaps)
        squares = np.square(serial.whiten(residuals, correlation)).sum() + 1e-300
        misfit = len(gaps) * np.log(squares) if sigma is None else squares / sigma**2
        return serial.log_jacobian(correlation) - misfit / 2

    return _most_likely(loglik, near)
