"""What follows from each subject's angles, whether they were fitted together or one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array
from ..checks import screening
from ..checks.residuals import autocorrelations
from ..data import conventions
from ..data.labels import crossed
from ..data.nesting import by_person
from ..data.study import Study
from ..fitting.records import Record
from ..model import geometry
from ..model.noise import INDEPENDENT
from ..model.poses import PoseNoise


@dataclass(frozen=True, eq=False)
class Offsets:
    """Section 8's gamma0 + arcsin(A1'B2), in degrees: by subject, its mean, and the mean's
    standard error (the subjects' SD over the root of their number; None for one subject)."""

    subjects: pd.Series
    mean: float
    se: float | None


def shrinkage(posterior_sd: pd.DataFrame, prior_covariance: Array) -> pd.DataFrame:
    """The share of each angle's prior variance that an ankle's own data leave."""
    prior = np.degrees(np.degrees(np.diag(prior_covariance)))
    return (posterior_sd**2 / np.where(prior > 1e-12, prior, np.nan)).fillna(1.0).clip(upper=1)


def _axes_index(subjects: pd.Index | None) -> pd.Index:
    index = pd.Index(["tibiotarsal", "subtalar"], name="axis")
    return index if subjects is None else crossed(subjects, index)


def axes_table(
    angles: Array, subjects: pd.Index | None, convention: str | Sequence[str], side: str
) -> pd.DataFrame:
    """Unit vectors, with a row for each axis of each subject."""
    vectors = conventions.express(np.stack(geometry.axes(angles), axis=-2), convention, side)
    return pd.DataFrame(vectors.reshape(-1, 3), _axes_index(subjects), ["x", "y", "z"])


def positions_table(
    lengths: Array,
    errors: Array,
    subjects: pd.Index | None,
    convention: str | Sequence[str],
    side: str,
) -> pd.DataFrame:
    """A point on each axis, in the rows of `axes_table`."""
    points, spreads = (
        conventions.express(array[..., :6].reshape(-1, 3), convention, side)
        for array in (lengths, errors)
    )
    distances = (
        np.stack([lengths[..., 6], errors[..., 6]], axis=-1).reshape(-1, 2).repeat(2, axis=0)
    )
    columns = ["x", "y", "z", "x_se", "y_se", "z_se", "distance", "distance_se"]
    return pd.DataFrame(np.c_[points, np.abs(spreads), distances], _axes_index(subjects), columns)


def by_subject(record: Record, values: Array) -> pd.DataFrame:
    """A value for each subject and free angle."""
    return pd.DataFrame(values, record.index, record.parameterisation.names)


@dataclass(frozen=True, eq=False, repr=False)
class SubjectEstimates:
    """The accessors that `Fit` and `AnkleFits` share."""

    record: Record  #: what is presented, in radians. It is internal, and may change in any release

    @cached_property
    def study(self) -> Study:
        """The data that were fitted."""
        return by_person(self.record.study, self.record.nesting)

    @property
    def within(self) -> tuple[str, ...]:
        """The levels below the subject. With any, subjects' tables have a row a recording."""
        return self.record.nesting.names if self.record.nesting else ()

    @property
    def model(self) -> str:
        """The parameterisation: "full", "reduced" or "offset"."""
        return self.record.parameterisation.model

    @property
    def hold(self) -> dict[str, float]:
        """The angles that were held, in degrees."""
        return dict(self.record.parameterisation.hold)

    def coef(self) -> pd.DataFrame:
        """Each subject's estimated angles, in degrees."""
        return by_subject(self.record, np.degrees(self.record.free))

    def residuals(self, kind: str = "raw") -> pd.Series:
        """Each frame's residual 2 sin((theta_z - gamma0) / 2), in degrees, indexed by subject.

        kind="whitened" takes out any AR(1) correlation, and leaves the SD as it is. With errors
        that follow the pose it gives the weighted residuals that are minimised.
        """
        whitened = arguments.choice("kind", kind, ("raw", "whitened")) == "whitened"
        index = self.record.index.repeat(self.record.study.counts)
        record = self.record
        values = record.model.residuals(record.free, record.noise if whitened else INDEPENDENT)
        return pd.Series(np.degrees(values), index, name="residual")

    def motion(self) -> pd.DataFrame:
        """Each frame's angles in degrees: `alpha` about the tibiotarsal axis, `phi` about the
        subtalar axis, and the residual angle `theta_z`, which the model takes to be gamma0."""
        alpha, theta_z, phi = np.degrees(self.record.cardan())
        table = self.study.columns.filter(list(dict.fromkeys([*self.within, "trial", "time"])))
        table = table.assign(alpha=alpha, phi=phi, theta_z=theta_z)
        table.insert(0, "subject", pd.Index(self.study.subjects).repeat(self.study.counts))
        return table

    def autocorrelation(self, kind: str = "raw") -> pd.Series:
        """Each subject's lag-1 autocorrelation of `residuals(kind)`, within trials."""
        values, _ = autocorrelations(self.residuals(kind).to_numpy(), self.record.study)
        return pd.Series(values, self.record.index, name="autocorrelation")

    def outliers(self) -> pd.DataFrame:
        """The bad frames, whether they were kept or left out: each one's `subject`, any `trial`
        and `time`, its `row` in the input (from 0), any `file` and `line`, and its `residual` in
        degrees from what the subject's other frames show."""
        return screening.bad_frames_of(self.record)

    def misfit(self) -> pd.DataFrame | None:
        """With correlation="pose", the SDs in degrees of each subject's errors that follow the
        pose, `near` and `broad`, and the number of distinct `poses` that it visits."""
        if not isinstance(noise := self.record.noise, PoseNoise):
            return None
        sds = np.degrees(np.sqrt(noise.variances[:, :2]))
        table = pd.DataFrame(sds, self.record.index, ["near", "broad"])
        return table.assign(poses=noise.distinct_poses)

    def offsets(self) -> Offsets:
        """Section 8's gamma0 + arcsin(A1'B2), in degrees, which the reduced model sets to 0."""
        values = np.degrees(geometry.offset(self.record.angles))
        series = pd.Series(values, self.record.index, name="offset")
        people = series.groupby(level=0).mean() if self.within else series
        return Offsets(
            series, float(people.mean()), float(people.sem()) if len(people) > 1 else None
        )
