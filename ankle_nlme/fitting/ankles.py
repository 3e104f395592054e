"""Ankles that were fitted one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.study import Study
from ..errors import InputError, listed
from ..model.geometry import Array
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior, prior_moments
from . import summary
from .estimates import SubjectEstimates, axes_table, shrinkage


@dataclass(frozen=True, eq=False, repr=False)
class AnkleFits(SubjectEstimates):
    """The result of `fit_ankle`: each table has a row for each ankle, and angles in degrees."""

    study: Study  #: the data of the ankles that could be fitted
    prior: Prior | None  #: None for maximum likelihood
    failed: dict[str, str]  #: for each ankle that could not be fitted, why
    _map: Parameterisation
    _point: Array
    _covariance: Array
    _sigma: Array
    _rhos: Array | None
    _warnings: tuple[tuple[str, ...], ...]

    @property
    def _parameterisation(self) -> Parameterisation:
        return self._map

    @property
    def _free(self) -> Array:
        return self._point

    @property
    def _rho(self) -> Array | None:
        return self._rhos

    @property
    def sigma(self) -> pd.Series:
        """Each ankle's residual SD, in degrees."""
        return pd.Series(np.degrees(self._sigma), self._index, name="sigma")

    @property
    def rho(self) -> pd.Series | None:
        """Each ankle's AR(1) coefficient; None with independent errors."""
        return (
            None
            if self._rhos is None
            else pd.Series(self._rhos, self._index, name="rho", copy=True)
        )

    @property
    def condition(self) -> pd.Series:
        """The condition number of each ankle's X: its largest singular value over its smallest."""
        values = np.linalg.eigvalsh(self._model.linearize(self._point).gram[:, :-1, :-1])
        ratio = values[:, -1] / np.maximum(values[:, 0], 1e-16 * values[:, -1])
        return pd.Series(np.sqrt(ratio), self._index, name="condition")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that a reader of the estimates should know."""
        ankles_with: dict[str, list[str]] = {}
        for name, why in self.failed.items():
            ankles_with.setdefault(f"Not fitted: {why}", []).append(name)
        for name, own in zip(self.study.subjects, self._warnings, strict=True):
            for text in own:
                ankles_with.setdefault(text, []).append(name)
        return (
            *self.study.notes,
            *(f"{', '.join(who)}: {text}" for text, who in ankles_with.items()),
        )

    def se(self) -> pd.DataFrame:
        """Standard errors or, with a prior, posterior SDs (Proposition 1), in degrees."""
        return self._by_subject(
            np.degrees(np.sqrt(np.diagonal(self._covariance, axis1=1, axis2=2)))
        )

    def vcov(self, subject: str | None = None) -> pd.DataFrame:
        """One ankle's covariance matrix, in square degrees. Name the ankle if there are several."""
        subjects = self.study.subjects
        if subject not in subjects and (subject is not None or len(subjects) > 1):
            raise InputError(f"vcov needs one of the ankles {listed(subjects)}; not {subject!r}.")
        matrix = self._covariance[0 if subject is None else subjects.index(subject)]
        return pd.DataFrame(np.degrees(np.degrees(matrix)), self._map.names, self._map.names)

    def shrinkage(self) -> pd.DataFrame:
        """Posterior over prior variance: 1 where an estimate is only the prior's mean, 0 where it
        comes from the ankle's data alone."""
        if self.prior is None:
            return self.se() * 0
        return shrinkage(self.se(), prior_moments(self.prior, self._map)[1])

    def axes(self, convention: str | Sequence[str] = "RFU", side: str = "right") -> pd.DataFrame:
        """Each ankle's two axes as unit vectors: see `Fit.axes`."""
        return axes_table(self._angles, self._index, convention, side)

    def to_dict(self) -> dict[str, Any]:
        """The estimates as plain values, in degrees: what `ankle-nlme ankle --json` prints."""
        return summary.ankles_dict(self)

    def summary(self) -> summary.Text:
        """The estimates as text."""
        return summary.of_ankles(self)

    def __repr__(self) -> str:
        return str(self.summary())
