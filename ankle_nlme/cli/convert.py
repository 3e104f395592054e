"""The `convert` command."""

from pathlib import Path

import click

from .. import files
from ..errors import InputError
from ..remedies import worded
from . import options


@click.command()
@click.argument("path", metavar="STUDY.toml", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the table of rotations to this file. With --init, write the draft to it instead.",
)
@click.option(
    "--init",
    is_flag=True,
    help="Draft study.toml. Give the lab's folder, or its files, in the place of STUDY.toml.",
)
@click.option(
    "--pattern",
    multiple=True,
    help="With --init, say how the paths tell who is who, as in `{group}/{subject}/{visit}/*`. The "
    "names subject, visit, side and trial have their usual meanings, and any other is a covariate. "
    "Repeat the option if the paths have several forms.",
)
@options.people
@click.option(
    "--report",
    metavar="PAGE.html",
    help="Write a web page that draws each standing pose and each trial, to check the conversion.",
)
def convert(
    path: tuple[str, ...],
    output: str | None,
    init: bool,
    pattern: tuple[str, ...],
    people: str | None,
    report: str | None,
) -> None:
    """Turn motion-capture trials into a table of rotations.

    The table is the input of `fit` and `ankle`. For each trial, the command prints the number of
    frames kept, and the median RMS error in mm of fitting rigid bodies to the markers. Draft
    STUDY.toml from the lab's files, check the draft, and then convert it:

    \b
      ankle-nlme convert --init data --pattern "{subject}/{visit}/*" --people people.xlsx
      ankle-nlme convert study.toml -o study.csv --report check.html

    STUDY.toml names the markers and the files, like this:

    \b
      up = "z"
      [markers.right]
      shank = ["RHFB", "RTUB", "RSHN", "RANK"]
      foot = ["RHEE", "RLCA", "RSTL"]
      heel = "RHEE"
      toe = ["RTOE"]
      [[subjects]]
      id = "S01"
      static = "S01_static.c3d"
      trials = ["S01_walk.c3d"]
    """
    if init:
        from ..readers.drafting.draft import draft_study

        if report:
            raise InputError("--report draws a conversion. Give it when you convert the draft.")
        written = draft_study(path, output or "study.toml", pattern=pattern, people=people)
        click.echo(f"Wrote {written}. Read it, and answer any question; then convert it.", err=True)
        return
    from ..readers import conversion
    from ..readers.capture import formats

    if pattern:
        raise InputError("--pattern goes with --init. A TOML file says who is who already.")
    first = Path(path[0]).expanduser()
    if len(path) > 1 or first.is_dir() or formats.recognise(first):
        raise InputError("convert takes one TOML file. To draft it from a lab's files, add --init.")
    if output is None and report is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    options.check_outputs([output, report], [*path, *filter(None, [people])])
    files.check_format(report or "", ".html")
    result = conversion.convert(path[0], people=people)
    if output:
        result.save(output)
    if report:
        from ..report.page import write_report

        write_report(result, report, title=f"Check of {Path(path[0]).name}")
    click.echo(worded(repr(result)))
    if output:
        click.echo(f"Wrote {len(result.table)} frames to {output}.", err=True)
