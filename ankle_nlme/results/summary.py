"""Results as text."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.contraction import in_words
from ..arrays import starts
from ..compat.r_formulas import shown
from ..errors import FitError
from ..model.priors import has_inmans_values
from ..text import Text, decimals, df_text, effects, p_value, warning_lines
from . import verdicts
from .ankles import AnkleEstimates
from .base import SubjectEstimates
from .population import PopulationEstimates

_WRAP = textwrap.TextWrapper(96, " ", "  ", break_long_words=False, break_on_hyphens=False)
_HEADINGS = {
    "Do the axes differ at all?": "Do the axes differ at all? Permutation tests:",
    "Does the finding hold?": "Does the finding hold?",
}


def _model_line(result: SubjectEstimates) -> str:
    held = ", ".join(f"{name} = {value:g}" for name, value in result.hold.items())
    study, sides = result.record.study, "none stated, so all are taken as right ankles"
    if "side" in study.columns:
        firsts = study.columns["side"].iloc[starts(study.counts)].to_numpy()
        people = result.record.index.get_level_values(0)
        ankles = pd.DataFrame({"person": people, "side": firsts}).drop_duplicates()
        left = int((ankles["side"] == "left").sum())
        sides = f"{len(ankles) - left} right, {left} left" + " (mirrored)" * bool(left)
    model = f"{result.model}{f', holding {held}' if held else ''}"
    return f"  Model: {model}. Angles are in degrees.\n  Sides: {sides}"


def misfit_words(result: SubjectEstimates) -> str | None:
    """The size of the errors that follow the pose, if they were fitted."""
    if (misfit := result.misfit()) is None:
        return None
    near, broad, poses = misfit.median()
    return f"median SDs {near:.2f} (near) and {broad:.2f} (broad), over {poses:.1f} distinct poses"


def prior_words(fit: PopulationEstimates) -> str | None:
    """Whose prior it is, and its weight."""
    if (given := fit.record.settings.prior) is None:
        return None
    whose = "Inman's" if has_inmans_values(given.prior) else "the user's"
    return f"{whose}, with the weight of {given.weight} subjects"


def covariance_words(fit: PopulationEstimates) -> str:
    """The covariance structure, in words."""
    if not (correlated := fit.record.settings.correlated):
        return "diagonal"
    if len(fit.record.settings.blocks) == 1:
        return "unstructured"
    return "blocks " + " ".join(f"({', '.join(block)})" for block in correlated)


def _lower_triangle(correlation: pd.DataFrame) -> pd.DataFrame:
    return correlation.where(np.tri(len(correlation), k=-1, dtype=bool)).iloc[1:, :-1]


def contrasts_text(table: pd.DataFrame) -> str:
    """`Fit.contrasts`."""
    shown = table.assign(
        df=df_text(table["df"]), p=verdicts.shown_p(table["p"], table.attrs["assumed"])
    )
    if "p_equivalence" in table:
        shown["p_equivalence"] = verdicts.shown_p(table["p_equivalence"], table.attrs["assumed"])
    note = f"\n{verdicts.NO_P}" * any(table.attrs["assumed"])
    title = "Their differences, adjusted by Tukey's method:"
    return f"{title}\n{decimals(shown, index_names=False)}{note}"


def _findings(fit: PopulationEstimates) -> Iterator[str]:
    """What a fit with a prior leads with."""
    for title, lines in verdicts.findings(fit.record).items():
        yield _HEADINGS.get(title, f"{title}:")
        yield from (_WRAP.fill(text) for text in lines)
        yield ""


def permutation_text(table: pd.DataFrame) -> str:
    """`Fit.permutation_test`, with a row for each term."""
    notes = dict.fromkeys(verdicts.too_few_people(test) for _, test in table.iterrows())
    return "\n".join(["Do the axes differ at all?", decimals(table, 4), *filter(None, notes)])


def sensitivity_text(table: pd.DataFrame) -> str:
    """`Fit.sensitivity`, and its conclusion."""
    shown = table.assign(p=table["p"].map(p_value, na_action="ignore"))
    shown = shown.astype(object).map(lambda v: f"{v:.4g}" if isinstance(v, float) else v, "ignore")
    rows = shown.to_string(na_rep="", index_names=False)
    return f"Sensitivity analyses, in degrees:\n{rows}\n{_WRAP.fill(table.attrs['conclusion'])}"


def repeatability_text(table: pd.DataFrame) -> str:
    """`Fit.repeatability`, and how to read it."""
    return (
        "Repeatability, with 95% limits. Where the error of estimating one recording's angles is "
        "included,\nthe figures are of measured angles; where it is excluded, of true ones.\n"
        + f"{table.attrs['note']}\n{decimals(table, 2)}"
    )


def of_fit(fit: PopulationEstimates, places: int = 3) -> Text:
    """A population fit, in the order of nlme's summary. Estimates have so many decimal `places`."""
    study, varcorr, wald = fit.study, fit.varcorr(), fit.wald()
    criteria = pd.DataFrame({"AIC": [fit.aic], "BIC": [fit.bic], "logLik": [fit.loglik]})
    spread = varcorr[["sd"]].T.assign(Residual=fit.sigma).set_axis(["StdDev:"])
    for level in fit.within:
        spread.loc[f" {level}:"] = fit.varcorr(level)["sd"]
    tests = effects(wald, ["estimate", "se"], places).assign(
        p=verdicts.effects_p(fit.record, wald["p"])
    )
    tests["df"] = df_text(wald["df"])
    tests.columns = pd.Index(["Value", "Std.Error", "DF", "t-value", "p-value"])
    ended = "unsettled after" if fit.record.unsettled else "converged in"
    lines = [
        f"Directional mixed-effects ankle model fit by {fit.method}",
        f"  Engine: {fit.engine} ({fit.engine_version})",
        f"  Algorithm: {fit.algorithm.upper()}, {ended} {fit.iterations} iterations"
        + f", the first {fit.record.warm_start} on the native engine" * bool(fit.record.warm_start),
        _model_line(fit),
        *["  Standard errors: sandwich, clustered by person"] * fit.record.settings.sandwich,
        textwrap.indent(decimals(criteria, index=False), "  ")
        + "  (of weighted data: not for comparing fits)" * fit.record.settings.errors.follows_pose,
        "",
        *_findings(fit),
        "Random effects:",
        f" Structure: {covariance_words(fit)}, by {'/'.join(fit.record.settings.levels)}",
        decimals(spread, places),
    ]
    for level in fit.record.settings.levels if fit.record.settings.pairs else ():
        title = f" Corr, by {level}:" if fit.within else " Corr:"
        lines += [title, decimals(_lower_triangle(fit.varcorr(level).iloc[:, 2:]))]
    if fit.rho is not None:
        lines += ["", f"Correlation Structure: AR(1) within trials, Phi = {fit.rho:.4f}"]
    if words := misfit_words(fit):
        lines += ["", f"Errors follow the pose: {words}"]
    if words := prior_words(fit):
        shares = 100 * fit.from_data().loc[varcorr.index].T
        shares.index = pd.Index(["Mean:", "StdDev:", *(f" {level}:" for level in fit.within)])
        lines += ["", f"Prior: {words}. From the data, in %:", decimals(shares, 0)]
    lines += [
        "",
        f"Fixed effects: {'; '.join(map(shown, fit.record.settings.design.formulas))}",
        decimals(tests, places),
        *[f" {verdicts.NO_P}"] * bool((tests["p-value"] == "-").any()),
    ]
    if len(wald) > 1:
        correlation = _lower_triangle(fit.vcov() / np.outer(wald["se"], wald["se"]))
        short = [name if len(name) < 9 else name[:7] + "." for name in correlation.columns]
        lines += [" Correlation:", decimals(correlation, header=short)]
    if len(terms := fit.anova()):
        terms = terms.assign(
            den_df=df_text(terms["den_df"]), p=verdicts.terms_p(fit.record, terms["p"])
        )
        lines += ["", "Tests of the terms (type II):", decimals(terms, index_names=False)]
    serial = fit.autocorrelation()
    lines += [
        "",
        f"Residual autocorrelation at lag 1: median {serial.median():.2f}, "
        f"from {serial.min():.2f} to {serial.max():.2f} by subject",
    ]
    if fit.model != "reduced":
        offsets = fit.offsets()
        lines.append(f"gamma0 + arcsin(A1'B2): mean {offsets.mean:.2f} (s.e. {offsets.se:.2f})")
    dropped = f" ({study.dropped} dropped)" if study.dropped else ""
    if fit.record.drops_outliers and fit.record.bad_frames is not None:
        dropped += f", after {len(fit.record.bad_frames)} bad frames were left out"
    dropped += f", thinned by {study.thinned}" if study.thinned > 1 else ""
    lines += [
        f"Number of Observations: {study.n_frames}{dropped}",
        f"Number of Groups: {study.n_subjects}"
        + "".join(f"; {len(fit.ranef(level))} by {level}" for level in fit.within),
        *warning_lines(verdicts.cautions(fit.record)),
    ]
    return Text("\n".join(line.rstrip() for line in "\n".join(lines).splitlines()))


def _without_covariates(fit: PopulationEstimates) -> dict[str, str]:
    if not fit.record.settings.design.tested:
        return {}
    try:
        table = decimals(fit.coef(covariates=False), 2, index_names=False)
    except FitError as error:
        table = str(error)
    return {
        "The same, from the model without covariates:": f"{table}\n{_WRAP.fill(verdicts.NOT_DATA)}"
    }


def details(fit: PopulationEstimates) -> Text:
    """The intervals, and what the data tell about each subject."""
    sections = {
        "95% intervals:": decimals(effects(fit.intervals(), ["lower", "estimate", "upper"])),
        "Subjects' angles:": decimals(fit.coef(), 2, index_names=False),
        **_without_covariates(fit),
        "Their 95% intervals:": decimals(fit.subject_intervals(), 2, index_names=False),
        "Their conditional SDs:": decimals(fit.conditional_sd(), 2, index_names=False),
        "Shrinkage (0: the subject's own data; 1: only the population's mean):": decimals(
            fit.shrinkage(), 2, index_names=False
        ),
        "Diagnostics:": decimals(fit.diagnostics(), 2, index_names=False),
    }
    sections["How far each person moves each estimate:"] = decimals(
        fit.influence(), 2, index_names=False
    )
    if len(bad := fit.outliers()):
        sections["Bad frames:"] = decimals(bad, index=False)
    return Text("\n\n".join(f"{title}\n{table}" for title, table in sections.items()))


def of_ankles(fits: AnkleEstimates) -> Text:
    """Ankles that were fitted one by one."""
    bayesian = fits.prior is not None
    estimates = fits.coef().assign(sigma=fits.sigma, frames=fits.record.study.counts)
    estimates = estimates.assign(condition=fits.condition.map("{:.0f}".format))
    if fits.rho is not None:
        estimates = estimates.assign(rho=fits.rho)
    lines = [
        f"Single ankles fit by {'posterior mode' if bayesian else 'maximum likelihood'}",
        _model_line(fits),
        "",
        "Estimates:",
        decimals(estimates, index_names=False),
        "",
        "Posterior SDs:" if bayesian else "Standard errors:",
        decimals(fits.se(), index_names=False),
    ]
    if words := misfit_words(fits):
        lines += ["", f"Errors follow the pose: {words}"]
    if bayesian:
        lines += [
            "",
            "What was measured:",
            decimals(fits.shrinkage().rsub(1).map(in_words), index_names=False),
        ]
        lines += ["", "Shrinkage (0: the ankle's own data; 1: only the prior's mean):"]
        lines.append(decimals(fits.shrinkage(), 2, index_names=False))
    return Text("\n".join(lines + warning_lines(fits.warnings)))


#: How the command line prints the tables that it is asked for.
TABLES = {
    "means": lambda table: f"Means, with 95% limits:\n{decimals(table)}",
    "contrasts": contrasts_text,
    "permutation_test": permutation_text,
    "repeatability": repeatability_text,
    "positions": lambda table: f"A point on each axis, in mm:\n{decimals(table, 1)}",
    "subject_positions": lambda table: f"On each ankle's axes, in mm:\n{decimals(table, 1)}",
}
