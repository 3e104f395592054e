"""A study's covariates, with one value for each recording."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import starts
from ..data.labels import as_text, key
from ..data.study import Study, column_named, recording_ids
from ..errors import InputError, listed
from ..remedies import Advice, Remedy
from .effects import Design, uses
from .formulas import parsed
from .precomputed import IF_IT_VARIES
from .terms import factors_of


def absent(column: pd.Series) -> pd.Series:
    """Mark the values that are missing or infinite."""
    return column.isna() | column.isin([np.inf, -np.inf])


def subject_values(study: Study, name: str) -> pd.Series:
    """Return a covariate's value for each recording, or raise if it is missing or varies."""
    column, owner = study.columns[column_named(study, name)], study.owner
    ids = np.array(recording_ids(study), dtype=object)
    if (lacking := absent(column)).any():
        raise InputError(
            f"The covariate {name} is missing for {listed(ids[np.unique(owner[lacking])])}.",
            Advice(
                "Fill it in on every row, or leave them out with {}.", Remedy("missing", "drop")
            ),
        )
    codes, firsts = pd.factorize(column)[0], starts(study.counts)
    if (varies := codes != codes[firsts][owner]).any():
        raise InputError(
            f"The covariate {name} varies within {listed(ids[np.unique(owner[varies])])}.",
            IF_IT_VARIES,
        )
    values = column.iloc[firsts].reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    return values


def check_not_mistyped(name: str, values: pd.Series) -> None:
    """Refuse a covariate that looks mistyped.

    One stray word would silently turn numbers into a factor, and one capital letter would make a
    new level.
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories.to_series()
        if (alike := levels.str.casefold().duplicated(keep=False)).any():
            raise InputError(
                f"The covariate {name} has {listed(map(repr, levels[alike]))}, which differ only "
                f"in letter case. Spell them one way, or write C({name}) if they are different."
            )
        words = levels[pd.to_numeric(levels, errors="coerce").isna()]
        if len(words) and levels.str.fullmatch(r"[-+]?\d[\d., ']*").mean() > 0.5:
            raise InputError(
                f"The covariate {name} looks numeric, but {listed(map(repr, words), 3)} cannot be "
                f"read as a number. Correct that, or write C({name}) to use it as a factor."
            )


def covariates(study: Study, design: Design) -> dict[str, pd.Series]:
    """Return each covariate of the formulas, with a value for each recording.

    Factors are categorical, and so is any numeric covariate that has only two values.
    """
    found: dict[str, pd.Series] = {}
    for of_angle in uses(design).values():
        for name, use in of_angle.items():
            name = next((known for known in found if key(known) == key(name)), name)
            values = found.get(name, subject_values(study, name))
            as_factor = use == "factor" or values.nunique() == 2
            found[name] = values.astype("category") if as_factor else values
    return found


def covariates_of_term(design: Design, term: str) -> list[str]:
    """List the covariates that a term of the design is made of."""
    angle = design.angles_with(term)[0]
    if angle in design.codings:
        return design.codings[angle].variables.get(term, list(uses(design)[angle]))
    plain = [name for name in factors_of(term) if name in uses(design)[angle]]
    computed = factors_of(term).difference(plain)  # only these are written as in a formula
    return plain + [name for factor in computed for name in parsed(angle, factor)[1]]


def empty_cells(table: pd.DataFrame) -> list[str]:
    """Describe in words each combination of these columns' values that no row has."""
    counts = table.astype("category").groupby(list(table), observed=False).size()
    if counts.all():
        return []
    cells = counts[counts == 0].index.to_frame(index=False).apply(as_text)
    return [" with ".join(f"{k} {v}" for k, v in row.items()) for _, row in cells.iterrows()]


def like(values: pd.Series, name: str, new: pd.Series | None) -> Any:
    """Convert `new` to the type and levels of a covariate's `values`, or raise InputError."""
    if new is None or new.isna().any():
        raise InputError(
            f"The fit's means depend on {name}, so this needs the new ankle's {name}. Give it as a "
            "covariate."
        )
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = as_text(new).remove_unused_categories()
        if len(unknown := levels.categories.difference(values.cat.categories)):
            raise InputError(
                f"{name} is {unknown[0]!r}; the fit has {listed(values.cat.categories)}."
            )
        return levels.set_categories(values.cat.categories)
    try:
        return new.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number, not {listed(new)}.") from error
