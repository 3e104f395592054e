"""A results paragraph for a publication: who was studied, the effects, and whether they hold."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ..analysis import contraction, sensitivity, wald
from ..data.labels import as_text, key
from ..fitting.records import PopulationRecord, remembered
from ..results import verdicts
from ..results.fit import Fit
from . import coding, words
from .requests import Requests


def people_by(fit: Fit, values: pd.Series) -> pd.Series:
    """Count the people who have a recording at each level of a factor."""
    people = pd.Series(fit.record.stacker.real.subjects)
    return people.groupby(as_text(values), observed=True).nunique()


def counted(fit: Fit) -> str:
    """Return what the fit's subjects are: "ankles" if two may be one person's, or else "people"."""
    columns = fit.study.columns
    both_sides = "side" in columns and columns["side"].nunique() > 1
    return "ankles" if both_sides and "side" not in map(key, fit.within) else "people"


def _who(fit: Fit) -> Iterator[str]:
    study, settings = fit.study, fit.record.settings
    simulated = "" if study.truth is None else "simulated "
    yield (
        f"The analysis included {study.n_subjects} {simulated}{counted(fit)}, with "
        f"{len(fit.record.free)} recordings and {study.n_frames:,} frames."
    )
    for name, values in fit.record.covariates.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            counts = people_by(fit, values)
            each = words.series([f"{n} ({level})" for level, n in counts.items()])
            twice = (
                ", counting each at every level recorded" if counts.sum() > study.n_subjects else ""
            )
            yield f"By {name}, the numbers of {counted(fit)} were {each}{twice}."
    if settings.incomplete:
        yield f"Recordings that lacked a covariate were left out ({len(settings.incomplete)})."


def _means(fit: Fit, table: pd.DataFrame) -> Iterator[str]:
    """Give the means of the angles that have no covariates."""
    judged, parts = verdicts.of_angles(fit.record), []
    for mean in table[table["meaning"] == ""].itertuples():
        verdict = judged[mean.angle]
        caveat = "" if verdict == contraction.MEASURED else f"; {verdict}"
        name = words.in_a_sentence(str(mean.angle))
        parts.append(f"{mean.shown}° ({mean.limits}{caveat}) for the {name}")
    if parts:
        yield f"The population's mean was {words.series(parts)}."


def _overall_test(fit: Fit, term: str, test: pd.Series | str) -> Iterator[str]:
    name = words.term_in_words(term)
    if isinstance(test, str):
        yield f"There is no overall test of {name}. {test}"
        return
    angles = words.series(fit.record.settings.design.angles_with(term))
    yield (
        f"The permutation test of {name}, on {angles}, gave {words.p_is(test['p'])} "
        f"({test['draws']:.0f} sign flips)."
    )
    yield verdicts.too_few_people(test)


def _on_an_angle(angle: str, rows: pd.DataFrame, joint: float) -> str:
    """Give a term's effects on one angle. `joint` is the p of their F test, if it is shown."""
    parts = []
    for effect in rows.itertuples():
        test = effect.test or "essentially assumed, so not tested"
        if effect.verdict == contraction.PARTLY:
            test += f"; {contraction.PARTLY}"
        parts.append(f"{effect.meaning}, {effect.shown}° ({effect.limits}; {test})")
    together = (
        f" (type II F test, {words.p_is(joint)})" if len(rows) > 1 and pd.notna(joint) else ""
    )
    verb = "effects were" if len(rows) > 1 else "effect was"
    return f"On the {words.in_a_sentence(angle)}{together}, the {verb}: {'; '.join(parts)}."


@remembered
def _shown_tests(record: PopulationRecord) -> pd.Series:
    """Return the p of each angle's and term's F test, or NaN if it is essentially assumed."""
    return wald.term_tests(record)["p"].where(verdicts.of_terms(record) != contraction.ASSUMED)


def significant_terms(fit: Fit, tests: Mapping[str, pd.Series]) -> set[str]:
    """Return the terms of which the page shows a significant F test or permutation test."""
    if not fit.record.settings.design.tested:
        return set()
    p = _shown_tests(fit.record)
    return {
        *verdicts.significant_terms(fit.record),
        *p.index[p <= verdicts.SIGNIFICANT].get_level_values("term"),
        *(term for term, test in tests.items() if test["p"] <= verdicts.SIGNIFICANT),
    }


def analysed_terms(fit: Fit, asked: Requests) -> list[str]:
    """List the terms whose sensitivity analyses are on the page."""
    return list(dict.fromkeys([*verdicts.significant_terms(fit.record), *asked.sensitivity]))


def _effects(
    fit: Fit, table: pd.DataFrame, asked: Requests, tests: Mapping[str, pd.Series]
) -> Iterator[str]:
    overall = {**verdicts.leading_tests(fit.record), **tests}
    joint, significant = _shown_tests(fit.record).to_dict(), significant_terms(fit, tests)
    for name, of_term in table[table["term"] != ""].groupby("term", sort=False):
        term = str(name)
        if term in overall:
            yield from _overall_test(fit, term, overall[term])
        for angle, rows in of_term.groupby("angle", sort=False):
            yield _on_an_angle(str(angle), rows, joint[angle, term])
        # To say that an effect holds would suggest that there is one, so it must be significant.
        if term in significant and term in analysed_terms(fit, asked):
            yield verdicts.judgement(sensitivity.of_term(fit.record, term))["conclusion"]
        elif term in significant:
            yield f"No sensitivity analysis of {words.term_in_words(term)} was run."
    yield "The effects' intervals and p-values are not adjusted for multiple comparisons."


def paragraph(fit: Fit, asked: Requests, tests: Mapping[str, pd.Series], warnings: int) -> str:
    """Return the fit's results in words that a paper could use.

    `tests` has the permutation tests that were asked for, and `warnings` counts those on the page.
    """
    table = coding.effects(fit)
    sentences = [*_who(fit), "Each estimate is followed by its 95% interval."]
    if fit.record.settings.design.tested:
        sentences += _effects(fit, table, asked, tests)
    sentences += _means(fit, table)
    if warnings:
        count = "a warning" if warnings == 1 else f"{warnings} warnings"
        sentences.append(f"The fit gave {count}, which should be read with these results.")
    return " ".join(filter(None, sentences))
