"""The saved form of a fit: JSON, with each array as base 64 so that it comes back exactly."""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data import sources
from ..data.study import Study
from ..engines.protocol import Solution, Start
from ..errors import InputError
from ..model.parameterisation import Parameterisation
from .design import Design
from .loop import Outcome
from .settings import Settings
from .summary import FORMAT

if TYPE_CHECKING:
    from .result import Fit

_SOLUTION_ARRAYS = ("fixed", "vcov", "covariance", "ranef")


def _pack(values: Any) -> dict[str, Any]:
    array = np.asarray(values, dtype="<f8")
    return {"shape": array.shape, "float64": base64.b64encode(array.tobytes()).decode()}


def _unpack(packed: dict[str, Any], *shape: int) -> Any:
    array = np.frombuffer(base64.b64decode(packed["float64"], validate=True), dtype="<f8")
    return array.reshape(packed["shape"]).reshape(shape).astype(float)


def _pack_column(values: pd.Series) -> dict[str, Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"levels": list(values.cat.categories), "values": _pack(values.cat.codes)}
    return {"values": _pack(values)}


def _unpack_column(packed: dict[str, Any], frames: int) -> Any:
    values = _unpack(packed["values"], frames)
    if "levels" in packed:
        return pd.Categorical.from_codes(values.astype(int), packed["levels"])
    return values


def encode(fit: "Fit") -> dict[str, Any]:
    """All that `Fit.to_dict` leaves out or gives only in degrees."""
    study, design, outcome = fit.study, fit._settings.design, fit._outcome
    truth = study.truth
    return {
        "study": {
            "subjects": study.subjects,
            "counts": study.counts.tolist(),
            "notes": study.notes,
            "truth": None if truth is None else truth.to_dict("list"),
            "columns": {name: _pack_column(values) for name, values in study.columns.items()},
            "gaps": _pack(study.gaps),
            "rotations": _pack(study.rotations),
        },
        "design": {
            "names": design.names,
            "angles": design.angles,
            "terms": design.terms,
            "values": _pack(design.values),
        },
        "blocks": fit._settings.blocks,
        "sigma": outcome.solution.sigma,
        "lme_warnings": outcome.solution.warnings,
        **{name: _pack(getattr(outcome.solution, name)) for name in _SOLUTION_ARRAYS},
        "start": _pack(outcome.solution.start.relative_covariance),
        "start_at_maximum": outcome.solution.start.at_maximum,
        "point": _pack(outcome.point),
        "history": _pack(outcome.history),
    }


def _decode(saved: dict[str, Any]) -> tuple[Study, Settings, Outcome, str, str, tuple[str, ...]]:
    state = saved["state"]
    data, parts = state["study"], state["design"]
    parameterisation = Parameterisation.of(saved["model"], saved["hold"])
    subjects, counts = tuple(data["subjects"]), np.array(data["counts"], dtype=np.int64)
    m, n, p, q = len(counts), int(counts.sum()), len(parts["names"]), len(parameterisation.names)
    rotations = _unpack(data["rotations"], n, 3, 3)
    columns = {name: _unpack_column(packed, n) for name, packed in data["columns"].items()}
    study = Study(
        rotations,
        subjects,
        counts,
        _unpack(data["gaps"], n).astype(np.int64),
        pd.DataFrame(columns, index=pd.RangeIndex(n)),
        int(saved["n_dropped"]),
        tuple(data["notes"]),
        data["truth"] and pd.DataFrame(data["truth"], pd.Index(subjects, name="subject")),
        int(saved["thin"]),
    )
    design = Design(
        tuple(saved["fixed"]),
        tuple(parts["names"]),
        tuple(parts["angles"]),
        tuple(parts["terms"]),
        _unpack(parts["values"], m, p),
    )
    blocks = tuple(tuple(map(int, block)) for block in state["blocks"])
    if sorted(index for block in blocks for index in block) != list(range(q)):
        raise ValueError("the blocks are no partition")
    settings = Settings.checked(
        parameterisation, design, blocks, saved["correlation"], saved["algorithm"], saved["method"]
    )
    shapes = ((p,), (p, p), (q, q), (m, q))
    solution = Solution(
        **{k: _unpack(state[k], *s) for k, s in zip(_SOLUTION_ARRAYS, shapes, strict=True)},
        start=Start(_unpack(state["start"], q, q), bool(state["start_at_maximum"])),
        sigma=float(state["sigma"]),
        loglik=float(saved["loglik"]),
        warnings=tuple(state["lme_warnings"]),
    )
    outcome = Outcome(
        solution,
        _unpack(state["point"], m, q),
        None if settings.correlation is None else float(saved["rho"]),
        _unpack(state["history"], -1, 3 + p + q),
    )
    return (
        study,
        settings,
        outcome,
        saved["engine"],
        saved["engine_version"],
        tuple(saved["warnings"]),
    )


@contextmanager
def reading(path: Path) -> Iterator[tuple[Study, Settings, Outcome, str, str, tuple[str, ...]]]:
    """The fields of the `Fit` in a file. Any sign of damage becomes an InputError."""
    text = sources.read_utf8(path).text
    remedy = "Save the fit again, with fit.save() or `ankle-nlme fit ... -o FILE`."
    try:
        saved = json.loads(text)
        if saved["format"] > FORMAT:
            problem = f"has format {saved['format']}, from a later release. Upgrade ankle-nlme."
        elif "state" not in saved:
            problem = f"holds the output of --json, not a whole fit. {remedy}"
        else:
            yield _decode(saved)
            return
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is damaged, or is not a saved fit. {remedy}") from error
    raise InputError(f"{path} {problem}")
