"""Section 5: the PLME and LME algorithms."""

import numpy as np

from ..data.study import Study
from ..engines.protocol import Engine
from ..errors import FitError
from ..model.geometry import Array
from ..model.noise import Noise
from ..model.priors import typical_moments
from .penalized import Penalty, Solver
from .records import PopulationRecord, model_of, population_record
from .settings import Settings
from .stacking import Stacker

MAX_ITERATIONS = 200
_MAX_AT_EDGE = 5  # iterations in a row with a subject pressed against the edge of the domain
_FINER = 30  # how much more exactly the mixed model is solved than the subjects' angles
_MAX_STEPS = 20  # of Gauss-Newton, in one iteration of PLME
_PATIENCE = 60  # steps or iterations, which are more than a sound study needs


class NoConvergence(FitError):
    """The algorithm gave up. `point` is where the subjects' angles had got to."""

    def __init__(self, cause: str, point: Array) -> None:
        super().__init__(cause)
        self.point = point


def _cycling(history: list[list[float]]) -> bool:
    """Whether the estimates go back and forth, as a very small study's can for ever."""
    if len(history) < _PATIENCE:
        return False
    third, second, last = np.array(history[-3:])[:, 3:]
    return bool(np.abs(last - third).max() < 0.1 * np.abs(last - second).max())


def iterate(
    study: Study,
    settings: Settings,
    noise: Noise,
    engine: Engine,
    begin: PopulationRecord | None = None,
) -> PopulationRecord:
    """Alternate between the subjects' angles and the population's until neither moves.

    It starts from section 6's population, or from where another engine ended.
    """
    parameterisation = settings.parameterisation
    model, design = (
        model_of(study, parameterisation),
        settings.design.matrices(parameterisation.names),
    )
    if begin is None:
        mean, covariance = typical_moments(parameterisation)
        means, relative = (
            np.tile(mean, (study.n_subjects, 1)),
            covariance / (noise.known_sd or np.radians(1.0)) ** 2,
        )
        at, history = model.linearize(means, noise), []
        predicted = Penalty(means, relative).mode(at)
    else:
        means, predicted, noise = begin.means, begin.free, begin.noise
        covariance, relative = begin.solution.covariance, begin.solution.relative_covariance
        at, history = model.linearize(begin.point, noise), begin.history.tolist()
    solver, stacker = Solver(model, _PATIENCE), Stacker(study, settings, model)
    sds = np.sqrt(np.diag(covariance))
    change, at_edge, halving, head_start = 1.0, 0, False, len(history)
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
        try:
            better = settings.errors.of_population(noise, model, at.point, stacker.stack, relative)
            if better is not noise:
                at, noise = model.linearize(at.point, better), better
            solution = engine.fit(stacker.stack(at, noise), relative, accuracy / _FINER)
        except FitError as error:
            raise NoConvergence(str(error), at.point) from error
        solution = stacker.of_data(solution, noise)
        previous, previous_sds, previous_relative = means, sds, relative
        means, relative = design @ solution.fixed, solution.relative_covariance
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
        if halving := halving or _cycling(history):
            means, relative = (means + previous) / 2, (relative + previous_relative) / 2
            predicted = (predicted + at.point) / 2
        at_edge = 0 if parameterisation.inside(predicted).all() else at_edge + 1
        if at_edge == _MAX_AT_EDGE:
            raise NoConvergence("some subjects' angles ran off to 90 degrees", at.point)
    raise NoConvergence(f"it had not settled after {MAX_ITERATIONS} iterations", at.point)
