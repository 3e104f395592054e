"""The `convert` function, which turns a motion-capture study into a table of rotations."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import files
from ..errors import InputError, warn
from .capture.convert import Conversion, carried_out
from .capture.protocol import read_protocol
from .tables.people import joined


def _with_people(done: Conversion, people: Any) -> Conversion:
    table, notes = joined(done.table, done.table["subject"], people)
    table.attrs = done.table.attrs
    sheet = () if isinstance(people, pd.DataFrame) else (Path(people).expanduser(),)
    return replace(done, table=table, sources=(*done.sources, *sheet), notes=(*done.notes, *notes))


def convert(path: files.PathLike, *, people: Any = None) -> Conversion:
    """Convert motion-capture trials to a table of the foot's motion relative to the shank.

    A frame is dropped if it is missing, if it shows a pose or a jump that no ankle can make, or if
    a segment's markers depart from a rigid body by `max_error` or more. That is a setting in the
    TOML file, 10 mm (root mean square) by default. The result's `trials` counts these frames.

    A trial that cannot be used gives a warning, and is named in the result's `problems`. It is an
    error if no trial can be used, or if the file still has an unanswered question, "?".
    `write_report` draws the result, so that you can see a wrong coordinate frame or side.

    Args:
        path: the TOML file that names the trials and their markers; see `draft_study`.
        people: a sheet of covariates with a row for each person or visit, as in `read`. It takes
            the place of any that the TOML file names.

    Example:
        >>> conversion = an.convert("study.toml")
        >>> conversion.trials[["subject", "side", "frames", "kept"]].head(2)
          subject   side  frames  kept
        0     P01  right     800   795
        1     P02  right     800   796
    """
    path = Path(path).expanduser()
    protocol, notes = read_protocol(path)
    try:
        done = carried_out(protocol)
    except InputError as error:
        raise InputError(f"{path}:", error) from None
    if (sheet := protocol.people if people is None else people) is not None:
        done = _with_people(done, sheet)
    warn([*notes, *done.notes, *done.problems])
    return replace(done, sources=(path, *done.sources), notes=(*notes, *done.notes))
