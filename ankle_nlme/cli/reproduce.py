"""The `reproduce` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import files
from ..choices import RESULTS
from . import options
from .headings import CommandWithHeadings

if TYPE_CHECKING:
    from ..paper.reproduction import Reproduction


def _rendered(result: Reproduction | dict[str, Reproduction], form: str) -> str:
    import pandas as pd

    from ..results.plain import FORMAT

    parts = result if isinstance(result, dict) else {result.name: result}
    if form == ".json":
        each = {name: part.to_dict() for name, part in parts.items()}
        whole = {"format": FORMAT, **each} if isinstance(result, dict) else each[result.name]
        return files.to_json(whole)
    if form == ".csv":
        rows = [
            part.rows.convert_dtypes().assign(
                table=name, data="simulated" if part.simulated else "recorded"
            )
            for name, part in parts.items()
        ]
        return files.to_csv(pd.concat(rows))
    return "\n\n\n".join(part.summary() for part in parts.values()) + "\n"


_HEADINGS = {
    "Simulations": ("--samples", "--seed", *options.WORKER_FLAGS),
    "Output": ("--output", "--plot", "--json", "--csv"),
    "Fitting": ("--engine", "--algorithm"),
    "Your own recordings": ("--data", "--group", "--hold"),
    "Reading the files of --data": options.READING_FLAGS,
    "Help": ("--help",),
}


@click.command(cls=CommandWithHeadings, headings=_HEADINGS)
@click.argument("what", type=click.Choice([*RESULTS, "all"], case_sensitive=False))
@click.option(
    "--samples",
    default=500,
    show_default=True,
    help="Simulate this many studies for each cell of a table, or for each analysis.",
)
@click.option("--seed", default=1, show_default=True, help="Seed the random numbers.")
@options.engine("native", "Choose what fits the studies.")
@options.algorithm
@options.workers
@options.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print the results as CSV.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Also write the results to this file: as JSON or CSV if its name ends in .json or .csv, "
    "and otherwise as they are printed.",
)
@click.option(
    "--plot",
    "picture",
    metavar="FILE.png",
    help="Plot table1, table2 or figure2 in a .png, .pdf or .svg file.",
)
@click.option(
    "--data",
    metavar="FILE",
    multiple=True,
    help="Run the analyses of Tables 3 and 4 and Figure 2 on this table of rotations. Repeat the "
    "option for more files. --group, --hold and the options for reading files go with it.",
)
@click.option(
    "--group",
    default="group",
    show_default=True,
    help="Name the column that holds the two groups that Table 4 compares.",
)
@options.hold
@options.reading
def reproduce(
    what: str,
    as_json: bool,
    as_csv: bool,
    output: str | None,
    picture: str | None,
    data: tuple[str, ...],
    **given: Any,
) -> None:
    """Reproduce the paper's tables and figure.

    The command prints our values beside those of Haddou, Rivest and Pierrynowski (2010). Tables 1
    and 2 are their simulation study. Tables 3 and 4 and Figure 2 analyse recordings that are not
    public, so they are run on simulated studies, or on your own recordings with --data. For
    example:

    \b
      ankle-nlme reproduce table1 --samples 100
    """
    from ..paper import reproduce as paper
    from ..report import plots, tables

    if as_json and as_csv:
        raise click.UsageError("Choose --json or --csv.")
    if picture:
        tables.check_drawable(what)
        plots.file_format(picture)
    options.check_outputs([output, picture, given["checkpoint"]], options.inputs(data, given))
    thin = given["thin"] or 1
    given["thin"] = None  # Each analysis thins for itself, since Figure 2 also needs every frame.
    study = options.read_study(data, given) if data else None
    given = {name: value for name, value in given.items() if name not in options.READING}
    result = paper.reproduce(what, data=study, thin=thin, **given)
    form = ".json" if as_json else ".csv" if as_csv else ".txt"
    click.echo(_rendered(result, form), nl=False)
    if output:
        suffix = Path(output).suffix.lower()
        files.write_text(output, _rendered(result, suffix if suffix in (".json", ".csv") else form))
    if picture and not isinstance(result, dict):
        plots.save(plots.plot(result), picture)
