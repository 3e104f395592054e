"""The Python end of the R package's calls: values cross as lists, scalars and raw bytes.

A table or an array travels as a dictionary whose ".type" says what it is. R/python.R of the R
package is the other end.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .session import RObject

TYPE = ".type"


def from_r(value: Any) -> Any:
    """Rebuild a Python value from the lists, scalars and bytes that R has sent."""
    if isinstance(value, list):
        return [from_r(item) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {name: from_r(item) for name, item in value.items()}
    match parts.get(TYPE):
        case "array":
            shape = [int(size) for size in parts["dim"]]
            return np.frombuffer(bytes(parts["values"])).reshape(shape, order="F").copy()
        case "factor":
            return pd.Categorical.from_codes(parts["codes"].astype(int), parts["levels"])
        case "text":
            return np.array([*parts["levels"], None], dtype=object)[parts["codes"].astype(int)]
        case "table":
            table = pd.DataFrame(dict(enumerate(parts["columns"])), index=parts["rows"] or None)
            return table.set_axis(parts["names"], axis=1)
    return parts


def _vector(values: Any, names: Sequence[Any] = ()) -> dict[str, Any]:
    labels = {"names": [str(name) for name in names]}
    if pd.api.types.is_numeric_dtype(values):
        numbers = np.asarray(values, dtype=float)
        return {TYPE: "numbers", "values": bytearray(numbers.tobytes()), **labels}
    coded = pd.Categorical(values)
    kind = "factor" if isinstance(values.dtype, pd.CategoricalDtype) else "text"
    levels = [str(level) for level in coded.categories]
    return {TYPE: kind, "codes": _vector(coded.codes), "levels": levels, **labels}


def to_r(value: Any) -> Any:
    """Convert a value to lists, scalars and bytes for R. What is not data stays a Python object."""
    if isinstance(value, pd.DataFrame):
        if isinstance(value.index, pd.MultiIndex):
            value = value.reset_index()
        unnamed = isinstance(value.index, pd.RangeIndex) and value.index.name is None
        return {
            TYPE: "table",
            "names": [str(name) for name in value.columns],
            "rows": [] if unnamed else [str(name) for name in value.index],
            "columns": [_vector(column) for _, column in value.items()],
        }
    if isinstance(value, pd.Series):
        return _vector(value, value.index)
    if isinstance(value, np.ndarray):
        return _vector(value.ravel())
    if isinstance(value, Mapping):
        return {str(name): to_r(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_r(item) for item in value]
    if isinstance(value, RObject):
        return {TYPE: "r", "values": value.serialized}
    if isinstance(value, np.generic):
        return to_r(value.item())
    if isinstance(value, int) and abs(value) >= 2**31:  # beyond R's integers
        return float(value) if abs(value) <= 2**53 else str(value)
    return str.__str__(value) if isinstance(value, str) else value


def invoke(
    target: Any, name: str, args: list[Any], kwargs: dict[str, Any] | list[Any]
) -> dict[str, Any]:
    """Get an attribute, and call it if it is callable. Errors and warnings go back as text."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # these come from third-party libraries
        try:
            found = getattr(target, name)
            reply["value"] = to_r(
                found(*from_r(args), **from_r(kwargs or {})) if callable(found) else found
            )
        except Exception as error:
            reply |= {"error": str(error), "kind": type(error).__name__}
    return reply | {"warnings": [str(warning.message) for warning in caught]}
