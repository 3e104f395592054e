"""Section 5: the PLME and LME algorithms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine, LinearModel, Solution, Structure
from ..errors import FitError
from ..model.geometry import Array
from ..model.linearize import AnkleModel, Linearization
from ..model.noise import Noise
from ..model.priors import typical_moments
from .error_structures import ErrorStructure
from .penalized import Penalty, Solver
from .records import PopulationRecord, model_of, population_record
from .settings import Settings

MAX_ITERATIONS = 200
_MAX_AT_EDGE = 5  # iterations in a row with a subject pressed against the edge of the domain
_FINER = 30  # how much more exactly the mixed model is solved than the subjects' angles
_MAX_STEPS = 20  # of Gauss-Newton, in one iteration of PLME
_PATIENCE = 60  # Gauss-Newton steps, which are enough for a sound study


class NoConvergence(FitError):
    """The algorithm gave up. `point` is where the subjects' angles had got to."""

    def __init__(self, cause: str, point: Array) -> None:
        super().__init__(cause)
        self.point = point


def _mixed_model(
    model: AnkleModel,
    structure: Structure,
    at: Linearization,
    errors: ErrorStructure,
    noise: Noise,
    fit: Callable[[LinearModel], Solution],
    start: Array,
) -> tuple[Solution, Linearization, Noise]:
    """Fit the linear mixed model (5.2) around `at`, to the whitened data."""
    linear = LinearModel(structure, at.point, at.gram, partial(model.rows, at.point, noise))
    if (better := errors.of_population(noise, model, linear, start)) is not noise:
        at, noise = model.linearize(at.point, better), better
        linear = replace(linear, gram=at.gram, rows=partial(model.rows, at.point, noise))
    solution = fit(linear)
    return replace(solution, loglik=solution.loglik + noise.log_jacobian(model.gaps)), at, noise


def iterate(
    study: Study, settings: Settings, engine: Engine, begin: PopulationRecord | None = None
) -> PopulationRecord:
    """Alternate between the subjects' angles and the population's until neither moves.

    It starts from section 6's population, or from where another engine ended.
    """
    parameterisation, structure = settings.parameterisation, settings.structure(study)
    model = model_of(study, parameterisation)
    if begin is None:
        (mean, covariance), noise = typical_moments(parameterisation), settings.errors.start(study)
        means, relative = np.tile(mean, (study.n_subjects, 1)), covariance / np.radians(1.0) ** 2
        at, history = model.linearize(means, noise), []
        predicted = Penalty(means, relative).mode(at)
    else:
        means, predicted, noise = begin.means, begin.free, begin.noise
        covariance, relative = begin.solution.covariance, begin.solution.relative_covariance
        at, history = model.linearize(begin.point, noise), begin.history.tolist()
    solver, sds = Solver(model, _PATIENCE), np.sqrt(np.diag(covariance))
    change, at_edge, head_start = 1.0, 0, len(history)
    for _ in range(MAX_ITERATIONS):
        # Early steps may be solved roughly. The last ones are always solved to tolerance.
        accuracy = max(engine.slack * change, engine.tolerance / 2)

        # Step 1. LME linearizes at each subject's predicted angles. PLME goes on from there to
        # the penalized estimates, with the current population as the prior.
        penalty = Penalty(means, relative)
        at = solver.step(at, predicted, penalty, noise, accuracy)
        if settings.algorithm == "plme":
            at, _ = solver.descend(at, penalty, noise, steps=_MAX_STEPS, tolerance=accuracy)

        # Step 2. The linear mixed model gives a new population, and new predictions.
        fit = partial(engine.fit, start=relative, tolerance=accuracy / _FINER)
        try:
            solution, at, noise = _mixed_model(
                model, structure, at, settings.errors, noise, fit, relative
            )
        except FitError as error:
            raise NoConvergence(str(error), at.point) from error
        previous, previous_sds = means, sds
        means, relative = structure.design @ solution.fixed, solution.relative_covariance
        predicted, sds = means + solution.ranef, np.sqrt(solution.covariance.diagonal())

        # At the fixed point the model predicts the very angles that it was linearized at.
        moving = np.abs(predicted - at.point)
        change = max(moving.max(), np.abs(means - previous).max(), np.abs(sds - previous_sds).max())
        history.append([solution.loglik, change, solution.sigma, *solution.fixed, *sds])
        if not np.isfinite(history[-1]).all():
            raise NoConvergence("the estimates are no longer finite", at.point)
        # A rough step can stand still short of the maximum, so only an exact one ends the fit.
        if max(change, accuracy / _FINER) < engine.tolerance:
            return population_record(
                study,
                settings,
                solution,
                noise=noise,
                point=at.point,
                history=np.array(history),
                engine=engine.name,
                engine_version=engine.version,
                head_start=head_start,
            )
        at_edge = 0 if parameterisation.inside(predicted).all() else at_edge + 1
        if at_edge == _MAX_AT_EDGE:
            raise NoConvergence("some subjects' angles ran off to 90 degrees", at.point)
    raise NoConvergence(f"it had not settled after {MAX_ITERATIONS} iterations", at.point)
