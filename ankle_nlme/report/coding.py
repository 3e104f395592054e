"""What each fixed effect means, such as "knee minus foot", and each factor's reference level.

The meanings are read from the model matrix and not from the effects' names, because a formula or R
can code a factor in any way. An effect with no simple meaning is called a coefficient.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .. import text
from ..analysis import contraction
from ..data.labels import as_text, key
from ..design.covariates import covariates_of_term
from ..design.terms import factors_of
from ..fitting.records import PopulationRecord, remembered
from ..results import verdicts
from ..results.fit import Fit
from . import words


class _Coding:
    """The coding of the terms of one fit."""

    def __init__(self, record: PopulationRecord) -> None:
        self.design = record.settings.design
        self.factors = {
            key(name): (name, as_text(values))
            for name, values in record.covariates.items()
            if isinstance(values.dtype, pd.CategoricalDtype)
        }

    def columns(self, angle: str, term: str) -> list[int]:
        """List the places of a term's effects on an angle."""
        pairs = zip(self.design.angles, self.design.terms, strict=True)
        return [k for k, pair in enumerate(pairs) if pair == (angle, term)]

    def indicators(self, angle: str, term: str) -> tuple[str, list[str], str | None] | None:
        """Return a factor's name, the level that each of its columns marks, and its reference.

        The reference is None if every level has a column. The result is None if the term is not
        one factor whose columns each mark one level.
        """
        if not (columns := self.columns(angle, term)):
            return None
        names = covariates_of_term(self.design, term)
        if len(names) != 1 or key(names[0]) not in self.factors:
            return None
        name, values = self.factors[key(names[0])]
        marked = [str(values[self.design.values[:, k].argmax()]) for k in columns]
        expected = np.column_stack([values == level for level in marked])
        others = [str(level) for level in values.categories if level not in marked]
        if len(others) > 1 or not np.array_equal(self.design.values[:, columns], expected):
            return None
        return name, marked, next(iter(others), None)

    def is_slope(self, angle: str, term: str) -> bool:
        """Say whether a term is one numeric column, which is named as the term is."""
        names = [self.design.names[k] for k in self.columns(angle, term)]
        return names == [f"{angle}:{term}"] and len(factors_of(term)) == 1

    def origin(self, angle: str, factors: Iterable[str]) -> str:
        """Say at which values the columns of these factors of a formula are zero."""
        parts = []
        for factor in sorted(factors):
            name, _, reference = self.indicators(angle, factor) or ("", [], None)
            if reference is not None:
                parts.append(f"{name} {reference}")
            elif self.is_slope(angle, factor):
                parts.append(f"{words.term(factor)} = 0")
            else:
                parts.append(f"{words.term(factor)} coded as 0")
        return words.series(parts)

    def _alone(self, k: int) -> str | None:
        """Describe an effect of a term with one factor, or return None if that is not simple."""
        angle, term = self.design.angles[k], self.design.terms[k]
        if found := self.indicators(angle, term):
            name, marked, reference = found
            level = marked[self.columns(angle, term).index(k)]
            if reference is None:
                return f"mean for {name} {level}"
            return f"{name} {level} minus {reference}"
        return f"per unit of {words.term_in_words(term)}" if self.is_slope(angle, term) else None

    def _product(self, k: int) -> str | None:
        """Describe an interaction's effect by the simple effects whose product it is, if any."""
        angle, term = self.design.angles[k], self.design.terms[k]
        parts = factors_of(self.design.names[k].partition(":")[2])
        mains = [
            j
            for factor in factors_of(term)
            for j in self.columns(angle, factor)
            if self.design.names[j].partition(":")[2] in parts
        ]
        meanings = [self._alone(j) or "" for j in sorted(mains)]
        simple = all(meaning and not meaning.startswith("mean for") for meaning in meanings)
        if len(mains) != len(factors_of(term)) or not simple:
            return None
        return "interaction of " + words.series([f"({meaning})" for meaning in meanings])

    def meaning(self, k: int) -> str:
        """Describe effect number `k`. That of an angle without covariates is ""."""
        angle, term = self.design.angles[k], self.design.terms[k]
        own = factors_of(term)
        terms = [factors_of(other) for moved, other in self.design.tested if moved == angle]
        if not term:
            return f"at {self.origin(angle, frozenset().union(*terms))}" if terms else ""
        meaning = self._alone(k) if len(own) == 1 else self._product(k)
        if meaning is None:
            return f"coefficient {words.term(self.design.names[k].partition(':')[2])}"
        # A difference depends on the covariates that it interacts with, and a mean on all others.
        is_mean = meaning.startswith("mean for")
        others = frozenset().union(*(other for other in terms if is_mean or own < other)) - own
        return f"{meaning}, at {self.origin(angle, others)}" if others else meaning


@remembered
def _meanings(record: PopulationRecord) -> dict[str, str]:
    """Return the meaning of each fixed effect, by the effect's name."""
    coding = _Coding(record)
    return {name: coding.meaning(k) for k, name in enumerate(coding.design.names)}


def labels(fit: Fit) -> dict[str, str]:
    """Return a table's label for each fixed effect and each held angle, by its name."""
    design, found = fit.record.settings.design, _meanings(fit.record)
    return {name: words.angle(name) for name in fit.hold} | {
        name: ": ".join(filter(None, [words.angle(angle), found[name]]))
        for name, angle in zip(design.names, design.angles, strict=True)
    }


def references(fit: Fit) -> list[str]:
    """Name each factor's reference level, as in "foot for group"."""
    coding = _Coding(fit.record)
    found = filter(None, (coding.indicators(*pair) for pair in coding.design.tested))
    named = (f"{level} for {name}" for name, _, level in found if level is not None)
    return list(dict.fromkeys(named))


def effects(fit: Fit) -> pd.DataFrame:
    """Return each fixed effect's estimate, interval and test, as numbers and as text.

    The columns `shown`, `limits` and `test` are text. An essentially assumed effect has no `p`.
    """
    return _effects(fit.record)


@remembered
def _effects(record: PopulationRecord) -> pd.DataFrame:
    fit = Fit(record)
    design, wald = record.settings.design, fit.wald()
    table = fit.intervals().loc[wald.index].join(wald[["se", "df"]])
    shown = text.effects(table, ["lower", "estimate", "upper", "se"], 2)
    assumed = verdicts.effects_p(fit.record, wald["p"]) == "-"
    p = wald["p"].where(~assumed & (np.array(design.terms) != ""))
    return table.assign(
        p=p,
        assumed=assumed,
        verdict=fit.from_data()["mean"].map(contraction.in_words, na_action="ignore"),
        angle=design.angles,
        term=design.terms,
        meaning=pd.Series(_meanings(record)),
        shown=shown["estimate"],
        limits=shown["lower"] + " to " + shown["upper"],
        test=["" if np.isnan(value) else words.p_is(value) for value in p],
    )
