"""The Monte Carlo experiment of the paper's section 6, for any design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import block_diag

from .. import arguments, files
from ..analysis import intervals
from ..arrays import TINY, Array
from ..design.options import Default
from ..design.settings import Settings, settings_for
from ..engines import choose_engine
from ..errors import FitError, InputError, warn
from ..estimation.population import estimate
from ..model.geometry import ANGLES, offset
from ..model.linalg import symmetric_root
from ..model.noise import AR1, INDEPENDENT
from ..results.fit import Fit
from ..simulation.population import Population
from ..simulation.simulate import population
from ..text import Text, decimals, from_lines
from .workers import Workers, failure_counts, replicate, require_enough


def _as_fitted(free: Array, source: Population, settings: Settings) -> Array:
    """Convert simulated angles to the free parameters of the model that is fitted."""
    angles = source.parameterisation.angles(free)
    six = np.concatenate([angles, offset(angles)[..., None]], axis=-1)
    order = (*ANGLES, "offset")
    return six[..., [order.index(name) for name in settings.parameterisation.names]]


def _truth(source: Population, settings: Settings) -> pd.Series:
    """Return the true values of the parameters that the fit estimates.

    If the fitted model omits a shift that was simulated, the true values average over that shift.
    """
    from scipy.stats import qmc

    # gamma0 and the offset are not linear in each other, so moments are integrated. The points
    # are made to have exactly the right first two moments, which makes the linear cases exact.
    q = source.means.shape[1]
    points = qmc.MultivariateNormalQMC(np.zeros(q), seed=0).random(2**14)
    points -= points.mean(axis=0)
    points = points @ np.linalg.inv(symmetric_root(np.atleast_2d(np.cov(points.T, bias=True))))
    centres, which = np.unique(source.means, axis=0, return_inverse=True)
    which = which.ravel()  # NumPy 2.0.0 gives it a second axis
    root = symmetric_root(source.covariance)
    levels = [
        _as_fitted(centres[:, None] + points @ root[k : k + q, k : k + q], source, settings)
        for k in range(0, len(root), q)
    ]
    means = levels[0].mean(axis=1)[which]
    design = settings.design.matrices(settings.parameterisation.names)
    fixed = np.linalg.lstsq(design.reshape(-1, design.shape[2]), means.ravel())[0]
    left, above, blocks = means - design @ fixed, 0.0, []
    groups = source.nesting.groups if source.nesting else [np.arange(len(left))]
    everyone = np.ones((1, len(left)))
    strata = [
        settings.sd_by.indicators.T if settings.sd_by else everyone,
        *[everyone] * (len(groups) - 1),
    ]
    for draws, group, of_level in zip(levels, groups, strata, strict=True):
        group_means = pd.DataFrame(left).groupby(group).transform("mean").to_numpy()
        covariances = np.array([np.atleast_2d(np.cov(x.T, bias=True)) for x in draws])
        omitted = group_means - above
        each = covariances[which] + omitted[:, :, None] * omitted[:, None]
        blocks += [np.average(each, axis=0, weights=members) for members in of_level]
        above = group_means
    noise = AR1(source.rho or 0.0) if settings.errors.coefficient_names else INDEPENDENT
    spread = settings.spreads(block_diag(*blocks), source.sigma, noise)
    truth = pd.Series([*np.degrees(fixed), *spread], settings.parameter_names)
    return truth.round(10) + 0.0  # Adding zero turns -0.0 into 0.0.


_PERMUTATIONS = 199  # With this number, tests at the levels of 1, 5 and 10% are exact.


def _test_names(settings: Settings) -> list[str]:
    terms = [f"F {angle}:{term}" for angle, term in settings.design.tested]
    return terms + [f"permutation {term}" for term in settings.permuted_terms]


def _p_values(fit: Fit, generator: np.random.Generator) -> list[float]:
    """Return the p-values of a fit's tests, in the order of `_test_names`."""
    settings, seed = fit.record.settings, int(generator.integers(2**31))
    found = list(fit.anova()["p"]) if settings.design.tested else []
    for term in settings.permuted_terms:
        try:
            found.append(fit.permutation_test(term, _PERMUTATIONS, seed)["p"])
        except FitError:  # Only the model without the term failed, so keep the sample.
            found.append(np.nan)
    return found


@dataclass(frozen=True, eq=False)
class _Sample:
    """A task that simulates one study and fits it.

    It returns one vector of the estimates with their limits, the standard errors, the mean squared
    errors of the subjects' angles, and the p-values.
    """

    source: Population
    thin: int
    settings: Settings
    engine: str
    level: float

    def __call__(self, generator: np.random.Generator) -> Array:
        study = self.source.draw(generator, self.thin)
        record = estimate(study, self.settings, choose_engine(self.engine))
        true = _as_fitted(np.radians(np.asarray(study.truth)), self.source, self.settings)
        return np.concatenate(
            [
                intervals.limits(record, self.level).ravel(),
                np.degrees(np.sqrt(np.diag(record.vcov))),
                np.mean(np.degrees(record.free - true) ** 2, axis=0),
                _p_values(Fit(record), generator),
            ]
        )


def _root_mean(squares: pd.DataFrame) -> dict[str, pd.Series]:
    root = np.sqrt(squares.mean())
    return {"rmse": root, "rmse_mcse": squares.sem() / (2 * root.clip(lower=TINY))}


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo:
    """The result of `monte_carlo`, in degrees.

    A sample is one simulated study. The fields that are DataFrames have a row for each sample that
    could be fitted.
    """

    truth: pd.Series  #: The true value of each parameter.
    estimates: pd.DataFrame
    lower: pd.DataFrame  #: The lower confidence limits, from `Fit.intervals`.
    upper: pd.DataFrame  #: The upper confidence limits.
    se: pd.DataFrame  #: The standard errors of the fixed effects.
    subject_mse: pd.DataFrame  #: The mean squared error of the subjects' angles, in square degrees.
    failures: dict[int, str]  #: The error message of each sample that could not be fitted.
    seed: int  #: The seed that repeats these samples.
    engine: str
    level: float  #: The confidence level of the intervals.
    p: pd.DataFrame | None = None  #: The p-values of the tests of the terms.

    @property
    def tests(self) -> pd.DataFrame:
        """The fraction of samples in which each test rejects at 1 - `level`.

        The columns are `rejection` and its Monte Carlo standard error, `rejection_mcse`. The rows
        are each effect's t test, each term's F test, and a robust fit's permutation tests.
        """
        effects = self.se.columns
        rejects = (self.lower[effects].gt(0) | self.upper[effects].lt(0)).add_prefix("t ")
        if self.p is not None:
            rejects = rejects.join(self.p.le(round(1 - self.level, 12)).where(self.p.notna()))
        rejects = rejects.astype(float).rename_axis(columns="test")
        return pd.DataFrame({"rejection": rejects.mean(), "rejection_mcse": rejects.sem()})

    @property
    def table(self) -> pd.DataFrame:
        """The accuracy of the estimates, with a row for each parameter.

        The columns are the `truth`, the `bias`, the root mean squared error `rmse`, and the
        `coverage`, which is the fraction of intervals that contain the truth. For fixed effects,
        `variance_bias_percent` is the percentage by which the mean squared standard error exceeds
        the variance of the estimates. Each measure has its Monte Carlo standard error in a column
        whose name ends in `_mcse`.
        """
        errors = self.estimates - self.truth
        covered = (self.lower.le(self.truth) & self.upper.ge(self.truth)).astype(float)
        fixed = errors[self.se.columns]
        squares = (fixed - fixed.mean()) ** 2 * len(fixed) / (len(fixed) - 1)
        ratio = (self.se**2).mean() / squares.mean()
        ratio_percent_mcse = 100 * (self.se**2 - ratio * squares).sem() / squares.mean()
        columns = {
            "truth": self.truth,
            "bias": errors.mean(),
            "bias_mcse": errors.sem(),
            **_root_mean(errors**2),
            "variance_bias_percent": 100 * (ratio - 1),
            "variance_bias_percent_mcse": ratio_percent_mcse,
            "coverage": covered.mean(),
            "coverage_mcse": covered.sem(),
        }
        return pd.DataFrame(columns, self.truth.index)

    @property
    def subject_errors(self) -> pd.DataFrame:
        """The root mean squared error of the subjects' estimated angles, in degrees.

        There is a row for each angle, with `rmse` and its Monte Carlo standard error, `rmse_mcse`.
        """
        return pd.DataFrame(_root_mean(self.subject_mse))

    def summary(self) -> Text:
        """Return the table as text, with the counts of any failed fits."""
        n = len(self.estimates) + len(self.failures)
        header = [
            "truth",
            "bias",
            "(mcse)",
            "rmse",
            "(mcse)",
            "var.bias%",
            "(mcse)",
            "cover",
            "(mcse)",
        ]
        lines = [
            f"Monte Carlo study of {n} simulated samples (seed {self.seed}, engine {self.engine}); "
            f"{len(self.failures)} failed",
            *(f"  {line}" for line in failure_counts(self.failures)),
            f"Degrees; coverage of {100 * self.level:g}% intervals",
            decimals(self.table, header=header),
        ]
        if (tests := self.tests.filter(regex=":|^permutation", axis=0)).size:
            lines += [f"Share of tests that reject at {1 - self.level:g}", decimals(tests)]
        return from_lines(lines)

    def __repr__(self) -> str:
        return str(self.summary())


def monte_carlo(
    subjects: int | None = None,
    frames: int | Sequence[int] = 50,
    *,
    samples: int = 500,
    seed: int | None = None,
    fit: Mapping[str, Any] | None = None,
    thin: int = 1,
    algorithm: str = "plme",
    engine: str = "native",
    level: float = 0.95,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | None = None,
    **design: Any,
) -> MonteCarlo:
    """Simulate many studies, fit each one, and compare the estimates with the truth.

    Args:
        subjects, frames, design: the design of each study, as in `simulate`.
        samples: the number of studies to simulate.
        seed: the seed of the random numbers. It gives the same results on any number of workers.
        fit: options of `fit`, such as {"fixed": "stinc ~ group", "method": "ML"}. By default the
            fitted model is the one that is simulated.
        thin: keep one frame in this many before fitting.
        algorithm, engine: as in `fit`.
        level: the confidence level of the intervals whose coverage is measured.
        jobs: the number of local processes. The default is one for each core.
        scheduler: the address of a Dask scheduler, to run on a cluster. Its workers must have the
            same version of ankle-nlme.
        checkpoint: a file in which finished samples are saved. Make the same call again to resume
            an interrupted run. Other runs in the file are kept.
        progress: whether to show a progress bar. By default it is shown only on a terminal or in a
            notebook.

    Example:
        >>> study = an.monte_carlo(30, 50, samples=20, seed=1, jobs=1)
        >>> study.table.loc[["stinc"], ["truth", "bias", "rmse"]].round(1)
               truth  bias  rmse
        stinc   42.0  -0.4   1.8
    """
    arguments.known("The design", design, population)
    source = population(subjects, frames, **design)
    if source.translations:
        raise InputError("A Monte Carlo study is of the angles alone. Leave translations out.")
    if not isinstance(fit or {}, Mapping):
        raise InputError(f"fit must hold options of `fit()` by name; not {fit!r}.")
    options = {
        "model": Default(source.parameterisation.model),
        "algorithm": algorithm,
        **(fit or {}),
    }
    options.setdefault("within", source.nesting and source.nesting.names)
    engine = choose_engine(options.pop("engine", engine)).name
    arguments.known("fit", options, settings_for)
    thin, level = arguments.count("thin", thin), arguments.probability("level", level)
    # The settings depend on the design alone, so any draw serves to check them.
    settings = settings_for(source.draw(np.random.default_rng(0), thin), **options)
    if settings.levels[1:] != (source.nesting.names if source.nesting else ()):
        raise InputError("The fit must have the levels of within that are simulated. Leave it out.")
    labels = [
        *[settings.parameter_names] * 3,
        settings.design.names,
        settings.parameterisation.names,
        _test_names(settings),
    ]
    done = replicate(
        _Sample(source, thin, settings, engine, level),
        arguments.count("samples", samples, least=2),
        seed,
        Workers(jobs, scheduler, checkpoint, progress),
        label=f"{len(source.counts)} subjects x {source.counts.max()} frames",
        stream=(len(source.counts), int(source.counts.sum())),
        grown=(sum(map(len, labels[:-1])), len(labels[-1])),
    )
    require_enough(done, 2)
    if done.failures:
        kinds = "; ".join(failure_counts(done.failures))
        warn([f"{len(done.failures)} of {int(samples)} fits failed and are left out: {kinds}."])
    if done.inherited and settings.permuted_terms:
        warn(
            [
                f"{checkpoint} was begun by an earlier release, whose permutation test rejected "
                "too often when groups differed in their spread. Its samples keep those p-values. "
                "Name another file to run them again."
            ]
        )
    parts = np.split(done.values, np.cumsum([len(names) for names in labels])[:-1], axis=1)
    index = pd.Index(done.indices, name="sample")
    lower, estimates, upper, se, mse, p = (
        pd.DataFrame(part, index, names) for part, names in zip(parts, labels, strict=True)
    )
    if not settings.sandwich:
        # Recompute the limits, because those in a checkpoint of 0.1.0 use lme's degrees of freedom.
        half = se * special.stdtrit(settings.counted_df, (1 + level) / 2)
        lower[se.columns] = estimates[se.columns] - half
        upper[se.columns] = estimates[se.columns] + half
    truth = _truth(source, settings)
    return MonteCarlo(
        truth, estimates, lower, upper, se, mse, done.failures, done.seed, engine, level, p
    )
