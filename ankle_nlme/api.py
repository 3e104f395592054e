"""The two main functions, `fit` and `fit_ankle`, which turn data and options into a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import arguments
from .data.nesting import check_levels
from .design.options import (
    FULL,
    MODEL,
    NONE,
    WARN,
    as_prior,
    check_correlation,
    drops,
    resolved,
)
from .design.settings import settings_for
from .engines import choose_engine
from .errors import warn
from .estimation.ankles import fit_ankles
from .estimation.population import fit_population
from .model.parameterisation import Parameterisation
from .model.priors import INMAN, Prior, for_model, for_one_ankle
from .readers.tables.read import as_study
from .results.ankle_fits import AnkleFits
from .results.fit import Fit


def fit(
    study: Any,
    *,
    fixed: str | Sequence[str] | None = None,
    model: str = FULL,
    hold: Mapping[str, float] | None = None,
    covariance: str | Sequence[Sequence[str]] = "diagonal",
    correlation: str | None = NONE,
    algorithm: str = "plme",
    method: str = "REML",
    engine: str = "auto",
    prior: Prior | Fit | str | None = NONE,
    prior_weight: int | None = None,
    outliers: str = WARN,
    robust: bool = False,
    within: str | Sequence[str] | None = None,
    missing: str = "error",
    se: str = MODEL,
    random: str | Sequence[str] | None = None,
    sigma_by: str | None = None,
    sd_by: str | None = None,
    people: Any = None,
) -> Fit:
    """Estimate the ankle's two rotation axes in a population, and in each of its subjects.

    This is the mixed model of section 5 of the paper (Haddou, Rivest and Pierrynowski, 2010). An
    ankle has five angles: the inclination and deviation of the tibiotarsal axis (`ttinc`, `ttdev`)
    and of the subtalar axis (`stinc`, `stdev`), and `gamma0`, the constant rotation between the two
    joints. The fixed effects are the population's mean angles and the effects of any covariates on
    them. The random effects are each subject's departures from those means.

    The defaults are the paper's method. For real recordings, use `robust=True`. If the fit
    converges but is in doubt, it issues warnings, and keeps them in its `warnings`.

    Args:
        study: a `Study`, or anything that `read` takes.
        fixed: formulas that make an angle's mean depend on covariates, such as "stinc ~ group".
        model: "full" estimates all five angles. "offset" estimates the offset, gamma0 +
            arcsin(A1'B2), in the place of gamma0, where A1 and B2 are the two axes as unit vectors.
            "reduced" sets that offset to 0, as in the paper's section 8.
        hold: angles to fix at the same value in everyone, in degrees, such as {"stdev": 23}.
        covariance: which angles are correlated between subjects: "diagonal" for none,
            "unstructured" for all, or blocks of angles, such as [["stdev", "gamma0"]].
        correlation: None for independent errors; "pose" for errors that come back whenever the
            ankle returns to the same position, as real ankles' do; or "ar1" for errors that are
            correlated from one frame of a trial to the next.
        algorithm: "plme" or "lme", the paper's two ways of iterating to the estimates.
        method: "REML" (restricted maximum likelihood) or "ML" (maximum likelihood).
        engine: the software that fits each linear mixed model. "nlme" is R's lme, from a cold
            start. "native" is this package's own, and needs no R. "auto" starts lme from the native
            engine's solution if R works, and is otherwise "native".
        prior: what is known of the population beforehand: `INMAN` (Inman's measurements of
            cadavers), your own `Prior`, or an earlier fit.
        prior_weight: how many subjects the prior counts for (pseudo-subjects); 4 by default.
        outliers: "warn" of bad frames, which lie far from the rest of their recording, or "drop"
            them.
        robust: whether to use the options that suit real recordings: model="offset",
            correlation="pose", prior=INMAN, outliers="drop" and se="sandwich". Any of those that
            you give yourself takes precedence.
        within: one or two columns that tell a person's recordings apart, outermost first, such as
            ["side", "visit"]. Each gets its own random effects, and covariates may then differ
            between a person's sides or visits.
        missing: what to do if a subject lacks a covariate: raise an "error", or "drop" the subject.
        se: "model" for lme's standard errors, which rely on the model's variances. "sandwich"
            estimates them from the differences between people (clustered by person), so they stay
            valid when groups differ in their spread or recordings are correlated in other ways.
        random: the angles that vary between people; by default, all. The others are estimated, and
            are the same in everyone.
        sigma_by: a column whose levels each have a residual SD of their own, as with nlme's
            varIdent. It cannot go with correlation="pose".
        sd_by: a column whose levels each have their own SDs between people, and their own
            correlations if `covariance` asks for any.
        people: a sheet of covariates with a row for each person or visit, as in `read`.

    Raises:
        InputError: the data or the options cannot be used.
        FitError: the fit does not converge.

    Example:
        >>> study = an.simulate(groups={"a": 20, "b": 20}, shift={"b": {"stinc": 7}}, seed=1)
        >>> fit = an.fit(study, fixed="stinc ~ group", engine="native")
        >>> fit.wald().filter(like="stinc", axis=0)[["estimate", "se"]].round(1)
                          estimate   se
        stinc                 40.0  1.6
        stinc:group[T.b]       6.3  2.2
    """
    study = as_study(study, within, people)
    settings = settings_for(
        study,
        fixed=fixed,
        model=model,
        hold=hold,
        covariance=covariance,
        correlation=correlation,
        algorithm=algorithm,
        method=method,
        prior=prior,
        prior_weight=prior_weight,
        outliers=outliers,
        robust=robust,
        within=within,
        missing=missing,
        se=se,
        random=random,
        sigma_by=sigma_by,
        sd_by=sd_by,
    )
    result = Fit(fit_population(study, settings, choose_engine(engine)))
    # The study's own notes come first, and were issued when it was read.
    warn(result.warnings[len(result.study.notes) :])
    return result


def fit_ankle(
    study: Any,
    *,
    prior: Prior | Fit | str | None = INMAN,
    sigma: float | None = None,
    model: str | None = NONE,
    hold: Mapping[str, float] | None = None,
    correlation: str | None = NONE,
    outliers: str = WARN,
    robust: bool = False,
    within: str | Sequence[str] | None = None,
) -> AnkleFits:
    """Estimate the two rotation axes of each ankle from its own recording, with no mixed model.

    Without a prior this is the maximum likelihood fit of the paper's section 3. With one it is the
    Bayesian fit of section 4, which draws the angles that the motion determines poorly towards the
    prior's mean. `fit` defines the angles.

    Ankles that cannot be fitted are left out of the tables, named in a warning and kept in
    `failed`. If none can be fitted, that is an error.

    Args:
        study: a `Study`, or anything that `read` takes.
        prior: what is known of such ankles beforehand: `INMAN`, your own `Prior`, or an earlier fit
            of a population. None gives maximum likelihood.
        sigma: the SD of the residuals, in degrees. By default it is estimated for each ankle.
        model, hold: as in `fit`. By default they are those of the prior.
        correlation, outliers, robust: as in `fit`. With errors that follow the pose, the prior is
            widened by its `mean_sd`, since the mean of a real ankle's population is uncertain.
        within: columns that tell a person's recordings apart, such as "side". Each recording is
            then fitted alone.

    Example:
        >>> an.fit_ankle(an.simulate(subjects=2, frames=200, seed=1)).coef().round(1)
                 ttinc  ttdev  stinc  stdev  gamma0
        subject
        S001       8.0   -0.3   43.5   17.7    30.5
        S002      11.4   -8.8   49.4   19.7    14.7
    """
    model, correlation, outliers = resolved(
        robust, model=model, correlation=correlation, outliers=outliers
    )
    prior = as_prior(prior)
    defaults = prior or INMAN
    parameterisation = Parameterisation.of(
        model or defaults.model, defaults.hold if hold is None else hold
    )
    correlation = check_correlation(correlation)
    if prior is not None:
        prior = for_one_ankle(for_model(prior, parameterisation), correlation == "pose")
    if sigma is not None:
        sigma = float(np.radians(arguments.number("sigma", sigma, positive=True)))
    study = as_study(study, within)
    record = fit_ankles(
        study,
        parameterisation,
        prior,
        sigma,
        correlation,
        drops(outliers),
        check_levels(within),
    )
    result = AnkleFits(record)
    warn(result.warnings[len(result.study.notes) :])
    return result
