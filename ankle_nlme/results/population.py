"""A population model's estimates, as tables in degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..analysis import (
    contraction,
    influence,
    intervals,
    means,
    permutation,
    refits,
    repeatability,
    sensitivity,
    subjects,
    uncertainty,
    wald,
)
from ..analysis.positions import Lengths, of_population
from ..analysis.wald import WaldTest
from ..arrays import Array
from ..choices import DRAWS, SEED
from ..design.columns import rows_at
from ..design.effects import check_known
from ..errors import InputError, warn
from ..fitting.records import PopulationRecord
from ..model.linalg import correlations
from ..model.priors import Prior
from . import verdicts
from .base import (
    Offsets,
    SubjectEstimates,
    axes_table,
    by_subject,
    positions_table,
    shrinkage,
)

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
        """The (restricted) log-likelihood of the last linear mixed model, in radians.

        A prior on the effects counts by its penalty alone, without the constant that lme adds.
        """
        return self.record.loglik

    @property
    def n_parameters(self) -> int:
        """The number of fixed effects, variances and correlations that were estimated."""
        return len(self.record.settings.parameter_names) + self.record.stacker.structure.n_nuisance

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Like lme's, it counts frames, not subjects."""
        structure = self.record.stacker.structure
        n = structure.n_rows - len(structure.fixed_names) * (self.method == "REML")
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
        logliks = values[:, 0] + (self.loglik - self.record.solution.loglik)
        sds = [f"sd({name})" for name in self.record.settings.random_names]
        return pd.DataFrame(
            np.column_stack([logliks, np.degrees(values[:, 1:])]),
            pd.RangeIndex(1, len(values) + 1, name="iteration"),
            ["loglik", "change", "sigma", *self.record.settings.design.names, *sds],
        )

    def fixef(self) -> pd.Series:
        """The fixed effects, in degrees."""
        values = np.degrees(self.record.solution.fixed)
        return pd.Series(values, self.record.settings.design.names, name="estimate")

    def vcov(self) -> pd.DataFrame:
        """The fixed effects' covariance matrix in square degrees: lme's varFix, or the sandwich."""
        names = self.record.settings.design.names
        return pd.DataFrame(self.record.vcov * SQUARE_DEGREES, names, names)

    def wald(self, df: str = "subjects") -> pd.DataFrame:
        """Each fixed effect's `estimate` and `se` in degrees, and its Wald test: `df`, `t`, `p`.

        The degrees of freedom count the people, or the units between which the effect varies.
        With the sandwich they are Satterthwaite's. df="lme" gives lme's own table, with its
        standard errors; it counts frames, and makes a small study's p-values too small.
        """
        return wald.table(self.record, df)

    def anova(self) -> pd.DataFrame:
        """An F test of each term on each angle: `num_df`, `den_df`, `F` and `p`.

        A term is tested after all others that do not contain it (type II), so the tests do not
        depend on how factors are coded or where a covariate has its zero.
        """
        return wald.term_tests(self.record)

    def means(
        self,
        by: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Each angle's mean at each level of `by`: `estimate`, `se`, `df`, `lower` and `upper`.

        Other factors are averaged with equal weights, and numbers are at their mean, unless `at`
        gives them values.
        """
        grid = means.Grid.of(self.record, by, at).with_rows(self.record)
        table = means.means(self.record, grid, level)
        warn(means.concerns(self.record, by, at))
        return table

    def contrasts(
        self,
        by: str | Sequence[str],
        *,
        at: Mapping[str, Any] | None = None,
        adjust: str = "tukey",
        level: float = 0.95,
        margin: float | None = None,
    ) -> pd.DataFrame:
        """The differences between each two of those means, on the angles that depend on `by`.

        `p`, `lower` and `upper` are adjusted for the number of an angle's differences: by
        "tukey", "bonferroni" or "none".

        A `margin` in degrees adds `p_equivalence`, which is small if the difference is shown to be
        less than that. A difference that is essentially assumed has none.
        """
        grid = means.Grid.of(self.record, by, at).with_rows(self.record)
        table = means.contrasts(self.record, grid, adjust, level, margin)
        warn(means.concerns(self.record, by, at))
        return table

    def predict(
        self, covariates: Any = None, *, interval: str = "confidence", level: float = 0.95
    ) -> pd.DataFrame:
        """The mean angles at each row of `covariates`, a table or values by name.

        interval="prediction" gives the limits of a new recording's true angles, not of the mean.
        """
        return means.predict(self.record, covariates, interval, level)

    def influence(self) -> pd.DataFrame:
        """How far each person moves each fixed effect and SD: with, less without, in degrees.

        `standard_errors` is the largest move of a fixed effect. `decides` names those that the
        person decides, and it is a warning if there are any.
        """
        table = influence.table(self.record)
        warn(influence.concerns(table))
        return table

    def repeatability(self, level: float = 0.95) -> pd.DataFrame:
        """For each level of `within` and each angle: the intraclass correlation `icc`, standard
        error of measurement `sem` and smallest detectable change `sdc`, with their limits.

        Where `estimation_error` is "included", they are of angles as one recording measures them,
        which is what a clinician needs. Where it is "excluded", they are of the true angles.

        An error that returns at each visit counts as repeatable. An angle that is essentially
        assumed, or a variance at zero, has no ICC or detectable change, and a warning says so.
        """
        table = repeatability.table(self.record, level)
        warn(table.attrs["withheld"])
        return table

    def wald_test(
        self, terms: str | Sequence[str], angles: str | Sequence[str] | None = None
    ) -> WaldTest:
        """An F test that several fixed effects are all zero, as they are coded.

        `terms` names terms of the formulas ("group") or single effects ("stinc:group[T.knee]").
        A term is tested on every angle that has it, or on `angles` only.
        """
        return wald.joint(self.record, terms, angles)

    def permutation_test(self, term: str, draws: int = DRAWS, seed: int | None = SEED) -> pd.Series:
        """Whether a term changes the axes at all: one test on all the angles that have it.

        It gives the `statistic`, `p` and the number of `draws`. The sign of each person's
        contribution to the effect is flipped at random, so the test holds when groups differ in
        their spread. A study with few people has fewer patterns of signs than `draws`, and all are
        then used. The smallest possible p is 1 / (1 + draws). As in `anova`, the term is tested
        after all others that do not contain it.
        """
        return permutation.test(self.record, term, draws, seed)

    def sensitivity(self, term: str) -> pd.DataFrame:
        """Fit the study again in five other ways, to see whether a term's effect holds.

        The columns are the term's effects in degrees, and the `p` of its permutation test. The
        rows are "as fitted"; "standing aligned", which takes a difference in the mean pose for one
        in the static trials; "common motion", with only the poses that every level visits; "weaker
        prior" and "stronger prior"; and "without the most influential" person.

        `attrs` has the `conclusion` as a sentence, and the share of the effect that each analysis
        has `retained`. A row that cannot be computed is empty, and the conclusion says why.
        """
        analyses = sensitivity.of_term(self.record, term)
        table = sensitivity.table(self.record, analyses)
        table.attrs = verdicts.judgement(analyses)
        return table

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The `lower` limit, `estimate` and `upper` limit of each parameter, as nlme's intervals().

        Fixed effects, SDs and sigma are in degrees. An SD at or near zero gets the upper limit of
        its profile likelihood, and a correlation at its boundary the range from -1 to 1.
        """
        return intervals.table(self.record, level)

    def _at_level(self, values: Array, level: str) -> pd.DataFrame:
        """The mean of the recordings' `values` over each group of a level."""
        levels, table = self.record.settings.levels, by_subject(self.record, np.degrees(values))
        depth = levels.index(arguments.choice("level", level, levels)) + 1
        if depth == len(levels):
            return table
        return table.groupby(level=list(range(depth)) if depth > 1 else 0, sort=False).mean()

    def coef(self, level: str | None = None, *, covariates: bool = True) -> pd.DataFrame:
        """Each subject's angles in degrees; with `within`, each recording's, or a `level`'s.

        As in nlme, each estimate is drawn towards the mean of the subject's own group, so groups
        look further apart than they are. With covariates=False the estimates are from the model
        without the covariates, which suits a plot. Neither kind is data: compare groups by the
        model's tests, and never by a test of these estimates.
        """
        if not isinstance(covariates, bool | np.bool_):
            raise InputError(f"covariates must be true or false, not {covariates!r}.")
        record = self.record if covariates else refits.without_covariates(self.record)
        level = level or record.settings.levels[-1]
        return self._at_level(record.free_down_to(level), level)

    def ranef(self, level: str = "subject") -> pd.DataFrame:
        """Each subject's departure from its population mean, in degrees; or for a `level` of
        `within`, each unit's from the level above."""
        return self._at_level(
            self.record.solution.ranef[:, self.record.settings.span(level)], level
        )

    def covariance(self, level: str = "subject") -> pd.DataFrame:
        """The angles' covariance matrix between subjects, or at a `level`, in square degrees."""
        names, span = self.record.parameterisation.names, self.record.settings.span(level)
        return pd.DataFrame(
            self.record.solution.covariance[span, span] * SQUARE_DEGREES, names, names
        )

    def varcorr(self, level: str = "subject") -> pd.DataFrame:
        """Each angle's `variance` (square degrees) and `sd` (degrees) between subjects, or at a
        `level`; and then its correlation with each angle, if any are estimated."""
        covariance = self.covariance(level)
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
        at = self.record.model.linearize(self.record.point, self.record.noise)
        unscaled = self.record.penalty().unscaled_covariance(at)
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
        """The share of the information that is the data's and not the prior's: 1 without a prior,
        and near 0 where the estimate is only the prior's.

        An angle's row has those of its `mean` and its `sd`, and of the SD at each level of
        `within`, as in `sd|side`. A covariate's effect has a row too, with its share in `mean`.
        """
        return contraction.table(self.record)

    def shrinkage(self) -> pd.DataFrame:
        """For each subject and angle, conditional over population variance: 1 where the estimate
        is only the population's mean, 0 where it comes from the subject's own data alone."""
        return shrinkage(
            self.conditional_sd(),
            self.record.settings.total_covariance(self.record.solution.covariance),
        )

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
            return axes_table(self.record.angles, self.record.index, convention, side)
        return axes_table(
            self.record.parameterisation.angles(self.record.means.mean(axis=0)),
            None,
            convention,
            side,
        )

    def positions(
        self,
        convention: str | Sequence[str] = "RFU",
        side: str = "right",
        *,
        subjects: bool = False,
    ) -> pd.DataFrame:
        """A point on each axis, in mm, in the rows of `axes`: `x`, `y`, `z`, and `x_se` and so on.

        The points are where the axes come nearest to each other. `distance` is between them, and
        negative if the subtalar axis passes below. It needs a study with translations.
        """
        found = self._lengths
        warn(found.notes)
        if subjects:
            index = self.record.index
            return positions_table(found.values[:-1], found.errors[:-1], index, convention, side)
        return positions_table(found.values[-1], found.errors[-1], None, convention, side)

    @cached_property
    def _lengths(self) -> Lengths:
        record = self.record
        at = record.model.linearize(record.point, record.noise)
        shape = correlations(record.penalty().unscaled_covariance(at))
        errors = self._subject_errors
        return of_population(record, shape * errors[:, None] * errors[..., None])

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
        """This population, as the prior for a new ankle that has these covariates.

        The prior's `mean_sd` is the standard error of this fit's means.
        """
        design = self.record.settings.design
        check_known(design, covariates)
        [row] = rows_at(self.record.study, design, pd.DataFrame(covariates, index=[0]))
        return means.as_prior(self.record, row)
