"""A population model's estimates, as tables in degrees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..fitting.design import new_subject
from ..fitting.penalized import Penalty
from ..fitting.records import PopulationRecord
from ..model.geometry import Array
from ..model.linalg import correlations
from ..model.priors import Prior
from . import intervals, subjects, uncertainty, wald
from .base import Offsets, SubjectEstimates, axes_table, by_subject, shrinkage, subject_index
from .wald import WaldTest

SQUARE_DEGREES = np.degrees(1.0) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class PopulationEstimates(SubjectEstimates):
    """The tables of a `Fit`."""

    record: PopulationRecord

    @property
    def engine(self) -> str:
        """Which engine's numbers these are: "nlme" or "native"."""
        return self.record.engine

    @property
    def engine_version(self) -> str:
        """The software that fitted the last linear mixed model."""
        return self.record.engine_version

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that a reader of the estimates should know."""
        return self.record.warnings

    @property
    def algorithm(self) -> str:
        """The algorithm: "plme" or "lme"."""
        return self.record.settings.algorithm

    @property
    def method(self) -> str:
        """The likelihood that was maximised: "REML" or "ML"."""
        return self.record.settings.method

    @property
    def sigma(self) -> float:
        """The residual SD, in degrees."""
        return float(np.degrees(self.record.solution.sigma))

    @property
    def rho(self) -> float | None:
        """The AR(1) coefficient from one frame to the next; None with independent errors."""
        return next(iter(self.record.noise.coefficients), None)

    @property
    def loglik(self) -> float:
        """The (restricted) log-likelihood of the last linear mixed model, in radians."""
        return self.record.solution.loglik

    @property
    def n_parameters(self) -> int:
        """The number of fixed effects, variances and correlations that were estimated."""
        return len(self.record.settings.parameter_names)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Like lme's, it counts frames, not subjects."""
        n = self.record.stacker.structure.n_rows - len(self.record.settings.design.names) * (
            self.method == "REML"
        )
        return float(np.log(n) * self.n_parameters - 2 * self.loglik)

    @property
    def iterations(self) -> int:
        """The number of linear mixed models that were fitted."""
        return len(self.record.history)

    @property
    def history(self) -> pd.DataFrame:
        """For each iteration, the log-likelihood and, in degrees, the largest change in any
        angle, the residual SD, the fixed effects and the between-subject SDs."""
        values = self.record.history
        sds = [f"sd({name})" for name in self.record.parameterisation.names]
        return pd.DataFrame(
            np.column_stack([values[:, 0], np.degrees(values[:, 1:])]),
            pd.RangeIndex(1, len(values) + 1, name="iteration"),
            ["loglik", "change", "sigma", *self.record.settings.design.names, *sds],
        )

    def fixef(self) -> pd.Series:
        """The fixed effects, in degrees."""
        values = np.degrees(self.record.solution.fixed)
        return pd.Series(values, self.record.settings.design.names, name="estimate")

    def vcov(self) -> pd.DataFrame:
        """The fixed effects' covariance matrix (lme's varFix), in square degrees."""
        names = self.record.settings.design.names
        return pd.DataFrame(self.record.solution.vcov * SQUARE_DEGREES, names, names)

    def wald(self) -> pd.DataFrame:
        """Each fixed effect's `estimate` and `se` in degrees, and its Wald test: `df`, `t`, `p`.

        The degrees of freedom are lme's, which count frames, so this is all but the paper's z test.
        """
        return wald.table(self.record)

    def wald_test(
        self, terms: str | Sequence[str], angles: str | Sequence[str] | None = None
    ) -> WaldTest:
        """A joint Wald test that several fixed effects are all zero.

        `terms` names terms of the formulas ("group") or single effects ("stinc:group[T.knee]").
        A term is tested on every angle that has it, or on `angles` only.
        """
        return wald.joint(self.record, terms, angles)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The `lower` limit, `estimate` and `upper` limit of each parameter, as nlme's intervals().

        Fixed effects, SDs and sigma are in degrees. An SD at zero gets the upper limit of its
        profile likelihood, and a correlation at its boundary the whole range from -1 to 1.
        """
        return intervals.table(self.record, level)

    def ranef(self) -> pd.DataFrame:
        """Each subject's departure from its population mean, in degrees."""
        return by_subject(self.record, np.degrees(self.record.solution.ranef))

    def covariance(self) -> pd.DataFrame:
        """The between-subject covariance matrix of the angles, in square degrees."""
        names = self.record.parameterisation.names
        return pd.DataFrame(self.record.solution.covariance * SQUARE_DEGREES, names, names)

    def varcorr(self) -> pd.DataFrame:
        """Each angle's between-subject `variance` (square degrees) and `sd` (degrees), and then
        its correlation with each angle, if any are estimated."""
        covariance = self.covariance()
        sd = np.sqrt(np.diag(covariance))
        table = pd.DataFrame({"variance": np.diag(covariance), "sd": sd}, covariance.index)
        if not self.record.settings.pairs:
            return table
        correlation = correlations(covariance.to_numpy())
        return table.join(pd.DataFrame(correlation, covariance.index, covariance.index))

    def conditional_sd(self) -> pd.DataFrame:
        """The SD of each subject's angles given its data (Proposition 1), in degrees.

        It takes the population's means and variances as known.
        """
        solution = self.record.solution
        at = self.record.model.linearize(self.record.point, self.record.noise)
        unscaled = Penalty(self.record.means, solution.relative_covariance).unscaled_covariance(at)
        return by_subject(
            self.record, self.sigma * np.sqrt(np.diagonal(unscaled, axis1=1, axis2=2))
        )

    def subject_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The `lower` limit, `estimate` and `upper` limit of each subject's angles, in degrees.

        They allow for the uncertainty of the population's means and variances, so a variance
        that is estimated at zero does not close them.
        """
        return uncertainty.subject_intervals(self.record, self._subject_errors, np.inf, level)

    @cached_property
    def _subject_errors(self) -> Array:
        return uncertainty.subject_errors(self.record)

    def from_data(self) -> pd.DataFrame:
        """For each angle's `mean` and `sd`, the share of the information that is the data's and
        not the prior's: 1 without a prior, and near 0 where the estimate is only the prior's."""
        return uncertainty.from_data(self.record)

    def shrinkage(self) -> pd.DataFrame:
        """For each subject and angle, conditional over population variance: 1 where the estimate
        is only the population's mean, 0 where it comes from the subject's own data alone."""
        return shrinkage(self.conditional_sd(), self.record.solution.covariance)

    def diagnostics(self) -> pd.DataFrame:
        """For each subject: `frames`; in degrees, `alpha_range`, `phi_range` (the central 95% of
        the motion) and `residual_sd`; `autocorrelation`; and in `outlying`, what stands out."""
        return subjects.diagnostics(self.record)

    def axes(
        self,
        convention: str | Sequence[str] = "RFU",
        side: str = "right",
        *,
        subjects: bool = False,
    ) -> pd.DataFrame:
        """The two axes as unit vectors: of the population's mean angles, or of each subject.

        The tibiotarsal axis is in shank coordinates and points laterally. The subtalar axis is in
        foot coordinates and points forward. With covariates, the mean is over these subjects.
        """
        if subjects:
            return axes_table(self.record.angles, subject_index(self.record), convention, side)
        return axes_table(
            self.record.parameterisation.angles(self.record.means.mean(axis=0)),
            None,
            convention,
            side,
        )

    def offsets(self) -> Offsets:
        """Section 8's gamma0 + arcsin(A1'B2), in degrees, which the reduced model sets to 0.

        With a prior or errors that follow the pose, the offset model gives its own mean and
        standard error: the subjects' values are then too shrunken to give them.
        """
        record, found = self.record, super().offsets()
        names, settings = record.parameterisation.names, record.settings
        if "offset" not in names or not (settings.prior or settings.errors.follows_pose):
            return found
        row = settings.design.matrices(names).mean(axis=0)[names.index("offset")]
        se = np.sqrt(row @ self.vcov().to_numpy() @ row)
        return Offsets(found.subjects, float(row @ self.fixef()), float(se))

    def prior(self, /, **covariates: Any) -> Prior:
        """This population, as the prior for a new ankle that has these covariates."""
        design, names = self.record.settings.design, self.record.parameterisation.names
        effects = new_subject(self.study, design, covariates) * self.fixef()
        mean = effects.groupby(list(design.angles)).sum()[list(names)]
        return Prior(mean.to_dict(), covariance=self.covariance(), model=self.model, hold=self.hold)
