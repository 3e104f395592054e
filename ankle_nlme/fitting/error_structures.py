"""An estimator for each choice of `correlation`. The whitenings are in model/noise.py."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import TINY, Array, Integers, Mask, parted
from ..data.study import Study
from ..engines.native import NativeEngine
from ..engines.protocol import LinearModel
from ..errors import InputError
from ..model.linearize import AnkleModel, Linearization
from ..model.noise import AR1, INDEPENDENT, Noise, carry, decorrelate
from ..model.parameterisation import Parameterisation
from . import misfit

_ATANH_BOUND = 4.6  # the search for a coefficient goes up to tanh(4.6) = 0.9998

Stack = Callable[[Linearization, Noise], LinearModel]
# The spacing, on the atanh scale, of the three points through which a parabola is fitted to the
# log-likelihood. It is wide enough to be well clear of rounding error.
_WIDTH = 1e-3
_NEAR = 0.02  # the parabola's vertex is trusted if it is within this distance
_SAME_RATE = 1.1  # a ratio of sampling rates that moves the coefficient little


class Estimator:
    """The estimator for independent errors, and the base class of the other estimators.

    Independent errors have nothing to estimate but their variance.
    """

    def start(self, study: Study, parameterisation: Parameterisation, *, together: bool) -> Noise:
        """Return the initial error structure, or raise InputError if the study cannot have it."""
        return INDEPENDENT

    def of_population(
        self, noise: Noise, model: AnkleModel, point: Array, stack: Stack, relative: Array
    ) -> Noise:
        """Update the error structure from a linear mixed model.

        `noise` itself is returned if there is nothing to update.
        """
        return noise

    def of_ankles(
        self, noise: Noise, chosen: Mask, model: AnkleModel, point: Array, sigma: float | None
    ) -> Noise:
        """Update the error structure of the `chosen` ankles, each from its own residuals.

        `noise` itself is returned if there is nothing to update.
        """
        return noise

    def concerns(self, study: Study) -> Iterator[str]:
        """Yield a warning for each way in which the study does not suit these errors."""
        yield from ()


def _most_likely(loglik: Callable[[float], float], guess: float) -> float:
    """Return the coefficient that maximises `loglik`. A good `guess` makes this fast."""
    from scipy.optimize import minimize_scalar

    def to_vertex(z: float) -> float:
        # Comparing values locates a flat maximum to only half the digits. A parabola through points
        # that are well apart does better, and moves smoothly from one iteration to the next.
        below, middle, above = (loglik(np.tanh(z + h)) for h in (-_WIDTH, 0, _WIDTH))
        bend = 2 * middle - below - above
        return _WIDTH * (above - below) / (2 * bend) if bend > 0 else np.inf

    z, bound = np.arctanh(guess), _ATANH_BOUND
    step = to_vertex(z)
    if abs(step) > _NEAR or abs(z + step) > bound:
        z = minimize_scalar(
            lambda z: -loglik(np.tanh(z)), bounds=(-bound, bound), options={"xatol": _WIDTH / 10}
        ).x
        last_step = to_vertex(z)
        step = last_step if abs(last_step) < _WIDTH else 0.0
    return float(np.tanh(z + step))


def _ankle_rho(residuals: Array, gaps: Integers, sigma: float | None, guess: float) -> float:
    """Return the ML estimate of one ankle's AR(1) coefficient. `sigma` is the SD, if known."""

    def loglik(rho: float) -> float:
        squares = np.square(decorrelate(residuals, carry(rho, gaps))).sum() + TINY
        misfit = len(gaps) * np.log(squares) if sigma is None else squares / sigma**2
        return AR1(rho).log_jacobian(gaps) - misfit / 2

    return _most_likely(loglik, guess)


class _Autoregressive(Estimator):
    """The ML estimator for AR(1) errors. It whitens them, so it builds no n x n matrix."""

    def start(self, study: Study, parameterisation: Parameterisation, *, together: bool) -> Noise:
        if np.count_nonzero(study.gaps) < 3:
            raise InputError(
                "`correlation='ar1'` needs trials of several frames, and here each frame starts a "
                "new trial. Check the trial column."
            )
        return AR1(0.0)

    def of_population(
        self, noise: Noise, model: AnkleModel, point: Array, stack: Stack, relative: Array
    ) -> Noise:
        blocks = list(model.blocks(point))
        gaps, repeats = np.unique(model.gaps, return_counts=True)
        engine = NativeEngine()

        def loglik(rho: float) -> float:
            tried = noise.with_coefficient(rho)
            whitened = stack(Linearization(point, model.cross_products(blocks, tried)), tried)
            fitted = engine.fit(whitened, relative, engine.tolerance)
            return fitted.loglik + tried.log_jacobian(gaps, repeats)

        return noise.with_coefficient(_most_likely(loglik, *noise.coefficients))

    def of_ankles(
        self, noise: Noise, chosen: Mask, model: AnkleModel, point: Array, sigma: float | None
    ) -> Noise:
        assert isinstance(noise, AR1)
        rho = np.full(len(chosen), noise.rho)
        residuals, gaps = (parted(x, model.counts) for x in (model.residuals(point), model.gaps))
        for k in np.flatnonzero(chosen):
            rho[k] = _ankle_rho(residuals[k], gaps[k], sigma, rho[k])
        return AR1(rho)

    def concerns(self, study: Study) -> Iterator[str]:
        if "time" in study.columns:
            elapsed = study.columns["time"].diff().where(study.gaps == 1)
            rates = 1 / elapsed.groupby(np.cumsum(study.gaps == 0)).mean().loc[lambda s: s > 0]
            if len(rates) and rates.max() > _SAME_RATE * rates.min():
                yield (
                    f"Trials are sampled at {rates.min():.3g} to {rates.max():.3g} Hz, yet share "
                    "one AR(1) coefficient for each frame. Resample them to one rate."
                )


class _FollowingThePose(Estimator):
    """The estimator for errors that follow the pose.

    Their variances are estimated once, from rough fits, and are then taken as known.
    """

    def start(self, study: Study, parameterisation: Parameterisation, *, together: bool) -> Noise:
        return misfit.estimate(study, parameterisation, together=together)


ESTIMATORS = {None: Estimator(), "ar1": _Autoregressive(), "pose": _FollowingThePose()}
