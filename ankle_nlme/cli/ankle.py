"""The `ankle` command."""

from typing import Any

import click

from .. import files
from ..errors import InputError
from . import options
from .headings import CommandWithHeadings

_ANKLE_HEADINGS = {
    "The model": ("--prior", "--covariate", "--within", "--hold", "--model", "--sigma"),
    "Real recordings": ("--robust", "--correlation", "--outliers"),
    "Output": ("--output", "--report", "--json", "--compare", "--positions"),
    "Reading the files": options.READING_FLAGS,
    "Help": ("--help",),
}


@click.command(cls=CommandWithHeadings, headings=_ANKLE_HEADINGS)
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@options.prior(
    "inman",
    "Draw each ankle's angles towards a population. inman is Inman's cadavers, and FIT.json is a "
    "fit that `fit -o` saved. none uses the recording alone, by maximum likelihood.",
)
@options.covariate
@click.option(
    "--sigma",
    type=float,
    help="Give the residual SD in degrees. By default it is estimated for each ankle.",
)
@options.model(None, "The default is the prior's model.")
@options.hold
@options.within
@options.robustness
@click.option(
    "--compare",
    is_flag=True,
    help="Compare each angle with the prior's population, left with right, and visit with visit.",
)
@click.option(
    "--report",
    metavar="PAGE.html",
    help="Write a self-contained web page, which prints as one sheet for each person.",
)
@options.as_json
@options.positions
@click.option(
    "-o", "--output", metavar="FILE", help="Also write the results to this .json or .csv file."
)
@options.reading
def ankle(
    paths: tuple[str, ...],
    prior: str,
    covariate: dict[str, str],
    compare: bool,
    report: str | None,
    as_json: bool,
    positions: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Estimate the axes of each ankle on its own.

    Each FILE is a table of rotations, as for `fit`. One recording seldom determines all of the
    angles, so by default they are drawn towards a prior, which is Inman's measurements of cadavers.
    Use --robust for real recordings. For example:

    \b
      ankle-nlme ankle patient.csv --side left --robust
    """
    from .. import api
    from ..analysis.comparison import NO_REFERENCE
    from ..results import summary
    from ..results.plain import rows_of

    options.check_outputs([output, report], [*options.inputs(paths, given), prior])
    if output and not options.is_csv(output):
        files.check_format(output, ".json")
    if report:
        files.check_format(report, ".html")
    chosen, hold = options.prior_named(prior, covariate), given.pop("hold") or None
    if chosen is None and (compare or report):
        raise InputError(NO_REFERENCE)
    study = options.read_study(paths, given)
    result = api.fit_ankle(study, prior=chosen, hold=hold, **options.typed(given))
    text, values = str(result.summary()), result.to_dict()
    if compare:
        table = result.compare()
        text += f"\n\n{summary.comparison_text(table)}"
        values["comparison"] = rows_of(table.reset_index())
    if positions:
        table = result.positions()
        text += f"\n\n{summary.TABLES['subject_positions'](table)}"
        values["subject_positions"] = rows_of(table.reset_index())
    if output and options.is_csv(output):
        parts = [result.se().add_suffix("_se"), result.shrinkage().add_suffix("_shrinkage")]
        estimates = result.coef().join([*parts, result.sigma, options.limits_of(result)])
        files.write_csv(output, estimates.reset_index())
    elif output:
        files.write_text(output, files.to_json(values))
    if report:
        from ..report.page import write_report

        write_report(result, report)
    click.echo(files.to_json(values) if as_json else f"{text}\n", nl=False)
