"""Do the axes differ at all? A score test whose reference is made by shuffling people's labels.

The model is fitted once without the term, so nothing in it knows the labels. With t a person's
score for their angles and c the term's columns, less what the other terms explain, the score for
the term is the sum of c't. It is divided by its own sandwich variance, which keeps the test's size
when groups differ in their spread, plus any prior's precision, which leaves out directions that
the motion does not show.

A term between people has its c permuted among them. Any other has each person's c reversed at
random, which for two sides or visits exchanges them. Neither needs another fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array, Integers
from ..design.effects import Design
from ..design.terms import factors_of, orthonormal, spaces
from ..engines.likelihood import Likelihood
from ..engines.native import NativeEngine
from ..errors import FitError, InputError, listed
from ..fitting.loop import NoConvergence, iterate
from ..fitting.records import PopulationRecord
from ..remedies import Advice, Remedy

_AT_ONCE = 50_000  # people times draws, which bounds the memory
_ON_ALL_ANGLES = Remedy("fixed", "ttinc + ttdev + stinc + stdev ~ group")
_TIE = 1e-9  # statistics that differ by less are equal but for rounding

#: Gives the statistics of so many shuffles; for none, that of the labels as they are.
Shuffles = Callable[[int], Array]
_FEWEST = 19  # draws, with which p can reach 0.05


@dataclass(frozen=True, eq=False)
class _Scores:
    """Of the model without the term."""

    likelihood: Likelihood
    people: int
    precision: Array  # the prior's, for the term's effects

    def statistic(self, each: Array, crossed: Array) -> Array:
        """From each person's score c't, (draws, people, k), and the sum of c'W K, (draws, k, p)."""
        likelihood = self.likelihood
        carried = crossed @ likelihood.unscaled_vcov  # how the other effects take up the score
        efficient = each - likelihood.shares()[1][: self.people] @ carried.mT
        known = carried @ likelihood.prior_precision @ carried.mT
        variance = efficient.mT @ efficient + likelihood.variance * known
        variance += likelihood.variance**2 * self.precision
        total = each.sum(axis=1)
        inverse = np.linalg.pinv(variance, 1e-10, hermitian=True)
        return np.vecdot(total, np.vecdot(inverse, total[:, None]))


def _spelt(design: Design, term: object) -> str:
    """The design's own spelling of a term, which can be named by its covariates alone."""
    terms = list(dict.fromkeys(text for _, text in design.tested))
    found = [text for text in terms if text == term] or [
        text for text in terms if isinstance(term, str) and _bare(text) == _bare(term)
    ]
    if len(found) != 1:
        raise InputError(
            f"The fit has no term {term!r}. It has {listed(terms) or 'none'}.",
            Advice("To test a covariate, put it on the angles: {}.", _ON_ALL_ANGLES),
        )
    return found[0]


def _bare(term: str) -> set[str]:
    inner = (name.strip() for name in factors_of(term))
    return {name[2:-1].split(",")[0] if name.startswith("C(") else name for name in inner}


def _person_means(values: Array, person: Integers) -> Array:
    return pd.DataFrame(values).groupby(person).mean().to_numpy()


def _between(columns: Array, person: Integers) -> Array:
    """The combinations of these columns that are constant within each person: a row a person."""
    means = _person_means(columns, person)
    _, sizes, directions = np.linalg.svd(columns - means[person], full_matrices=False)
    return means @ directions[sizes < 1e-8].T


def _columns(record: PopulationRecord, term: str) -> tuple[Array, bool]:
    """c, of shape (people or recordings, angles, k); and whether it has a row for each person.

    Each column has a mean square of 1.
    """
    design, names = record.settings.design, record.parameterisation.names
    person, both = record.stacker.real.layout.subject, {}
    for angle in (angle for angle, tested in design.tested if tested == term):
        added, without = spaces(design, angle, term)
        others = orthonormal(_between(without, person))
        whole = _between(np.c_[added, without], person)
        both[angle] = added, orthonormal(whole - others @ (others.T @ whole))
    between = all(added.shape[1] == people.shape[1] for added, people in both.values())
    parts = [
        bases[between][:, None] * (np.array(names) == angle)[:, None]
        for angle, bases in both.items()
    ]
    columns = np.dstack(parts)
    return columns * np.sqrt(len(columns)), between


def _without(record: PopulationRecord, term: str) -> Likelihood:
    design, names = record.settings.design, record.parameterisation.names
    bases = [
        spaces(design, angle, term)[1] * np.sqrt(len(design.values))
        if (angle, term) in design.tested
        else design.values[:, design.on(angle)]
        for angle in names
    ]
    angles = tuple(np.repeat(names, [basis.shape[1] for basis in bases]).tolist())
    reduced = Design((), angles, angles, ("",) * len(angles), np.hstack(bases))
    try:
        settings = replace(record.settings, design=reduced)
        return iterate(record.study, settings, record.noise, NativeEngine()).likelihood()
    except NoConvergence as stop:
        raise FitError(
            f"The permutation test needs the model without {term}, which did not converge: {stop}."
        ) from None


def _permuted(scores: _Scores, c: Array, generator: np.random.Generator) -> Shuffles:
    m, (_, t, wk) = scores.people, scores.likelihood.of_subjects()

    def statistics(n: int) -> Array:
        orders = generator.permuted(np.tile(np.arange(m), (n, 1)), axis=1)
        moved = c[orders] if n else c[None]
        crossed = moved.reshape(len(moved), -1, c.shape[2]).mT @ wk[:m].reshape(-1, wk.shape[2])
        return scores.statistic((t[:m, None] @ moved)[:, :, 0], crossed)

    return statistics


def _reversed(scores: _Scores, c: Array, generator: np.random.Generator) -> Shuffles:
    m, likelihood = scores.people, scores.likelihood
    structure = likelihood.model.structure
    of_prior = np.zeros((len(structure.counts) - len(c), *c.shape[1:]))
    joined = structure.layout.joined(np.vstack([c, of_prior]))[:m]
    each, crossed = np.vecdot(joined.mT, likelihood.t[:m, None]), joined.mT @ likelihood.wk[:m]

    def statistics(n: int) -> Array:
        signs = generator.choice([-1.0, 1.0], (n, m)) if n else np.ones((1, m))
        return scores.statistic(signs[..., None] * each, np.tensordot(signs, crossed, 1))

    return statistics


def test(record: PopulationRecord, term: object, draws: object, seed: object) -> pd.Series:
    """See `Fit.permutation_test`."""
    term, draws = (
        _spelt(record.settings.design, term),
        arguments.count("draws", draws, least=_FEWEST),
    )
    seed = None if seed is None else arguments.count("seed", seed, least=0)
    c, between = _columns(record, term)
    precision = np.zeros(c.shape[2])
    if (prior := record.settings.prior) is not None:
        precision = c.any(axis=0).T @ prior.spreads(record.parameterisation) ** -2.0
    scores = _Scores(_without(record, term), record.n_people, np.diag(precision))
    statistics = (_permuted if between else _reversed)(scores, c, np.random.default_rng(seed))

    observed, size = statistics(0)[0], max(1, _AT_ONCE // scores.people)
    drawn = np.concatenate([statistics(min(size, draws - done)) for done in range(0, draws, size)])
    p = (1 + np.count_nonzero(drawn >= observed * (1 - _TIE))) / (1 + draws)
    return pd.Series({"statistic": observed, "p": p, "draws": draws}, name=term, dtype=float)
