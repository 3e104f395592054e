"""The printed summaries of results."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.comparison import NO_VERDICT
from ..analysis.contraction import in_words
from ..arrays import starts
from ..compat.r_formulas import shown
from ..errors import FitError
from ..model.linalg import correlations
from ..model.priors import has_inmans_values
from ..text import Text, decimals, df_text, effects, from_lines, p_value, warning_lines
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
    """Return the lines that name the model, any held angles, and the sides of the ankles."""
    held = ", ".join(f"{name} = {value:g}" for name, value in result.hold.items())
    study, sides = result.record.study, "none stated, so all are taken as right ankles"
    if "side" in study.columns:
        firsts = study.columns["side"].iloc[starts(study.counts)].to_numpy()
        people = result.record.index.get_level_values(0)
        ankles = pd.DataFrame({"person": people, "side": firsts}).drop_duplicates()
        left = int((ankles["side"] == "left").sum())
        sides = f"{len(ankles) - left} right, {left} left"
        if left:
            sides += " (mirrored)"
    model = f"{result.model}, holding {held}" if held else result.model
    return f"  Model: {model}. Angles are in degrees.\n  Sides: {sides}"


def misfit_words(result: SubjectEstimates) -> str | None:
    """Describe the size of the errors that follow the pose; return None if the fit has none."""
    if (misfit := result.misfit()) is None:
        return None
    short_range, long_range, poses = misfit.median()
    return (
        f"the median SD is {short_range:.2f} degrees for the short-range error and "
        f"{long_range:.2f} for the long-range error, and the median recording visits {poses:.1f} "
        "distinct poses"
    )


def prior_words(fit: PopulationEstimates) -> str | None:
    """Say whose prior the fit has, and its weight; return None if it has no prior."""
    if (given := fit.record.settings.prior) is None:
        return None
    whose = "Inman's" if has_inmans_values(given.prior) else "the user's"
    return f"{whose}, with the weight of {given.weight} subjects"


def covariance_words(fit: PopulationEstimates) -> str:
    """Describe the structure of the random effects' covariance."""
    if not (correlated := fit.record.settings.random.correlated):
        return "diagonal"
    if len(fit.record.settings.blocks) == 1:
        return "unstructured"
    return "blocks " + " ".join(f"({', '.join(block)})" for block in correlated)


def variance_words(fit: PopulationEstimates) -> Iterator[str]:
    """Yield a phrase for each of the options `random`, `sd_by` and `sigma_by` that a fit has."""
    settings, random = fit.record.settings, fit.record.settings.random
    if constant := [name for name in random.free if name not in random.angles]:
        yield f"no random effect for {', '.join(constant)}"
    if settings.sd_by:
        yield f"separate SDs between people for each {settings.sd_by.name}"
    if settings.sigma_by:
        yield f"a separate residual SD for each {settings.sigma_by.name}"


def _row_labels(fit: PopulationEstimates) -> list[str]:
    """Return the labels of a table that has a row for each set of SDs."""
    strata = fit.record.settings.sd_by
    between = [f"StdDev, {level}:" for level in strata.levels] if strata else ["StdDev:"]
    return [*between, *(f" {level}:" for level in fit.within)]


def _lower_triangle(correlation: pd.DataFrame) -> pd.DataFrame:
    return correlation.where(np.tri(len(correlation), k=-1, dtype=bool)).iloc[1:, :-1]


def contrasts_text(table: pd.DataFrame) -> str:
    """Format the table of `Fit.contrasts` as text."""
    shown = table.assign(
        df=df_text(table["df"]), p=verdicts.shown_p(table["p"], table.attrs["assumed"])
    )
    if "p_equivalence" in table:
        shown["p_equivalence"] = verdicts.shown_p(table["p_equivalence"], table.attrs["assumed"])
    note = f"\n{verdicts.NO_P}" if any(table.attrs["assumed"]) else ""
    title = "Differences between the means, adjusted by Tukey's method:"
    return f"{title}\n{decimals(shown, index_names=False)}{note}"


def _findings(fit: PopulationEstimates) -> Iterator[str]:
    """Yield the lines of the findings that open the summary of a fit with a prior."""
    for title, lines in verdicts.findings(fit.record).items():
        yield _HEADINGS.get(title, f"{title}:")
        yield from (_WRAP.fill(text) for text in lines)
        yield ""


def permutation_text(table: pd.DataFrame) -> str:
    """Format the results of `Fit.permutation_test` as text, with a row for each term."""
    notes = dict.fromkeys(verdicts.too_few_people(test) for _, test in table.iterrows())
    return "\n".join(["Do the axes differ at all?", decimals(table, 4), *filter(None, notes)])


def sensitivity_text(table: pd.DataFrame) -> str:
    """Format the table of `Fit.sensitivity` as text, followed by its conclusion."""
    shown = table.assign(p=table["p"].map(p_value, na_action="ignore"))
    shown = shown.astype(object).map(lambda v: f"{v:.4g}" if isinstance(v, float) else v, "ignore")
    rows = shown.to_string(na_rep="", index_names=False)
    return f"Sensitivity analyses, in degrees:\n{rows}\n{_WRAP.fill(table.attrs['conclusion'])}"


def repeatability_text(table: pd.DataFrame) -> str:
    """Format the table of `Fit.repeatability` as text, after a note on how to read it."""
    return (
        "Repeatability, with 95% limits: intraclass correlation (icc), standard error of "
        "measurement (sem)\nand smallest detectable change (sdc). Where the error of estimating "
        "one recording's angles is\nincluded, the figures are for measured angles; where it is "
        "excluded, they are for true angles.\n"
        f"{table.attrs['note']}\n{decimals(table, 2)}"
    )


def _heading(fit: PopulationEstimates) -> Iterator[str]:
    """Yield the lines that say how the model was fitted, and its information criteria."""
    record = fit.record
    yield f"Directional mixed-effects ankle model fit by {fit.method}"
    yield f"  Engine: {fit.engine} ({fit.engine_version})"
    ended = "unsettled after" if record.unsettled else "converged in"
    algorithm = f"  Algorithm: {fit.algorithm.upper()}, {ended} {fit.iterations} iterations"
    if record.warm_start:
        algorithm += f", the first {record.warm_start} on the native engine"
    yield algorithm
    yield _model_line(fit)
    if record.settings.sandwich:
        yield "  Standard errors: sandwich, clustered by person"
    criteria = pd.DataFrame({"AIC": [fit.aic], "BIC": [fit.bic], "logLik": [fit.loglik]})
    table = textwrap.indent(decimals(criteria, index=False), "  ")
    if record.settings.errors.follows_pose:
        table += "  (of weighted data, so do not use them to compare fits)"
    yield table
    yield ""


def _random_effects(fit: PopulationEstimates, places: int) -> Iterator[str]:
    """Yield the lines on the SDs and correlations of the random effects."""
    settings, random = fit.record.settings, fit.record.settings.random
    sets = random.set_names
    sds = np.degrees(np.sqrt(np.diag(fit.record.solution.covariance)))[random.estimated]
    spread = pd.DataFrame(sds.reshape(len(sets), -1), _row_labels(fit), random.angles)
    if not settings.sigma_by:
        spread.loc[spread.index[0], "Residual"] = fit.sigma
    yield "Random effects:"
    yield f" Structure: {covariance_words(fit)}, by {'/'.join(settings.levels)}"
    yield from (f" {words[0].upper()}{words[1:]}" for words in variance_words(fit))
    yield decimals(spread, places)
    if random.pairs:
        matrices = correlations(random.sets(fit.record.solution.covariance))
        for name, matrix in zip(sets, matrices, strict=True):
            table = pd.DataFrame(matrix, random.free, random.free).loc[random.angles, random.angles]
            yield f" Corr, by {name}:" if len(sets) > 1 else " Corr:"
            yield decimals(_lower_triangle(table))
    if settings.sigma_by:
        yield f" Residual SD by {settings.sigma_by.name}:"
        yield decimals(fit.sigmas.rename_axis(None).to_frame("StdDev:").T, places)


def _autocorrelation(fit: PopulationEstimates) -> Iterator[str]:
    """Yield the lines on AR(1) errors, if the fit has them."""
    if fit.rho is not None:
        yield ""
        yield f"Correlation Structure: AR(1) within trials, Phi = {fit.rho:.4f}"


def _misfit(result: SubjectEstimates) -> Iterator[str]:
    """Yield the lines on errors that follow the pose, if the fit has them."""
    if words := misfit_words(result):
        yield ""
        yield "Errors follow the pose:"
        yield _WRAP.fill(f"They come back whenever the ankle returns to a position; {words}.")


def _prior(fit: PopulationEstimates) -> Iterator[str]:
    """Yield the lines on the prior and the posterior contractions, if the fit has a prior."""
    if words := prior_words(fit):
        percentages = 100 * fit.from_data().loc[list(fit.record.parameterisation.names)].T
        percentages.index = pd.Index(["Mean:", *_row_labels(fit)])
        yield ""
        yield f"Prior: {words}."
        yield " Percentage of each estimate that comes from the data (posterior contraction):"
        yield decimals(percentages, 0)


def _fixed_effects(fit: PopulationEstimates, places: int) -> Iterator[str]:
    """Yield the lines on the fixed effects, their correlations and the tests of the terms."""
    wald = fit.wald()
    tests = effects(wald, ["estimate", "se"], places)
    tests["p"] = verdicts.effects_p(fit.record, wald["p"])
    tests["df"] = df_text(wald["df"])
    tests.columns = pd.Index(["Value", "Std.Error", "DF", "t-value", "p-value"])
    yield ""
    yield f"Fixed effects: {'; '.join(map(shown, fit.record.settings.design.formulas))}"
    yield decimals(tests, places)
    if (tests["p-value"] == "-").any():
        yield f" {verdicts.NO_P}"
    if len(wald) > 1:
        correlation = _lower_triangle(fit.vcov() / np.outer(wald["se"], wald["se"]))
        short = [name if len(name) < 9 else name[:7] + "." for name in correlation.columns]
        yield " Correlation:"
        yield decimals(correlation, header=short)
    if len(terms := fit.anova()):
        terms = terms.assign(
            den_df=df_text(terms["den_df"]), p=verdicts.terms_p(fit.record, terms["p"])
        )
        yield ""
        yield "Tests of the terms (type II):"
        yield decimals(terms, index_names=False)


def _residuals_and_counts(fit: PopulationEstimates) -> Iterator[str]:
    """Yield the lines on the residuals, the offset, and the numbers of frames and subjects."""
    study, serial = fit.study, fit.autocorrelation()
    yield ""
    yield (
        f"Residual autocorrelation at lag 1: median {serial.median():.2f}, "
        f"from {serial.min():.2f} to {serial.max():.2f} by subject"
    )
    if fit.model != "reduced":
        offsets = fit.offsets()
        yield f"Offset, gamma0 + arcsin(A1'B2): mean {offsets.mean:.2f} (s.e. {offsets.se:.2f})"
    observations = f"Number of Observations: {study.n_frames}"
    if study.dropped:
        observations += f" ({study.dropped} dropped)"
    if fit.record.drops_outliers and fit.record.bad_frames is not None:
        observations += f", after {len(fit.record.bad_frames)} bad frames were left out"
    if study.thinned > 1:
        observations += f", thinned by {study.thinned}"
    yield observations
    nested = "".join(f"; {len(fit.ranef(level))} by {level}" for level in fit.within)
    yield f"Number of Groups: {study.n_subjects}{nested}"


def of_fit(fit: PopulationEstimates, places: int = 3) -> Text:
    """Summarise a population fit in the order of nlme's summary, with `places` decimals."""
    lines = [
        *_heading(fit),
        *_findings(fit),
        *_random_effects(fit, places),
        *_autocorrelation(fit),
        *_misfit(fit),
        *_prior(fit),
        *_fixed_effects(fit, places),
        *_residuals_and_counts(fit),
        *warning_lines(verdicts.cautions(fit.record)),
    ]
    return from_lines(lines)


def _without_covariates(fit: PopulationEstimates) -> dict[str, str]:
    """Return the section on subjects' angles without the covariates, if the fit has any."""
    if not fit.record.settings.design.tested:
        return {}
    try:
        table: str = decimals(fit.coef(covariates=False), 2, index_names=False)
    except FitError as error:
        table = str(error)
    title = "Subjects' angles, from the model without covariates:"
    return {title: f"{table}\n{_WRAP.fill(verdicts.NOT_DATA)}"}


def intervals_text(fit: PopulationEstimates, method: str) -> str:
    """Return the 95% intervals of `Fit.intervals` as text."""
    title = "95% intervals" + (", by profile likelihood for the SDs" if method == "profile" else "")
    table = effects(fit.intervals(method=method), ["lower", "estimate", "upper"])
    return f"{title}:\n{decimals(table)}"


def details(fit: PopulationEstimates) -> Text:
    """Return as text what the data tell about each subject."""
    sections = {
        "Subjects' angles:": decimals(fit.coef(), 2, index_names=False),
        **_without_covariates(fit),
        "Subjects' 95% intervals:": decimals(fit.subject_intervals(), 2, index_names=False),
        "Subjects' conditional SDs (uncertainty, if the population were known exactly):": decimals(
            fit.conditional_sd(), 2, index_names=False
        ),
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


def comparison_text(table: pd.DataFrame) -> str:
    """Format the table of `AnkleFits.compare` as text."""
    shown = table.assign(p=table["p"].map(p_value, na_action="ignore"))
    shown = shown.rename(columns={"reference_lower": "reference", "reference_upper": "to"})
    title = "Against the reference, and within each person, with 95% limits:"
    note = ""
    if (table["verdict"] == NO_VERDICT).any():
        note = "\n" + _WRAP.fill(
            "There is no verdict for an angle that is essentially assumed, or for a recording "
            "whose residuals show that its intervals are too narrow."
        )
    return f"{title}\n{decimals(shown, 2, index_names=False)}{note}"


def of_ankles(fits: AnkleEstimates) -> Text:
    """Summarise ankles that were fitted one by one."""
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
    lines += _misfit(fits)
    if bayesian:
        lines += [
            "",
            "What was measured:",
            decimals(fits.shrinkage().rsub(1).map(in_words), index_names=False),
        ]
        lines += ["", "Shrinkage (0: the ankle's own data; 1: only the prior's mean):"]
        lines.append(decimals(fits.shrinkage(), 2, index_names=False))
    return from_lines(lines + warning_lines(fits.warnings))


#: How the command line prints the tables that it is asked for.
TABLES = {
    "means": lambda table: f"Means, with 95% limits:\n{decimals(table)}",
    "contrasts": contrasts_text,
    "permutation_test": permutation_text,
    "repeatability": repeatability_text,
    "positions": lambda table: f"A point on each axis, in mm:\n{decimals(table, 1)}",
    "subject_positions": lambda table: (
        f"A point on each axis of each ankle, in mm:\n{decimals(table, 1)}"
    ),
}
