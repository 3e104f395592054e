"""The `power` command."""

from typing import Any

import click

from .. import arguments, files
from ..choices import DESIGNS, PLANNED_MOTIONS, SIZES
from . import options


@click.command()
@options.pairs("--effect", "ANGLE=DEGREES", float, "The true difference, as in stinc=7. Repeats.")
@click.option(
    "--subjects",
    type=int,
    multiple=True,
    default=SIZES,
    show_default=True,
    help="People in each group, or in the first of unequal groups. Repeats.",
)
@options.choice("--design", DESIGNS, "groups", "Two groups, or before and after.")
@click.option(
    "--ratio", default=1.0, show_default=True, help="The second group's size over the first's."
)
@click.option("--pilot", metavar="FIT.json", help="An earlier `fit -o`, which the study is like.")
@options.choice("--motion", PLANNED_MOTIONS, None, "Without a pilot; circumduction by default.")
@click.option(
    "--misfit",
    type=float,
    metavar="DEGREES",
    help="The SD of the error that follows the pose; by default 2.5 in gait and 1.2 otherwise.",
)
@click.option(
    "--robust/--no-robust",
    default=None,
    help="The fit to plan for; by default robust, or as the pilot was fitted.",
)
@click.option("--alpha", default=0.05, show_default=True, help="The test's level.")
@click.option("--power", "wanted", default=0.8, show_default=True, help="Find the size for this.")
@click.option("--samples", type=int, help="Also simulate so many studies of each size.")
@options.seed
@options.engine(None, "Of those simulations; native by default.")
@options.workers
@options.as_json
@click.option("--plot", "picture", metavar="FILE.png", help="Draw the curves.")
def power(
    pilot: str | None, wanted: float, as_json: bool, picture: str | None, **given: Any
) -> None:
    """Plan a study: how many people, and with what motion."""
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
