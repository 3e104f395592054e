"""Results as plain values, in degrees: the JSON that the commands print."""

from typing import Any

import pandas as pd

from .._version import __version__
from ..data.study import recording_ids
from ..remedies import worded
from . import verdicts
from .ankles import AnkleEstimates
from .population import PopulationEstimates

#: The version of the JSON that the package prints and saves.
FORMAT = 1


def columns_of(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return a table's columns as lists, with None for missing values."""
    return table.astype(object).where(table.notna(), None).to_dict("list")


def rows_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as dictionaries, with None for missing values."""
    return pd.DataFrame(columns_of(table), dtype=object).to_dict("records")


def by_id(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """Return a table of subjects as a dictionary by id. A recording's id is like "S01/left"."""
    if table.index.nlevels > 1:
        table = table.set_axis(table.index.map("/".join))
    return table.to_dict("index") if isinstance(table, pd.DataFrame) else table.to_dict()


def _shared(result: PopulationEstimates | AnkleEstimates) -> dict[str, Any]:
    """Return the entries that the JSON of a population and of single ankles have in common."""
    limits: dict[str, Any] = {}
    for (*subject, angle), row in result.subject_intervals().to_dict("index").items():
        by_angle = limits.setdefault("/".join(subject), {})
        by_angle[angle] = {end: row[end] for end in ("lower", "upper")}
    misfit, outliers = result.misfit(), result.outliers()
    return {
        "within": list(result.within),
        "subject_intervals": limits,
        "misfit": None if misfit is None else by_id(misfit),
        "outliers": rows_of(outliers),
        "n_outliers_dropped": len(outliers) if result.record.drops_outliers else 0,
    }


def _prior(fit: PopulationEstimates) -> dict[str, Any] | None:
    if (given := fit.record.settings.prior) is None:
        return None
    mean, sd = given.prior.mean.to_dict(), given.prior.sd.to_dict()
    contractions = {name: column.dropna().to_dict() for name, column in fit.from_data().items()}
    measured = verdicts.of_angles(fit.record).to_dict()
    return {
        "mean": mean,
        "sd": sd,
        "mean_sd": given.prior.mean_sd.to_dict(),
        "weight": given.weight,
        "from_data": contractions,
        "measured": measured,
    }


def limits_by_name(fit: PopulationEstimates, method: str) -> dict[str, Any]:
    """Return the `lower` and `upper` limit of each parameter, from `Fit.intervals`."""
    return fit.intervals(method=method)[["lower", "upper"]].to_dict("index")


def as_dict(fit: PopulationEstimates) -> dict[str, Any]:
    """Return a population fit as plain values, for JSON."""
    wald, offsets, settings = fit.wald(), fit.offsets(), fit.record.settings
    return {
        "format": FORMAT,
        "version": __version__,
        "engine": fit.engine,
        "engine_version": fit.engine_version,
        "algorithm": fit.algorithm,
        "method": fit.method,
        "model": fit.model,
        "hold": fit.hold,
        "fixed": list(settings.design.formulas),
        "blocks": settings.random.correlated,
        "random": settings.random.angles,
        "sd_by": settings.sd_by and settings.sd_by.name,
        "sigma_by": settings.sigma_by and settings.sigma_by.name,
        "correlation": settings.correlation,
        "iterations": fit.iterations,
        "n_subjects": fit.study.n_subjects,
        "n_frames": fit.study.n_frames,
        "n_dropped": fit.study.dropped,
        "thin": fit.study.thinned,
        **{column: wald[column].to_dict() for column in ("estimate", "se", "df", "t", "p")},
        "sd": fit.varcorr()["sd"].to_dict(),
        **(
            {"sd_within": {k: fit.varcorr(k)["sd"].to_dict() for k in fit.within}}
            if fit.within
            else {}
        ),
        "anova": rows_of(fit.anova().reset_index()),
        "standard_errors": "sandwich" if settings.sandwich else "model",
        "common_motion": list(fit.study.matched),
        "permutation_tests": {
            term: None if isinstance(test, str) else test.to_dict()
            for term, test in verdicts.leading_tests(fit.record).items()
        },
        "findings": verdicts.judgements(fit.record),
        "incomplete": list(settings.incomplete),
        "covariance": fit.covariance().to_dict(),
        "sigma": fit.sigma,
        "sigmas": settings.sigma_by and fit.sigmas.to_dict(),
        "rho": fit.rho,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "subjects": by_id(fit.coef()),
        "conditional_sd": by_id(fit.conditional_sd()),
        "shrinkage": by_id(fit.shrinkage()),
        "diagnostics": by_id(fit.diagnostics()),
        "intervals": limits_by_name(fit, "wald"),
        "offset": {"mean": offsets.mean, "se": offsets.se, "subjects": by_id(offsets.subjects)},
        "prior": _prior(fit),
        **_shared(fit),
        "warnings": list(map(worded, fit.warnings)),
    }


def ankles_dict(fits: AnkleEstimates) -> dict[str, Any]:
    """Return the fits of single ankles as plain values, for JSON."""
    estimates, errors, shrinkage = (by_id(t) for t in (fits.coef(), fits.se(), fits.shrinkage()))
    condition, offsets, sigma = map(by_id, (fits.condition, fits.offsets().subjects, fits.sigma))
    rho = None if fits.rho is None else by_id(fits.rho)
    return {
        "format": FORMAT,
        "version": __version__,
        "model": fits.model,
        "hold": fits.hold,
        "ankles": {
            name: {
                "estimate": estimates[name],
                "se": errors[name],
                "shrinkage": shrinkage[name],
                "sigma": float(sigma[name]),
                "rho": None if rho is None else float(rho[name]),
                "condition": float(condition[name]),
                "offset": float(offsets[name]),
                "n_frames": int(count),
                "warnings": list(warnings),
            }
            for name, count, warnings in zip(
                recording_ids(fits.record.study),
                fits.record.study.counts,
                fits.record.warnings,
                strict=True,
            )
        },
        **_shared(fits),
        "failed": dict(fits.failed),
        "warnings": list(map(worded, fits.warnings)),
    }
