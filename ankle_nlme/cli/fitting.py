"""The `fit` and `ankle` commands."""

from pathlib import Path
from typing import Any

import click

from .. import files
from ..errors import InputError
from ..fitting import population, single
from ..fitting.result import load
from ..fitting.settings import COVARIANCES, METHODS
from ..model.priors import INMAN, Prior
from . import options


def _covariance(given: tuple[str, ...]) -> Any:
    if len(given) == 1 and (given[0].lower() in COVARIANCES or "," not in given[0]):
        return given[0]
    return [[name.strip() for name in block.split(",")] for block in given]


def _check_outputs(outputs: list[str | Path | None], inputs: list[str]) -> None:
    paths = [Path(path).expanduser().resolve() for path in outputs if path]
    if len(set(paths)) < len(paths):
        raise InputError("Two outputs have the same name. Give each its own.")
    for path in filter(None, outputs):
        files.check_output(path, inputs)


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@click.option("--fixed", metavar="FORMULA", multiple=True, help="As in 'stinc ~ group'. Repeats.")
@options.model("full")
@options.hold
@click.option(
    "--covariance",
    multiple=True,
    default=["diagonal"],
    help="diagonal (the default), unstructured, or a block such as stdev,gamma0. Blocks repeat.",
)
@options.correlation
@options.algorithm
@options.choice("--method", METHODS, "REML", "The likelihood.")
@options.engine("auto")
@options.as_json
@click.option("-o", "--output", metavar="FIT.json", help="Save the whole fit, with its data.")
@click.option("--subjects", metavar="FILE.csv", help="Write each subject's angles and their SDs.")
@click.option("--export-r", metavar="FOLDER", help="Write the last lme call and its data.")
@options.reading
def fit(
    paths: tuple[str, ...],
    as_json: bool,
    output: str | None,
    subjects: str | None,
    export_r: str | None,
    covariance: tuple[str, ...],
    **given: Any,
) -> None:
    """Fit the population model to files of rotations."""
    outputs: list[str | Path | None] = [output, subjects]
    if export_r and Path(export_r).is_dir():
        outputs += [Path(export_r, name) for name in ("stacked.csv", "fit.R")]
    _check_outputs(outputs, options.inputs(paths, given))
    study = options.read_study(paths, given)
    result = population.fit(study, covariance=_covariance(covariance), **given)
    if output:
        result.save(output)
    if subjects:
        table = result.coef().join(result.conditional_sd().add_suffix("_sd"))
        files.write_csv(subjects, table.reset_index())
    if export_r:
        result.export_r(export_r)
    click.echo(files.to_json(result.to_dict()) if as_json else f"{result.summary()}\n", nl=False)


def _prior(name: str, covariates: dict[str, str]) -> Prior | None:
    if name.lower() not in ("inman", "none"):
        if not Path(name).exists():
            raise InputError(
                f"--prior must be inman, none or a saved fit; there is no file {name}."
            )
        return load(name).prior(**covariates)
    if covariates:
        raise InputError("--covariate needs a saved fit as the prior: --prior FIT.json.")
    return INMAN if name.lower() == "inman" else None


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--prior",
    default="inman",
    show_default=True,
    metavar="inman|none|FIT.json",
    help="none is maximum likelihood; FIT.json comes from `fit -o`.",
)
@options.pairs("--covariate", "NAME=VALUE", str, "Where FIT.json's means depend on one. Repeats.")
@click.option("--sigma", type=float, help="The residual SD in degrees; estimated if not given.")
@options.model(None, "The parameterisation; by default the prior's.")
@options.hold
@options.correlation
@options.as_json
@click.option("-o", "--output", metavar="FILE.json", help="Also write the JSON to this file.")
@options.reading
def ankle(
    paths: tuple[str, ...],
    prior: str,
    covariate: dict[str, str],
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Fit each ankle on its own, with or without a prior."""
    _check_outputs([output], [*options.inputs(paths, given), prior])
    chosen, hold = _prior(prior, covariate), given.pop("hold") or None
    study = options.read_study(paths, given)
    result = single.fit_ankle(study, prior=chosen, hold=hold, **given)
    if output:
        files.write_text(output, files.to_json(result.to_dict()))
    click.echo(files.to_json(result.to_dict()) if as_json else f"{result.summary()}\n", nl=False)
