"""Ankles that were fitted one by one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..analysis import positions, uncertainty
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
        """The prior; None for maximum likelihood."""
        return self.record.prior

    @property
    def failed(self) -> dict[str, str]:
        """For each ankle that could not be fitted, why."""
        return dict(self.record.failed)

    @property
    def sigma(self) -> pd.Series:
        """Each ankle's residual SD, in degrees."""
        return pd.Series(np.degrees(self.record.sigma), self.record.index, name="sigma")

    @property
    def rho(self) -> pd.Series | None:
        """Each ankle's AR(1) coefficient; None with independent errors."""
        if not isinstance(noise := self.record.noise, AR1):
            return None
        return pd.Series(noise.rho, self.record.index, name="rho", copy=True)

    @property
    def condition(self) -> pd.Series:
        """The condition number of each ankle's X: its largest singular value over its smallest."""
        values = np.linalg.eigvalsh(self.record.model.linearize(self.record.free).gram[:, :-1, :-1])
        ratio = values[:, -1] / np.maximum(values[:, 0], 1e-16 * values[:, -1])
        return pd.Series(np.sqrt(ratio), self.record.index, name="condition")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that a reader of the estimates should know."""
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
        """Standard errors or, with a prior, posterior SDs (Proposition 1), in degrees."""
        return by_subject(
            self.record, np.degrees(np.sqrt(np.diagonal(self.record.covariance, axis1=1, axis2=2)))
        )

    def vcov(self, subject: str | tuple[str, ...] | None = None) -> pd.DataFrame:
        """One ankle's covariance matrix, in square degrees. Name the ankle if there are several."""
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
        """The `lower` limit, `estimate` and `upper` limit of each ankle's angles, in degrees.

        They take the prior as right, except that a prior's SD of zero is replaced by Inman's.
        """
        record = self.record
        errors = np.radians(self.se().to_numpy())
        usual = np.sqrt(np.diag(typical_moments(record.parameterisation)[1]))
        if record.prior is not None:
            errors = np.where(errors < CERTAIN * record.sigma[:, None], usual, errors)
            return uncertainty.subject_intervals(record, errors, np.inf, level)
        n = self.record.study.counts[:, None]  # section 3's sigma divides by n
        df = n - errors.shape[1]
        return uncertainty.subject_intervals(record, errors * np.sqrt(n / df), df, level)

    def shrinkage(self) -> pd.DataFrame:
        """Posterior over prior variance: 1 where an estimate is only the prior's mean, 0 where it
        comes from the ankle's data alone."""
        if self.prior is None:
            return self.se() * 0
        return shrinkage(self.se(), prior_moments(self.prior, self.record.parameterisation)[1])

    def axes(self, convention: str | Sequence[str] = "RFU", side: str = "right") -> pd.DataFrame:
        """Each ankle's two axes as unit vectors: see `Fit.axes`."""
        return axes_table(self.record.angles, self.record.index, convention, side)

    def positions(
        self, convention: str | Sequence[str] = "RFU", side: str = "right"
    ) -> pd.DataFrame:
        """A point on each of each ankle's axes, in mm: see `Fit.positions`."""
        found, index = positions.of_ankles(self.record), self.record.index
        warn(found.notes)
        return positions_table(found.values, found.errors, index, convention, side)
