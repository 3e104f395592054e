"""A fit's conclusions in words: what it measured or only assumed, and whether its effects hold."""

from typing import Any

import numpy as np
import pandas as pd

from ..analysis import contraction, permutation, sensitivity, wald
from ..choices import DRAWS, SEED
from ..compat.subjects_only import SUPERSEDED
from ..errors import FitError
from ..fitting.records import PopulationRecord, remembered
from ..text import p_value

NO_P = "An estimate that is essentially assumed comes mostly from the prior, and has no p-value."
NOT_DATA = (
    "Subjects' estimates are drawn towards a mean, so they are not data. Compare groups by the "
    "model's tests, never by a test of these estimates."
)
SIGNIFICANT = 0.05

# For each sensitivity analysis: the likely cause of an effect that does not survive it, and the
# words that describe the analysis.
_EXPLANATIONS = {
    sensitivity.ALIGNED: ("standing posture", "once the standing postures are aligned"),
    sensitivity.COMMON: ("a difference in motion", "at the poses that all visit"),
    sensitivity.WEAKER: ("the prior", "under a weaker one"),
    sensitivity.STRONGER: ("a prior that allows large effects", "under a stronger one"),
    sensitivity.WITHOUT_ONE: ("one person", "without {}"),
}


def of_angles(record: PopulationRecord) -> pd.Series:
    """Return "measured", "partly measured" or "essentially assumed" for each angle's mean."""
    contractions = pd.Series(contraction.of_means(record), record.parameterisation.names)
    return contractions.map(contraction.in_words)


def _contraction_of_term(record: PopulationRecord, angle: str, term: str) -> float:
    """Return the largest posterior contraction among a term's effects on an angle."""
    return contraction.of_contrasts(record, wald.term_contrasts(record, angle, term)).max()


def of_terms(record: PopulationRecord) -> pd.Series:
    """Return "measured", "partly measured" or "essentially assumed" for each angle and term.

    A term is judged by the best determined of its effects.
    """
    tested = record.settings.design.tested
    index = pd.MultiIndex.from_tuples(tested, names=["angle", "term"])
    words = [contraction.in_words(_contraction_of_term(record, *pair)) for pair in tested]
    return pd.Series(words, index, str)


def _sentence(verdicts: pd.Series) -> str:
    parts = [
        f"{', '.join(angles)} {'is' if len(angles) == 1 else 'are'} {verdict}"
        for verdict in (contraction.MEASURED, contraction.PARTLY, contraction.ASSUMED)
        if len(angles := verdicts.index[verdicts == verdict])
    ]
    return "; ".join(parts)


def sentences(record: PopulationRecord) -> list[str]:
    """Say what was measured, in a sentence on the means and one on each term.

    A fit without a prior gets no sentences.
    """
    if record.settings.prior is None:
        return []
    terms = of_terms(record).groupby(level="term", sort=False)
    return [
        f"Of the means, {_sentence(of_angles(record))}.",
        *(
            f"Of the effects of {term}, {_sentence(verdicts.droplevel('term'))}."
            for term, verdicts in terms
        ),
    ]


def shown_p(p: pd.Series, assumed: object) -> pd.Series:
    """Format p-values as text, with a dash where the estimate is essentially assumed."""
    return p.map(p_value).mask(np.asarray(assumed), "-")


def effects_p(record: PopulationRecord, p: pd.Series) -> pd.Series:
    """Format each fixed effect's p-value, with a dash if the effect is essentially assumed."""
    design = record.settings.design
    from_data = contraction.table(record)["mean"].reindex(design.names).to_numpy()
    return shown_p(p, contraction.assumed(from_data))


def terms_p(record: PopulationRecord, p: pd.Series) -> pd.Series:
    """Format the p-value of each angle and term, with a dash if it is essentially assumed."""
    return shown_p(p, of_terms(record) == contraction.ASSUMED)


@remembered
def leading_tests(record: PopulationRecord) -> dict[str, pd.Series | str]:
    """Return the permutation test of each term of a robust fit, or the reason why it failed."""
    found = dict[str, pd.Series | str]()
    for term in record.settings.permuted_terms:
        try:
            found[term] = permutation.test(record, term, DRAWS, SEED)
        except FitError as error:
            found[term] = str(error)
    return found


def too_few_people(test: pd.Series) -> str:
    """Return a note if a permutation test could not have been significant; otherwise ""."""
    if (smallest := permutation.smallest_p(test)) <= SIGNIFICANT:
        return ""
    return (
        f"With so few people the smallest possible p is {smallest:.4g}, so this test cannot show "
        "a difference at the 5% level."
    )


def answer(record: PopulationRecord, term: str, test: pd.Series | str) -> str:
    """Return a line of text for one result of `leading_tests`."""
    if isinstance(test, str):
        return f"{term}: {test}"
    angles = ", ".join(record.settings.design.angles_with(term))
    line = f"{term}, on {angles}: p = {p_value(test['p'])} ({test['draws']:.0f} sign flips)"
    return ". ".join(filter(None, [line, too_few_people(test)]))


def significant_terms(record: PopulationRecord) -> list[str]:
    """List a robust fit's terms for which the summary shows any p-value that is significant."""
    if not (tests := leading_tests(record)):
        return []
    shown = wald.term_tests(record)["p"][of_terms(record) != contraction.ASSUMED]
    by_angle = shown.index[shown <= SIGNIFICANT].get_level_values("term")
    return [
        term
        for term, test in tests.items()
        if term in by_angle or (not isinstance(test, str) and test["p"] <= SIGNIFICANT)
    ]


def _conclusion(analyses: sensitivity.Analyses) -> str:
    """Say in a sentence whether a term's effect survives its sensitivity analyses."""
    subject, retained = f"The effect of {analyses.term}", analyses.retained
    if not retained:
        sentence = f"{subject} could not be checked"
    elif not analyses.explained_by:
        sentence = (
            f"{subject} holds: at least {min(retained.values()):.0%} of it remains in each of "
            f"{len(retained)} sensitivity analyses"
        )
    else:
        causes = []
        for name in analyses.explained_by:
            cause, when = (text.format(analyses.person) for text in _EXPLANATIONS[name])
            left = f"{retained[name]:.0%}" if retained[name] >= 0.005 else "none"
            causes.append(f"{cause} ({left} of it remains {when})")
        sentence = f"{subject} may be due to {', or to '.join(causes)}"
    lacking = (f'; "{name}" was not possible ({why})' for name, why in analyses.impossible.items())
    return f"{sentence}{''.join(lacking)}."


def judgement(analyses: sensitivity.Analyses) -> dict[str, Any]:
    """Sum up a term's sensitivity analyses as plain values."""
    return {
        "conclusion": _conclusion(analyses),
        "holds": bool(analyses.retained) and not analyses.explained_by,
        "explained_by": analyses.explained_by,
        "retained": dict(analyses.retained),
        "most_influential": analyses.person,
    }


def judgements(record: PopulationRecord) -> dict[str, dict[str, Any]]:
    """Return the `judgement` of each of a robust fit's significant terms."""
    return {
        term: judgement(sensitivity.of_term(record, term)) for term in significant_terms(record)
    }


def conclusions(record: PopulationRecord) -> list[str]:
    """Return the conclusion of the sensitivity analyses of each significant term."""
    return [found["conclusion"] for found in judgements(record).values()]


def findings(record: PopulationRecord) -> dict[str, list[str]]:
    """Return the sentences that open the summary of a fit with a prior, under their headings."""
    parts = {
        "Do the axes differ at all?": [
            answer(record, *test) for test in leading_tests(record).items()
        ],
        "Does the finding hold?": conclusions(record),
        "What was measured": sentences(record),
    }
    return {title: lines for title, lines in parts.items() if lines}


def cautions(record: PopulationRecord) -> list[str]:
    """Return the fit's warnings, after a notice if its kind of prior has been superseded."""
    prior = record.settings.prior
    if prior and prior.subjects_only:
        return [SUPERSEDED, *record.warnings]
    return list(record.warnings)
