"""Comparisons of population models by their likelihoods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..checks.diagnostics import ZERO_SD
from ..engines import choose_engine
from ..engines.protocol import Engine
from ..errors import InputError, warn
from ..estimation.population import fit_population
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from ..results.summary import covariance_words, variance_words
from ..text import Text, decimals, from_lines, p_value, warning_lines
from . import variance_tests
from .nested_models import family, nested, same_data, same_fixed_part

_FEW = 20  # With fewer degrees of freedom, chi-squared approximates F poorly.


@dataclass(frozen=True, eq=False, repr=False)
class Anova:
    """The result of `anova`: a comparison of several models of the same data."""

    #: A row for each model, with its number of parameters `df`, and `loglik`, `aic` and `bic`. The
    #: likelihood-ratio statistic `lr`, with `test_df` and `p`, tests the model against the row
    #: above. Those three are missing where the two models are not nested.
    table: pd.DataFrame
    fits: tuple[Fit, ...]  #: The fits that were compared, after any refit.
    notes: tuple[str, ...]  #: Notes on what was refitted or not tested, and which tests need care.

    def summary(self) -> Text:
        """Return the table and its notes as text."""
        shown = self.table.assign(
            test_df=self.table["test_df"].map("{:.0f}".format, na_action="ignore"),
            p=self.table["p"].map(p_value, na_action="ignore"),
        )
        header = ["df", "logLik", "AIC", "BIC", "L.Ratio", "Test.df", "p-value"]
        lines = [
            f"Models fit by {self.fits[0].method}",
            *(f"  {k}: {_described(fit)}" for k, fit in enumerate(self.fits, start=1)),
            decimals(shown, header=header, index_names=False),
            *warning_lines(self.notes, "Notes:"),
        ]
        return from_lines(lines)

    def __repr__(self) -> str:
        return str(self.summary())


def _described(fit: Fit) -> str:
    held = [f"{name} held at {value:g}" for name, value in fit.hold.items()]
    errors = [] if fit.rho is None else ["AR(1) errors"]
    return "; ".join(
        [
            fit.model,
            *held,
            *fit.record.settings.design.formulas,
            covariance_words(fit),
            *variance_words(fit),
            *(f"within {name}" for name in fit.within),
            *errors,
        ]
    )


def _cautions(small: Fit, large: Fit, statistic: float) -> Iterator[str]:
    freed = [name for name in large.record.parameterisation.names if name in family(small)[1]]
    freed += [f"the level {name}" for name in large.within if name not in small.within]
    if freed:
        yield (
            f"the smaller model puts the variance of {', '.join(freed)} on its boundary at zero, "
            "so the p-value is conservative (too large)."
        )
    correlated = {name for block in large.record.settings.random.correlated for name in block}
    at_zero = [name.partition(":")[0] for name, sd in large.varcorr()["sd"].items() if sd < ZERO_SD]
    blocks_differ = (
        large.record.settings.random.correlated != small.record.settings.random.correlated
    )
    if blocks_differ and correlated & set(at_zero):
        yield "a correlated angle has its variance on the boundary, so the p-value is conservative."
    if not same_fixed_part(small, large) and (df := large.wald()["df"].min()) < _FEW:
        caution = (
            f"with only {df:.0f} degrees of freedom, a likelihood ratio's p-value is too small. "
            "The larger model's own `anova()` has F tests that keep their size."
        )
        warn([caution[0].upper() + caution[1:]])
        yield caution
    if large.record.settings.has_prior_on_effects and not same_fixed_part(small, large):
        yield "the log-likelihoods are penalized by the effects' prior, so p is conservative."
    if large.record.settings.sandwich and not large.record.settings.errors.follows_pose:
        yield "a likelihood ratio rests on the model's variances, and not on the sandwich."
    if statistic < -variance_tests.ROUNDING:
        yield (
            "the larger model has the lower log-likelihood. Each is that of its own "
            "linearization, so this can happen where the models differ little; p is given as 1."
        )


def _same_prior(a: Fit, b: Fit) -> bool:
    def parts(fit: Fit) -> tuple[Any, ...]:
        record, prior = fit.record, fit.record.settings.prior
        if not prior:
            return ()
        return (record.stacker.pseudo_angles, *prior.of_means(record.parameterisation))

    first, second = parts(a), parts(b)
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def _check_comparable(fits: tuple[Fit, ...]) -> None:
    remedy = Advice(
        "Test the larger model's terms instead, with its own {}.", Remedy.function("anova")
    )
    if any(fit.record.settings.errors.follows_pose for fit in fits):
        raise InputError(
            "With `correlation='pose'`, which robust sets, a log-likelihood is that of data that "
            "the fit itself has weighted, so it cannot be compared with another.",
            remedy,
        )
    if not all(_same_prior(fits[0], fit) for fit in fits):
        raise InputError(
            "A prior counts as data, and these fits differ in their prior, its weight, or the "
            "angles and blocks that it covers. Give them the same.",
            remedy,
        )


def anova(*fits: Fit) -> Anova:
    """Compare fits of the same data by log-likelihood, AIC, BIC and likelihood-ratio tests.

    Restricted (REML) likelihoods can be compared only between models with the same fixed effects
    and the same parameterisation. Otherwise the REML fits are refitted by maximum likelihood (ML),
    with all of their other settings kept.

    Variance models (`random`, `sd_by` and `sigma_by`) can be compared as well, even between robust
    fits. The test of `random` allows for a variance of zero being on the boundary of its range. The
    notes say when a p-value is not simply that of the chi-squared distribution.

    Args:
        *fits: two or more population fits. Each is tested against the one before it if the two are
            nested, which means that one is a special case of the other.

    Example:
        >>> study = an.simulate(groups={"a": 20, "b": 20}, shift={"b": {"stinc": 7}}, seed=1)
        >>> same = an.fit(study, method="ML", engine="native")
        >>> apart = an.fit(study, fixed="stinc ~ group", method="ML", engine="native")
        >>> an.anova(same, apart).table[["df", "lr", "p"]].round(3)
               df     lr      p
        model
        1      11    NaN    NaN
        2      12  8.118  0.004
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("anova needs two or more fits, each as an argument of its own.")
    for k, fit in enumerate(fits[1:], start=2):
        if not same_data(fits[0], fit):
            raise InputError(
                f"Models 1 and {k} were fitted to different data ({fits[0].study!r}; "
                f"{fit.study!r}), so their likelihoods cannot be compared. Fit them to one study, "
                "thinned in the same way."
            )
    if common := variance_tests.in_one_linear_model(fits):
        criteria, notes = common
    else:
        _check_comparable(fits)
        fits, notes = _by_one_method(fits)
        criteria = [[fit.n_parameters, fit.loglik, fit.aic, fit.bic] for fit in fits]

    tests = np.full((len(fits), 3), np.nan)
    for k in range(1, len(fits)):
        i, j = sorted([k - 1, k], key=lambda place: fits[place].n_parameters)
        small, large = fits[i], fits[j]
        df = large.n_parameters - small.n_parameters
        if df == 0 or not nested(small, large):
            notes.append(
                f"Models {k} and {k + 1} are not nested, so there is no test. Use AIC or BIC."
            )
            continue
        statistic = 2 * (criteria[j][1] - criteria[i][1])
        if -variance_tests.ROUNDING < statistic < 0:
            statistic = 0.0
        p, how = variance_tests.p_value(small.record, large.record, statistic, df)
        tests[k] = statistic, df, p
        remarks = [*how, *_cautions(small, large, statistic)]
        notes += [f"Models {k} and {k + 1}: {text}" for text in remarks]
    index = pd.RangeIndex(1, len(fits) + 1, name="model")
    table = pd.DataFrame(criteria, index, ["df", "loglik", "aic", "bic"])
    table[["lr", "test_df", "p"]] = tests
    return Anova(table, fits, tuple(notes))


def _by_one_method(fits: tuple[Fit, ...]) -> tuple[tuple[Fit, ...], list[str]]:
    """Refit by ML if the fits' restricted likelihoods cannot be compared, and say so in notes."""
    reml = [k for k, fit in enumerate(fits, start=1) if fit.method == "REML"]
    if not reml or (len(reml) == len(fits) and all(same_fixed_part(fits[0], f) for f in fits)):
        return fits, []
    notes = [
        f"Refitted by ML: model {', '.join(map(str, reml))}. REML likelihoods cannot be "
        "compared across fixed effects, parameterisations or methods."
    ]
    warn(notes)
    refits = tuple(map(_by_ml, fits))
    for k, (old, new) in enumerate(zip(fits, refits, strict=True), start=1):
        notes += [f"Model {k} by ML: {text}" for text in new.warnings if text not in old.warnings]
    return refits, notes


def _by_ml(fit: Fit) -> Fit:
    """Refit a REML fit by maximum likelihood. Return an ML fit as it is."""
    if fit.method == "ML":
        return fit
    settings = replace(fit.record.settings, method="ML", drop_outliers=False, incomplete=())
    return Fit(fit_population(fit.study, settings, _engine(fit)))


def _engine(fit: Fit) -> Engine:
    """Return the engine for a refit. A fit by lme gets "auto", so that it needs no R."""
    return choose_engine("auto" if fit.engine == "nlme" else fit.engine)
