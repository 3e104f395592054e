"""The sign-flip score test of whether a term changes the axes at all.

The model is fitted once without the term. The score for the term is then a sum over people, and if
the term has no effect, each person's part is as likely to have one sign as the other. That holds
however much the groups differ in their spread, which relabelling people would not allow. This is
the sign-flip test of Hemerik, Goeman and Finos (2020), with each flipped score standardised by its
own variance. See "The permutation test" in docs/statistics.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array
from ..design.terms import spaces, spelt
from ..errors import FitError
from ..fitting.records import PopulationRecord
from . import refits

_AT_ONCE = 50_000  # people times draws, which bounds the memory
_TIE = 1e-9  # statistics that differ by less are equal but for rounding
_FEWEST = 19  # the fewest draws with which p can be as small as 0.05
_NOTHING = 1e-8  # a smaller fraction of the information, or of a variance, is only rounding


@dataclass(frozen=True, eq=False)
class _Scores:
    """The k scores for a term's effects, in the model without it, which has p fixed effects."""

    each: Array  # (people, k): each person's part
    crossed: Array  # (people, k, p): each person's information between the term and the others
    information: Array  # (k, k): on the term's effects, from the data and from any prior
    vcov: Array  # (p, p): of the other effects

    def statistics(self, signs: Array) -> Array:
        """Return the statistic for each row of `signs`, which has a column for each person."""
        total = signs @ self.each
        crossed = np.tensordot(signs, self.crossed, 1)
        variance = self.information - crossed @ self.vcov @ crossed.mT
        # A pattern of signs can turn the term into another of the model's, which has no score.
        variance += _NOTHING * self.information
        return np.vecdot(total, np.linalg.solve(variance, total[..., None])[..., 0])


def _columns(record: PopulationRecord, term: str) -> Array:
    """Return what the term adds to the design, of shape (recordings, angles, k).

    Each column has a mean square of 1.
    """
    design, names = record.settings.design, np.array(record.parameterisation.names)
    parts = [
        spaces(design, angle, term)[0][:, None] * (names == angle)[:, None]
        for angle in design.angles_with(term)
    ]
    return np.dstack(parts) * np.sqrt(len(design.values))


def _scores(record: PopulationRecord, term: str) -> _Scores:
    """Fit the model without the term, and compute each person's score for the term."""
    try:
        null = refits.without_term(record, term).likelihood()
    except FitError as error:
        raise FitError(
            f"The permutation test needs the model without {term}, which did not converge: {error}."
        ) from None
    people, columns, structure = record.n_people, _columns(record, term), null.model.structure
    of_prior = np.zeros((len(structure.counts) - len(columns), *columns.shape[1:]))
    c = structure.layout.joined(np.vstack([columns, of_prior]))[:people]
    w, t, wk = (part[:people] / null.variance for part in (null.w, null.t, null.wk))
    vcov = null.variance * null.unscaled_vcov

    # The effective score is that of the columns less their projection on the other effects.
    c = c - null.design[:people] @ vcov @ (wk.mT @ c).sum(axis=0)
    each = c.mT @ w @ c
    information = each.sum(axis=0)
    if (prior := record.settings.prior) is not None:
        precisions = columns.any(axis=0).T @ prior.spreads(record.parameterisation) ** -2.0
        information += np.diag(precisions)
    sizes = np.trace(each, axis1=1, axis2=2)
    counted = sizes > _NOTHING * sizes.sum()
    return _Scores(np.vecdot(c.mT, t[:, None])[counted], (c.mT @ wk)[counted], information, vcov)


def _patterns(people: int, draws: int, seed: int | None) -> Iterator[Array]:
    """Yield patterns of signs: all of them if there are no more than `draws`, else random ones.

    A pattern and its opposite give one statistic, so "all" keeps the last person's sign.
    """
    if (others := 2 ** (people - 1) - 1) <= draws:
        digits = np.arange(1, others + 1)[:, None] >> np.arange(people) & 1
        yield 1.0 - 2 * digits
        return
    generator, size = np.random.default_rng(seed), max(1, _AT_ONCE // people)
    for done in range(0, draws, size):
        yield generator.choice([-1.0, 1.0], (min(size, draws - done), people))


def test(record: PopulationRecord, term: object, draws: object, seed: object) -> pd.Series:
    """Run the sign-flip test of a term, for `Fit.permutation_test`."""
    term = spelt(record.settings.design, term)
    draws = arguments.count("draws", draws, least=_FEWEST)
    seed = None if seed is None else arguments.count("seed", seed, least=0)
    scores = _scores(record, term)
    people = len(scores.each)
    [observed] = scores.statistics(np.ones((1, people)))
    drawn = np.concatenate([scores.statistics(signs) for signs in _patterns(people, draws, seed)])
    p = (1 + np.count_nonzero(drawn >= observed * (1 - _TIE))) / (1 + len(drawn))
    return pd.Series({"statistic": observed, "p": p, "draws": len(drawn)}, name=term, dtype=float)


def smallest_p(test: pd.Series) -> float:
    """Return the smallest p-value that a test with so many patterns of signs could have given."""
    return 1 / (1 + test["draws"])
