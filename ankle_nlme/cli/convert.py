"""The `convert` command."""

import click

from .. import files
from ..readers.capture import convert as capture


@click.command()
@click.argument("path", metavar="STUDY.toml")
@click.option("-o", "--output", metavar="FILE.csv", required=True, help="The table of rotations.")
def convert(path: str, output: str) -> None:
    """Turn C3D or TRC trials into a table of rotations.

    Prints, for each trial, the frames kept and the rigid fits' median RMS error in mm.
    STUDY.toml names the markers and the files:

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
    files.check_output(output, [path])
    result = capture.convert(path)
    result.save(output)
    click.echo(repr(result))
    click.echo(f"Wrote {len(result.table)} frames to {output}.", err=True)
