"""Section 5: the PLME and LME algorithms."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine, LinearModel, Solution, Structure
from ..errors import FitError
from ..model import serial
from ..model.geometry import Array
from ..model.linearize import AnkleModel, Linearization
from ..model.priors import typical_moments
from .autoregression import population_rho
from .penalized import Penalty, descend, step_towards
from .settings import Settings

MAX_ITERATIONS = 200
_MAX_AT_EDGE = 5  # iterations in a row with a subject pressed against the edge of the domain
_FINER = 30  # how much more exactly the mixed model is solved than the subjects' angles
_MAX_STEPS = 20  # of Gauss-Newton, in one iteration of PLME


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where the algorithm ended."""

    solution: Solution  # of the last linear mixed model; its log-likelihood is that of the data
    point: Array  # where that model was linearized
    rho: float | None
    history: Array  # a row an iteration: log-likelihood, change, sigma, fixed effects, SDs


class NoConvergence(FitError):
    """The algorithm gave up. `point` is where the subjects' angles had got to."""

    def __init__(self, cause: str, point: Array, moving: Array) -> None:
        super().__init__(cause)
        self.point, self.moving = point, moving


def _mixed_model(
    model: AnkleModel,
    structure: Structure,
    at: Linearization,
    engine: Engine,
    start: Array,
    accuracy: float,
    rho: float | None,
) -> tuple[Solution, Linearization, float | None]:
    """Fit the linear mixed model (5.2) around `at`; with AR(1) errors, to the whitened data."""
    linear = LinearModel(structure, at.point, at.gram, partial(model.rows, at.point))
    if rho is None:
        return engine.fit(linear, start, accuracy), at, None
    rho = population_rho(model, linear, start, rho)
    at = model.linearize(at.point, rho)
    linear = replace(linear, gram=at.gram, rows=partial(model.rows, at.point, rho))
    solution = engine.fit(linear, start, accuracy)
    jacobian = serial.log_jacobian(serial.carry(rho, model.gaps))
    return replace(solution, loglik=solution.loglik + jacobian), at, rho


def iterate(study: Study, settings: Settings, engine: Engine) -> Outcome:
    """Alternate between the subjects' angles and the population's until neither moves."""
    parameterisation, structure = settings.parameterisation, settings.structure(study)
    model = AnkleModel(parameterisation, study.rotations, study.counts, study.gaps)

    # Start from section 6's population, whose residual SD is one degree.
    mean, covariance = typical_moments(parameterisation)
    means, relative = np.tile(mean, (study.n_subjects, 1)), covariance / np.radians(1.0) ** 2
    at, sds = model.linearize(means), np.sqrt(np.diag(covariance))
    predicted = Penalty(means, relative).mode(at)
    rho = 0.0 if settings.correlation else None
    change, at_edge, history = 1.0, 0, []
    for _ in range(MAX_ITERATIONS):
        # Early steps may be solved roughly. The last ones are always solved to tolerance.
        accuracy = max(engine.slack * change, engine.tolerance / 2)

        # Step 1. LME linearizes at each subject's predicted angles. PLME goes on from there to
        # the penalized estimates, with the current population as the prior.
        penalty = Penalty(means, relative)
        at = step_towards(model, at, predicted, penalty, rho, accuracy)
        if settings.algorithm == "plme":
            at, _ = descend(model, at, penalty, rho, steps=_MAX_STEPS, tolerance=accuracy)

        # Step 2. The linear mixed model gives a new population, and new predictions.
        try:
            solution, at, rho = _mixed_model(
                model, structure, at, engine, relative, accuracy / _FINER, rho
            )
        except FitError as error:
            raise NoConvergence(str(error), at.point, np.zeros_like(at.point)) from error
        previous, previous_sds = means, sds
        means, relative = structure.design @ solution.fixed, solution.relative_covariance
        predicted, sds = means + solution.ranef, np.sqrt(solution.covariance.diagonal())

        # At the fixed point the model predicts the very angles that it was linearized at.
        moving = np.abs(predicted - at.point)
        change = max(moving.max(), np.abs(means - previous).max(), np.abs(sds - previous_sds).max())
        history.append([solution.loglik, change, solution.sigma, *solution.fixed, *sds])
        if not np.isfinite(history[-1]).all():
            raise NoConvergence("the estimates are no longer finite", at.point, moving)
        # A rough step can stand still short of the maximum, so only an exact one ends the fit.
        if max(change, accuracy / _FINER) < engine.tolerance:
            return Outcome(solution, at.point, rho, np.array(history))
        at_edge = 0 if parameterisation.inside(predicted).all() else at_edge + 1
        if at_edge == _MAX_AT_EDGE:
            raise NoConvergence("some subjects' angles ran off to 90 degrees", at.point, moving)
    raise NoConvergence(f"it had not settled after {MAX_ITERATIONS} iterations", at.point, moving)
