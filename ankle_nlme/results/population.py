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
        """The engine that gave these estimates: "nlme" (R's lme) or "native"."""
        return self.record.engine

    @property
    def engine_version(self) -> str:
        """The software that fitted the last linear mixed model."""
        return self.record.engine_version

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data and the fit, which a reader of the estimates should know."""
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
        """The residual SD, in degrees. With `sigma_by` it is that of the first level, as in lme."""
        return float(np.degrees(self.record.solution.sigma))

    @property
    def sigmas(self) -> pd.Series:
        """The residual SD of each level of `sigma_by`, in degrees; without it, just `sigma`."""
        strata, ratios = self.record.settings.sigma_by, self.record.solution.ratios
        if strata is None or ratios is None:
            return pd.Series([self.sigma], ["sigma"], name="sigma")
        return pd.Series(
            self.sigma * ratios, pd.Index(strata.levels, name=strata.name), name="sigma"
        )

    @property
    def rho(self) -> float | None:
        """The AR(1) coefficient: the correlation of one frame's error with the next.

        It is None unless the fit has correlation="ar1".
        """
        return next(iter(self.record.noise.coefficients), None)

    @property
    def loglik(self) -> float:
        """The log-likelihood of the last linear mixed model in radians; with REML, the restricted.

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
        """The course of the fit, with a row for each iteration.

        The columns are the log-likelihood and, in degrees, the largest change in any angle, the
        residual SD, the fixed effects and the between-subject SDs.
        """
        values = self.record.history
        logliks = values[:, 0] + (self.loglik - self.record.solution.loglik)
        random = self.record.settings.random
        others, sds = np.hsplit(np.degrees(values[:, 1:]), [-len(random.names)])
        return pd.DataFrame(
            np.column_stack([logliks, others, sds[:, random.estimated]]),
            pd.RangeIndex(1, len(values) + 1, name="iteration"),
            ["loglik", "change", "sigma", *self.record.settings.design.names, *random.sd_names],
        )

    def fixef(self) -> pd.Series:
        """Return the fixed effects, in degrees: the mean angles and any covariates' effects."""
        values = np.degrees(self.record.solution.fixed)
        return pd.Series(values, self.record.settings.design.names, name="estimate")

    def vcov(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimated fixed effects, in square degrees.

        It is lme's varFix or, with se="sandwich", the sandwich estimate.
        """
        names = self.record.settings.design.names
        return pd.DataFrame(self.record.vcov * SQUARE_DEGREES, names, names)

    def wald(self, df: str = "subjects") -> pd.DataFrame:
        """Test whether each fixed effect is zero, by a t test (Wald's test).

        The columns are `estimate` and its standard error `se` in degrees, the degrees of freedom
        `df`, `t` and `p`. The degrees of freedom count the people, or the units (such as visits)
        between which the effect varies. With sandwich standard errors they are Satterthwaite's
        approximation.

        df="lme" gives lme's own table, with its standard errors. It counts frames, which makes a
        small study's p-values too small.
        """
        return wald.table(self.record, df)

    def anova(self) -> pd.DataFrame:
        """Test each term of the formulas, such as a group, on each angle that has it.

        The columns are the degrees of freedom `num_df` and `den_df`, `F` and `p`. A term is tested
        after all others that do not contain it (type II), so the tests do not depend on how factors
        are coded or where a covariate has its zero.
        """
        return wald.term_tests(self.record)

    def means(
        self,
        by: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate each angle's mean at each level of the covariates in `by`, in degrees.

        The columns are `estimate`, `se`, `df`, and the confidence limits `lower` and `upper`. Other
        factors are averaged over with equal weights, and numeric covariates are at their mean,
        unless `at` gives them values, as in at={"age": 40}.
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
        """Estimate and test the difference between each pair of `means(by)`, in degrees.

        Only the angles that depend on `by` have rows. `p`, `lower` and `upper` are adjusted for the
        number of an angle's differences, by the method in `adjust`: "tukey", "bonferroni" or
        "none".

        A `margin` in degrees adds a test of equivalence: `p_equivalence` is small if the difference
        is shown to be less than the margin. A difference that is essentially assumed (see
        `from_data`) has no such test.
        """
        grid = means.Grid.of(self.record, by, at).with_rows(self.record)
        table = means.contrasts(self.record, grid, adjust, level, margin)
        warn(means.concerns(self.record, by, at))
        return table

    def predict(
        self, covariates: Any = None, *, interval: str = "confidence", level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the mean angles, with their limits, at given values of the covariates.

        `covariates` is a table with a row for each prediction, or a dictionary of values by name.
        The limits are those of the mean. With interval="prediction" they are those of a new
        recording's true angles.
        """
        return means.predict(self.record, covariates, interval, level)

    def influence(self) -> pd.DataFrame:
        """Compute how far each person moves each fixed effect and SD, in degrees.

        Each value is the estimate with the person, less the estimate without. `standard_errors` is
        the largest move of a fixed effect, in standard errors.

        `decides` names the fixed effects that the person decides, and a warning is issued if there
        are any. A person decides an effect by being an outlier who moves it by over a standard
        error, by moving its p-value from under 0.05 to over 0.1 or back, or by being its only
        source.
        """
        table = influence.table(self.record)
        warn(influence.concerns(table))
        return table

    def repeatability(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate how well each angle repeats at each level of `within`, such as between visits.

        `icc` is the intraclass correlation, the fraction of the variance that the repeated
        recordings have in common. `sem` is the standard error of measurement, the SD between
        repeats. `sdc` is the smallest detectable change, which 95% of the differences between two
        repeats stay under. The last two are in degrees, and each of the three has its limits.

        Where `estimation_error` is "included", the figures are for angles as one recording measures
        them, which is what a clinician needs. Where it is "excluded", they are for the true angles.

        An error that returns at each visit counts as repeatable. An angle that is essentially
        assumed, or a variance at zero, has no ICC or detectable change, and a warning says so.
        """
        table = repeatability.table(self.record, level)
        warn(table.attrs["withheld"])
        return table

    def wald_test(
        self, terms: str | Sequence[str], angles: str | Sequence[str] | None = None
    ) -> WaldTest:
        """Test that several fixed effects, as they are coded, are all zero, by one F test.

        `terms` names terms of the formulas ("group") or single effects ("stinc:group[T.knee]"). A
        term is tested on every angle that has it, or on `angles` only.
        """
        return wald.joint(self.record, terms, angles)

    def permutation_test(self, term: str, draws: int = DRAWS, seed: int | None = SEED) -> pd.Series:
        """Test whether a term changes the axes at all, in one test of all the angles that have it.

        The result has the `statistic`, `p` and the number of `draws`. In each draw the sign of each
        person's contribution to the effect is flipped at random, so the test is valid even when
        groups differ in their spread. A study with few people has fewer patterns of signs than
        `draws`, and all are then used. The smallest possible p is 1 / (1 + draws). As in `anova`,
        the term is tested after all others that do not contain it.
        """
        return permutation.test(self.record, term, draws, seed)

    def sensitivity(self, term: str) -> pd.DataFrame:
        """Fit the study again in five other ways, to see whether a term's effect holds.

        The columns are the term's effects in degrees, and the `p` of its permutation test. The rows
        are these analyses:

        - "as fitted" is this fit.
        - "standing aligned" removes the term's difference in the mean pose, as if it came from the
          static trials.
        - "common motion" keeps only the poses that every level of the term visits.
        - "weaker prior" and "stronger prior" give the prior less and more weight.
        - "without the most influential" leaves out the person who moves the effect most.

        `attrs` has the `conclusion` as a sentence, and the fraction of the effect that each
        analysis has `retained`. A row that cannot be computed is empty, and the conclusion says
        why.
        """
        analyses = sensitivity.of_term(self.record, term)
        table = sensitivity.table(self.record, analyses)
        table.attrs = verdicts.judgement(analyses)
        return table

    def intervals(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Return a confidence interval for each parameter, as nlme's intervals() does.

        The columns are `lower`, `estimate` and `upper`. Fixed effects, SDs and sigma are in
        degrees. An SD at or near zero gets the upper limit of its profile likelihood, and a
        correlation at its boundary gets the whole range from -1 to 1.

        With method="profile", every SD of a random effect gets the interval of its profile
        likelihood: the values that a likelihood-ratio test would not reject. That takes longer, and
        suits an SD that is poorly determined. The other rows are the same.
        """
        return intervals.table(self.record, level, method)

    def _at_level(self, values: Array, level: str) -> pd.DataFrame:
        """Average the recordings' `values` over each unit of a level, and convert to degrees."""
        levels, table = self.record.settings.levels, by_subject(self.record, np.degrees(values))
        depth = levels.index(arguments.choice("level", level, levels)) + 1
        if depth == len(levels):
            return table
        return table.groupby(level=list(range(depth)) if depth > 1 else 0, sort=False).mean()

    def coef(self, level: str | None = None, *, covariates: bool = True) -> pd.DataFrame:
        """Return each subject's estimated angles, in degrees.

        With `within` there is a row for each recording, or for each unit of `level`.

        The estimates are best linear unbiased predictors (BLUPs). As in nlme, each is drawn towards
        the mean of the subject's own group, so groups look further apart than they are. With
        covariates=False the estimates are from the model without the covariates, which suits a
        plot. Neither kind is data: compare groups by the model's tests, and never by a test of
        these estimates.
        """
        if not isinstance(covariates, bool | np.bool_):
            raise InputError(f"covariates must be true or false, not {covariates!r}.")
        record = self.record if covariates else refits.without_covariates(self.record)
        level = level or record.settings.levels[-1]
        return self._at_level(record.free_down_to(level), level)

    def ranef(self, level: str = "subject") -> pd.DataFrame:
        """Return the random effects: each subject's departure from its mean, in degrees.

        The mean is the population's, at the subject's covariates. For a `level` of `within`, the
        result is each unit's departure from the level above, such as a side's from its person. An
        angle that does not vary has no column.
        """
        random = self.record.settings.random
        effects = random.total(self.record.solution.ranef[:, random.span(level)])
        return self._at_level(effects, level)[random.angles]

    def covariance(self, level: str = "subject") -> pd.DataFrame:
        """Return the covariance matrix of the angles between subjects, in square degrees.

        For a `level` of `within`, it is the covariance between that level's units. The rows are
        those of `varcorr`.
        """
        places = self.record.settings.random.at_level(level)
        names, chosen = list(places), list(places.values())
        matrix = self.record.solution.covariance[np.ix_(chosen, chosen)]
        return pd.DataFrame(matrix * SQUARE_DEGREES, names, names)

    def varcorr(self, level: str = "subject") -> pd.DataFrame:
        """Return how much each angle varies between subjects, or between the units of a `level`.

        The columns are the `variance` in square degrees and the `sd` in degrees. If any
        correlations were estimated, the correlation with each angle follows. An angle that does
        not vary has no row. With `sd_by` an angle has one for each level, as in
        "stinc:group[knee]".
        """
        covariance = self.covariance(level)
        sd = np.sqrt(np.diag(covariance))
        table = pd.DataFrame({"variance": np.diag(covariance), "sd": sd}, covariance.index)
        if not self.record.settings.random.pairs:
            return table
        correlation = correlations(covariance.to_numpy())
        return table.join(pd.DataFrame(correlation, covariance.index, covariance.index))

    def conditional_sd(self) -> pd.DataFrame:
        """Return the uncertainty of each subject's angles given its data, as an SD in degrees.

        This is the paper's Proposition 1. It takes the population's means and variances as known,
        which `subject_intervals` does not.
        """
        at = self.record.model.linearize(self.record.point, self.record.noise)
        unscaled = self.record.penalty().unscaled_covariance(at)
        return by_subject(
            self.record, self.sigma * np.sqrt(np.diagonal(unscaled, axis1=1, axis2=2))
        )

    def subject_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return an interval for each subject's angles, in degrees: `lower`, `estimate`, `upper`.

        The intervals allow for the uncertainty of the population's means and variances, so they
        keep a width even if a variance is estimated at zero.
        """
        return uncertainty.subject_intervals(self.record, self._subject_errors, np.inf, level)

    @cached_property
    def _subject_errors(self) -> Array:
        return uncertainty.subject_errors(self.record)

    def from_data(self) -> pd.DataFrame:
        """Return how much of each estimate comes from the data and not the prior, from 0 to 1.

        This is the posterior contraction: the fraction of the prior variance that the data have
        removed. It is 1 without a prior, and near 0 where the estimate is only the prior's. An
        estimate is called "measured" from 3/4, "essentially assumed" under 1/3, and "partly
        measured" in between.

        An angle's row has the contraction of its `mean`, of its `sd`, and of its SD at each level
        of `within`, as in `sd|side`. A covariate's effect has a row too, with its value in `mean`.
        """
        return contraction.table(self.record)

    def shrinkage(self) -> pd.DataFrame:
        """Return how much each subject's estimates rely on the population, from 0 to 1.

        This is the square of `conditional_sd` over the population's variance. It is 1 where an
        estimate is only the population's mean, and 0 where it comes from the subject's data alone.
        """
        return shrinkage(
            self.conditional_sd(),
            self.record.settings.random.of_recordings(self.record.solution.covariance),
        )

    def diagnostics(self) -> pd.DataFrame:
        """Return a summary of each subject's motion and residuals.

        `frames` is the number of frames. `alpha_range` and `phi_range` span the central 95% of the
        rotation about the tibiotarsal and the subtalar axis. They and `residual_sd` are in degrees.
        `autocorrelation` is that of successive residuals. `outlying` names the angles in which the
        subject stands out from the others, and "residual_sd" if that is over twice the median.
        """
        return subjects.diagnostics(self.record)

    def axes(
        self,
        convention: str | Sequence[str] = "RFU",
        side: str = "right",
        *,
        subjects: bool = False,
    ) -> pd.DataFrame:
        """Return the two axes as unit vectors: at the mean angles, or for each of the `subjects`.

        The tibiotarsal axis is in shank coordinates and points laterally. The subtalar axis is in
        foot coordinates and points forward. `convention` says where x, y and z point, as in `read`,
        and `side` is the ankle to express them for. With covariates, the mean is over the subjects
        of this study.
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
        """Return a point on each axis, in mm. The study must have translations.

        The rows are those of `axes`. The columns are `x`, `y` and `z`, and their standard errors
        `x_se` and so on. The points are where the axes come nearest to each other. `distance` is
        the distance between them, and is negative if the subtalar axis passes below.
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
        """Return each subject's offset and the mean offset, in degrees.

        The offset is gamma0 + arcsin(A1'B2), where A1 and B2 are the two axes as unit vectors. The
        reduced model of the paper's section 8 sets it to 0.

        In the offset model with a prior or with errors that follow the pose, the mean and its
        standard error come from the fixed effects, because the subjects' values are too shrunken to
        give them.
        """
        record, found = self.record, super().offsets()
        names, settings = record.parameterisation.names, record.settings
        if "offset" not in names or not (settings.prior or settings.errors.follows_pose):
            return found
        row = settings.design.matrices(names).mean(axis=0)[names.index("offset")]
        se = np.sqrt(row @ self.vcov().to_numpy() @ row)
        return Offsets(found.subjects, float(row @ self.fixef()), float(se))

    def prior(self, /, **covariates: Any) -> Prior:
        """Return this population as the prior for a new ankle that has these covariates.

        The prior's `mean_sd` is the standard error of this fit's means.
        """
        design = self.record.settings.design
        means.check_covariates(self.record, covariates)
        table = pd.DataFrame(covariates, index=[0])
        [row] = rows_at(self.record.study, design, table)
        return means.as_prior(self.record, row, table)
