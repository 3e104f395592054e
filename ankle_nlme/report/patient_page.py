"""The HTML report of single ankles, which has one printed page for each person."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from ..results import markup
from ..results.ankle_fits import AnkleFits
from . import blocks, patient, patient_figure, words
from .patient import Person

_CAPTION = (
    "The axes, the motion, and each angle with its 95% interval. Grey is the reference range."
)


def _cell(row: pd.Series) -> str:
    verdict = row["verdict"] or "no verdict"
    if pd.notna(row["p_outside"]):
        verdict += f", {patient.probability(row['p_outside'])} outside"
    return f"{patient.interval(row)}; {verdict}"


def _comparisons(person: Person) -> pd.DataFrame:
    """Return a table with a row for each angle, and a column for each comparison."""
    first = person.table.loc[person.recordings[0]]
    ranges = first.apply("{0.reference_lower:z.1f} to {0.reference_upper:z.1f}".format, axis=1)
    cells = person.table.apply(_cell, axis=1)
    columns = [cells[name].rename(name) for name in (*person.recordings, *person.differences)]
    return pd.concat([ranges.rename("reference range"), *columns], axis=1).rename(words.angle)


def _of_person(person: Person) -> Iterator[str]:
    yield f"<h2>{escape(person.name)}</h2>"
    yield f"<p><em>{escape(patient.RESEARCH_TOOL)}</em></p>"
    yield f"<p>{escape(' '.join(person.findings()))}</p>"
    yield markup.html_warnings(person.warnings())
    yield blocks.figure(patient_figure.draw(person, whole_page=False), _CAPTION, person.name)
    yield blocks.table(_comparisons(person), person.name, person.table)
    yield f"<p>{escape(' '.join([person.what_was_recorded(), *person.what_is_open()]))}</p>"
    yield blocks.note(person.how_to_read())


def parts(fits: AnkleFits) -> Iterator[str]:
    """Yield the warnings about the whole study, and then a section for each person."""
    failed = [text for text in fits.warnings if ": Not fitted: " in text]
    yield markup.html_warnings([*fits.study.notes, *failed])
    for person in patient.people(fits):
        yield '<section class="person">'
        yield from _of_person(person)
        yield "</section>"
