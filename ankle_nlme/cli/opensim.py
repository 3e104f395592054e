"""The `opensim` command."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import click

from .. import files
from ..errors import AnkleWarning, InputError
from ..remedies import Remedy

if TYPE_CHECKING:
    from ..results.ankle_fits import AnkleFits
    from ..results.fit import Fit


@click.command()
@click.argument("fit", metavar="FIT.json")
@click.argument("model", metavar="MODEL.osim")
@click.option("--subject", help="Whose axes; needed if there are several people.")
@click.option("-o", "--output", metavar="OUT.osim", required=True, help="The model to write.")
def opensim(fit: str, model: str, subject: str | None, output: str) -> None:
    """Put one person's axes into their scaled OpenSim model.

    FIT.json comes from `fit -o`. For a person without a study, give their table of rotations
    instead: it is fitted as by `ankle --robust`.
    """
    from .. import api
    from ..opensim.personal import write_opensim
    from ..readers.tables.read import read
    from ..results.fit import load

    files.check_output(output, [fit, model])
    result: Fit | AnkleFits
    if fit.lower().endswith(".json"):
        result = load(fit)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnkleWarning)  # write_opensim repeats them
            try:
                study = read(fit)
            except InputError as error:
                if Remedy("side", "both") not in error.remedies:
                    raise
                study = read(fit, side="both")
            result = api.fit_ankle(study, robust=True)
        click.echo(result.summary())
    write_opensim(result, model, output, subject=subject)
    click.echo(f"Wrote {output}.", err=True)
