"""Convert a study's fields to and from plain values, for saved fits and for pickling."""

import base64
from typing import Any

import numpy as np
import pandas as pd


def pack(values: Any) -> dict[str, Any]:
    """Encode an array in base 64, so that it can be restored exactly."""
    array = np.asarray(values, dtype="<f8")
    return {"shape": array.shape, "float64": base64.b64encode(array.tobytes()).decode()}


def unpack(packed: dict[str, Any], *shape: int) -> Any:
    """Decode an array that `pack` encoded, and give it the required shape."""
    array = np.frombuffer(base64.b64decode(packed["float64"], validate=True), dtype="<f8")
    return array.reshape(packed["shape"]).reshape(shape).astype(float)


def _pack_column(values: pd.Series) -> dict[str, Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"levels": list(values.cat.categories), "values": pack(values.cat.codes)}
    return {"values": pack(values)}


def _unpack_column(packed: dict[str, Any], frames: int) -> Any:
    values = unpack(packed["values"], frames)
    if "levels" in packed:
        return pd.Categorical.from_codes(values.astype(int), packed["levels"])
    return values


def pack_study(fields: dict[str, Any]) -> dict[str, Any]:
    """Convert the fields of a `Study` to plain values."""
    truth = fields["truth"]
    return {
        "subjects": fields["subjects"],
        "counts": fields["counts"].tolist(),
        **{name: fields[name] for name in ("dropped", "notes", "thinned", "matched")},
        "truth": None if truth is None else truth.to_dict("list"),
        "truth_rows": None if truth is None else truth.index.to_frame().to_dict("list"),
        "columns": {name: _pack_column(values) for name, values in fields["columns"].items()},
        **{k: None if fields[k] is None else pack(fields[k]) for k in ("origin", "translations")},
        "sources": fields["sources"],
        "gaps": pack(fields["gaps"]),
        "rotations": pack(fields["rotations"]),
    }


def unpack_study(saved: dict[str, Any]) -> dict[str, Any]:
    """Restore the fields of a `Study` from the result of `pack_study`."""
    subjects, counts = tuple(saved["subjects"]), np.array(saved["counts"], dtype=np.int64)
    n = int(counts.sum())
    rotations = unpack(saved["rotations"], n, 3, 3)
    columns = {name: _unpack_column(packed, n) for name, packed in saved["columns"].items()}
    truth, rows = saved["truth"], saved.get("truth_rows") or {"subject": subjects}
    if truth is not None:
        truth = pd.DataFrame(truth, pd.DataFrame(rows).set_index(list(rows)).index)
    return {
        "rotations": rotations,
        "subjects": subjects,
        "counts": counts,
        "gaps": unpack(saved["gaps"], n).astype(np.int64),
        "columns": pd.DataFrame(columns, index=pd.RangeIndex(n)),
        "dropped": int(saved["dropped"]),
        "notes": tuple(saved["notes"]),
        "truth": truth,
        "matched": tuple(map(str, saved.get("matched", ()))),
        "thinned": int(saved["thinned"]),
        "origin": saved.get("origin") and unpack(saved["origin"], n).astype(np.int64),
        "translations": saved.get("translations") and unpack(saved["translations"], n, 3),
        "sources": tuple((str(a), int(b), int(c)) for a, b, c in saved.get("sources", ())),
    }
