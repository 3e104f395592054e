"""The PLME and LME algorithms of the paper's section 5."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Mask
from ..data.study import Study
from ..design.settings import Settings
from ..engines.protocol import Engine, Solution
from ..errors import FitError
from ..model.anatomy import astray
from ..model.linearize import Linearization
from ..model.noise import Noise
from ..model.priors import typical_moments
from .error_structures import ESTIMATORS
from .one_axis import unseen_angles
from .penalized import Solver, penalty_for, shared_pull
from .records import PopulationRecord, model_of, population_record
from .stacking import Stacker
from .step_control import State, StepControl

MAX_ITERATIONS = 300  # ten times what 99 small studies in 100 need
_LAST_FEW = 20  # the iterations that are kept, enough to cover both sides of a cycle
_MAX_AT_EDGE = 5  # iterations in a row with a recording at the edge of the domain
_FINER = 30  # how much more exactly the mixed model is solved than the recordings' angles
_FINEST = 1e-8  # radians: a tenth of the finer engine's tolerance
_MAX_STEPS = 20  # the most Gauss-Newton steps in one iteration of PLME
# The number of Gauss-Newton steps before damping begins. A sound study needs fewer.
_PATIENCE = 60
_WITHIN = 0.1  # the starting variances within a person, as a fraction of those between people


class NoConvergence(FitError):
    """The algorithm's failure to converge. `point` holds the recordings' last angles."""

    def __init__(self, cause: str, point: Array) -> None:
        super().__init__(cause)
        self.point = point


def _state(settings: Settings, stacker: Stacker, solution: Solution, at: Linearization) -> State:
    means, sds = stacker.real.design @ solution.fixed, np.sqrt(solution.covariance.diagonal())
    # The shared bias is no part of anyone's angles, so the BLUPs leave it out.
    blups = means + settings.random.total(solution.ranef)
    return State(means, solution.relative_covariance, sds, blups, shared_pull(solution, at))


def _left_to_the_prior(study: Study, settings: Settings) -> Mask | None:
    if not settings.has_prior_on_effects:
        return None
    return unseen_angles(study, settings.parameterisation, settings.errors.follows_pose)


def _cold_start(settings: Settings, stacker: Stacker, noise: Noise) -> tuple[Linearization, State]:
    """Start from the population of the paper's section 6, whose residual SD is one degree."""
    mean, covariance = typical_moments(settings.parameterisation)
    random = settings.random
    between = covariance * np.outer(random.varying, random.varying)
    within = [between * _WITHIN] * (len(settings.levels) - 1)
    covariance = block_diag(*[between] * random.n_between, *within)
    means = np.tile(mean, (len(stacker.real.counts), 1))
    relative = covariance / (noise.known_sd or np.radians(1.0)) ** 2
    at = stacker.model.linearize(means, noise)
    blups = penalty_for(stacker.real, means, relative).mode(at)
    return at, State(means, relative, np.sqrt(covariance.diagonal()), blups, 0 * means)


def _best_of(records: Sequence[PopulationRecord], history: Array) -> PopulationRecord:
    """Return the most likely of the last `records`, for an iteration that has no fixed point.

    The likelihood then has two maxima, and the linearization around either favours the other.
    Damping has closed in on the point where they change over.
    """
    best = max(records, key=lambda record: record.solution.loglik)
    spread = np.ptp(history[-len(records) :, 3:], axis=0).max()
    return replace(best, history=history, unsettled=float(spread))


def _repeated(begin: PopulationRecord, engine: Engine) -> PopulationRecord:
    """Refit the last linear mixed model of a fit that did not settle, with another engine.

    That engine would not settle either, so it does not iterate.
    """
    start = begin.solution.relative_covariance
    solution = engine.fit(begin.linear_model(), start, engine.tolerance)
    return population_record(
        begin.study,
        begin.settings,
        begin.stacker.of_data(solution, begin.noise),
        begin.model,
        noise=begin.noise.with_ratios(solution.ratios),
        point=begin.point,
        history=np.vstack([begin.history, begin.history[-1]]),
        engine=engine.name,
        engine_version=engine.version,
        warm_start=len(begin.history),
        unsettled=begin.unsettled,
    )


def _step_two(
    stacker: Stacker,
    settings: Settings,
    engine: Engine,
    at: Linearization,
    noise: Noise,
    relative: Array,
    tolerance: float,
) -> tuple[Linearization, Noise, Solution]:
    """Update the error structure, then fit the linear mixed model from the start `relative`."""
    estimator, model = ESTIMATORS[settings.correlation], stacker.model
    try:
        better = estimator.of_population(noise, model, at.point, stacker.stack, relative)
        at = at if better is noise else model.linearize(at.point, better)
        solution = engine.fit(stacker.stack(at, better), relative, tolerance)
    except FitError as error:
        raise NoConvergence(str(error), at.point) from error
    if solution.ratios is not None:
        better = better.with_ratios(solution.ratios)
        at = model.linearize(at.point, better)
    return at, better, stacker.of_data(solution, better)


def iterate(
    study: Study,
    settings: Settings,
    noise: Noise,
    engine: Engine,
    begin: PopulationRecord | None = None,
) -> PopulationRecord:
    """Alternate between the recordings' angles and the population's until neither moves.

    `begin` is another engine's result, to use as a warm start. Without it the start is cold.
    """
    if begin is None:
        model = model_of(study, settings.parameterisation, _left_to_the_prior(study, settings))
        stacker, history = Stacker(study, settings, model), []
        at, start = _cold_start(settings, stacker, noise)
    elif begin.unsettled:
        return _repeated(begin, engine)
    else:
        model, stacker, noise = begin.model, begin.stacker, begin.noise
        history = begin.history.tolist()
        at = model.linearize(begin.point, noise)
        start = _state(settings, stacker, begin.solution, at)
    solver, control = Solver(model, _PATIENCE, _FINEST), StepControl(extrapolate=engine.slack > 0)
    change, at_edge = 1.0, 0
    by = {"engine": engine.name, "engine_version": engine.version, "warm_start": len(history)}
    recent = deque[PopulationRecord](maxlen=_LAST_FEW)
    for _ in range(MAX_ITERATIONS):
        # Early steps may be solved roughly. The last ones are always solved to tolerance.
        slack = 0.0 if control.damped else engine.slack
        accuracy = max(slack * change, engine.tolerance / 2)

        # Step 1. LME linearizes at each recording's BLUPs. PLME goes on from there to the penalized
        # estimates, with the current population as the prior. That can throw a recording from one
        # mode to another and back, so a fit that struggles goes on as LME.
        pull = start.pull if settings.shares_error else None
        penalty = penalty_for(stacker.real, start.means, start.relative, pull)
        at = solver.step(at, start.blups, penalty, noise, accuracy)
        if settings.algorithm == "plme" and not control.slow:
            at, _ = solver.descend(at, penalty, noise, steps=_MAX_STEPS, tolerance=accuracy)

        # Step 2. The linear mixed model gives a new population, and new BLUPs.
        at, noise, solution = _step_two(
            stacker, settings, engine, at, noise, start.relative, accuracy / _FINER
        )
        end = _state(settings, stacker, solution, at)

        # At the fixed point, the BLUPs are the angles at which the model was linearized.
        moves = (end.blups - at.point, end.means - start.means, end.sds - start.sds)
        change = max(np.abs(move).max() for move in moves)
        history.append([solution.loglik, change, solution.sigma, *solution.fixed, *end.sds])
        if not np.isfinite(history[-1]).all():
            raise NoConvergence("the estimates are no longer finite", at.point)
        # A rough step can stand still short of the maximum, so only an exact one ends the fit.
        settled = max(change, accuracy / _FINER) < engine.tolerance
        if settled or control.slow:
            last = {"noise": noise, "point": at.point, "history": np.array(history)}
            recent.append(population_record(study, settings, solution, model, **last, **by))
        if settled:
            return recent[-1]
        at_edge = 0 if settings.parameterisation.inside(end.blups).all() else at_edge + 1
        if at_edge == _MAX_AT_EDGE:
            raise NoConvergence("some subjects' angles ran off to 90 degrees", at.point)
        start = control.next(start, end)
    if control.damped and not astray(settings.parameterisation, at.point):
        return _best_of(recent, np.array(history))
    raise NoConvergence(f"it had not settled after {MAX_ITERATIONS} iterations", at.point)
