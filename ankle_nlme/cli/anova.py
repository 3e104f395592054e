"""The `anova` command."""

import click

from .. import files
from ..remedies import worded
from . import options


@click.command()
@click.argument("paths", metavar="FIT.json FIT.json...", nargs=-1, required=True)
@options.as_json
def anova(paths: tuple[str, ...], as_json: bool) -> None:
    """Compare saved fits of one study by their likelihoods.

    Each fit is tested against the one before it, if one of the two is a special case of the other.
    For example, to test whether two groups differ in how much their people vary:

    \b
      ankle-nlme fit study.csv -o alike.json
      ankle-nlme fit study.csv --sd-by group -o apart.json
      ankle-nlme anova alike.json apart.json
    """
    from ..inference import anova as comparisons
    from ..results.fit import load
    from ..results.plain import FORMAT, rows_of

    result = comparisons.anova(*map(load, paths))
    if as_json:
        models = rows_of(result.table.assign(file=paths).reset_index())
        notes = list(map(worded, result.notes))
        click.echo(
            files.to_json(
                {
                    "format": FORMAT,
                    "method": result.fits[0].method,
                    "models": models,
                    "notes": notes,
                }
            ),
            nl=False,
        )
    else:
        click.echo(result.summary())
