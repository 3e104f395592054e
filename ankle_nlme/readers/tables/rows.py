"""Read one or more tables or arrays as rows of rotations, not yet checked or ordered."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array, Integers
from ...data import representations
from ...data.assemble import SIDE_WORDS
from ...data.checks import Locate, relative_rotations
from ...data.gaps import LARGE, held_rotations, placeholders
from ...data.labels import as_ids, as_text, key
from ...errors import InputError, listed
from ...remedies import Advice, Remedy
from .. import sources, stacks
from . import delimited, foreign, workbook
from .cells import FRAME, Table, from_frame
from .roles import axis_letters, find_roles, index_order

_LIKE_A_SUBJECT = ("id", "subj", "participant", "patient", "person", "name", "volunteer", "athlete")


@dataclass(frozen=True)
class Stated:
    """What the user has stated about the files."""

    columns: Mapping[str, tuple[str, ...]]
    order: str | None
    sequence: str | None
    unit: str | None
    layout: str | None
    variable: str | None
    sheet: str | None
    encoding: str | None


@dataclass(frozen=True, eq=False)
class Rows:
    """One source's rows, before they are checked and ordered."""

    name: str
    matrices: Array
    subject: pd.Categorical
    named_by_file: bool
    columns: pd.DataFrame
    locate: Locate
    notes: list[str]
    origin: Integers  # each row's position in the input
    sources: tuple[tuple[str, int, int], ...]


def _matrices(values: Array, names: list[str], stated: Stated, locate: Locate) -> Array:
    """Convert the values of rotation columns to matrices.

    Columns whose names state an index or an axis are matched by it. Others are taken in order.
    """
    if any((np.abs(values[:, end]) >= LARGE).any() for end in (0, -1)):
        values = np.where((placeholders(values) & values.any(axis=1))[:, None], np.nan, values)
    if order := index_order(names):
        values = values[:, order]
    if len(names) == 9:
        return values.reshape(-1, 3, 3)
    if letters := axis_letters(names, "wxyz" if len(names) == 4 else "xyz"):
        values = values[:, np.argsort(list(letters))]
    if len(names) == 4:
        return representations.from_quaternions(values, "wxyz" if letters else stated.order, locate)
    for unit in representations.UNITS:
        named = all(re.search(rf"(?<![a-z]){unit[:3]}({unit[3:]})?\b", n.lower()) for n in names)
        if named and stated.unit and not unit.startswith(stated.unit.strip().lower()):
            raise InputError(
                f"{listed(names)} are in {unit}, by their names.",
                Advice("Write {}.", Remedy("unit", unit)),
            )
    return representations.from_cardan(
        values, stated.sequence, stated.unit, locate, by_axis=bool(letters)
    )


def _check_unmapped(columns: pd.DataFrame, source: str, has_subject: bool) -> list[str]:
    """Raise for an unmapped column that looks like the subject, and note one like the side.

    Ignoring such a column would make the data be misread.
    """
    notes = []
    for name, values in columns.items():
        like_subject = key(name).removesuffix("id").removesuffix("no") in ("", *_LIKE_A_SUBJECT)
        like_subject |= key(name).startswith("subj")
        if not has_subject and like_subject and 1 < values.nunique() <= len(values) / 2:
            raise InputError(
                f"{source} has no subject column. If {name} is the subject,",
                Advice("say so with {}; if not, rename it.", Remedy("columns", {"subject": name})),
            )
        if "side" not in columns and not pd.api.types.is_numeric_dtype(values):
            words = {SIDE_WORDS.get(level.lower()) for level in as_text(values).categories}
            if "left" in words and None not in words:
                notes.append(
                    f"The column {name} says left or right, but is not called side, so no ankle "
                    f"was mirrored. If it is the side, map it with `columns={{'side': {name!r}}}`; "
                    "if not, state `side=`."
                )
    return notes


def _rows_with_frames(table: Table, source: str) -> Integers:
    """Return the rows that count as frames, which normally excludes the empty rows.

    In a table without label columns, only a row's position tells its time. An empty row between two
    frames then counts as a missing frame.
    """
    cells, roles = table.cells, table.roles
    blank = np.isnan(cells[roles.numeric[0]].to_numpy())
    if blank.any():
        labels = (as_text(cells[position][blank]).isna() for position in roles.labels.values())
        blank[blank] = np.all([cells.loc[blank, roles.numeric].isna().all(axis=1), *labels], axis=0)
    if blank.all():
        raise InputError(f"{source} has a header and no rows. Export it again.")
    rows = np.flatnonzero(~blank)
    return rows if roles.labels else np.arange(rows[0], rows[-1] + 1)


def _from_table(table: Table, source: str, stem: str, stated: Stated) -> Rows:
    cells, roles, header = table.cells, table.roles, table.header
    rows = _rows_with_frames(table, source)
    if len(rows) < len(cells):
        cells = cells.iloc[rows].reset_index(drop=True)

    def locate(row: int) -> str:
        return table.locate(int(rows[row]))

    found = {}
    for group, positions in roles.rotations.items():
        values = np.array([cells[position].to_numpy() for position in positions]).T
        try:
            found[group] = _matrices(values, [header[p] for p in positions], stated, locate)
        except InputError as error:
            raise InputError("" if source in str(error) else f"{source}:", error) from None
    if "rotation" not in found:
        for segment in found.values():
            segment[held_rotations(segment)] = np.nan
        found["rotation"] = relative_rotations(found["shank"], found["foot"], locate)

    used = {*roles.numeric, *roles.labels.values()}
    others = {p: name for p, name in enumerate(header) if p not in used and key(name)}
    if twice := [name for name, n in Counter(others.values()).items() if n > 1]:
        raise InputError(f"{source}: two columns are called {twice[0]}. Rename or remove one.")
    names = {p: role for role, p in roles.labels.items() if role != "subject"}
    reserved = {"subject", "trial", "time", "side", *representations.MATRIX_COLUMNS}
    names |= {p: f"{name}_" if key(name) in reserved else name for p, name in others.items()}
    columns = cells[list(names)].rename(columns=names)
    named = "subject" in roles.labels
    notes = table.notes + _check_unmapped(columns, source, named)
    subject = as_ids(cells[roles.labels["subject"]]) if named else as_text([stem]).repeat(len(rows))
    sources = ((source, 0, 0 if source == FRAME else table.first),)
    return Rows(
        source, found["rotation"], subject, not named, columns, locate, notes, rows, sources
    )


def _from_source(source: Any, stated: Stated) -> Rows:
    def find(header: Sequence[str]) -> Any:
        return find_roles(header, stated.columns, cardan=stated.sequence is not None)

    if isinstance(source, pd.DataFrame):
        return _from_table(from_frame(source, find), FRAME, "1", stated)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path or a data frame;",
            Advice("for matrices, use {}.", Remedy.function("from_matrices")),
        )
    path = Path(source).expanduser()
    sources.check_file(path)
    suffix = path.suffix.lower()
    foreign.refuse_others(path)

    def locate(row: int) -> str:
        return f"{path}, frame {row + 1}"

    matrices = None
    if suffix in stacks.SUFFIXES:
        matrices = representations.from_stack(
            foreign.stack(path, stated.variable), stated.layout, str(path)
        )
    # If the user names the rotation columns, the file is read as a table whatever it looks like.
    elif (
        not {"rotation", "shank", "foot", "r11", "qw", "rx"} & set(stated.columns)
        and (angles := foreign.signal(path, stated.variable)) is not None
    ):
        matrices = representations.from_cardan(
            angles, stated.sequence, stated.unit, locate, by_axis=True
        )
    if matrices is not None:
        subject, rows = as_text([path.stem]).repeat(len(matrices)), np.arange(len(matrices))
        columns = pd.DataFrame(index=pd.RangeIndex(len(matrices)))
        return Rows(
            str(path), matrices, subject, True, columns, locate, [], rows, ((str(path), 0, 1),)
        )
    if suffix in workbook.SUFFIXES:
        table = workbook.from_workbook(path, find, stated.sheet)
    else:
        table = delimited.from_text(path, find, stated.encoding)
    return _from_table(table, str(path), path.stem, stated)


def _joined(parts: list[Rows]) -> Rows:
    """Join several sources' rows. A subject's frames in different files become different trials."""
    files = Counter(os.path.realpath(part.name) for part in parts if part.name != FRAME)
    if twice := [name for name, n in files.items() if n > 1]:
        raise InputError(f"{twice[0]} is given twice. Name each file once.")
    stems = Counter(part.subject[0] for part in parts if part.named_by_file)
    if twice := [name for name, n in stems.items() if n > 1]:
        raise InputError(
            f"Several sources with no subject column would all be the subject {twice[0]!r}. "
            "Give the files different names, or add a subject column."
        )
    sources_of = Counter(name for part in parts for name in part.subject.categories)
    spelling: dict[str, str] = {}
    frames = []
    for k, part in enumerate(parts, start=1):
        frame = part.columns.rename(columns=lambda name: spelling.setdefault(key(name), name))
        if max(sources_of.values()) > 1:
            within = ":" + frame["trial"].astype(str).fillna("") if "trial" in frame else ""
            frame = frame.assign(trial=f"{k}:{Path(part.name).stem}" + within)
        frames.append(frame)
    ends = np.cumsum([len(part.matrices) for part in parts])

    def locate(row: int) -> str:
        k = int(np.searchsorted(ends, row, side="right"))
        return parts[k].locate(row - int(ends[k]) + len(parts[k].matrices))

    firsts = np.cumsum([0, *(part.origin[-1] + 1 for part in parts[:-1])]).tolist()
    starts = list(zip(parts, firsts, strict=True))
    return replace(
        parts[0],
        origin=np.concatenate([part.origin + first for part, first in starts]),
        sources=tuple((part.name, first, part.sources[0][2]) for part, first in starts),
        matrices=np.concatenate([part.matrices for part in parts]),
        subject=pd.api.types.union_categoricals([part.subject for part in parts]),
        columns=pd.concat(frames, ignore_index=True),
        locate=locate,
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def rows_of(source: Any, stated: Stated) -> Rows:
    """Read the rows of one source, or of a list of sources."""
    several = list(source) if isinstance(source, list | tuple) else [source]
    if not several:
        raise InputError("There is no file to read: the list is empty. Check the pattern.")
    if any(a is b for a, b in combinations(several, 2) if isinstance(a, pd.DataFrame)):
        raise InputError("A data frame is given twice. Name each once.")
    parts = [_from_source(item, stated) for item in several]
    return parts[0] if len(parts) == 1 else _joined(parts)
