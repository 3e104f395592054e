"""What follows from each subject's angles, whether they were fitted together or one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .. import arguments
from ..data import conventions
from ..data.study import Study
from ..model import geometry
from ..model.geometry import Array
from ..model.linearize import AnkleModel
from ..model.parameterisation import Parameterisation


@dataclass(frozen=True, eq=False)
class Offsets:
    """Section 8's gamma0 + arcsin(A1'B2), in degrees: by subject, its mean, and the mean's
    standard error (the subjects' SD over the root of their number; None for one subject)."""

    subjects: pd.Series
    mean: float
    se: float | None


def autocorrelations(residuals: Array, study: Study, lag: int = 1) -> tuple[Array, Array]:
    """Each subject's autocorrelation of frames `lag` apart in a trial, and its number of pairs."""
    starts = np.cumsum(study.counts) - study.counts
    centred = residuals - (np.add.reduceat(residuals, starts) / study.counts).repeat(study.counts)
    trial = np.cumsum(study.gaps == 0)
    paired = np.zeros(len(trial), dtype=bool)
    paired[lag:] = trial[lag:] == trial[:-lag]
    products = np.add.reduceat(centred * np.roll(centred, lag) * paired, starts)
    squares = np.add.reduceat(centred * centred, starts)
    return products / np.maximum(squares, 1e-300), np.add.reduceat(paired, starts, dtype=float)


def residual_sds(residuals: Array, study: Study) -> Array:
    """Each subject's root mean squared residual."""
    return np.sqrt(np.bincount(study.owner, residuals**2) / study.counts)


def shrinkage(posterior_sd: pd.DataFrame, prior_covariance: Array) -> pd.DataFrame:
    """The share of each angle's prior variance that an ankle's own data leave."""
    prior = np.degrees(np.degrees(np.diag(prior_covariance)))
    return (posterior_sd**2 / np.where(prior > 1e-12, prior, np.nan)).fillna(1.0).clip(upper=1)


def axes_table(
    angles: Array, subjects: pd.Index | None, convention: str | Sequence[str], side: str
) -> pd.DataFrame:
    """Unit vectors, with a row for each axis of each subject."""
    vectors = conventions.express(np.stack(geometry.axes(angles), axis=-2), convention, side)
    index = pd.Index(["tibiotarsal", "subtalar"], name="axis")
    if subjects is not None:
        index = pd.MultiIndex.from_product([subjects, index])
    return pd.DataFrame(vectors.reshape(-1, 3), index, ["x", "y", "z"])


class SubjectEstimates:
    """The accessors that `Fit` and `AnkleFits` share."""

    study: Study

    @property
    def _parameterisation(self) -> Parameterisation:
        raise NotImplementedError

    @property
    def _free(self) -> Array:
        """Each subject's free angles, in radians."""
        raise NotImplementedError

    @property
    def _rho(self) -> float | Array | None:
        raise NotImplementedError

    @cached_property
    def _model(self) -> AnkleModel:
        study = self.study
        return AnkleModel(self._parameterisation, study.rotations, study.counts, study.gaps)

    @cached_property
    def _angles(self) -> Array:
        return self._parameterisation.angles(self._free)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.study.subjects, name="subject")

    def _by_subject(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._index, self._parameterisation.names)

    def _residuals(self, whitened: bool) -> Array:
        return self._model.residuals(self._free, self._rho if whitened else None)

    def _cardan(self) -> tuple[Array, Array, Array]:
        a, b = geometry.frames(self._angles)
        owner = self.study.owner
        return geometry.to_cardan(a[owner].mT @ self.study.rotations @ b[owner])

    @property
    def model(self) -> str:
        """The parameterisation: "full", "reduced" or "offset"."""
        return self._parameterisation.model

    @property
    def hold(self) -> dict[str, float]:
        """The angles that were held, in degrees."""
        return dict(self._parameterisation.hold)

    def coef(self) -> pd.DataFrame:
        """Each subject's estimated angles, in degrees."""
        return self._by_subject(np.degrees(self._free))

    def residuals(self, kind: str = "raw") -> pd.Series:
        """Each frame's residual 2 sin((theta_z - gamma0) / 2), in degrees, indexed by subject.

        kind="whitened" takes out any AR(1) correlation, and leaves the SD as it is.
        """
        whitened = arguments.choice("kind", kind, ("raw", "whitened")) == "whitened"
        index = self._index.repeat(self.study.counts)
        return pd.Series(np.degrees(self._residuals(whitened)), index, name="residual")

    def motion(self) -> pd.DataFrame:
        """Each frame's angles in degrees: `alpha` about the tibiotarsal axis, `phi` about the
        subtalar axis, and the residual angle `theta_z`, which the model takes to be gamma0."""
        alpha, theta_z, phi = np.degrees(self._cardan())
        table = self.study.columns.filter(["trial", "time"])
        table = table.assign(alpha=alpha, phi=phi, theta_z=theta_z)
        table.insert(0, "subject", self._index.repeat(self.study.counts))
        return table

    def autocorrelation(self, kind: str = "raw") -> pd.Series:
        """Each subject's lag-1 autocorrelation of `residuals(kind)`, within trials."""
        values, _ = autocorrelations(self.residuals(kind).to_numpy(), self.study)
        return pd.Series(values, self._index, name="autocorrelation")

    def offsets(self) -> Offsets:
        """Section 8's gamma0 + arcsin(A1'B2), in degrees, which the reduced model sets to 0."""
        values = np.degrees(geometry.offset(self._angles))
        series = pd.Series(values, self._index, name="offset")
        return Offsets(
            series, float(series.mean()), float(series.sem()) if len(series) > 1 else None
        )

    def __getstate__(self) -> dict[str, object]:
        # What is cached can be made again, and an R object cannot be pickled.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]
