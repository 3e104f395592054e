"""The analyses of the paper's sections 7 and 8, each of which turns a study into named numbers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Array
from ..checks.advice import InUse
from ..data.labels import as_text
from ..data.study import Study
from ..design.covariates import subject_values
from ..design.options import ERRORS
from ..design.settings import Settings, settings_for
from ..engines import choose_engine
from ..errors import InputError, listed
from ..estimation.population import estimate, fit_population
from ..fitting.single import estimate_ankles
from ..model.parameterisation import Parameterisation
from ..model.priors import INMAN
from ..results.fit import Fit
from .published import Values

_BOXPLOT = ("min", "q1", "median", "q3", "max")


@dataclass(frozen=True)
class Options:
    """The options that an analysis takes."""

    engine: str
    algorithm: str
    thin: int = 1
    hold: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Finding:
    """An analysis's numbers, the warnings of its fit, and for Figure 2 each ankle's stinc."""

    values: Values
    warnings: tuple[str, ...]
    stinc: tuple[float, ...] = ()

    def numbers(self) -> Array:
        """Return all of the values as one vector."""
        return np.array([value for part in self.values.values() for value in part.values()], float)

    def index(self) -> pd.MultiIndex:
        """Return the quantity and the parameter of each element of `numbers`."""
        return pd.MultiIndex.from_tuples(
            [(quantity, name) for quantity, part in self.values.items() for name in part]
        )


#: A prepared analysis. The study that it is given must already be thinned.
Analyse = Callable[[Study], Finding]


def _named(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    return dict(zip(names, values, strict=True))


@dataclass(frozen=True)
class PopulationAnalysis:
    """The mixed model of Tables 3 and 4 and section 8, with any group differences."""

    model: str = "full"
    differences: tuple[str, ...] = ()
    offsets: bool = False

    def thinning(self, options: Options) -> int:
        """Return k, where this analysis keeps one frame in every k."""
        return options.thin

    def for_studies_like(self, study: Study, options: Options, *, checked: bool) -> Analyse:
        """Prepare the analysis for studies that have this one's subjects and groups.

        The fits give warnings only if `checked` is true.
        """
        settings = settings_for(
            study,
            model=self.model,
            hold=options.hold,
            algorithm=options.algorithm,
            fixed=[f"{angle} ~ group" for angle in self.differences],
        )
        return partial(self._finding, settings, options.engine, checked)

    def _finding(self, settings: Settings, engine: str, checked: bool, study: Study) -> Finding:
        fit = fit_population if checked else estimate
        record = fit(study, settings, choose_engine(engine))
        solution, design = record.solution, settings.design
        names = [f"d_{name.partition(':')[0]}" if ":" in name else name for name in design.names]
        sds = [*np.sqrt(np.diag(solution.covariance)), solution.sigma]
        values = {
            "estimate": _named(names, np.degrees(solution.fixed)),
            "se": _named(names, np.degrees(np.sqrt(np.diag(record.vcov)))),
            "sd": _named([*settings.parameterisation.names, "residual"], np.degrees(sds)),
        }
        if tested := [f"d_{angle}" for angle in self.differences]:
            z = np.array([values["estimate"][name] / values["se"][name] for name in tested])
            values |= {"z": _named(tested, z), "p": _named(tested, 2 * special.ndtr(-np.abs(z)))}
        if self.offsets:
            offsets = Fit(record).offsets()
            positive = (offsets.subjects > 0).sum()
            values["offset"] = {"mean": offsets.mean, "se": offsets.se or 0, "positive": positive}
        return Finding(values, record.warnings)


@dataclass(frozen=True)
class AnkleAnalysis:
    """The analysis of Figure 2, which fits each ankle on its own.

    The penalized analysis uses thinned recordings and the prior of the paper's equation (6.1). The
    unpenalized one uses every frame and no prior.
    """

    penalized: bool

    def thinning(self, options: Options) -> int:
        """Return k, where this analysis keeps one frame in every k."""
        return options.thin if self.penalized else 1

    def for_studies_like(self, study: Study, options: Options, *, checked: bool) -> Analyse:
        """Prepare the analysis, which is the same for any study.

        Its only warnings are the study's notes and a list of the ankles that could not be fitted.
        """
        return partial(self._finding, Parameterisation.of("full", options.hold))

    def _finding(self, parameterisation: Parameterisation, study: Study) -> Finding:
        prior, sigma = (INMAN, np.radians(1.0)) if self.penalized else (None, None)
        in_use = InUse(False, self.penalized, False, bool(parameterisation.hold), study.thinned > 1)
        advice, errors = in_use.for_loose_angles, ERRORS[None]
        record = estimate_ankles(study, parameterisation, prior, sigma, errors, advice)
        names, angles = parameterisation.names, np.degrees(record.free)
        if len(angles) < 2 or "stinc" not in names:
            raise InputError("Figure 2 needs the stinc of two ankles or more. Add subjects.")
        stinc = angles[:, names.index("stinc")]
        values = {
            "mean": _named(names, angles.mean(axis=0)),
            "sd": _named(names, angles.std(axis=0, ddof=1)),
            "stinc": _named(_BOXPLOT, np.quantile(stinc, np.linspace(0, 1, len(_BOXPLOT)))),
            "ankles": {"stinc_over_70": (stinc > 70).sum(), "not_fitted": len(record.failed)},
        }
        failed = [f"Not fitted: {listed(record.failed, 100)}."] if record.failed else []
        return Finding(values, (*study.notes, *failed), tuple(stinc.tolist()))


def two_groups(study: Study, column: str) -> tuple[Study, str]:
    """Return the study with `column` as its `group`, and the direction of the differences."""
    values = as_text(subject_values(study, column))
    if len(levels := list(values.categories)) != 2:
        raise InputError(f"Table 4 compares two groups, and {column} has {listed(levels)}.")
    if levels == ["foot", "knee"]:  # the paper's differences are foot minus knee
        levels.reverse()
    group = values.reorder_categories(levels).repeat(study.counts)
    grouped = replace(study, columns=study.columns.assign(group=group))
    return grouped, f"{levels[1]} minus {levels[0]}"
