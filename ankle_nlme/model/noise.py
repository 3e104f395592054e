"""Error structures. Each is a whitening, after which least squares and lme apply as they are.

`gaps` gives, for each frame, how many sampling intervals have passed since the frame before it.
A gap of 0 starts a trial.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Integers, Mask
from .batches import Batch


@dataclass(frozen=True, eq=False)
class Noise:
    """The paper's independent errors of one variance, and the base class of other structures."""

    @property
    def coefficients(self) -> list[float]:
        """The coefficient between -1 and 1 that is estimated with the variances, as a list.

        The list is empty if the structure has none.
        """
        return []

    @property
    def known_sd(self) -> float | None:
        """The SD of the whitened errors, if the structure fixes it."""
        return None

    @property
    def stratum_ratios(self) -> Array | None:
        """Each stratum's SD over the first's, if the errors have strata."""
        return None

    @property
    def common(self) -> "Noise":
        """The structure that all recordings have in common, whatever their stratum."""
        return self

    def with_coefficient(self, value: float) -> "Noise":
        """Return this error structure with another value of its coefficient."""
        return self

    def with_ratios(self, ratios: Array | None) -> "Noise":
        """Return this error structure with other `stratum_ratios`."""
        return self

    def of_subjects(self, chosen: Mask, counts: Integers) -> "Noise":
        """Return this error structure for the `chosen` recordings alone."""
        return self

    def shared_by(self, repeats: Integers) -> "Noise":
        """Return this error structure for recordings that are repeated trials of an ankle.

        `repeats` gives, for each recording, the number of trials that share its errors.
        """
        return self

    def whiten(self, rows: Array, batch: Batch) -> Array:
        """Transform `rows` so that their errors are independent and have one variance.

        `rows` and the result have shape (recordings, series, frames).
        """
        return rows

    def gram(self, rows: Array, batch: Batch) -> Array:
        """Return each recording's cross products of the whitened `rows`."""
        white = self.whiten(rows, batch)
        return white @ white.mT

    def log_jacobian(self, gaps: Integers, repeats: int | Integers = 1) -> float:
        """Return the term that turns the whitened data's log-likelihood into the raw data's."""
        return 0.0

    def colour(self, white: Array, gaps: Integers) -> Array:
        """Give this structure to independent errors of shape (series, frames)."""
        return white


INDEPENDENT = Noise()


@dataclass(frozen=True, eq=False)
class AR1(Noise):
    """AR(1) errors along each trial. `rho` is one number, or one for each recording."""

    rho: float | Array

    @property
    def coefficients(self) -> list[float]:
        return [float(self.rho)]

    def with_coefficient(self, value: float) -> "AR1":
        return AR1(value)

    def of_subjects(self, chosen: Mask, counts: Integers) -> "AR1":
        return AR1(np.broadcast_to(self.rho, counts.shape)[chosen])

    def whiten(self, rows: Array, batch: Batch) -> Array:
        rho = self.rho if np.ndim(self.rho) == 0 else np.asarray(self.rho)[batch.subjects, None]
        return decorrelate(rows, carry(rho, batch.gaps)[:, None])

    def log_jacobian(self, gaps: Integers, repeats: int | Integers = 1) -> float:
        return float(-0.5 * (repeats * np.log1p(-(carry(self.rho, gaps) ** 2))).sum())

    def colour(self, white: Array, gaps: Integers) -> Array:
        from scipy.linalg.lapack import dtbtrs

        correlation = carry(self.rho, gaps)
        bands = np.stack([np.ones_like(correlation), -np.roll(correlation, -1)])
        return dtbtrs(bands, (white * np.sqrt(1 - correlation**2)).T, "L", diag="U")[0].T


@dataclass(frozen=True, eq=False)
class Stratified(Noise):
    """Errors of the structure `inner`, whose SD differs between strata of the recordings.

    Whitening brings them all to the SD of the first stratum. The engines estimate the ratios, and
    their likelihood has the ratios' own Jacobian.
    """

    inner: Noise
    strata: Integers  # each recording's
    ratios: Array

    @property
    def coefficients(self) -> list[float]:
        return self.inner.coefficients

    @property
    def stratum_ratios(self) -> Array:
        return self.ratios

    @property
    def common(self) -> Noise:
        return self.inner

    def with_coefficient(self, value: float) -> "Stratified":
        return replace(self, inner=self.inner.with_coefficient(value))

    def with_ratios(self, ratios: Array | None) -> "Stratified":
        return self if ratios is None else replace(self, ratios=ratios)

    def of_subjects(self, chosen: Mask, counts: Integers) -> "Stratified":
        return Stratified(self.inner.of_subjects(chosen, counts), self.strata[chosen], self.ratios)

    def whiten(self, rows: Array, batch: Batch) -> Array:
        ratios = self.ratios[self.strata[batch.subjects]]
        return self.inner.whiten(rows, batch) / ratios[:, None, None]

    def log_jacobian(self, gaps: Integers, repeats: int | Integers = 1) -> float:
        return self.inner.log_jacobian(gaps, repeats)


def carry(rho: float | Array, gaps: Integers) -> Array:
    """Return the correlation of each frame's AR(1) error with that of the frame before it."""
    correlation = np.where(gaps > 0, rho, 0.0)
    return np.power(correlation, gaps, out=correlation, where=gaps > 1)


def decorrelate(series: Array, correlation: Array) -> Array:
    """Make AR(1) errors along the last axis independent, with their variance unchanged."""
    white = series.copy()
    white[..., 1:] -= correlation[..., 1:] * series[..., :-1]
    white /= np.sqrt(1 - correlation**2)
    return white
