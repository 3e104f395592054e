"""A sheet of people: their covariates, with a row for each person or for each visit."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.assemble import SIDE_WORDS
from ...data.labels import as_covariate, as_ids, as_text, key
from ...data.nesting import people_of
from ...data.representations import MATRIX_COLUMNS, TRANSLATION_COLUMNS
from ...data.study import Study
from ...errors import InputError, listed
from .. import sources
from . import delimited, foreign, workbook
from .cells import Table, from_frame
from .roles import NotAHeader, Roles

# The names, as `key` writes them, of a column that may hold the ids, and of one for the visits.
_WHO = "subject|subj|participant|patient|person|volunteer|athlete|name|code|study|record|"
_ID = re.compile(rf"(?!study$|record$|no$|number$|$)({_WHO})(id|no|number|code|name)?")
_VISIT = re.compile(r"(visit|session|timepoint|occasion)(id|no|number|name)?")
_RESERVED = ("subject", "trial", "time", "side", *MATRIX_COLUMNS, *TRANSLATION_COLUMNS)


def _roles(header: Sequence[str]) -> Roles:
    """Find the columns that may say whose row it is. They are read as text, so that 007 stays."""
    keys = [key(name) for name in header]
    if not any(map(_ID.fullmatch, keys)) or sum(map(bool, keys)) < 2:
        raise NotAHeader(
            "a sheet of people needs a column of ids, called subject or ID, and a column for each "
            f"covariate. Its columns are {listed(filter(None, header), 12) or 'not named'}."
        )
    found = (k for k, name in enumerate(keys) if _ID.fullmatch(name) or _VISIT.fullmatch(name))
    return Roles({}, {f"label {k}": k for k in found})


def _table(source: Any, encoding: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        return replace(from_frame(source, _roles), name="The table of people")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"people must be a path or a data frame, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    sources.check_file(path)
    foreign.refuse_others(path)
    if path.suffix.lower() in workbook.SUFFIXES:
        return workbook.from_workbook(path, _roles, None, "people")
    return delimited.from_text(path, _roles, encoding)


def _loosely(text: str) -> str:
    """Return an id without its letter case, its punctuation and its leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", key(text))


def _alike(ours: str, theirs: str) -> bool:
    """Return whether two ids may be one, as 7 and 007 may, or 7 and S07."""
    a, b = _loosely(ours), _loosely(theirs)
    numbers = [re.findall(r"\d+", text) for text in (a, b)]
    return a == b or ((a.isdigit() or b.isdigit()) and numbers[0] == numbers[1])


def _unmatched(source: str, what: str, ours: Sequence[str], theirs: Sequence[str]) -> Iterator[str]:
    """Name the labels that are on one side only, and raise InputError if any two look alike."""
    lacking = sorted(set(ours).difference(theirs))
    spare = sorted(set(theirs).difference(ours))
    if near := [f"{b!r} for {a!r}" for a in lacking for b in spare if _alike(a, b)]:
        raise InputError(
            f"{source} has {listed(near)} of the recordings. Is that the same {what}? If so, spell "
            "it in the sheet as the recordings do; in Excel, make the column text first. If not, "
            f"give each {what} of the recordings a row."
        )
    if not set(ours).intersection(theirs):
        raise InputError(
            f"{source} has no {what} of the recordings. It has {listed(spare) or 'none'}, and they "
            f"have {listed(lacking)}. Spell them the same way in both."
        )
    if lacking:
        yield f"{source} has no row for {listed(lacking, 50)}, whose covariates are left empty."
    if spare:
        yield f"{source} has {listed(spare, 50)}, of whom there is no recording."


class _Sheet:
    """A sheet of people, matched to a study's `labels`: subject, and any visit or side."""

    def __init__(self, table: Table, labels: pd.DataFrame) -> None:
        self.name, self.notes, self._table = table.name, list(table.notes), table
        self._left = {k: name for k, name in enumerate(table.header) if key(name)}
        #: The columns that say whose row it is, under the names that `labels` has for them.
        self.keys = pd.DataFrame({"subject": self._ids(set(labels["subject"]))})
        visits = [k for k, name in self._left.items() if _VISIT.fullmatch(key(name))]
        if "visit" in labels and visits:
            self.keys["visit"] = np.asarray(as_text(table.cells[self._take(visits[0])]))
        self.keys = self.keys[self.keys["subject"].notna()]
        sides = [k for k, name in self._left.items() if key(name) == "side"]
        if "side" in labels and sides and self.keys.duplicated().any():
            words = as_text(table.cells[self._take(sides[0])])
            self.keys["side"] = pd.Series(words).astype(str).str.lower().map(SIDE_WORDS)
        self.values = self._values()

    def _take(self, position: int) -> int:
        del self._left[position]
        return position

    def _ids(self, people: set[str]) -> Any:
        """Return the column of ids: of those that have such a name, the most like the study's."""
        cells, loose = self._table.cells, set(map(_loosely, people))
        found = {k: as_ids(cells[k]) for k, name in self._left.items() if _ID.fullmatch(key(name))}

        def likeness(k: int) -> tuple[int, int]:
            ids = found[k].categories
            return len(people.intersection(ids)), len(loose.intersection(map(_loosely, ids)))

        return np.asarray(found[self._take(max(found, key=likeness))], dtype=object)

    def _values(self) -> pd.DataFrame:
        """Return the covariates, with one row for each of `keys`, from which it drops repeats."""
        table, names = self._table, pd.Index(self._left.values())
        if (twice := names.map(key).duplicated()).any():
            raise InputError(f"{self.name}: two columns are called {names[twice][0]}. Rename one.")
        columns = {name: as_covariate(table.cells[k]) for k, name in self._left.items()}
        values = pd.DataFrame(columns, table.cells.index).dropna(axis=1, how="all")
        if len(nameless := values.drop(self.keys.index).dropna(how="all").index):
            self.notes.append(
                f"{len(nameless)} row(s) of people have no id, and are left out (the first: "
                f"{table.locate(nameless[0])})."
            )
        self.keys = self.keys[
            ~pd.concat([self.keys, values.loc[self.keys.index]], axis=1).duplicated()
        ]
        if (again := self.keys.duplicated()).any():
            row = self.keys.index[again][0]
            raise InputError(
                f"{table.locate(row)}: {', '.join(map(str, self.keys.loc[row]))} has another row "
                "above, with other values. Keep one. Rows for each visit need a column called "
                "visit, both here and in the recordings."
            )
        return values.loc[self.keys.index]

    def rows_for(self, labels: pd.DataFrame) -> pd.DataFrame:
        """Return the covariates at each row of `labels`, and note what does not match."""
        ours, theirs = labels[list(self.keys)], self.keys
        distinct = ours.drop_duplicates()
        self.notes += _unmatched(self.name, "person", distinct["subject"], theirs["subject"])
        if ours.shape[1] > 1:
            both = set(distinct["subject"]).intersection(theirs["subject"])
            each = (own[own["subject"].isin(both)] for own in (distinct, theirs))
            named = [["/".join(map(str, row)) for row in own.to_numpy()] for own in each]
            self.notes += _unmatched(self.name, "recording", *named)
        places = pd.MultiIndex.from_frame(theirs).get_indexer(pd.MultiIndex.from_frame(ours))
        return self.values.reset_index(drop=True).reindex(places).set_axis(labels.index)


def _merged(name: str, own: pd.Series, given: pd.Series, people: pd.Series, source: str) -> Any:
    """Fill the gaps of a column that both tables have, or raise InputError if they disagree."""
    texts = [pd.Series(np.asarray(as_text(x), dtype=object), own.index) for x in (own, given)]
    if (differ := own.notna() & given.notna() & (texts[0] != texts[1])).any():
        who = listed(people[differ].unique())
        raise InputError(
            f"{source} and the recordings disagree on {name} for {who}. "
            "Correct one of them, or rename the column."
        )
    if own.notna().all():
        return own
    numeric = all(map(pd.api.types.is_numeric_dtype, (own, given)))
    return own.fillna(given) if numeric else as_text(texts[0].fillna(texts[1]))


def joined(
    columns: pd.DataFrame, people: Any, source: Any, encoding: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Add the covariates of the sheet `source` to `columns`, and return them with any notes.

    `people` has the id of each row's person.
    """
    labels = pd.DataFrame({"subject": np.asarray(people, dtype=object)}, columns.index)
    for name in columns:
        if _VISIT.fullmatch(key(name)) or name == "side":
            role = "side" if name == "side" else "visit"
            labels[role] = np.asarray(as_text(columns[name]), dtype=object)
    sheet = _Sheet(_table(source, encoding), labels)
    spelling, added = {key(name): name for name in columns}, {}
    for name, values in sheet.rows_for(labels).items():
        if key(name) in _RESERVED:
            sheet.notes.append(f"The column {name} of {sheet.name} is called {name}_ in the study.")
            name = f"{name}_"
        elif key(name) in spelling:
            name = spelling[key(name)]
            values = _merged(name, columns[name], values, labels["subject"], sheet.name)
        added[name] = values
    return pd.DataFrame({**columns, **added}), sheet.notes


def with_people(study: Study, source: Any, encoding: str | None = None) -> Study:
    """Return a study with the covariates of the sheet `source`, and with the notes on them."""
    people = people_of(study, "side" in study.columns)
    columns, notes = joined(study.columns, people, source, encoding)
    if not isinstance(source, pd.DataFrame):  # a folder's name is not to be saved with a fit
        path = Path(source).expanduser()
        notes = [note.replace(str(path), path.name) for note in notes]
    return replace(study, columns=columns, notes=(*study.notes, *notes))
