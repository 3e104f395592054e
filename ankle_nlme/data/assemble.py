"""Turn input rows into a study's frames: check, mirror, order and count them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array, Integers, Mask
from ..errors import InputError, listed
from ..remedies import Advice, Remedy
from . import conventions
from .checks import Locate, check_rotations
from .gaps import placeholders
from .labels import as_covariate, as_ids, as_text, key
from .representations import TRANSLATION_COLUMNS

SIDE_WORDS = {"r": "right", "right": "right", "l": "left", "left": "left"}
BOTH_ANKLES = "Both ankles of"  # the start of the note on people with two recorded ankles


class BothAnkles(InputError):
    """The error for a table with both of a person's ankles, if `side` does not say what to do."""


def _first(mask: Any) -> int:
    return int(np.argmax(mask))


def _take(values: Any, rows: Integers) -> Any:
    """Return these rows of an array or a table, without a copy if they are all rows in order."""
    if len(rows) == len(values) and (rows[1:] > rows[:-1]).all():
        return values
    return (
        values[rows] if isinstance(values, np.ndarray) else values.iloc[rows].reset_index(drop=True)
    )


def _sides(values: Any, usable: Mask, locate: Locate) -> pd.Categorical:
    given = as_text(values)
    words = [SIDE_WORDS.get(level.lower()) for level in given.categories]
    recode = np.array([*(conventions.SIDES.index(word) if word else -1 for word in words), -1])
    codes = recode[given.codes]
    if (unknown := usable & (codes < 0)).any():
        row = _first(unknown)
        found = "empty" if given.codes[row] < 0 else repr(given[row])
        raise InputError(f"{locate(row)}: side is {found}. Write left or right (or L or R).")
    return pd.Categorical.from_codes(codes, conventions.SIDES).reorder_categories(["left", "right"])


def _apply_side(
    ids: pd.Categorical, sides: pd.Categorical, side: str | None, usable: Mask
) -> tuple[pd.Categorical, Mask, list[str]]:
    """Return the ankles' ids, a mask of the rows to keep, and notes for the user."""
    left = np.asarray(sides == "left")
    if side in conventions.SIDES:
        wanted = np.asarray(sides == side) | sides.isna()
        if not (wanted & usable).any():
            raise InputError(f"side={side!r} was asked for, but the side column has no such frame.")
        others = int((~wanted).sum())
        return ids, wanted, [f"Left out {others} frames of the other side."] if others else []
    on_side = [
        np.bincount(ids.codes[usable & s], minlength=len(ids.categories)) for s in (left, ~left)
    ]
    both = ids.categories[(on_side[0] > 0) & (on_side[1] > 0)]
    everything = np.ones(len(ids), dtype=bool)
    if len(both) == 0:
        return ids, everything, []
    if side is None:
        raise BothAnkles(
            f"Both ankles were recorded for {listed(both)}.",
            Advice(
                "Keep one with {} or {}. {} reads them as separate ankles, which a fit can pair.",
                *(Remedy("side", word) for word in (*conventions.SIDES, "both")),
            ),
        )
    names = [f"{name}:{word}" for name in ids.categories for word in conventions.SIDES]
    codes = np.where(ids.codes < 0, -1, 2 * ids.codes.astype(np.int64) + left)
    note = (
        f"{BOTH_ANKLES} {len(both)} subject(s) are taken as separate ankles. Unless a fit has "
        '`within="side"`, it assumes that a person\'s two ankles are independent, '
        "and its standard errors are too small."
    )
    return pd.Categorical.from_codes(codes, names), everything, [note]


def _sequence(owner: Integers, columns: pd.DataFrame) -> tuple[Integers, Integers, Array]:
    """Return the order of the rows and, in that order, each row's run and step.

    A run is an unbroken trial. A step is the number of sampling intervals since the previous row,
    so a step above 1 shows that frames are missing.
    """
    trial = owner
    for name in columns.columns.drop("time", errors="ignore"):
        codes = pd.factorize(columns[name])[0].astype(np.int64) + 1
        trial = pd.factorize(trial * (codes.max() + 1) + codes)[0]
    order = np.lexsort((trial, owner))
    begins = np.diff(trial[order], prepend=-1) != 0
    steps = np.ones(len(order))
    if "time" not in columns:
        return order, np.cumsum(begins), steps
    time = columns["time"].to_numpy()
    for first, end in pairwise([*np.flatnonzero(begins), len(order)]):
        rows = order[first:end]
        clock = time[rows]
        elapsed = clock[1:] - clock[:-1]
        if (elapsed < 0).any():
            by_time = rows[np.argsort(clock, kind="stable")]
            # Distinct times can be sorted. Repeated times mean that the clock was restarted.
            if (np.diff(time[by_time]) > 0).all():
                rows[:], elapsed = by_time, np.diff(time[by_time])
            begins[first + 1 : end] = elapsed < 0
        if len(forward := np.sort(elapsed[elapsed > 0])):
            steps[first + 1 : end] = elapsed / forward[(len(forward) - 1) // 2]  # the median step
    np.minimum(np.fmax(np.rint(steps), 1), 1e9, out=steps)
    return order, np.cumsum(begins), steps


def _tidy(columns: pd.DataFrame, usable: Mask, locate: Locate) -> pd.DataFrame:
    tidy = {}
    for name, values in columns.items():
        if name == "side":
            tidy[name] = _sides(values, usable, locate)
        else:
            tidy[str(name)] = as_text(values) if name == "trial" else as_covariate(values)
    if isinstance(tidy.get("time"), pd.Categorical):
        raise InputError(f"{locate(0)}: time must be a number of seconds. Convert or rename it.")
    if "time" in tidy and (endless := np.isinf(tidy["time"])).any():
        raise InputError(f"{locate(_first(endless))}: time is infinite. Correct it.")
    return pd.DataFrame(tidy, index=pd.RangeIndex(len(usable)), copy=False)


def _translations(columns: pd.DataFrame) -> tuple[Array | None, pd.DataFrame]:
    """Return the columns tx, ty and tz (None unless all are numeric), and the other columns."""
    names = {key(name).removesuffix("mm"): name for name in columns.select_dtypes("number")}
    if not set(TRANSLATION_COLUMNS) <= set(names):
        return None, columns
    found = [names[name] for name in TRANSLATION_COLUMNS]
    values = columns[found].to_numpy(dtype=float, copy=True)
    values[~np.isfinite(values).all(axis=1) | (placeholders(values) & values.any(axis=1))] = np.nan
    return values, columns.drop(columns=found)


def _losses(
    lost: Mask, wanted: int, names: pd.Index, counts: Integers, locate: Locate
) -> Iterator[str]:
    """Yield notes on frames and subjects that may have been lost or counted twice."""
    if lost.any():
        yield (
            f"Dropped {lost.sum()} of {wanted} frames that are empty, NaN or all zero "
            f"(the first: {locate(_first(lost))})."
        )
    if (alike := names.str.casefold().duplicated(keep=False)).any():
        yield (
            f"The subjects {listed(names[alike])} differ only in letter case, and are taken as "
            "different people. If they are not, spell them one way."
        )
    if (counts == 0).any():
        yield f"No frame is left for {listed(names[counts == 0])}."


def _as_right_rfu(
    rotations: Array, translations: Array | None, basis: Array, sides: pd.Series | None
) -> tuple[Array, Array | None]:
    if not np.array_equal(basis, np.eye(3)):
        rotations = basis @ rotations @ basis.T
        translations = None if translations is None else translations @ basis.T
    if sides is not None:
        left = np.asarray(sides == "left")
        rotations[left] = conventions.mirrored(rotations[left])
        if translations is not None:
            translations[left] *= conventions.MIRROR
    return rotations, translations


def assemble(
    matrices: Array,
    subject: Any,
    columns: pd.DataFrame,
    locate: Locate,
    *,
    side: str | None = None,
    convention: str | Sequence[str] = "RFU",
    reference: Any = None,
) -> dict[str, Any]:
    """Build the fields of a `Study` from one rotation matrix for each input row.

    `columns` holds each row's time, trial, side and covariates. The study may keep and change
    `matrices`. `reference` is a function that takes the rows' ids and sides, and returns their
    rotations in the reference pose.
    """
    side = None if side is None else arguments.choice("side", side, (*conventions.SIDES, "both"))
    basis = conventions.basis(convention)
    usable = check_rotations(matrices, locate)
    if not usable.any():
        raise InputError(f"{locate(0)}: this frame and every other is empty, NaN or all zero.")
    people = ids = as_ids(subject)
    if (nameless := usable & (ids.codes < 0)).any():
        raise InputError(f"{locate(_first(nameless))}: the subject is empty. Name it on every row.")
    if side in conventions.SIDES and "side" not in columns:
        columns = columns.assign(side=pd.Categorical([side]).repeat(len(usable)))
    columns = _tidy(columns, usable, locate)

    wanted, notes = np.ones(len(usable), dtype=bool), list[str]()
    if "side" in columns:
        ids, wanted, notes = _apply_side(ids, columns["side"].array, side, usable)
    elif side == "both":
        raise InputError("`side='both'` needs a side column that says which ankle each row is.")

    # Frames are dropped only after they are put in order, so that each leaves its gap.
    rows = np.flatnonzero(wanted & (ids.codes >= 0))
    owner, found = pd.factorize(ids.codes[rows])
    order, run, steps = _sequence(
        owner, _take(columns.filter(regex="^((?i:visit)|trial|time)$"), rows)
    )
    order_kept = order[kept := usable[rows][order]]
    rows, owner = rows[order_kept], owner[order_kept]
    gaps = np.diff(np.cumsum(steps)[kept], prepend=0) * (np.diff(run[kept], prepend=0) == 0)
    counts = np.bincount(owner, minlength=len(found))

    names, lost = ids.categories[found], wanted & ~usable
    notes += _losses(lost, int(wanted.sum()), names, counts, locate)

    rotations, columns = _take(matrices, rows), _take(columns, rows)
    if reference is not None:
        rotations = rotations @ reference(people[rows], columns.get("side")).mT
    translations, columns = _translations(columns)
    rotations, translations = _as_right_rfu(rotations, translations, basis, columns.get("side"))
    return {
        "rotations": rotations,
        "subjects": tuple(names[counts > 0]),
        "counts": counts[counts > 0],
        "gaps": gaps.astype(np.int64),
        "columns": columns,
        "dropped": int(lost.sum()),
        "notes": tuple(notes),
        "origin": rows,
        "translations": translations,
    }
