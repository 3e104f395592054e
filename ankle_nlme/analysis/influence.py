"""The influence of each person on a population fit.

It is found by refitting the last linear mixed model without that person.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array, Mask
from ..engines.native import NativeEngine
from ..engines.nested import likelihood_of
from ..engines.protocol import LinearModel, Solution
from ..engines.sandwich import Sandwich
from ..errors import FitError, listed
from ..fitting.records import PopulationRecord
from .wald import effect_df

_FALSE_ALARM = 0.05  # the chance that any angle of any person of a sound study stands out
# A person is refitted from this fraction of the limit, because a refit moves other variances too.
_WORTH_A_REFIT = 0.8
# A conclusion changes only if p crosses both of these. Merely crossing 0.05 is too easy.
_SIGNIFICANT, _CLEARLY_NOT = 0.05, 0.1


@dataclass(frozen=True, eq=False)
class _Deletions:
    """The last linear mixed model of a fit, ready to be refitted without one person at a time."""

    record: PopulationRecord
    model: LinearModel
    people: pd.Index

    @classmethod
    def of(cls, record: PopulationRecord) -> "_Deletions":
        people = pd.Index(record.stacker.real.subjects, name="subject").unique()
        return cls(record, record.linear_model(), people)

    def without(self, person: int) -> Solution | None:
        """Refit without a person; return None if that fails or an effect rests on them alone."""
        record, real = self.record, self.record.stacker.real
        scale = np.abs(real.design).max(axis=(0, 1))
        design = real.design[real.layout.subject != person].reshape(-1, len(scale))
        if np.linalg.matrix_rank(design / scale, 1e-8) < len(scale):
            return None
        model = self.model.only(self.model.structure.layout.subject != person)
        try:
            found = NativeEngine().fit(model, record.solution.relative_covariance, 1e-6)
        except FitError:
            return None
        if record.sandwich is not None:
            likelihood = likelihood_of(model.reweighted(found.ratios), found.relative_covariance)
            found = replace(found, vcov=Sandwich(likelihood, len(self.people) - 1).vcov)
        return record.stacker.of_data(found, record.noise)

    @property
    def df(self) -> int:
        return max(int(self.record.settings.counted_df.min()) - 1, 1)

    @property
    def limit(self) -> float:
        """The critical value of t, with Bonferroni's correction over people and angles."""
        tests = len(self.people) * len(self.record.parameterisation.names)
        return float(-special.stdtrit(self.df, _FALSE_ALARM / (2 * tests)))

    def stands_out(self, person: int, others: Solution) -> Mask:
        """Mark the angles in which a person is an outlier.

        The variances are those of the other people, since an outlier inflates the variances of any
        fit that includes it.
        """
        z = likelihood_of(self.model.reweighted(others.ratios), others.relative_covariance)
        scaled = z.standardised_ranef()[person] * np.sqrt(z.variance) / others.sigma
        return np.abs(scaled) > self.limit


def outlying(record: PopulationRecord) -> Mask:
    """Mark the angles in which each person is an outlier, in the shape (people, angles)."""
    deletions = _Deletions.of(record)
    z = record.likelihood().standardised_ranef()[: len(deletions.people)]
    # In a fit that includes the person, a statistic at the limit shrinks to about this value.
    shrunken = deletions.limit * np.sqrt((deletions.df + 1) / (deletions.df + deletions.limit**2))
    found = np.zeros(z.shape, dtype=bool)
    for person in np.flatnonzero((np.abs(z) > _WORTH_A_REFIT * shrunken).any(axis=1)).tolist():
        if others := deletions.without(person):
            found[person] = deletions.stands_out(person, others)
    return found


def _p(solution: Solution, df: Array) -> Array:
    return 2 * special.stdtr(df, -np.abs(solution.fixed) / np.sqrt(np.diag(solution.vcov)))


def table(record: PopulationRecord) -> pd.DataFrame:
    """Return the change that each person makes to each estimate, for `Fit.influence`."""
    deletions, settings = _Deletions.of(record), record.settings
    whole = replace(record.solution, vcov=record.vcov)
    design, df = settings.design, effect_df(record).astype(float)
    angle = [record.parameterisation.names.index(name) for name in design.angles]
    estimated = settings.random.estimated
    sds, tested = np.sqrt(np.diag(whole.covariance))[estimated], np.array(design.terms) != ""
    moves = np.full((len(deletions.people), len(angle) + len(sds)), np.nan)
    largest = np.full(len(moves), np.nan)
    decides = ["an effect that rests on it alone"] * len(moves)
    for person in range(len(moves)):
        if others := deletions.without(person):
            change = whole.fixed - others.fixed
            moves[person] = np.r_[change, sds - np.sqrt(np.diag(others.covariance))[estimated]]
            size = np.abs(change) / np.sqrt(np.diag(others.vcov))
            low, high = np.sort([_p(whole, df), _p(others, np.maximum(df - 1, 1))], axis=0)
            moved = (size > 1) & deletions.stands_out(person, others)[angle]
            turned = tested & (low < _SIGNIFICANT) & (high > _CLEARLY_NOT)
            largest[person] = size.max()
            decides[person] = ", ".join(compress(design.names, moved | turned))
    names = settings.parameter_names[: moves.shape[1]]
    found = pd.DataFrame(np.degrees(moves), deletions.people, names)
    return found.assign(standard_errors=largest, decides=decides)


def concerns(influence: pd.DataFrame) -> list[str]:
    """Return a warning if the table of influence shows that one person decides a result."""
    who = [f"{name} ({what})" for name, what in influence["decides"].items() if what]
    if not who:
        return []
    return [
        f"One person decides a result: {listed(who)}. Leaving that person out changes the result "
        "markedly. Check those recordings, and report the fit both with and without them."
    ]
