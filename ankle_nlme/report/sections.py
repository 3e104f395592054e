"""The sections of the HTML report. Text that came from a user is always escaped."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from ..analysis import influence, means
from ..analysis.repeatability import table as repeatability_table
from ..design.effects import uses
from ..errors import AnkleError, FitError
from ..model.priors import INMAN
from ..results import markup, verdicts
from ..results.fit import Fit
from ..text import df_text, effects, p_value
from . import words
from .blocks import note, table

_MOST_ROWS = 200


def _interval(rows: pd.DataFrame, value: str = "estimate", prefix: str = "") -> pd.Series:
    """Format each row as "estimate (lower to upper)", or as "-" if it has no estimate."""
    estimate, lower, upper = (
        rows[name].map("{:.2f}".format) for name in (value, f"{prefix}lower", f"{prefix}upper")
    )
    text = estimate + " (" + lower + " to " + upper + ")"
    return text.mask(rows[value].isna(), "-")


def estimates(fit: Fit, intervals: str) -> Iterator[str]:
    """Yield the section on the fixed effects and the SDs."""
    design = fit.record.settings.design
    yield f"<h2>Estimates</h2>{markup.headline(fit)}"
    yield table(markup.overview(fit).rename(lambda name: words.effect(design, name)))
    inman = pd.DataFrame([INMAN.mean, INMAN.sd]).T[:4]  # Inman did not measure gamma0.
    cadavers = inman.apply("{0[mean]:g} ({0[sd]:g})".format, axis=1)
    yield table(
        markup.spreads(fit, intervals).assign(**{"Inman's mean (SD)": cadavers}).rename(words.angle)
    )
    yield note(
        "Inman (1976) measured cadavers. A fit that is sound statistically is not thereby right "
        "anatomically: on the very few ankles whose axes are known, estimates have been 10 degrees "
        "off and more."
    )


def groups(fit: Fit) -> Iterator[str]:
    """Yield the section with the tests of the terms, and each factor's group sizes and means."""
    if (tests := fit.anova()).empty:
        return
    yield "<h2>Groups and tests</h2>"
    shown = pd.DataFrame(
        {
            "degrees of freedom": tests["num_df"].astype(str) + " and " + df_text(tests["den_df"]),
            "F": tests["F"],
            "p": verdicts.terms_p(fit.record, tests["p"]),
        }
    )
    yield table(shown.set_axis([f"{words.angle(a)}: {words.term(t)}" for a, t in tests.index]))
    explanation = (
        "Wald F tests of each term, after all others that do not contain it (type II). The degrees "
        "of freedom count people, or the units between which the term varies."
    )
    if fit.record.settings.sandwich:
        explanation += " The standard errors are clustered by person."
    if (shown["p"] == "-").any():
        explanation += f" {verdicts.NO_P}"
    yield note(explanation)
    record = fit.record
    used = uses(record.settings.design)
    for name, values in record.covariates.items():
        if not isinstance(values.dtype, pd.CategoricalDtype):
            continue
        people = pd.Series(record.stacker.real.subjects).groupby(values, observed=True).nunique()
        grid = means.Grid.of(record, name, None).with_rows(record)
        found = _interval(means.means(record, grid, 0.95))
        by_angle = {words.angle(a): found[a].to_numpy() for a in used if name in used[a]}
        yield f"<h3>Means by {escape(name)}, with 95% intervals</h3>"
        yield table(pd.DataFrame({"people": people, **by_angle}).rename(str))


def sensitivity(fit: Fit) -> Iterator[str]:
    """Yield a section of sensitivity analyses for each significant term of a robust fit."""
    design = fit.record.settings.design
    for term in verdicts.significant_terms(fit.record):
        found = fit.sensitivity(term)
        shown = effects(found.T, found.index, 2).where(found.T.notna(), "")
        shown.loc["p"] = found["p"].map(p_value, na_action="ignore")
        names = {name: words.effect(design, name) for name in found.columns[:-1]}
        yield f"<h2>Sensitivity analyses of {escape(words.term(term))}</h2>"
        yield table(shown.rename(names | {"p": "p of the permutation test"}))
        yield note(
            f"In degrees. {found.attrs['conclusion']} Aligning the standing postures treats any "
            "difference in the mean pose as an artefact of the static trials, and removes it. The "
            f"most influential person is {found.attrs['most_influential']}. An effect holds if at "
            "least 70% of it remains after aligning, and at least half in every other analysis. "
            "The p-values do not decide that, since leaving out frames costs power."
        )


def repeatability(fit: Fit) -> Iterator[str]:
    """Yield the section on repeatability, with a table for each level of `within`."""
    if not fit.within or fit.record.settings.sd_by:  # each level would have another ICC
        return
    found = repeatability_table(fit.record, 0.95)
    rows = found.xs("included", level="estimation_error")
    shown = pd.DataFrame({k.upper(): _interval(rows, k, f"{k}_") for k in ("icc", "sem", "sdc")})
    yield "<h2>Repeatability</h2>"
    for level in fit.within:
        yield f"<h3>From one {escape(level)} to another</h3>"
        yield table(shown.xs(level).rename(words.angle))
    yield note(
        "The intraclass correlation, standard error of measurement and smallest detectable change "
        "(degrees), with 95% intervals. They include the error of estimating one recording's "
        f"angles. {found.attrs['note']} {' '.join(found.attrs['withheld'])}"
    )


def positions(fit: Fit) -> Iterator[str]:
    """Yield the section on the positions of the axes, if the study has translations."""
    if fit.study.translations is None:
        return
    yield "<h2>Where the axes are</h2>"
    try:
        yield table(fit.positions().rename(columns=lambda name: name.replace("_se", ": SE")))
    except AnkleError as error:
        yield markup.html_warnings([str(error)])
    else:
        yield note(
            "In mm from the origin, for a right ankle with x right, y forward and z up: the points "
            "at which the axes come nearest to each other, and the distance between those."
        )


def subjects(fit: Fit) -> Iterator[str]:
    """Yield the sections on each subject's angles and diagnostics, and on any bad frames."""
    shown, limits = "{:.1f}".format, fit.subject_intervals()
    half = (limits["upper"] - limits["estimate"]).to_numpy().reshape(fit.coef().shape)
    half_widths = pd.DataFrame(half, fit.coef().index, fit.coef().columns)
    angles = fit.coef().map(shown) + " ± " + half_widths.map(shown)
    yield "<h2>Subjects</h2>"
    yield note(
        "In degrees: the estimate ± half of its 95% interval. In brackets is the shrinkage: at "
        "0% the estimate comes from the subject's own data alone, and at 100% it is only the "
        "population's mean."
    )
    yield table(angles + fit.shrinkage().map(lambda share: f" ({100 * share:.0f}%)"))
    if fit.record.settings.design.tested:
        yield note(f"These estimates are drawn towards their own group's mean. {verdicts.NOT_DATA}")
        yield "<h3>From the model without covariates</h3>"
        try:
            yield table(fit.coef(covariates=False).map(shown))
        except FitError as error:
            yield markup.html_warnings([str(error)])
    yield "<h2>Diagnostics</h2>"
    yield note(
        "In degrees. A range is the central 95% of the motion about an axis; the last column names "
        "what stands out from the population."
    )
    yield table(fit.diagnostics().rename(columns=lambda name: name.replace("_", " ")))
    if len(bad := fit.outliers()):
        fate = "left out" if fit.record.drops_outliers else "kept in the fit"
        first = f" These are the first {_MOST_ROWS}." if len(bad) > _MOST_ROWS else ""
        yield f"<h2>Bad frames</h2><p>{len(bad)} found, and {fate}.{first}</p>"
        bad = bad.drop(columns="row") if "line" in bad else bad.assign(row=bad["row"] + 1)
        yield table(bad.set_index("subject")[:_MOST_ROWS])


def cautions(fit: Fit) -> list[str]:
    """Return the fit's warnings, and a warning for any result that one person decides."""
    return [*verdicts.cautions(fit.record), *influence.concerns(influence.table(fit.record))]
