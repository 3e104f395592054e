"""In words: what a fit has measured, and what it has only assumed."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..analysis import permutation, shares, wald
from ..choices import DRAWS, SEED
from ..errors import FitError
from ..fitting.records import PopulationRecord
from ..text import p_value

SUPERSEDED = (
    "This fit was saved by ankle-nlme 0.2.0, and keeps its numbers. That release had no prior on "
    "effects, and its prior on the means was too firm. Fit the data again before you report them."
)
NO_P = "An estimate that is essentially assumed is the prior's, and has no p-value."

# Each test needs a fit, and a summary, its JSON and its report all want them.
_TESTED = WeakKeyDictionary[PopulationRecord, dict[str, pd.Series | str]]()


def of_angles(record: PopulationRecord) -> pd.Series:
    """For each angle's mean: measured, partly measured or essentially assumed."""
    return pd.Series(shares.of_means(record), record.parameterisation.names).map(shares.in_words)


def _share_of_term(record: PopulationRecord, angle: str, term: str) -> float:
    return shares.of_contrasts(record, wald.term_contrasts(record, angle, term)).max()


def of_terms(record: PopulationRecord) -> pd.Series:
    """The same for each angle and term, by the best known of the term's effects."""
    tested = record.settings.design.tested
    index = pd.MultiIndex.from_tuples(tested, names=["angle", "term"])
    return pd.Series(
        [shares.in_words(_share_of_term(record, *pair)) for pair in tested], index, str
    )


def _sentence(verdicts: pd.Series) -> str:
    parts = [
        f"{', '.join(angles)} {'is' if len(angles) == 1 else 'are'} {verdict}"
        for verdict in (shares.MEASURED, shares.PARTLY, shares.ASSUMED)
        if len(angles := verdicts.index[verdicts == verdict])
    ]
    return "; ".join(parts)


def sentences(record: PopulationRecord) -> list[str]:
    """One on the means, and one on each term. Without a prior there is nothing to say."""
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
    """As text, with a dash for what is essentially assumed."""
    return p.map(p_value).mask(np.asarray(assumed), "-")


def effects_p(record: PopulationRecord, p: pd.Series) -> pd.Series:
    """`shown_p` of each fixed effect."""
    design = record.settings.design
    from_data = shares.table(record)["mean"].reindex(design.names).to_numpy()
    return shown_p(p, shares.assumed(from_data))


def terms_p(record: PopulationRecord, p: pd.Series) -> pd.Series:
    """`shown_p` of each angle's terms."""
    return shown_p(p, of_terms(record) == shares.ASSUMED)


def leading_tests(record: PopulationRecord) -> dict[str, pd.Series | str]:
    """For a robust fit: each term's permutation test, or why there is none."""
    if record in _TESTED:
        return _TESTED[record]
    found = dict[str, pd.Series | str]()
    for term in record.settings.permuted_terms:
        try:
            found[term] = permutation.test(record, term, DRAWS, SEED)
        except FitError as error:
            found[term] = str(error)
    return _TESTED.setdefault(record, found)


def answer(record: PopulationRecord, term: str, test: pd.Series | str) -> str:
    """One of `leading_tests`, as a line."""
    if isinstance(test, str):
        return f"{term}: {test}"
    angles = ", ".join(angle for angle, tested in record.settings.design.tested if tested == term)
    return f"{term}, on {angles}: p = {p_value(test['p'])} ({test['draws']:.0f} permutations)"


def cautions(record: PopulationRecord) -> list[str]:
    """The fit's warnings, and what has been learnt since it was saved."""
    prior = record.settings.prior
    return [*[SUPERSEDED] * bool(prior and prior.subjects_only), *record.warnings]
