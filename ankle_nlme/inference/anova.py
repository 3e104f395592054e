"""Comparisons of population models by their likelihoods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array, Integers
from ..checks.diagnostics import ZERO_SD
from ..engines import choose_engine
from ..engines.protocol import Engine
from ..errors import InputError, warn
from ..estimation.population import fit_population
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from ..results.summary import covariance_words
from ..text import Text, decimals, p_value, warning_lines

_FEW = 20  # With fewer degrees of freedom, chi-squared approximates F poorly.
# A likelihood ratio this little below zero is only rounding. It is twice the amount by which the
# engines can differ in a log-likelihood.
_ROUNDING = 0.002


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
        return Text("\n".join(lines))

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
            *(f"within {name}" for name in fit.within),
            *errors,
        ]
    )


def _order(fit: Fit) -> Integers:
    """Return an order of the frames that depends on neither the file's order nor `within`."""
    return np.lexsort(fit.study.rotations.reshape(-1, 9).T[[5, 2, 1]].round(8))


def _groupings(fit: Fit) -> list[Integers]:
    """Return, for each level of nesting, the group that each frame belongs to."""
    record = fit.record
    owner = record.study.owner[_order(fit)]
    return list(record.nesting.groups[:, owner]) if record.nesting else [owner]


def _alike(a: Integers, b: Integers) -> bool:
    return bool(np.array_equal(pd.factorize(a)[0], pd.factorize(b)[0]))


def _same_data(a: Fit, b: Fit) -> bool:
    return (
        a.study.n_frames == b.study.n_frames
        and np.allclose(
            a.study.rotations[_order(a)], b.study.rotations[_order(b)], rtol=0, atol=1e-9
        )
        and (a.within != b.within or _alike(_groupings(a)[0], _groupings(b)[0]))
    )


def _columns(fit: Fit, angle: str) -> Array:
    """Return the model matrix of one angle's mean, with a row for each frame."""
    design = fit.record.settings.design
    return design.values[:, design.on(angle)][_groupings(fit)[-1]]


def _family(fit: Fit) -> tuple[bool, dict[str, float]]:
    """Return whether the fifth angle is the offset, and the held angles with their values.

    The reduced model counts as the offset model with the offset held at 0.
    """
    return fit.model != "full", fit.hold | ({"offset": 0.0} if fit.model == "reduced" else {})


def _same_fixed_part(a: Fit, b: Fit) -> bool:
    return _family(a) == _family(b) and all(
        np.array_equal(_columns(a, angle), _columns(b, angle))
        for angle in a.record.parameterisation.names
    )


def _spans(columns: Array, targets: Array) -> bool:
    basis = np.linalg.qr(columns)[0]
    left = targets - basis @ (basis.T @ targets)
    return bool((np.linalg.norm(left, axis=0) <= 1e-9 * np.linalg.norm(targets, axis=0)).all())


def _nested(small: Fit, large: Fit) -> bool:
    (small_kind, small_held), (large_kind, large_held) = _family(small), _family(large)
    if small_kind != large_kind or not large_held.items() <= small_held.items():
        return False
    if not all(any(_alike(a, b) for b in _groupings(large)) for a in _groupings(small)):
        return False
    if small.rho is not None:
        gaps = [fit.study.gaps[_order(fit)] for fit in (small, large)]
        if large.rho is None or not np.array_equal(gaps[0], gaps[1]):
            return False
    for angle in large.record.parameterisation.names:
        held = np.full((small.study.n_frames, 1), small_held.get(angle, 0.0))
        if not _spans(
            _columns(large, angle), held if angle in small_held else _columns(small, angle)
        ):
            return False
    blocks = [set(block) for block in large.record.settings.correlated]
    return all(
        any(set(angles) <= block for block in blocks) for angles in small.record.settings.correlated
    )


def _cautions(small: Fit, large: Fit, statistic: float) -> Iterator[str]:
    freed = [name for name in large.record.parameterisation.names if name in _family(small)[1]]
    freed += [f"the level {name}" for name in large.within if name not in small.within]
    if freed:
        yield (
            f"the smaller model puts the variance of {', '.join(freed)} on its boundary at zero, "
            "so the p-value is conservative (too large)."
        )
    correlated = {name for block in large.record.settings.correlated for name in block}
    at_zero = [name for name, sd in large.varcorr()["sd"].items() if sd < ZERO_SD]
    blocks_differ = large.record.settings.correlated != small.record.settings.correlated
    if blocks_differ and correlated & set(at_zero):
        yield "a correlated angle has its variance on the boundary, so the p-value is conservative."
    if not _same_fixed_part(small, large) and (df := large.wald()["df"].min()) < _FEW:
        caution = (
            f"with only {df:.0f} degrees of freedom, a likelihood ratio's p-value is too small. "
            "The larger model's own `anova()` has F tests that keep their size."
        )
        warn([caution[0].upper() + caution[1:]])
        yield caution
    if large.record.settings.has_prior_on_effects and not _same_fixed_part(small, large):
        yield "the log-likelihoods are penalized by the effects' prior, so p is conservative."
    if large.record.settings.sandwich:
        yield "a likelihood ratio rests on the model's variances, and not on the sandwich."
    if statistic < -_ROUNDING:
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
        if not _same_data(fits[0], fit):
            raise InputError(
                f"Models 1 and {k} were fitted to different data ({fits[0].study!r}; "
                f"{fit.study!r}), so their likelihoods cannot be compared. Fit them to one study, "
                "thinned in the same way."
            )
    _check_comparable(fits)
    notes = []
    reml = [k for k, fit in enumerate(fits, start=1) if fit.method == "REML"]
    if reml and (len(reml) < len(fits) or not all(_same_fixed_part(fits[0], f) for f in fits)):
        notes.append(
            f"Refitted by ML: model {', '.join(map(str, reml))}. REML likelihoods cannot be "
            "compared across fixed effects, parameterisations or methods."
        )
        warn(notes)
        before = fits
        fits = tuple(map(_by_ml, fits))
        for k, (old, new) in enumerate(zip(before, fits, strict=True), start=1):
            notes += [
                f"Model {k} by ML: {text}" for text in new.warnings if text not in old.warnings
            ]

    rows = [[fit.n_parameters, fit.loglik, fit.aic, fit.bic, *[np.nan] * 3] for fit in fits]
    for k, pair in enumerate(pairwise(fits), start=1):
        small, large = sorted(pair, key=lambda fit: fit.n_parameters)
        df = large.n_parameters - small.n_parameters
        if df == 0 or not _nested(small, large):
            notes.append(
                f"Models {k} and {k + 1} are not nested, so there is no test. Use AIC or BIC."
            )
            continue
        statistic = 2 * (large.loglik - small.loglik)
        rows[k][4:] = statistic, df, special.chdtrc(df, max(statistic, 0))
        notes += [f"Models {k} and {k + 1}: {text}" for text in _cautions(small, large, statistic)]
    index = pd.RangeIndex(1, len(fits) + 1, name="model")
    table = pd.DataFrame(rows, index, ["df", "loglik", "aic", "bic", "lr", "test_df", "p"])
    return Anova(table, fits, tuple(notes))


def _by_ml(fit: Fit) -> Fit:
    """Refit a REML fit by maximum likelihood. Return an ML fit as it is."""
    if fit.method == "ML":
        return fit
    settings = replace(fit.record.settings, method="ML", drop_outliers=False, incomplete=())
    return Fit(fit_population(fit.study, settings, _engine(fit)))


def _engine(fit: Fit) -> Engine:
    """Return the engine for a refit. A fit by lme gets "auto", so that it needs no R."""
    return choose_engine("auto" if fit.engine == "nlme" else fit.engine)
