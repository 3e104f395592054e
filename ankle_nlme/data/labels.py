"""Subject ids and covariates, from whatever types they arrive in."""

from typing import Any

import numpy as np
import pandas as pd

from ..files import unprotect

#: How programs write a missing value. As a subject's id each of these but "" is only a name.
MISSING = ("", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", ".")


def _text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))  # R and Excel hold the id 7 as 7.0
    return str(value).strip()


def _texts(values: Any) -> list[str]:
    """Without the apostrophe that guards a formula in a file, unless that joins two labels."""
    texts = [_text(value) for value in values]
    bare = [unprotect(text) for text in texts]
    return bare if len(set(bare)) == len(set(texts)) else texts


def _factorize(values: pd.Series) -> tuple[Any, Any]:
    """pandas.factorize, but faster on text that comes in long runs, as a subject's id does."""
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
    """Trimmed text. A categorical keeps its order of levels; otherwise they are sorted."""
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


def as_covariate(values: pd.Series) -> Any:
    """Numbers as floats, and anything else as a categorical."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return as_text(values, MISSING)


def key(name: object) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return "".join(character for character in str(name).casefold() if character.isalnum())


def index_of(labels: pd.DataFrame) -> pd.MultiIndex:
    """These rows as an index whose levels are in order of appearance, so that pandas takes it for
    sorted and looks rows up without a warning."""
    codes, levels = zip(*(pd.factorize(column) for _, column in labels.items()), strict=True)
    return pd.MultiIndex(levels, codes, names=list(labels))


def crossed(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Every row of `inner` under each of `outer`."""
    table = outer.repeat(len(inner)).to_frame(index=False)
    return index_of(table.assign(**{str(inner.name): np.tile(inner, len(outer))}))
