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
@click.option("--subject", help="Use this person's axes. This is needed if the fit has several.")
@click.option(
    "-o", "--output", metavar="OUT.osim", required=True, help="Write the new model to this file."
)
def opensim(fit: str, model: str, subject: str | None, output: str) -> None:
    """Put one person's axes into their scaled OpenSim model.

    FIT.json is a fit that `fit -o` saved. For a person who is not part of a study, give their table
    of rotations instead, which is then fitted as `ankle --robust` would fit it. For example:

    \b
      ankle-nlme opensim fit.json scaled.osim --subject S01 -o personal.osim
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
            warnings.simplefilter("ignore", AnkleWarning)  # write_opensim issues them again.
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
