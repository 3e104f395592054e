"""Results as plain values, in degrees: the JSON that the commands print."""

from typing import Any

from .._version import __version__
from .ankles import AnkleEstimates
from .population import PopulationEstimates

#: The version of the JSON that the package prints and saves.
FORMAT = 1


def as_dict(fit: PopulationEstimates) -> dict[str, Any]:
    """A population fit's JSON."""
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
        "blocks": settings.correlated,
        "correlation": settings.correlation,
        "iterations": fit.iterations,
        "n_subjects": fit.study.n_subjects,
        "n_frames": fit.study.n_frames,
        "n_dropped": fit.study.dropped,
        "thin": fit.study.thinned,
        **{column: wald[column].to_dict() for column in ("estimate", "se", "t", "p")},
        "sd": fit.varcorr()["sd"].to_dict(),
        "covariance": fit.covariance().to_dict(),
        "sigma": fit.sigma,
        "rho": fit.rho,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "subjects": fit.coef().to_dict("index"),
        "conditional_sd": fit.conditional_sd().to_dict("index"),
        "shrinkage": fit.shrinkage().to_dict("index"),
        "diagnostics": fit.diagnostics().to_dict("index"),
        "intervals": fit.intervals()[["lower", "upper"]].to_dict("index"),
        "offset": {"mean": offsets.mean, "se": offsets.se, "subjects": offsets.subjects.to_dict()},
        "warnings": list(fit.warnings),
    }


def ankles_dict(fits: AnkleEstimates) -> dict[str, Any]:
    """The JSON of single ankles."""
    estimates, errors, shrinkage = (
        t.to_dict("index") for t in (fits.coef(), fits.se(), fits.shrinkage())
    )
    condition, offsets, sigma, rho = fits.condition, fits.offsets().subjects, fits.sigma, fits.rho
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
                "warnings": list(own),
            }
            for name, count, own in zip(
                fits.study.subjects, fits.study.counts, fits.record.warnings, strict=True
            )
        },
        "failed": dict(fits.failed),
        "warnings": list(fits.warnings),
    }
