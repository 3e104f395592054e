"""Recordings nested within people: sides, visits or trials.

A study's subjects are normally people. A nested fit uses the same frames, but treats each recording
(the innermost unit) as a "subject". A `Nesting` says whose recording it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Integers, starts
from ..errors import InputError, listed
from ..remedies import Advice, Remedy
from .assemble import BOTH_ANKLES
from .labels import as_text, index_of, key
from .study import Study, column_named


@dataclass(frozen=True, eq=False)
class Nesting:
    """The names of the levels below the person, and each recording's label at every level.

    A recording's first label is its person.
    """

    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]  # one person's recordings are adjacent

    @property
    def levels(self) -> tuple[str, ...]:
        """The names of all levels, starting with "subject"."""
        return ("subject", *self.names)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """An index with one row for each recording."""
        return index_of(pd.DataFrame(self.labels, columns=self.levels))

    @cached_property
    def groups(self) -> Integers:
        """The number of each recording's group at each level, with shape (levels, recordings)."""
        codes = np.array(self.index.codes)
        return np.cumsum(np.logical_or.accumulate(np.diff(codes, prepend=-1) != 0), axis=1) - 1

    @property
    def ids(self) -> tuple[str, ...]:
        """The id of each recording: its labels, joined by slashes."""
        return tuple("/".join(labels) for labels in self.labels)

    def only(self, ids: Sequence[str]) -> "Nesting":
        """Return the nesting of only the recordings with these ids."""
        by_id = dict(zip(self.ids, self.labels, strict=True))
        return Nesting(self.names, tuple(by_id[name] for name in ids))

    def sharing(self, apart: Sequence[str]) -> Integers:
        """Number the recordings, giving one number to those that differ only in levels `apart`."""
        kept = [name for name in self.levels if key(name) not in apart]
        return self.index.to_frame(index=False).groupby(kept, sort=False).ngroup().to_numpy()

    def repeats(self) -> Integers:
        """Count, for each recording, the trials of that ankle made with the same markers."""
        session = self.sharing(["trial"])
        return np.bincount(session)[session]


def check_levels(within: object) -> tuple[str, ...]:
    """Check the option `within` and return its level names. "side/visit" names two levels."""
    names = tuple(
        n.strip() for text in arguments.strings("within", within) for n in text.split("/")
    )
    if len(names) > 2 or len({"", "subject", *map(key, names)}) < len(names) + 2:
        raise InputError(
            "within takes one or two different columns below the subject, such as side and visit; "
            f"not {listed(names)}."
        )
    return names


def people_of(study: Study, by_side: bool) -> pd.Categorical:
    """Return each frame's person, without the suffix that side="both" adds to an id."""
    ids = study.subjects
    if by_side:
        sides = study.columns["side"].iloc[starts(study.counts)]
        ids = tuple(name.removesuffix(f":{side}") for name, side in zip(ids, sides, strict=True))
    codes, people = pd.factorize(np.array(ids, dtype=object))
    return pd.Categorical.from_codes(codes[study.owner], people)


def nest(study: Study, within: Sequence[str]) -> tuple[Study, Nesting | None]:
    """Split a study into one "subject" for each recording, and return it with its `Nesting`.

    If `within` is empty, the study is returned unchanged, with None.
    """
    names = tuple(column_named(study, name, "column") for name in within)
    if "side" in study.columns and "side" not in names:
        turns = np.diff(np.asarray(study.columns["side"] == "left"), prepend=False)
        turns[starts(study.counts)] = False
        if turns.any():
            both = listed(study.subjects[k] for k in np.unique(study.owner[turns]))
            raise InputError(
                f"Both ankles were recorded for {both}.",
                Advice("Use {}.", Remedy("within", "side")),
            )
    if not names:
        return study, None
    levels = [people_of(study, "side" in names), *(as_text(study.columns[name]) for name in names)]
    for name, level in zip(names, levels[1:], strict=True):
        if (empty := level.isna()).any():
            raise InputError(
                f"{name} is empty for {listed(levels[0][empty].unique())}. Fill it in."
            )
    codes = np.array([level.codes for level in levels])
    order = np.lexsort(codes[::-1])
    begins = (np.diff(codes[:, order], prepend=-1) != 0).any(axis=0)
    # A slash separates the levels in an id, as in lme, so a label must not contain one.
    texts = [
        levels[0],
        *(level.rename_categories(lambda t: t.replace("/", "\u2215")) for level in levels[1:]),
    ]
    nesting = Nesting(names, tuple(zip(*(level[order[begins]] for level in texts), strict=True)))
    same_trial = ~begins & (np.diff(np.cumsum(study.gaps == 0)[order], prepend=0) == 0)
    recordings = replace(
        study,
        rotations=study.rotations[order],
        subjects=nesting.ids,
        counts=np.diff(np.flatnonzero(begins), append=len(order)),
        gaps=np.diff(np.cumsum(study.gaps)[order], prepend=0) * same_trial,
        columns=study.columns.iloc[order].reset_index(drop=True),
        notes=tuple(n for n in study.notes if not ("side" in names and n.startswith(BOTH_ANKLES))),
        origin=study.rows[order],
        translations=None if study.translations is None else study.translations[order],
    )
    return recordings, nesting


def by_person(recordings: Study, nesting: Nesting | None) -> Study:
    """Undo `nest`, except that the frames keep their new order."""
    if nesting is None:
        return recordings
    counts = np.bincount(nesting.groups[0], recordings.counts).astype(np.int64)
    return replace(recordings, subjects=tuple(nesting.index.unique(0)), counts=counts)
