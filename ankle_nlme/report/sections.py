"""The sections of the HTML report. Text that came from a user is always escaped."""

import re
from collections.abc import Iterator
from html import escape
from itertools import product

import pandas as pd

from ..analysis import influence
from ..analysis.repeatability import table as repeatability_table
from ..errors import AnkleError, FitError
from ..model.priors import INMAN
from ..results import markup, verdicts
from ..results.fit import Fit
from ..text import effects
from . import coding, words
from .blocks import note, table

_MOST_ROWS = 200
_MOST_COLUMNS = 4  # with effects' names as headings, which is what fits a printed page
_OF_SDS = {
    "wald": "The SDs' intervals are Wald intervals, as nlme gives them, except that an SD at or "
    "near zero has the upper limit of its profile likelihood.",
    "profile": "The SDs' intervals are from the profile likelihood.",
}
_ESTIMATION_ERROR = {
    "included": "Measured angles, with the error of estimating them from one recording",
    "excluded": "True angles, without that error",
}


def _fixed_effects(fit: Fit) -> Iterator[str]:
    labels, shown = coding.labels(fit), markup.overview(fit)
    values = coding.effects(fit)[["estimate", "se", "lower", "upper", "df", "p"]]
    values = values.reindex(shown.index).fillna({"estimate": dict(fit.hold)})
    values.insert(0, "meaning", pd.Series(labels))
    yield table(shown.rename(labels), "estimates", values.rename_axis("effect"))
    if references := coding.references(fit):
        levels = "level is" if len(references) == 1 else "levels are"
        yield note(f"The reference {levels} {words.series(references)}.")
    if "p" in shown and (shown["p"] == "-").any():
        yield note(verdicts.NO_P)


def estimates(fit: Fit, intervals: str) -> Iterator[str]:
    """Yield the section on the fixed effects, the SDs and the model's other parameters."""
    yield f"<h2>Estimates</h2>{markup.headline(fit)}"
    yield from _fixed_effects(fit)
    inman = pd.DataFrame([INMAN.mean, INMAN.sd]).T[:4]  # Inman did not measure gamma0.
    cadavers = inman.apply("{0[mean]:g} ({0[sd]:g})".format, axis=1)
    limits, settings = fit.intervals(method=intervals), fit.record.settings
    limits = limits.drop(list(settings.design.names)).rename_axis("parameter")
    spreads = markup.spreads(fit, limits).assign(**{"Inman's mean (SD)": cadavers})
    yield table(spreads.rename(words.angle), "SDs", limits.loc[settings.random.sd_names])
    yield note(
        f"{_OF_SDS[intervals]} Inman (1976) measured cadavers. A fit that is sound statistically "
        "is not thereby right anatomically: on the very few ankles whose axes are known, estimates "
        "have been 10 degrees off and more."
    )
    others = limits.drop(settings.random.sd_names)
    shown = words.with_interval(others).to_frame("estimate (95% interval)")
    shown = shown.rename(lambda name: re.sub("^sigma", "Residual SD", name))
    yield table(shown, "other parameters", others)


def why_withheld(rows: pd.DataFrame) -> Iterator[str]:
    """Say which angles of one table of repeatability have no ICC, and why."""
    causes = {
        "the angle or its variation is essentially assumed": rows["sem"].isna(),
        "a variance is estimated at zero": rows["icc"].isna() & rows["sem"].notna(),
    }
    for cause, held in causes.items():
        if held.any():
            angles = words.series(list(rows.index[held]))
            yield note(f"A dash for {angles} replaces a figure that would mislead, since {cause}.")


def repeatability(fit: Fit) -> Iterator[str]:
    """Yield the section on repeatability, with two tables for each level of `within`."""
    if not fit.within or fit.record.settings.sd_by:  # each level would have another ICC
        return
    found = repeatability_table(fit.record, 0.95)
    yield "<h2>Repeatability</h2>"
    yield note(
        "The intraclass correlation (ICC), and in degrees the standard error of measurement (SEM) "
        f"and the smallest detectable change (SDC), with 95% intervals. {found.attrs['note']}"
    )
    for level, (error, heading) in product(fit.within, _ESTIMATION_ERROR.items()):
        rows = found.xs(error, level="estimation_error").loc[level]
        shown = {k.upper(): words.with_interval(rows, k, f"{k}_") for k in ("icc", "sem", "sdc")}
        yield f"<h3>{heading}: from one {escape(level)} to another</h3>"
        name = f"repeatability by {level}, error {error}"
        yield table(pd.DataFrame(shown).rename(words.angle), name, rows)
        yield from why_withheld(rows)


def positions(fit: Fit) -> Iterator[str]:
    """Yield the section on the positions of the axes, if the study has translations."""
    if fit.study.translations is None:
        return
    yield "<h2>Where the axes are</h2>"
    try:
        for each, name in ((False, "positions"), (True, "positions of each ankle")):
            found = fit.positions(subjects=each)
            yield table(found.rename(columns=lambda column: column.replace("_se", ": SE")), name)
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
    shrinkage = fit.shrinkage()
    values = fit.coef().join(
        [half_widths.add_suffix("_half_width"), shrinkage.add_suffix("_shrinkage")]
    )
    yield table(angles + shrinkage.map(lambda share: f" ({100 * share:.0f}%)"), "subjects", values)
    if fit.record.settings.design.tested:
        yield note(f"These estimates are drawn towards their own group's mean. {verdicts.NOT_DATA}")
        yield "<h3>From the model without covariates</h3>"
        try:
            pooled = fit.coef(covariates=False)
            yield table(pooled.map(shown), "subjects without covariates", pooled)
        except FitError as error:
            yield markup.html_warnings([str(error)])
    yield "<h2>Diagnostics</h2>"
    yield note(
        "In degrees. A range is the central 95% of the motion about an axis; the last column names "
        "what stands out from the population."
    )
    yield table(
        fit.diagnostics().rename(columns=lambda name: name.replace("_", " ")), "diagnostics"
    )
    if len(bad := fit.outliers()):
        fate = "left out" if fit.record.drops_outliers else "kept in the fit"
        first = f" These are the first {_MOST_ROWS}." if len(bad) > _MOST_ROWS else ""
        yield f"<h2>Bad frames</h2><p>{len(bad)} found, and {fate}.{first}</p>"
        bad = bad.drop(columns="row") if "line" in bad else bad.assign(row=bad["row"] + 1)
        bad = bad.set_index("subject")
        yield table(bad[:_MOST_ROWS], "bad frames", bad)


def details(fit: Fit) -> Iterator[str]:
    """Yield the sections on each subject's conditional SDs, and on each person's influence."""
    yield "<h2>Conditional SDs</h2>"
    yield note("In degrees: each subject's uncertainty, if the population were known exactly.")
    yield table(fit.conditional_sd(), "conditional SDs")
    yield "<h2>How far each person moves each estimate</h2>"
    yield note(
        "In degrees: the estimate with the person, less the estimate without. The column "
        "standard_errors has the largest move of a fixed effect, in standard errors."
    )
    moves = influence.table(fit.record)
    numbers = moves.select_dtypes("number").T
    shown = moves.assign(**effects(numbers, numbers.columns, 2).T)
    for first in range(0, moves.shape[1], _MOST_COLUMNS):
        yield table(shown.iloc[:, first : first + _MOST_COLUMNS], "influence", moves)


def cautions(fit: Fit) -> list[str]:
    """Return the fit's warnings, and a warning for any result that one person decides."""
    return [*verdicts.cautions(fit.record), *influence.concerns(influence.table(fit.record))]
