"""The saved form of a record: JSON, with each array as base 64 so that it comes back exactly."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Mask
from ..compat import saved_fits
from ..data.nesting import Nesting
from ..data.packing import pack, unpack
from ..data.strata import Strata
from ..data.study import Study, decode_study, encode_study, n_recordings
from ..design.effects import Design
from ..design.population_prior import PopulationPrior
from ..design.precomputed import Coding
from ..design.settings import Settings
from ..engines.protocol import Solution, Start
from ..errors import InputError
from ..fitting.one_axis import unseen_angles
from ..fitting.records import AnkleRecord, PopulationRecord, Record, population_record
from ..model.noise import AR1, INDEPENDENT, Noise, Stratified
from ..model.parameterisation import Parameterisation
from ..model.poses import PoseNoise, about_inmans_axes
from ..model.priors import Prior, stated_means, with_means
from ..readers import documents
from ..remedies import Advice, Remedy
from .folders import without_folders
from .plain import FORMAT, columns_of

_SOLUTION_ARRAYS = ("fixed", "vcov", "covariance", "ranef")


def _encode_noise(noise: Noise) -> dict[str, Any]:
    if isinstance(noise, PoseNoise):
        return {
            "variances": pack(noise.variances),
            "sd": noise.sd,
            "repeats": noise.repeats.tolist(),
        }
    return {"rho": pack(noise.rho)} if isinstance(noise, AR1) else {}


def _decode_noise(saved: dict[str, Any], study: Study, *shape: int) -> Noise:
    if "variances" in saved:
        poses, variances = about_inmans_axes(study.rotations), unpack(saved["variances"], -1, 3)
        noise = PoseNoise.of(poses, study.counts, variances, float(saved["sd"]))
        return noise.shared_by(np.array(saved["repeats"], dtype=np.int64))
    return AR1(unpack(saved["rho"], *shape)[()]) if "rho" in saved else INDEPENDENT


def _encode_bad_frames(record: Record) -> dict[str, Any]:
    table = record.bad_frames
    return {"drop": record.drops_outliers, "table": None if table is None else columns_of(table)}


def _decode_bad_frames(saved: dict[str, Any]) -> pd.DataFrame | None:
    return saved["table"] and pd.DataFrame(saved["table"])


def _encode_unseen(record: Record) -> list[list[bool]] | None:
    return None if record.unseen is None else record.unseen.tolist()


def _decode_unseen(
    saved: dict[str, Any], study: Study, parameterisation: Parameterisation, assumed: bool
) -> Mask | None:
    # Releases up to 0.3.0 did not save the unseen angles, and used the same rule for every fit.
    if "unseen" not in saved:
        return unseen_angles(study, parameterisation, False) if assumed else None
    return saved["unseen"] and np.array(saved["unseen"], dtype=bool).reshape(n_recordings(study), 4)


def _encode_nesting(nesting: Nesting | None) -> list[Any] | None:
    return None if nesting is None else [nesting.names, nesting.labels]


def _decode_nesting(saved: Any) -> Nesting | None:
    return saved and Nesting(tuple(saved[0]), tuple(map(tuple, saved[1])))


def _decode_strata(saved: dict[str, Any] | None, recordings: int) -> Strata | None:
    if saved is None:
        return None
    strata = Strata(str(saved["name"]), tuple(saved["levels"]), tuple(map(int, saved["codes"])))
    if len(strata.codes) != recordings or set(strata.codes) != set(range(len(strata.levels))):
        raise ValueError("the strata are not those of the recordings")
    return strata


def encode_prior(prior: Prior) -> dict[str, Any]:
    """Return a prior as plain values."""
    return {
        "mean": prior.mean.to_dict(),
        "covariance": prior.covariance.to_numpy().tolist(),
        "model": prior.model,
        "hold": prior.hold,
        "means": stated_means(prior),
    }


def decode_prior(saved: dict[str, Any]) -> Prior:
    """Rebuild a prior from the plain values of `encode_prior`."""
    prior = Prior(**{name: saved[name] for name in ("mean", "covariance", "model", "hold")})
    return with_means(prior, **saved["means"]) if "means" in saved else prior


def _decode_population_prior(state: dict[str, Any]) -> PopulationPrior | None:
    if not state["prior"]:
        return None
    (saved, weight), subjects_only = state["prior"], not state["prior_rows"]
    prior = decode_prior(saved)
    if "means" not in saved:
        prior = saved_fits.with_its_old_means(prior, subjects_only)
    return PopulationPrior(prior, int(weight), subjects_only)


def encode(record: PopulationRecord) -> dict[str, Any]:
    """Return all that `decode` needs to rebuild a record, as plain values.

    The keys other than "state" are among those of `Fit.to_dict`.
    """
    settings, solution, design = record.settings, record.solution, record.settings.design
    state = {
        "study": encode_study(record.study),
        "design": {
            "names": design.names,
            "angles": design.angles,
            "terms": design.terms,
            "values": pack(design.values),
            "codings": {angle: asdict(coding) for angle, coding in design.codings.items()},
        },
        "blocks": settings.blocks,
        "sd_by": settings.sd_by and asdict(settings.sd_by),
        "sigma_by": settings.sigma_by and asdict(settings.sigma_by),
        "ratios": settings.sigma_by and pack([solution.ratios, solution.start.ratios]),
        "noise": _encode_noise(record.noise.common),
        "sigma": solution.sigma,
        "loglik": solution.loglik,
        "lme_warnings": solution.warnings,
        **{name: pack(getattr(solution, name)) for name in _SOLUTION_ARRAYS},
        "start": pack(solution.start.relative_covariance),
        "start_at_maximum": solution.start.at_maximum,
        "point": pack(record.point),
        "history": pack(record.history),
        "head_start": record.warm_start,
        "unsettled": record.unsettled,
        "prior": settings.prior and [encode_prior(settings.prior.prior), settings.prior.weight],
        "prior_rows": settings.has_prior_on_effects,
        "shared": None if solution.nuisance is None else pack(solution.nuisance),
        "sandwich": settings.sandwich,
        "outliers": _encode_bad_frames(record),
        "nesting": _encode_nesting(record.nesting),
        "incomplete": settings.incomplete,
        "unseen": _encode_unseen(record),
    }
    saved = {
        "format": FORMAT,
        **{name: getattr(record, name) for name in ("engine", "engine_version", "warnings")},
        **{name: getattr(settings, name) for name in ("algorithm", "method", "correlation")},
        "model": record.parameterisation.model,
        "hold": dict(record.parameterisation.hold),
        "fixed": design.formulas,
        "loglik": record.loglik,
        "state": state,
    }
    return without_folders(saved, record.study)


def decode(saved: dict[str, Any]) -> PopulationRecord:
    """Rebuild a population's record from the plain values of `encode`."""
    state = saved_fits.completed(saved)
    study, parts = decode_study(state["study"]), state["design"]
    parameterisation = Parameterisation.of(saved["model"], saved["hold"])
    m, p, q = len(study.counts), len(parts["names"]), len(parameterisation.names)
    design = Design(
        tuple(saved["fixed"]),
        tuple(parts["names"]),
        tuple(parts["angles"]),
        tuple(parts["terms"]),
        unpack(parts["values"], m, p),
        {angle: Coding(**coding) for angle, coding in parts.get("codings", {}).items()},
    )
    blocks = tuple(tuple(map(int, block)) for block in state["blocks"])
    varying = [index for block in blocks for index in block]
    if not varying or len(set(range(q)).intersection(varying)) < len(varying):
        raise ValueError("the blocks are no partition")
    settings = Settings.checked(
        parameterisation,
        design,
        blocks,
        saved["correlation"],
        saved["algorithm"],
        saved["method"],
        prior=_decode_population_prior(state),
        drop_outliers=bool(state["outliers"]["drop"]),
        nesting=_decode_nesting(state["nesting"]),
        incomplete=tuple(state["incomplete"]),
        sandwich=bool(state["sandwich"]),
        sd_by=_decode_strata(state["sd_by"], m),
        sigma_by=_decode_strata(state["sigma_by"], m),
    )
    noise, ratios, first_ratios = _decode_noise(state["noise"], study), None, None
    if strata := settings.sigma_by:
        ratios, first_ratios = unpack(state["ratios"], 2, len(strata.levels))
        noise = Stratified(noise, strata.index, ratios)
    k = len(settings.random.names)
    shapes = ((p,), (p, p), (k, k), (m, k))
    solution = Solution(
        **{n: unpack(state[n], *s) for n, s in zip(_SOLUTION_ARRAYS, shapes, strict=True)},
        start=Start(unpack(state["start"], k, k), bool(state["start_at_maximum"]), first_ratios),
        ratios=ratios,
        sigma=float(state["sigma"]),
        loglik=float(state["loglik"]),
        warnings=tuple(state["lme_warnings"]),
        nuisance=state["shared"] and unpack(state["shared"], q),
    )
    if np.delete(solution.covariance.diagonal(), settings.random.estimated).any():
        raise ValueError("an angle that is in no block has a variance")
    return population_record(
        study,
        settings,
        solution,
        noise=noise,
        point=unpack(state["point"], m, q),
        history=unpack(state["history"], -1, 3 + p + k),
        engine=saved["engine"],
        engine_version=saved["engine_version"],
        warnings=tuple(saved["warnings"]),
        warm_start=int(state["head_start"]),
        unsettled=float(state["unsettled"]),
        bad_frames=_decode_bad_frames(state["outliers"]),
        unseen=_decode_unseen(state, study, parameterisation, settings.has_prior_on_effects),
    )


def ankles_to_text(record: AnkleRecord) -> str:
    """Return the record of single ankles as JSON text, for a pickle or for R."""
    saved = {
        "format": FORMAT,
        "study": encode_study(record.study),
        "model": record.parameterisation.model,
        "hold": dict(record.parameterisation.hold),
        "noise": _encode_noise(record.noise),
        "prior": record.prior and encode_prior(record.prior),
        **{name: pack(getattr(record, name)) for name in ("free", "covariance", "sigma")},
        "outliers": _encode_bad_frames(record),
        "nesting": _encode_nesting(record.nesting),
        "unseen": _encode_unseen(record),
        "failed": record.failed,
        "warnings": record.warnings,
    }
    return json.dumps(without_folders(saved, record.study))


def ankles_from_text(text: str) -> AnkleRecord:
    """Rebuild the record of single ankles from the text of `ankles_to_text`."""
    saved = json.loads(text)
    study = decode_study(saved["study"])
    parameterisation = Parameterisation.of(saved["model"], saved["hold"])
    m, q = n_recordings(study), len(parameterisation.names)
    return AnkleRecord(
        study,
        parameterisation,
        unpack(saved["free"], m, q),
        _decode_noise(saved["noise"], study, m),
        saved["prior"] and decode_prior(saved["prior"]),
        unpack(saved["covariance"], m, q, q),
        unpack(saved["sigma"], m),
        saved["failed"],
        tuple(map(tuple, saved["warnings"])),
        bad_frames=_decode_bad_frames(saved["outliers"]),
        drops_outliers=saved["outliers"]["drop"],
        nesting=_decode_nesting(saved["nesting"]),
        unseen=_decode_unseen(saved, study, parameterisation, bool(saved.get("assumes_unseen"))),
    )


@contextmanager
def reading(path: Path) -> Iterator[PopulationRecord]:
    """Yield the record that a file holds, and turn any sign of damage into an InputError."""
    remedy = Advice("Save the fit again, with {}.", Remedy.function("save"))
    damaged = Advice("{} is damaged, or is not a saved fit. {}", path, remedy)
    saved = documents.read_json(path, damaged)
    try:
        if saved["format"] > FORMAT:
            problem = f"has format {saved['format']}, from a later release. Upgrade ankle-nlme."
        elif "state" not in saved:
            problem = Advice("holds the output of --json, not a whole fit. {}", remedy)
        else:
            yield decode(saved)
            return
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(damaged) from error
    raise InputError(path, problem)
