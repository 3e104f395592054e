"""The tables of ankles that were fitted one by one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..analysis import comparison, positions, uncertainty
from ..checks.ankles import CERTAIN
from ..data.study import recording_ids
from ..errors import InputError, listed, warn
from ..fitting.records import AnkleRecord
from ..model.noise import AR1
from ..model.priors import Prior, prior_moments, typical_moments
from .base import (
    SubjectEstimates,
    axes_table,
    by_subject,
    positions_table,
    shrinkage,
)


@dataclass(frozen=True, eq=False, repr=False)
class AnkleEstimates(SubjectEstimates):
    """The tables of an `AnkleFits`."""

    record: AnkleRecord

    @property
    def prior(self) -> Prior | None:
        """The prior that was used, or None for a fit by maximum likelihood."""
        return self.record.prior

    @property
    def failed(self) -> dict[str, str]:
        """The ankles that could not be fitted, each with the reason."""
        return dict(self.record.failed)

    @property
    def sigma(self) -> pd.Series:
        """Each ankle's residual SD, in degrees."""
        return pd.Series(np.degrees(self.record.sigma), self.record.index, name="sigma")

    @property
    def rho(self) -> pd.Series | None:
        """Each ankle's AR(1) coefficient, the correlation of one frame's error with the next.

        It is None unless the fit has correlation="ar1".
        """
        if not isinstance(noise := self.record.noise, AR1):
            return None
        return pd.Series(noise.rho, self.record.index, name="rho", copy=True)

    @property
    def condition(self) -> pd.Series:
        """The condition number of each ankle's fit, which is large if the motion is too limited.

        It is the largest singular value over the smallest of X, the matrix of the residuals'
        derivatives with respect to the angles. A large value means that the motion determines some
        combination of the angles poorly.
        """
        values = np.linalg.eigvalsh(self.record.model.linearize(self.record.free).gram[:, :-1, :-1])
        ratio = values[:, -1] / np.maximum(values[:, 0], 1e-16 * values[:, -1])
        return pd.Series(np.sqrt(ratio), self.record.index, name="condition")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data and the fits, each with the ankles that it concerns."""
        ankles_with: dict[str, list[str]] = {}
        for name, why in self.failed.items():
            ankles_with.setdefault(f"Not fitted: {why}", []).append(name)
        for name, texts in zip(recording_ids(self.record.study), self.record.warnings, strict=True):
            for text in texts:
                ankles_with.setdefault(text, []).append(name)
        return (
            *self.study.notes,
            *(f"{', '.join(who)}: {text}" for text, who in ankles_with.items()),
        )

    def se(self) -> pd.DataFrame:
        """Return the standard error of each ankle's angles, in degrees.

        With a prior these are posterior SDs (the paper's Proposition 1): the uncertainty that is
        left once the prior and the data are combined.
        """
        return by_subject(
            self.record, np.degrees(np.sqrt(np.diagonal(self.record.covariance, axis1=1, axis2=2)))
        )

    def vcov(self, subject: str | tuple[str, ...] | None = None) -> pd.DataFrame:
        """Return the covariance matrix of one ankle's estimates, in square degrees.

        If there are several ankles, `subject` must name one.
        """
        subjects = recording_ids(self.record.study)
        if isinstance(subject, tuple):  # an entry of the index, with `within`
            subject = "/".join(map(str, subject))
        if subject not in subjects and (subject is not None or len(subjects) > 1):
            raise InputError(f"vcov needs one of the ankles {listed(subjects)}; not {subject!r}.")
        matrix = self.record.covariance[0 if subject is None else subjects.index(subject)]
        return pd.DataFrame(
            np.degrees(np.degrees(matrix)),
            self.record.parameterisation.names,
            self.record.parameterisation.names,
        )

    def subject_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return the `lower` limit, `estimate` and `upper` limit of each angle, in degrees.

        The intervals assume that the prior is right, except that a prior SD of zero is replaced by
        Inman's.
        """
        record = self.record
        errors = np.radians(self.se().to_numpy())
        usual = np.sqrt(np.diag(typical_moments(record.parameterisation)[1]))
        if record.prior is not None:
            errors = np.where(errors < CERTAIN * record.sigma[:, None], usual, errors)
            return uncertainty.subject_intervals(record, errors, np.inf, level)
        n = self.record.study.counts[:, None]  # the sigma of the paper's section 3 divides by n
        df = n - errors.shape[1]
        return uncertainty.subject_intervals(record, errors * np.sqrt(n / df), df, level)

    def shrinkage(self) -> pd.DataFrame:
        """Return how much each estimate relies on the prior, from 0 to 1.

        This is the posterior variance over the prior variance. It is 1 where an estimate is only
        the prior's mean, and 0 where it comes from the ankle's data alone.
        """
        if self.prior is None:
            return self.se() * 0
        return shrinkage(self.se(), prior_moments(self.prior, self.record.parameterisation)[1])

    def compare(self, level: float = 0.95) -> pd.DataFrame:
        """Compare each ankle with the reference, left with right, and one visit with another.

        The reference is the prior of the fit: Inman's cadavers, or an earlier fit of a population.
        Each row has an `estimate` in degrees, the `lower` and `upper` limits of its interval, and
        `from_data`, the fraction of it that comes from the recording and not from the prior.

        An ankle's rows also have the reference range, which holds `level` of the reference's
        ankles, and `p_outside`, the probability that the true angle lies outside that range. A row
        such as "left - right" is a difference within one person.

        `p` tests that the ankle is one of the reference's, or that the difference is zero, and
        allows for the number of such tests of that person. If it is under 1 - `level`, the
        `verdict` is "unusual" or "different". Otherwise it is "usual" if `p_outside` is at most
        1 - `level` and `from_data` is at least 3/4, and else "undecided".

        The verdict is empty for an angle that is essentially assumed, and for a recording whose
        residuals show that its intervals are too narrow. Use `robust=True` for real recordings.

        Example:
            >>> patient = an.simulate(1, 200, mean={"stinc": 75}, sd={"stinc": 0}, seed=1)
            >>> an.fit_ankle(patient).compare().loc[("S001", "ankle", "stinc"), "verdict"]
            'unusual'
        """
        table = comparison.table(self.record, level)
        if self.misfit() is None and self.study.truth is None:
            warn([comparison.NOT_ROBUST])
        return table

    def axes(self, convention: str | Sequence[str] = "RFU", side: str = "right") -> pd.DataFrame:
        """Return each ankle's two axes as unit vectors, in the coordinates of `Fit.axes`."""
        return axes_table(self.record.angles, self.record.index, convention, side)

    def positions(
        self, convention: str | Sequence[str] = "RFU", side: str = "right"
    ) -> pd.DataFrame:
        """Return a point on each axis of each ankle, in mm, with the columns of `Fit.positions`."""
        found, index = positions.of_ankles(self.record), self.record.index
        warn(found.notes)
        return positions_table(found.values, found.errors, index, convention, side)
