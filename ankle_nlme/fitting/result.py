"""A fitted population model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r_bridge import LmeCall

from .. import files
from ..data.study import Study
from ..engines import nlme
from ..engines.protocol import LinearModel
from ..errors import InputError
from ..model.geometry import Array
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior
from . import intervals, markup, storage, subjects, summary, wald
from .design import new_subject
from .estimates import SubjectEstimates, axes_table, shrinkage
from .loop import Outcome
from .penalized import Penalty
from .settings import Settings
from .wald import WaldTest

SQUARE_DEGREES = np.degrees(1.0) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Fit(SubjectEstimates):
    """The result of `fit`. Angles are in degrees; the log-likelihood is of the model in radians."""

    study: Study  #: the data
    _settings: Settings
    _outcome: Outcome
    engine: str  #: "nlme" or "native"
    engine_version: str  #: the software that fitted the linear mixed models
    warnings: tuple[str, ...]  #: everything that a reader of the estimates should know

    @property
    def _parameterisation(self) -> Parameterisation:
        return self._settings.parameterisation

    @property
    def _means(self) -> Array:
        matrices = self._settings.design.matrices(self._parameterisation.names)
        return matrices @ self._outcome.solution.fixed

    @property
    def _free(self) -> Array:
        return self._means + self._outcome.solution.ranef

    @property
    def _rho(self) -> float | None:
        return self._outcome.rho

    @property
    def _parameters(self) -> pd.Series:
        """Every parameter: angles and their SDs in degrees, then correlations, sigma and rho."""
        solution, settings = self._outcome.solution, self._settings
        spread = intervals.spreads(solution.covariance, solution.sigma, self.rho, settings.pairs)
        return pd.Series([*np.degrees(solution.fixed), *spread], settings.parameter_names)

    def _linear_model(self, rho: float | None) -> LinearModel:
        point = self._outcome.point
        gram = self._model.linearize(point, rho).gram
        structure = self._settings.structure(self.study)
        return LinearModel(structure, point, gram, partial(self._model.rows, point, rho))

    @property
    def algorithm(self) -> str:
        """The algorithm: "plme" or "lme"."""
        return self._settings.algorithm

    @property
    def method(self) -> str:
        """The likelihood that was maximised: "REML" or "ML"."""
        return self._settings.method

    @property
    def sigma(self) -> float:
        """The residual SD, in degrees."""
        return float(np.degrees(self._outcome.solution.sigma))

    @property
    def rho(self) -> float | None:
        """The AR(1) coefficient from one frame to the next; None with independent errors."""
        return self._outcome.rho

    @property
    def loglik(self) -> float:
        """The (restricted) log-likelihood of the last linear mixed model, in radians."""
        return self._outcome.solution.loglik

    @property
    def n_parameters(self) -> int:
        """The number of fixed effects, variances and correlations that were estimated."""
        return len(self._settings.parameter_names)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Like lme's, it counts frames, not subjects."""
        n = self.study.n_frames - len(self._settings.design.names) * (self.method == "REML")
        return float(np.log(n) * self.n_parameters - 2 * self.loglik)

    @property
    def iterations(self) -> int:
        """The number of linear mixed models that were fitted."""
        return len(self._outcome.history)

    @property
    def history(self) -> pd.DataFrame:
        """For each iteration, the log-likelihood and, in degrees, the largest change in any
        angle, the residual SD, the fixed effects and the between-subject SDs."""
        values = self._outcome.history
        sds = [f"sd({name})" for name in self._parameterisation.names]
        return pd.DataFrame(
            np.column_stack([values[:, 0], np.degrees(values[:, 1:])]),
            pd.RangeIndex(1, len(values) + 1, name="iteration"),
            ["loglik", "change", "sigma", *self._settings.design.names, *sds],
        )

    def fixef(self) -> pd.Series:
        """The fixed effects, in degrees."""
        values = np.degrees(self._outcome.solution.fixed)
        return pd.Series(values, self._settings.design.names, name="estimate")

    def vcov(self) -> pd.DataFrame:
        """The fixed effects' covariance matrix (lme's varFix), in square degrees."""
        names = self._settings.design.names
        return pd.DataFrame(self._outcome.solution.vcov * SQUARE_DEGREES, names, names)

    def wald(self) -> pd.DataFrame:
        """Each fixed effect's `estimate` and `se` in degrees, and its Wald test: `df`, `t`, `p`.

        The degrees of freedom are lme's, which count frames, so this is all but the paper's z test.
        """
        return wald.table(self)

    def wald_test(
        self, terms: str | Sequence[str], angles: str | Sequence[str] | None = None
    ) -> WaldTest:
        """A joint Wald test that several fixed effects are all zero.

        `terms` names terms of the formulas ("group") or single effects ("stinc:group[T.knee]").
        A term is tested on every angle that has it, or on `angles` only.
        """
        return wald.joint(self, terms, angles)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The `lower` limit, `estimate` and `upper` limit of each parameter, as nlme's intervals().

        Fixed effects, SDs and sigma are in degrees. An SD at zero gets the upper limit of its
        profile likelihood, and a correlation at its boundary the whole range from -1 to 1.
        """
        return intervals.table(self, level)

    def ranef(self) -> pd.DataFrame:
        """Each subject's departure from its population mean, in degrees."""
        return self._by_subject(np.degrees(self._outcome.solution.ranef))

    def covariance(self) -> pd.DataFrame:
        """The between-subject covariance matrix of the angles, in square degrees."""
        names = self._parameterisation.names
        return pd.DataFrame(self._outcome.solution.covariance * SQUARE_DEGREES, names, names)

    def varcorr(self) -> pd.DataFrame:
        """Each angle's between-subject `variance` (square degrees) and `sd` (degrees), and then
        its correlation with each angle, if any are estimated."""
        covariance = self.covariance()
        sd = np.sqrt(np.diag(covariance))
        table = pd.DataFrame({"variance": np.diag(covariance), "sd": sd}, covariance.index)
        if not self._settings.pairs:
            return table
        correlation = intervals.correlations(covariance.to_numpy())
        return table.join(pd.DataFrame(correlation, covariance.index, covariance.index))

    def conditional_sd(self) -> pd.DataFrame:
        """The SD of each subject's angles given its data (Proposition 1), in degrees.

        It takes the population's means and variances as known.
        """
        solution = self._outcome.solution
        at = self._model.linearize(self._outcome.point, self._rho)
        unscaled = Penalty(self._means, solution.relative_covariance).unscaled_covariance(at)
        return self._by_subject(self.sigma * np.sqrt(np.diagonal(unscaled, axis1=1, axis2=2)))

    def shrinkage(self) -> pd.DataFrame:
        """For each subject and angle, conditional over population variance: 1 where the estimate
        is only the population's mean, 0 where it comes from the subject's own data alone."""
        return shrinkage(self.conditional_sd(), self._outcome.solution.covariance)

    def diagnostics(self) -> pd.DataFrame:
        """For each subject: `frames`; in degrees, `alpha_range`, `phi_range` (the central 95% of
        the motion) and `residual_sd`; `autocorrelation`; and in `outlying`, what stands out."""
        return subjects.diagnostics(self)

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
            return axes_table(self._angles, self._index, convention, side)
        return axes_table(
            self._parameterisation.angles(self._means.mean(axis=0)), None, convention, side
        )

    def prior(self, /, **covariates: Any) -> Prior:
        """This population, as the prior for a new ankle that has these covariates."""
        design, names = self._settings.design, self._parameterisation.names
        effects = new_subject(self.study, design, covariates) * self.fixef()
        mean = effects.groupby(list(design.angles)).sum()[list(names)]
        return Prior(mean.to_dict(), covariance=self.covariance(), model=self.model, hold=self.hold)

    def linearized(self) -> pd.DataFrame:
        """The data of the last linear mixed model, in radians: `subject`, `y`, and the columns of
        the random and the fixed effects. With AR(1) errors they are whitened."""
        return self._stacked(self._last_call())

    def _last_call(self) -> LmeCall:
        return nlme.lme_call(self._linear_model(self._rho), self._outcome.solution.start)

    def _stacked(self, call: LmeCall) -> pd.DataFrame:
        return pd.DataFrame({"subject": self._index.repeat(self.study.counts), **call.columns})

    @cached_property
    def lme(self) -> Any:
        """R's lme object of the last iteration, in radians. It needs R.

        The last call is repeated on first use, so a fit that was saved has one too. For a fit
        by the native engine, lme is given that fit's last linear model.
        """
        return nlme.lme_object(self._linear_model(self._rho), self._outcome.solution.start)

    def export_r(self, folder: files.PathLike) -> Path:
        """Write `linearized()` as stacked.csv, and fit.R, which repeats the last lme call on it.

        Returns the path of the script.
        """
        folder = Path(folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        call = self._last_call()
        files.write_csv(folder / "stacked.csv", self._stacked(call), "%.17g")
        files.write_text(folder / "fit.R", call.script("stacked.csv"))
        return folder / "fit.R"

    def to_dict(self) -> dict[str, Any]:
        """The estimates as plain values, in degrees: what `ankle-nlme fit --json` prints."""
        return summary.as_dict(self)

    def save(self, path: files.PathLike) -> None:
        """Write the whole fit, its data included, as JSON that `load` reads."""
        files.check_format(path, ".json")
        files.write_text(path, files.to_json(self.to_dict() | {"state": storage.encode(self)}))

    def summary(self) -> summary.Text:
        """The estimates as text, laid out like nlme's summary."""
        return summary.of_fit(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return markup.notebook(self)


def load(path: files.PathLike) -> Fit:
    """Read a fit that `Fit.save` wrote. It needs no R, and nothing in the file is evaluated."""
    path = Path(path).expanduser()
    with storage.reading(path) as fields:
        fit = Fit(*fields)
        fit.summary()  # a file whose parts do not agree fails here rather than later
        return fit
