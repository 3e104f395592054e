"""A parametric bootstrap that keeps each subject's own fitted motion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments, files
from ..arrays import Array
from ..checks.diagnostics import ZERO_SD
from ..data.study import recording_ids
from ..design.settings import Settings
from ..engines import choose_engine
from ..errors import InputError, warn
from ..estimation import population
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from ..simulation.population import Population
from ..text import Text, decimals, effects, from_lines, warning_lines
from .workers import Workers, failure_counts, replicate, require_enough


@dataclass(frozen=True, eq=False)
class _Draw:
    """A task that simulates new subjects and errors, and fits them as the data were fitted.

    It returns the parameters, followed by the standard errors of the fixed effects.
    """

    source: Population
    settings: Settings
    engine: str

    def __call__(self, generator: np.random.Generator) -> Array:
        study, engine = self.source.draw(generator), choose_engine(self.engine)
        fit = Fit(population.estimate(study, self.settings, engine))
        errors = np.degrees(np.sqrt(np.diag(fit.record.vcov)))
        return np.concatenate([fit.record.parameters(), errors])


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The result of `bootstrap`. Angles and SDs are in degrees."""

    #: A row for each parameter, with its `estimate`, its `bias`, the bias's Monte Carlo standard
    #: error `bias_mcse`, the `corrected` estimate, the bootstrap standard error `se`, and the
    #: interval's `lower` and `upper` limits.
    table: pd.DataFrame
    draws: pd.DataFrame  #: The estimates of each draw that could be fitted.
    failures: dict[int, str]  #: The error message of each draw that could not be fitted.
    warnings: tuple[str, ...]
    seed: int  #: The seed that repeats these draws.
    engine: str
    level: float  #: The confidence level of the intervals.

    def to_dict(self) -> dict[str, Any]:
        """Return the table, and how it was made, as plain Python values."""
        return {
            "draws": len(self.draws) + len(self.failures),
            "failed": len(self.failures),
            "seed": self.seed,
            "engine": self.engine,
            "level": self.level,
            **self.table.to_dict(),
            "warnings": list(self.warnings),
        }

    def summary(self) -> Text:
        """Return the table and any warnings as text."""
        lines = [
            f"Parametric bootstrap: {len(self.draws) + len(self.failures)} draws, "
            f"{len(self.failures)} failed (seed {self.seed}, engine {self.engine}); "
            f"{100 * self.level:g}% intervals",
            decimals(effects(self.table, self.table.columns)),
            *warning_lines(self.warnings),
        ]
        return from_lines(lines)

    def __repr__(self) -> str:
        return str(self.summary())


def _quantiles(values: Any, probabilities: Array) -> Array:
    # This (draws + 1) rule gives a limit its nominal tail probability for any number of draws.
    return np.quantile(values, probabilities, axis=0, method="weibull")


def _limits(fit: Fit, draws: pd.DataFrame, errors: Array, level: float) -> pd.DataFrame:
    """Return the bootstrap confidence limits of every parameter.

    Fixed effects get studentized intervals, which correct both the bias and the standard errors.
    The other parameters get bias-corrected percentile intervals, which stay within their ranges.
    """
    tails = np.array([1 - level, 1 + level]) / 2
    wald, limits = fit.wald(), fit.intervals(level)
    pivots = _quantiles((draws[wald.index] - wald["estimate"]) / errors, tails[::-1])
    for name, estimate in limits["estimate"].items():
        if name in wald.index:
            ends = estimate - wald.loc[name, "se"] * pivots[:, wald.index.get_loc(name)]
        elif (name.startswith("sd(") and estimate < ZERO_SD) or limits.loc[name, "lower"] == -1:
            continue  # Draws from a boundary cannot show how far from it the truth may be.
        else:
            below = ((draws[name] < estimate).sum() + 0.5) / (len(draws) + 1)
            corrected_tails = special.ndtr(2 * special.ndtri(below) + special.ndtri(tails))
            ends = _quantiles(draws[name], corrected_tails)
        limits.loc[name, ["lower", "upper"]] = ends
    return limits[["lower", "upper"]]


def check_resampling(settings: Settings) -> None:
    """Refuse a fit whose intervals a parametric bootstrap would only make worse."""
    if settings.errors.follows_pose or settings.prior is not None:
        raise InputError(
            "The bootstrap is not valid with a prior or with `correlation='pose'`, which robust "
            "sets. It treats the estimates as the truth, so it would remove the prior's pull as if "
            "that were bias, and it cannot simulate the errors that the axes absorbed.",
            Advice(
                "Use {} and {}, which allow for both.",
                *map(Remedy.function, ("intervals", "subject_intervals")),
            ),
        )


def fitted_population(fit: Fit) -> Population:
    """Return the population that a fit estimated, with its subjects' motion and frames."""
    study, solution, settings = fit.record.study, fit.record.solution, fit.record.settings
    alpha, _, phi = fit.record.cardan()
    return Population(
        fit.record.parameterisation,
        fit.record.means,
        solution.covariance,
        solution.sigma,
        fit.rho,
        np.stack([alpha, phi]),
        recording_ids(study),
        study.counts,
        study.gaps,
        study.columns[list(fit.within)],
        nesting=fit.record.nesting,
        sd_by=settings.sd_by,
        ratios=tuple(fit.record.sigmas / solution.sigma) if settings.sigma_by else (),
    )


def bootstrap(
    fit: Fit,
    draws: int = 500,
    *,
    seed: int | None = None,
    level: float = 0.95,
    engine: str = "native",
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Compute bias-corrected estimates and intervals by a parametric bootstrap, in degrees.

    The bootstrap simulates many studies from the fitted model, and fits each with the same
    settings. Each such draw has new subjects and new errors, but keeps the motion, frames and
    covariates of the real subjects. The spread of the draws' estimates gives the intervals, and
    their mean shows the bias.

    Args:
        fit: a population fit that has no prior and no errors that follow the pose.
        draws: the number of studies to simulate.
        level: the confidence level of the intervals.
        seed, engine, jobs, scheduler, checkpoint, progress: as in `monte_carlo`.

    Example:
        >>> fit = an.fit(an.simulate(30, 100, seed=1), engine="native")
        >>> table = an.bootstrap(fit, draws=50, seed=1, jobs=1).table
        >>> table.loc[["stinc"], ["estimate", "corrected", "lower", "upper"]].round(1)
               estimate  corrected  lower  upper
        stinc      39.3       39.2   36.6   41.9
    """
    if not isinstance(fit, Fit):
        raise InputError(f"bootstrap needs the result of `fit()`, not a {type(fit).__name__}.")
    check_resampling(fit.record.settings)
    draws, level = arguments.count("draws", draws, least=2), arguments.probability("level", level)
    source, engine = fitted_population(fit), choose_engine(engine).name
    workers = Workers(jobs, scheduler, checkpoint, progress)
    done = replicate(
        _Draw(source, replace(fit.record.settings, incomplete=()), engine),
        draws,
        seed,
        workers,
        label="Bootstrap",
    )
    require_enough(done, max(2, draws // 2))

    estimate = pd.Series(fit.record.parameters(), fit.record.settings.parameter_names)
    values = pd.DataFrame(
        done.values[:, : len(estimate)], pd.Index(done.indices, name="draw"), estimate.index
    )
    bias = values.mean() - estimate
    corrected = estimate - bias
    is_sd = estimate.index.str.match(r"sd\(|sigma")
    is_correlation = estimate.index.str.match(r"cor\(|rho$")
    corrected[is_sd] = corrected[is_sd].clip(lower=0)
    corrected[is_correlation] = corrected[is_correlation].clip(-1, 1)
    table = pd.DataFrame(
        {
            "estimate": estimate,
            "bias": bias,
            "bias_mcse": values.sem(),
            "corrected": corrected,
            "se": values.std(),
        }
    ).join(_limits(fit, values, done.values[:, len(estimate) :], level))

    notes = []
    if done.failures:
        notes.append(
            f"{len(done.failures)} of {draws} bootstrap fits failed and are left out, which can "
            f"make the intervals too narrow ({'; '.join(failure_counts(done.failures))}). "
            "If that is many, use a smaller model."
        )
    if len(values) + 1 < (needed := round(2 / (1 - level))):
        notes.append(
            f"{len(values)} draws are too few for {100 * level:g}% limits, which come out too "
            f"narrow. Use at least {needed}, and several hundred for publication."
        )
    warn(notes)
    return Bootstrap(table, values, done.failures, tuple(notes), done.seed, engine, level)
