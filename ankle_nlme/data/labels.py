"""Convert subject ids and covariates from whatever types they arrive in."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files import unprotect

#: How programs write a missing value. As a subject's id, only "" counts as missing.
MISSING = ("", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", ".")


def _text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))  # R and Excel hold the id 7 as 7.0
    # A Mac writes an accent as a character of its own, and Windows as part of the letter.
    return unicodedata.normalize("NFC", str(value).strip())


def _texts(values: Any) -> list[str]:
    """Convert values to text, without the apostrophe that guards against spreadsheet formulas.

    The apostrophes stay if removing them would make two different labels equal.
    """
    texts = [_text(value) for value in values]
    bare = [unprotect(text) for text in texts]
    return bare if len(set(bare)) == len(set(texts)) else texts


def _factorize(values: pd.Series) -> tuple[Any, Any]:
    """Factorize as pandas does, but faster for text in long runs, such as subject ids."""
    if values.dtype != object or len(values) < 1000:
        return pd.factorize(values)
    cells = values.to_numpy()
    try:
        starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    except TypeError:  # pandas.NA is neither equal nor unequal
        return pd.factorize(values)
    codes, found = pd.factorize(cells[starts])
    return codes.astype(np.int32).repeat(np.diff(starts, append=len(cells))), found


def as_text(values: Any, missing: tuple[str, ...] = ("",)) -> pd.Categorical:
    """Convert values to a categorical of trimmed text.

    A categorical keeps the order of its levels. Otherwise the levels are sorted.
    """
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        given = pd.Categorical(values)
        codes, texts = given.codes, _texts(given.categories)
        levels = list(dict.fromkeys(texts))
    else:
        codes, found = _factorize(pd.Series(values))
        texts = _texts(found)
        levels = sorted(set(texts))
    position = {text: k for k, text in enumerate(t for t in levels if t not in missing)}
    recode = np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.int32)
    if not np.array_equal(recode[:-1], np.arange(len(texts))):
        codes = recode[codes]
    return pd.Categorical.from_codes(codes, pd.Index(list(position), dtype=object), validate=False)


def as_ids(values: Any) -> pd.Categorical:
    """Convert subjects' ids to text, or refuse them if they are numbers too long to be exact."""
    numbers = np.asarray(values) if pd.api.types.is_float_dtype(values) else np.empty(0)
    if (inexact := np.isfinite(numbers) & (np.abs(numbers) > 2**53)).any():
        raise InputError(
            f"The subject {numbers[inexact][0]:.0f} is held as a decimal number, which has lost "
            "its last digits, so different people may now have one id. Read the ids as text."
        )
    return as_text(values)


def as_covariate(values: pd.Series) -> Any:
    """Convert a numeric column to floats, and any other column to a categorical."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return as_text(values, MISSING)


def key(name: object) -> str:
    """Return a column's name in lower case, without spaces and punctuation."""
    text = unicodedata.normalize("NFC", str(name)).casefold()
    return "".join(character for character in text if character.isalnum())


def index_of(labels: pd.DataFrame) -> pd.MultiIndex:
    """Build an index from rows of labels, with its levels in order of appearance.

    pandas then treats the index as sorted, and looks up rows without a warning.
    """
    codes, levels = zip(*(pd.factorize(column) for _, column in labels.items()), strict=True)
    return pd.MultiIndex(levels, codes, names=list(labels))


def crossed(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Build an index that has every row of `inner` under each row of `outer`."""
    table = outer.repeat(len(inner)).to_frame(index=False)
    return index_of(table.assign(**{str(inner.name): np.tile(inner, len(outer))}))
