"""The `simulate` command."""

import sys
from typing import Any

import click

from .. import files
from ..choices import MOTIONS, PAPER_SIGMA
from . import options
from .headings import CommandWithHeadings


def _by_prefix(pairs: dict[str, float]) -> dict[str, dict[str, float]]:
    """Nest values by their prefix, turning {"knee:stinc": 7} into {"knee": {"stinc": 7}}."""
    nested: dict[str, dict[str, float]] = {}
    for name, degrees in pairs.items():
        which, _, angle = name.rpartition(":")
        nested.setdefault(which, {})[angle] = degrees
    return nested


_HEADINGS = {
    "The study": ("--subjects", "--frames", "--group", "--within", "--motion", "--seed"),
    "Output": ("--output", "--translations"),
    "The true angles": ("--mean", "--sd", "--shift", "--sd-within", "--model"),
    "The errors": ("--sigma", "--rho", "--misfit", "--reach", "--shared"),
    "Help": ("--help",),
}


@click.command(cls=CommandWithHeadings, headings=_HEADINGS)
@click.option(
    "--subjects",
    type=int,
    help="Simulate this many people. The default is 65, or the total of the groups.",
)
@click.option(
    "--frames",
    type=int,
    default=50,
    show_default=True,
    help="Give each recording this many frames.",
)
@options.seed("Seed the random numbers, so that the same study can be made again.")
@options.pairs(
    "--mean",
    "ANGLE=DEGREES",
    float,
    "Set an angle's population mean, as in stinc=40. Repeat the option for more angles.",
)
@options.pairs(
    "--sd",
    "ANGLE=DEGREES",
    float,
    "Set an angle's SD between people, as in stinc=6. Repeat the option for more angles.",
)
@click.option(
    "--sigma",
    default=PAPER_SIGMA,
    help="Set the residual SD in degrees. The default is the paper's 0.974.",
)
@options.pairs(
    "--group",
    "NAME=SUBJECTS",
    int,
    "Add a group of this name and size, as in knee=15. Repeat the option for each group.",
)
@options.pairs(
    "--shift",
    "GROUP:ANGLE=DEGREES",
    float,
    "Add this to a group's mean, as in knee:stinc=7. Repeat the option for more shifts.",
)
@options.model("full")
@options.choice(
    "--motion",
    MOTIONS,
    "uniform",
    "Choose how the ankle turns about its two axes. uniform and normal draw each frame's pose "
    "independently. smooth, varied and wide are circumductions made of sine waves. walking and "
    "running imitate gait.",
)
@click.option(
    "--rho",
    default=0.0,
    show_default=True,
    help="Set the correlation between the errors of successive frames, which are then AR(1).",
)
@click.option(
    "--translations",
    type=float,
    help="Also write the translation columns tx, ty and tz, with errors of this SD in mm.",
)
@click.option(
    "--misfit",
    default=0.0,
    help="Add an error that recurs whenever the ankle returns to the same pose, with this RMS in "
    "degrees.",
)
@click.option(
    "--reach",
    type=float,
    help="Set the length scale of --misfit: the distance between poses, in degrees, over which "
    "that error stays similar. The default is 6.",
)
@click.option(
    "--shared",
    default=0.0,
    help="Make this fraction of the variance of --misfit, from 0 to 1, the same in every ankle.",
)
@options.pairs(
    "--within",
    "LEVEL=COUNT",
    int,
    "Give each person several recordings, as in visit=2. Repeat the option for a nested level.",
)
@options.pairs(
    "--sd-within",
    "LEVEL:ANGLE=DEGREES",
    float,
    "Set an angle's SD between the recordings of a person, as in visit:stinc=2. Repeat the option "
    "for more angles.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE.csv",
    help="Write the table to this file. By default it goes to standard output.",
)
def simulate(
    output: str | None,
    group: dict[str, int],
    shift: dict[str, float],
    sd_within: dict[str, float],
    **given: Any,
) -> None:
    """Write a simulated study as a table of rotations.

    By default the study is like those of the paper's section 6, whose angles have the means and SDs
    of Inman's cadavers. `fit` and `ankle` can read the table. For example, for two groups whose
    subtalar inclinations differ by 7 degrees:

    \b
      ankle-nlme simulate --group a=20 --group b=20 --shift b:stinc=7 -o study.csv
    """
    from ..simulation import simulate as simulation

    study = simulation.simulate(
        groups=group, shift=_by_prefix(shift), sd_within=_by_prefix(sd_within), **given
    )
    if output:
        study.save(output)
        click.echo(f"Wrote {study.n_frames} simulated frames to {output}.", err=True)
    else:
        files.to_csv(study.to_frame(), sys.stdout)
