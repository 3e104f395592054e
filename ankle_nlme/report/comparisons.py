"""The sections of a fit's report that compare groups: tests, means, differences and sensitivity."""

from collections.abc import Iterator, Mapping
from html import escape

import numpy as np
import pandas as pd

from ..analysis import means
from ..design.effects import uses
from ..results import markup, verdicts
from ..results.fit import Fit
from ..text import df_text, effects, p_value
from . import coding, findings, words
from .blocks import note, table
from .requests import Requests

_LEVEL = 0.95


def _term_tests(fit: Fit) -> Iterator[str]:
    tests = fit.anova()
    shown = pd.DataFrame(
        {
            "degrees of freedom": tests["num_df"].astype(str) + " and " + df_text(tests["den_df"]),
            "F": tests["F"],
            "p": verdicts.terms_p(fit.record, tests["p"]),
        }
    )
    labels = [f"{words.angle(a)}: {words.term(t)}" for a, t in tests.index]
    yield table(shown.set_axis(labels), "tests", tests.assign(p=tests["p"].mask(shown["p"] == "-")))
    explanation = (
        "Wald F tests of each term, after all others that do not contain it (type II). The degrees "
        "of freedom count people, or the units between which the term varies."
    )
    if fit.record.settings.sandwich:
        explanation += " The standard errors are clustered by person."
    if (shown["p"] == "-").any():
        explanation += f" {verdicts.NO_P}"
    yield note(explanation)


def _averaging(fit: Fit, by: list[str]) -> Iterator[str]:
    if len(fit.record.covariates) > len(by):
        yield note(
            "Other factors are averaged over with equal weights, and other numeric covariates are "
            "at their means."
        )


def groups(fit: Fit) -> Iterator[str]:
    """Yield the section with the tests of the terms, and each factor's group sizes and means."""
    record = fit.record
    if not record.settings.design.tested:
        return
    yield "<h2>Groups and tests</h2>"
    yield from _term_tests(fit)
    used = uses(record.settings.design)
    for name, values in record.covariates.items():
        if not isinstance(values.dtype, pd.CategoricalDtype):
            continue
        people = findings.people_by(fit, values)
        found = means.means(record, means.Grid.of(record, name, None).with_rows(record), _LEVEL)
        angles, text = [a for a in used if name in used[a]], words.with_interval(found)
        by_angle = {words.angle(a): text[a].to_numpy() for a in angles}
        yield f"<h3>Means by {escape(name)}, with 95% intervals</h3>"
        shown = pd.DataFrame({findings.counted(fit): people, **by_angle}).rename(str)
        yield table(shown, f"means by {name}", found.loc[angles])
        yield from _averaging(fit, [name])


def _differences(fit: Fit, grid: means.Grid, margin: float | None) -> Iterator[str]:
    found = means.contrasts(fit.record, grid, "tukey", _LEVEL, margin)
    assumed = np.array(found.attrs["assumed"])
    shown = pd.DataFrame(
        {
            "difference (95% interval)": words.with_interval(found),
            "s.e.": found["se"],
            "df": df_text(found["df"]),
            "p": verdicts.shown_p(found["p"], assumed),
        }
    )
    explanation = (
        "In degrees. The intervals and p-values are adjusted by Tukey's method for the number of "
        "each angle's differences."
    )
    if margin is not None:
        shown["p of equivalence"] = verdicts.shown_p(found["p_equivalence"], assumed)
        explanation += (
            f" A small p of equivalence shows that the difference is less than {margin:g} degrees "
            "in either direction."
        )
    if assumed.any():
        explanation += f" {verdicts.NO_P}"
    yield "<h3>Differences between the means</h3>"
    values = found.copy()
    values.loc[assumed, found.columns.intersection(["p", "p_equivalence"])] = np.nan
    yield table(shown.rename(words.angle, level="angle"), "differences", values)
    yield note(explanation)


def contrasts(fit: Fit, asked: Requests) -> Iterator[str]:
    """Yield the section on the means that were asked for, and on their differences."""
    if not asked.means:
        return
    record = fit.record
    grid = means.Grid.of(record, asked.means, None).with_rows(record)
    found = means.means(record, grid, _LEVEL)
    shown = pd.DataFrame(
        {
            "mean (95% interval)": words.with_interval(found),
            "s.e.": found["se"],
            "df": df_text(found["df"]),
        }
    )
    yield f"<h2>Comparisons by {escape(words.series(grid.by))}</h2>"
    yield markup.html_warnings(list(means.concerns(record, asked.means, None)))
    yield table(shown.rename(words.angle, level=0), "means", found)
    yield from _averaging(fit, grid.by)
    yield from _differences(fit, grid, asked.margin)


def permutation_tests(tests: Mapping[str, pd.Series], seed: int) -> Iterator[str]:
    """Yield the section on the permutation tests that were asked for."""
    if not tests:
        return
    found = pd.DataFrame(list(tests.values())).rename_axis("term").astype({"draws": int})
    shown = found.assign(p=found["p"].map(p_value)).rename(columns={"draws": "sign flips"})
    yield "<h2>Permutation tests</h2>"
    yield table(shown.rename(words.term), "permutation tests", found)
    limits = dict.fromkeys(filter(None, map(verdicts.too_few_people, tests.values())))
    explanation = (
        "Each test asks whether the term changes any of the angles that depend on it. The seed of "
        f"the random sign flips was {seed}."
    )
    yield note(" ".join([explanation, *limits]))


def sensitivity(fit: Fit, asked: Requests, tests: Mapping[str, pd.Series]) -> Iterator[str]:
    """Yield the sensitivity analyses that were asked for, and a robust fit's own."""
    for term in findings.analysed_terms(fit, asked):
        found = fit.sensitivity(term)
        shown = effects(found.T, found.index, 2).where(found.T.notna(), "")
        shown.loc["p"] = found["p"].map(p_value, na_action="ignore")
        labels = coding.labels(fit) | {"p": "p of the permutation test"}
        conclusion = found.attrs["conclusion"]
        if term not in findings.significant_terms(fit, tests):
            conclusion += " However, no F test or permutation test of the fit shows this effect."
        yield f"<h2>Sensitivity analyses of {escape(words.term(term))}</h2>"
        yield table(shown.rename(labels), f"sensitivity of {words.term(term)}", found)
        yield note(
            f"In degrees. {conclusion} Aligning the standing postures treats any "
            "difference in the mean pose as an artefact of the static trials, and removes it. The "
            f"most influential person is {found.attrs['most_influential']}. An effect holds if at "
            "least 70% of it remains after aligning, and at least half in every other analysis. "
            "The p-values do not decide that, since leaving out frames costs power."
        )
