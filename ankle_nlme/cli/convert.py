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
    help="Draft study.toml. Give the lab's motion-capture files in the place of STUDY.toml.",
)
@click.option(
    "--report",
    metavar="PAGE.html",
    help="Write a web page that draws each standing pose and each trial, to check the conversion.",
)
def convert(path: tuple[str, ...], output: str | None, init: bool, report: str | None) -> None:
    """Turn motion-capture trials into a table of rotations.

    The table is the input of `fit` and `ankle`. For each trial, the command prints the number of
    frames kept, and the median RMS error in mm of fitting rigid bodies to the markers. Draft
    STUDY.toml from the lab's files, check the draft, and then convert it:

    \b
      ankle-nlme convert --init S01_static.c3d S01_walk.c3d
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
    from ..readers.capture import convert as capture
    from ..readers.capture import formats
    from ..readers.capture.drafting.draft import draft_study
    from ..report.page import write_report

    if init:
        if report:
            raise InputError("--report draws a conversion. Give it when you convert the draft.")
        written = draft_study(path, output or "study.toml")
        click.echo(f"Wrote {written}. Read it, and answer any question; then convert it.", err=True)
        return
    if len(path) > 1 or formats.recognise(Path(path[0]).expanduser()):
        raise InputError("convert takes one TOML file. To draft it from a lab's files, add --init.")
    if output is None and report is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    options.check_outputs([output, report], path)
    files.check_format(report or "", ".html")
    result = capture.convert(path[0])
    if output:
        result.save(output)
    if report:
        write_report(result, report, title=f"Check of {Path(path[0]).name}")
    click.echo(worded(repr(result)))
    if output:
        click.echo(f"Wrote {len(result.table)} frames to {output}.", err=True)
