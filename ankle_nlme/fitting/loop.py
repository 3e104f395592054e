"""Section 5: the PLME and LME algorithms."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine, LinearModel, Solution
from ..errors import FitError
from ..model import serial
from ..model.geometry import Array
from ..model.linearize import AnkleModel
from ..model.priors import typical_moments
from .autoregression import population_rho
from .penalized import Penalty, descend
from .settings import Settings

MAX_ITERATIONS = 200
_MAX_AT_EDGE = 5  # iterations in a row with a subject pressed against the edge of the domain
_MAX_PENALIZED_STEPS = 20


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


def iterate(study: Study, settings: Settings, engine: Engine) -> Outcome:
    """Alternate between the subjects' angles and the population's until neither moves."""
    parameterisation, structure = settings.parameterisation, settings.structure(study)
    model = AnkleModel(parameterisation, study.rotations, study.counts, study.gaps)
    # LME linearizes at the last predictions, which are one Gauss-Newton step. PLME goes on to
    # the penalized estimates. Either way a step that goes uphill is shortened.
    steps = _MAX_PENALIZED_STEPS if settings.algorithm == "plme" else 1

    # Start from section 6's population, whose residual SD is one degree.
    mean, covariance = typical_moments(parameterisation)
    means, relative = np.tile(mean, (study.n_subjects, 1)), covariance / np.radians(1.0) ** 2
    at, sds = model.linearize(means), np.sqrt(np.diag(covariance))
    rho, change, history = None, 1.0, []
    at_edge = 0
    for _ in range(MAX_ITERATIONS):
        # Early on, solving a step exactly would be wasted. The last are solved to tolerance.
        accuracy = max(0.1 * change, engine.tolerance)

        # Step 1: each subject's angles, with the current population as their prior.
        at, _ = descend(model, at, Penalty(means, relative), rho, steps=steps, tolerance=accuracy)

        # Step 2: the linear mixed model (5.2) around them.
        try:
            linear = LinearModel(structure, at.point, at.gram, partial(model.rows, at.point))
            if settings.correlation:
                rho = population_rho(model, linear, relative)
                at = model.linearize(at.point, rho)
                linear = replace(linear, gram=at.gram, rows=partial(model.rows, at.point, rho))
            solution = engine.fit(linear, relative, accuracy / 10)
        except FitError as error:
            raise NoConvergence(str(error), at.point, np.zeros_like(at.point)) from error
        if rho is not None:
            jacobian = serial.log_jacobian(serial.carry(rho, study.gaps))
            solution = replace(solution, loglik=solution.loglik + jacobian)

        # At the fixed point the model predicts the very angles that it was linearized at.
        previous, previous_sds = means, sds
        means, relative = structure.design @ solution.fixed, solution.relative_covariance
        sds = np.sqrt(np.diag(solution.covariance))
        moving = np.abs(means + solution.ranef - at.point)
        change = max(moving.max(), np.abs(means - previous).max(), np.abs(sds - previous_sds).max())
        history.append([solution.loglik, change, solution.sigma, *solution.fixed, *sds])
        if not np.isfinite(history[-1]).all():
            raise NoConvergence("the estimates are no longer finite", at.point, moving)
        if change < engine.tolerance:
            return Outcome(solution, at.point, rho, np.array(history))
        at_edge = 0 if parameterisation.inside(means + solution.ranef).all() else at_edge + 1
        if at_edge == _MAX_AT_EDGE:
            raise NoConvergence("some subjects' angles ran off to 90 degrees", at.point, moving)
    raise NoConvergence(f"it had not settled after {MAX_ITERATIONS} iterations", at.point, moving)
