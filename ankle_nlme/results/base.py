"""The tables that follow from each subject's angles, whether fitted together or one by one."""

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
    """The offsets gamma0 + arcsin(A1'B2) of the paper's section 8, in degrees.

    A1 and B2 are the two axes as unit vectors. `subjects` has each subject's offset, and `mean`
    their mean. `se` is the standard error of that mean: the subjects' SD over the square root of
    their number, or None for one subject.
    """

    subjects: pd.Series
    mean: float
    se: float | None


def shrinkage(posterior_sd: pd.DataFrame, prior_covariance: Array) -> pd.DataFrame:
    """Return the fraction of each angle's prior variance that is left after an ankle's data.

    `prior_covariance` is one matrix, or one for each ankle.
    """
    prior = np.degrees(np.degrees(np.einsum("...ii->...i", prior_covariance)))
    return (posterior_sd**2 / np.where(prior > 1e-12, prior, np.nan)).fillna(1.0).clip(upper=1)


def _axes_index(subjects: pd.Index | None) -> pd.Index:
    index = pd.Index(["tibiotarsal", "subtalar"], name="axis")
    return index if subjects is None else crossed(subjects, index)


def axes_table(
    angles: Array, subjects: pd.Index | None, convention: str | Sequence[str], side: str
) -> pd.DataFrame:
    """Return the axes as unit vectors, with a row for each axis of each subject."""
    vectors = conventions.express(np.stack(geometry.axes(angles), axis=-2), convention, side)
    return pd.DataFrame(vectors.reshape(-1, 3), _axes_index(subjects), ["x", "y", "z"])


def positions_table(
    lengths: Array,
    errors: Array,
    subjects: pd.Index | None,
    convention: str | Sequence[str],
    side: str,
) -> pd.DataFrame:
    """Return a point on each axis with its standard errors, in the rows of `axes_table`."""
    points, spreads = (
        conventions.express(array[..., :6].reshape(-1, 3), convention, side)
        for array in (lengths, errors)
    )
    distances = np.stack([lengths[..., 6], errors[..., 6]], axis=-1).reshape(-1, 2)
    distances = distances.repeat(2, axis=0)  # both axes of an ankle show the same distance
    columns = ["x", "y", "z", "x_se", "y_se", "z_se", "distance", "distance_se"]
    return pd.DataFrame(np.c_[points, np.abs(spreads), distances], _axes_index(subjects), columns)


def by_subject(record: Record, values: Array) -> pd.DataFrame:
    """Label an array that has a row for each subject and a column for each free angle."""
    return pd.DataFrame(values, record.index, record.parameterisation.names)


@dataclass(frozen=True, eq=False, repr=False)
class SubjectEstimates:
    """The accessors that `Fit` and `AnkleFits` share."""

    record: Record  #: The fit's state, in radians. It is internal, and may change in any release.

    @cached_property
    def study(self) -> Study:
        """The data that were fitted."""
        return by_person(self.record.study, self.record.nesting)

    @property
    def within(self) -> tuple[str, ...]:
        """The levels below the subject, such as ("side", "visit").

        If there are any, the tables of subjects have a row for each recording.
        """
        return self.record.nesting.names if self.record.nesting else ()

    @property
    def model(self) -> str:
        """The parameterisation: "full", "reduced" or "offset"."""
        return self.record.parameterisation.model

    @property
    def hold(self) -> dict[str, float]:
        """The angles that were held at fixed values, with those values in degrees."""
        return dict(self.record.parameterisation.hold)

    def coef(self) -> pd.DataFrame:
        """Return each subject's estimated angles, in degrees."""
        return by_subject(self.record, np.degrees(self.record.free))

    def residuals(self, kind: str = "raw") -> pd.Series:
        """Return each frame's residual in degrees, indexed by subject.

        The residual, 2 sin((theta_z - gamma0) / 2), is the rotation that the two axes cannot
        explain. kind="whitened" takes out any AR(1) correlation, and leaves the SD as it is,
        except that with `sigma_by` every level is scaled to the SD of the first. With
        errors that follow the pose, it gives the weighted residuals that the fit minimises.
        """
        whitened = arguments.choice("kind", kind, ("raw", "whitened")) == "whitened"
        index = self.record.index.repeat(self.record.study.counts)
        record = self.record
        values = record.model.residuals(record.free, record.noise if whitened else INDEPENDENT)
        return pd.Series(np.degrees(values), index, name="residual")

    def motion(self) -> pd.DataFrame:
        """Return each frame's rotation about the fitted axes, in degrees.

        `alpha` is the rotation about the tibiotarsal axis, and `phi` that about the subtalar axis.
        `theta_z` is the remaining rotation, which the model takes to be the constant gamma0.
        """
        alpha, theta_z, phi = np.degrees(self.record.cardan())
        table = self.study.columns.filter(list(dict.fromkeys([*self.within, "trial", "time"])))
        table = table.assign(alpha=alpha, phi=phi, theta_z=theta_z)
        table.insert(0, "subject", pd.Index(self.study.subjects).repeat(self.study.counts))
        return table

    def autocorrelation(self, kind: str = "raw") -> pd.Series:
        """Return each subject's correlation between the residuals of successive frames.

        This is the lag-1 autocorrelation of `residuals(kind)`, within trials.
        """
        values, _ = autocorrelations(self.residuals(kind).to_numpy(), self.record.study)
        return pd.Series(values, self.record.index, name="autocorrelation")

    def outliers(self) -> pd.DataFrame:
        """Return the bad frames, whether they were kept or left out.

        A bad frame lies far from the other frames of its recording. The table has each one's
        `subject`, any `trial` and `time`, its `row` in the input (from 0), and any `file` and
        `line`. `residual` is its departure in degrees from what the other frames show at that pose,
        and `distance` is its robust Mahalanobis distance from them, roughly in SDs.
        """
        return screening.bad_frames_of(self.record)

    def misfit(self) -> pd.DataFrame | None:
        """Return the size of each subject's errors that follow the pose.

        Such an error comes back whenever the ankle returns to the same pose, or position. `near` is
        the SD in degrees of its short-range part, which changes over about 6 degrees of motion, and
        `broad` is that of its long-range part, which changes over about 20. `poses` is the number
        of distinct poses that the recording visits.

        The result is None unless the fit has correlation="pose".
        """
        if not isinstance(noise := self.record.noise, PoseNoise):
            return None
        sds = np.degrees(np.sqrt(noise.variances[:, :2]))
        table = pd.DataFrame(sds, self.record.index, ["near", "broad"])
        return table.assign(poses=noise.distinct_poses)

    def offsets(self) -> Offsets:
        """Return each subject's offset and their mean, in degrees.

        The offset is gamma0 + arcsin(A1'B2), where A1 and B2 are the two axes as unit vectors. The
        reduced model of the paper's section 8 sets it to 0.
        """
        values = np.degrees(geometry.offset(self.record.angles))
        series = pd.Series(values, self.record.index, name="offset")
        people = series.groupby(level=0).mean() if self.within else series
        return Offsets(
            series, float(people.mean()), float(people.sem()) if len(people) > 1 else None
        )
