"""The `power` command."""

from typing import Any

import click

from .. import arguments, files
from ..choices import DESIGNS, PLANNED_MOTIONS, SIZES
from . import options
from .headings import CommandWithHeadings

_HEADINGS = {
    "The study": ("--effect", "--subjects", "--design", "--ratio"),
    "The recordings": ("--motion", "--misfit", "--pilot"),
    "The test": ("--power", "--alpha", "--robust"),
    "Output": ("--plot", "--json"),
    "Simulations": ("--samples", "--seed", "--engine", *options.WORKER_FLAGS),
    "Help": ("--help",),
}


@click.command(cls=CommandWithHeadings, headings=_HEADINGS)
@options.pairs(
    "--effect",
    "ANGLE=DEGREES",
    float,
    "Give the true difference that the study should detect, as in stinc=7. Repeat the option to "
    "test several angles jointly.",
)
@click.option(
    "--subjects",
    type=int,
    multiple=True,
    default=SIZES,
    show_default=True,
    help="Give the number of people in each group, or in the first of two unequal groups. Repeat "
    "the option to compare several sizes.",
)
@options.choice(
    "--design", DESIGNS, "groups", "Compare two groups, or one group before and after (paired)."
)
@click.option(
    "--ratio",
    default=1.0,
    show_default=True,
    help="Make the second group this many times as large as the first.",
)
@click.option(
    "--pilot",
    metavar="FIT.json",
    help="Take the motion, errors, SDs and options from an earlier fit that `fit -o` saved.",
)
@options.choice(
    "--motion",
    PLANNED_MOTIONS,
    None,
    "Without a pilot, say what motion will be recorded. The default is circumduction, in which the "
    "foot draws circles, and wide is a wider circumduction.",
)
@click.option(
    "--misfit",
    type=float,
    metavar="DEGREES",
    help="Without a pilot, give the SD of the error that recurs whenever the ankle returns to the "
    "same pose. The default is 2.5 in walking and running, and 1.2 otherwise.",
)
@click.option(
    "--robust/--no-robust",
    default=None,
    help="Plan for `fit --robust`, or for the paper's method. The default is a robust fit, or the "
    "pilot's own options if there is a pilot.",
)
@click.option("--alpha", default=0.05, show_default=True, help="Test at this significance level.")
@click.option(
    "--power",
    "wanted",
    default=0.8,
    show_default=True,
    help="Find the number of people that gives this power.",
)
@click.option(
    "--samples", type=int, help="Check the power by simulating this many studies of each size."
)
@options.seed("Seed the random numbers of --samples.")
@options.engine(None, "Choose what fits the simulated studies. The default is native.")
@options.workers
@options.as_json
@click.option(
    "--plot",
    "picture",
    metavar="FILE.png",
    help="Plot the power and the standard error against the size, in a .png, .pdf or .svg file.",
)
def power(
    pilot: str | None, wanted: float, as_json: bool, picture: str | None, **given: Any
) -> None:
    """Plan a study: find its power and how many people it needs.

    The power is the chance that a study detects a true difference in an angle. It depends on the
    number of people, and on how well the recorded motion shows that angle. The command prints the
    power and the expected standard error at each size, and the size that reaches the power you
    want. For example, for two groups of walkers whose subtalar inclinations differ by 7 degrees:

    \b
      ankle-nlme power --effect stinc=7 --motion walking
    """
    from ..planning import power as planning
    from ..report import plots
    from ..results.fit import load

    arguments.probability("power", wanted)
    if picture:
        plots.file_format(picture)
    options.check_outputs([picture, given["checkpoint"]], [pilot] if pilot else [])
    plan = planning.power(pilot=load(pilot) if pilot else None, **given)
    if as_json:
        click.echo(files.to_json(plan.to_dict(wanted)), nl=False)
    else:
        click.echo(plan.summary(wanted))
    if picture:
        plots.save(plots.plot(plan), picture)
