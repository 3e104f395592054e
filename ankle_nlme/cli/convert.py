"""The `convert` command."""

from pathlib import Path

import click

from .. import files
from ..errors import InputError
from ..readers.capture import convert as capture
from ..readers.capture import formats
from ..readers.capture.draft import draft_study
from ..remedies import worded


@click.command()
@click.argument("path", metavar="STUDY.toml", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="The table of rotations; or the TOML file.")
@click.option(
    "--init", is_flag=True, help="Take a lab's files instead, and write study.toml for them."
)
def convert(path: tuple[str, ...], output: str | None, init: bool) -> None:
    """Turn motion-capture trials into a table of rotations.

    Prints, for each trial, the frames kept and the rigid fits' median RMS error in mm. Start with
    `convert --init FILES...`, which drafts STUDY.toml. That names the markers and the files:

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
        written = draft_study(path, output or "study.toml")
        click.echo(f"Wrote {written}. Check each GUESS in it, and then convert it.", err=True)
        return
    if len(path) > 1 or formats.recognise(Path(path[0]).expanduser()):
        raise InputError("convert takes one TOML file. To draft it from a lab's files, add --init.")
    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    files.check_output(output, path)
    result = capture.convert(path[0])
    result.save(output)
    click.echo(worded(repr(result)))
    click.echo(f"Wrote {len(result.table)} frames to {output}.", err=True)
