"""The `simulate` command."""

import sys
from typing import Any

import click

from .. import files
from ..choices import MOTIONS, PAPER_SIGMA
from . import options


def _by_prefix(pairs: dict[str, float]) -> dict[str, dict[str, float]]:
    """From {"knee:stinc": 7} to {"knee": {"stinc": 7}}."""
    nested: dict[str, dict[str, float]] = {}
    for name, degrees in pairs.items():
        which, _, angle = name.rpartition(":")
        nested.setdefault(which, {})[angle] = degrees
    return nested


@click.command()
@click.option("--subjects", type=int, help="How many: 65, or the total of the groups.")
@click.option("--frames", type=int, default=50, show_default=True, help="For each subject.")
@options.seed
@options.pairs("--mean", "ANGLE=DEGREES", float, "Replaces a mean of section 6. Repeats.")
@options.pairs("--sd", "ANGLE=DEGREES", float, "Replaces an SD of section 6. Repeats.")
@click.option("--sigma", default=PAPER_SIGMA, help="Residual SD in degrees; by default 0.974.")
@options.pairs("--group", "NAME=SUBJECTS", int, "A group and its size. Repeats.")
@options.pairs("--shift", "GROUP:ANGLE=DEGREES", float, "Added to a group's mean. Repeats.")
@options.model("full")
@options.choice("--motion", MOTIONS, "uniform", "How alpha and phi are drawn.")
@click.option("--rho", default=0.0, show_default=True, help="AR(1) coefficient of the errors.")
@click.option(
    "--translations", type=float, help="Also make tx, ty, tz, with errors of this SD in mm."
)
@click.option("--misfit", default=0.0, help="RMS in degrees of an error that follows the pose.")
@click.option(
    "--reach", type=float, help="Degrees of pose over which it stays alike; 6 by default."
)
@click.option("--shared", default=0.0, help="The share of it, from 0 to 1, that everyone has.")
@options.pairs(
    "--within", "LEVEL=COUNT", int, "Recordings within each person, as in visit=2. Repeats."
)
@options.pairs("--sd-within", "LEVEL:ANGLE=DEGREES", float, "An SD at that level. Repeats.")
@click.option("-o", "--output", metavar="FILE.csv", help="Where to write; else standard output.")
def simulate(
    output: str | None,
    group: dict[str, int],
    shift: dict[str, float],
    sd_within: dict[str, float],
    **given: Any,
) -> None:
    """Write a simulated study as a table of rotations."""
    from ..simulation import simulate as simulation

    study = simulation.simulate(
        groups=group, shift=_by_prefix(shift), sd_within=_by_prefix(sd_within), **given
    )
    if output:
        study.save(output)
        click.echo(f"Wrote {study.n_frames} simulated frames to {output}.", err=True)
    else:
        files.to_csv(study.to_frame(), sys.stdout)
