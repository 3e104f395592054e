"""The `fit` and `ankle` commands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import files
from ..choices import COVARIANCES, DRAWS, METHODS, MISSING, SEED, STANDARD_ERRORS
from ..errors import FitError, InputError, warn
from . import options

if TYPE_CHECKING:
    import pandas as pd

    from ..model.priors import Prior
    from ..results.ankle_fits import AnkleFits
    from ..results.fit import Fit

_positions = click.option(
    "--positions", is_flag=True, help="Also print where the axes are; it needs tx, ty, tz."
)


def _is_csv(path: str | None) -> bool:
    return path is not None and path.lower().endswith(".csv")


def _limits(result: Fit | AnkleFits) -> pd.DataFrame:
    """The subjects' 95% intervals, with a column for each angle and limit."""
    import pandas as pd

    angles, limits = result.coef(), result.subject_intervals()[["lower", "upper"]]
    names = [f"{angle}_{end}" for angle in angles for end in limits]
    return pd.DataFrame(limits.to_numpy().reshape(len(angles), -1), angles.index, names)


def _with_pooled(table: pd.DataFrame, result: Fit) -> pd.DataFrame:
    """Add the estimates of the model without covariates, and a note on what neither is for."""
    from ..results.verdicts import NOT_DATA

    if not result.record.settings.design.tested:
        return table
    try:
        table = table.join(result.coef(covariates=False).add_suffix("_without_covariates"))
    except FitError as error:
        warn([str(error)])
    return table.assign(note=NOT_DATA)


@dataclass(frozen=True)
class _Extras:
    """What `fit` is asked to find beyond the fit."""

    by: tuple[str, ...]
    margin: float | None
    repeatability: bool
    positions: bool
    terms: tuple[str, ...]
    permutations: int
    sensitivity: tuple[str, ...]
    draws: int | None

    def check(self, running: dict[str, Any]) -> None:
        """No option may be idle. `running` has the seed and the workers' options."""
        idle = [name for name in options.typed(running) if name != "seed" or not self.terms]
        if idle and not self.draws:
            warn([f"--{idle[0]} is for --bootstrap, and has no effect without it."])
        if not self.terms and options.typed({"permutations": self.permutations}):
            raise InputError("--permutations goes with --permutation-test. Name a term to test.")
        if self.margin is not None and not self.by:
            raise InputError("--margin goes with --means. Name the covariate to compare.")

    def tables(self, result: Fit, seed: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
        """Under their keys in the JSON."""
        import pandas as pd

        if self.by:
            yield "means", result.means(self.by)
            yield "contrasts", result.contrasts(self.by, margin=self.margin)
        if self.repeatability:
            yield "repeatability", result.repeatability()
        if self.positions:
            yield "positions", result.positions()
            yield "subject_positions", result.positions(subjects=True)
        if self.terms:
            seed = SEED if seed is None else seed
            tests = [result.permutation_test(term, self.permutations, seed) for term in self.terms]
            yield "permutation_test", pd.DataFrame(tests).rename_axis("term").astype({"draws": int})


@dataclass(frozen=True)
class _Files:
    """What `fit` is asked to write."""

    output: str | None
    report: str | None
    subjects: str | None
    export_r: str | None

    def checked(self, checkpoint: str | None, inputs: list[str]) -> _Files:
        """Before any work is done. An output that is a CSV file is the table of subjects."""
        outputs: list[str | Path | None] = [self.output, self.report, self.subjects, checkpoint]
        if self.export_r and Path(self.export_r).is_dir():
            outputs += [Path(self.export_r, name) for name in ("stacked.csv", "fit.R")]
        options.check_outputs(outputs, inputs)
        if _is_csv(self.output) and not self.subjects:
            return replace(self, output=None, subjects=self.output).checked(checkpoint, inputs)
        for path, suffix in (
            (self.output, ".json"),
            (self.report, ".html"),
            (self.subjects, ".csv"),
        ):
            files.check_format(path or "", suffix)
        return self

    def write(self, result: Fit) -> None:
        """All but the report, which waits for any bootstrap."""
        if self.output:
            result.save(self.output)
        if self.subjects:
            sds = result.conditional_sd().add_suffix("_sd")
            parts = [sds, result.shrinkage().add_suffix("_shrinkage"), result.diagnostics()]
            table = _with_pooled(result.coef().join([*parts, _limits(result)]), result)
            files.write_csv(self.subjects, table.reset_index())
        if self.export_r:
            result.export_r(self.export_r)


def _fitted(paths: tuple[str, ...], given: dict[str, Any], resampled: bool) -> Fit:
    from .. import api
    from ..design.settings import settings_for
    from ..inference.bootstrap import check_resampling

    study = options.read_study(paths, given)
    if (column := given.pop("common_motion")) is not None:
        study = study.common_motion(column)
    given["prior"] = _prior(given["prior"], given.pop("covariate"))
    given = options.typed(given) | {"covariance": _covariance(given["covariance"])}
    if resampled:  # before any work is done
        check_resampling(settings_for(study, **{k: v for k, v in given.items() if k != "engine"}))
    return api.fit(study, **given)


def _covariance(given: tuple[str, ...]) -> Any:
    if len(given) == 1 and (given[0].lower() in COVARIANCES or "," not in given[0]):
        return given[0]
    return [[name.strip() for name in block.split(",")] for block in given]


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
@options.within
@options.choice("--missing", MISSING, "error", "For subjects that lack a covariate.")
@options.robustness
@options.prior("none", "On the population; FIT.json comes from an earlier `fit -o`.")
@click.option("--prior-weight", type=int, help="How many subjects it counts for; 4 by default.")
@options.choice("--se", STANDARD_ERRORS, "model", "lme's, or clustered by person as --robust sets.")
@click.option(
    "--common-motion",
    metavar="COLUMN",
    help="Keep the poses that all of its levels, or all thirds of a number, visit.",
)
@click.option(
    "--permutation-test",
    "terms",
    metavar="TERM",
    multiple=True,
    help="Also test whether it changes the axes at all, as --robust does for every term. Repeats.",
)
@click.option("--permutations", type=int, default=DRAWS, show_default=True, help="For that test.")
@click.option(
    "--sensitivity",
    metavar="TERM",
    multiple=True,
    help="Also refit in five other ways, to see whether this term's effect holds. Repeats.",
)
@options.covariate
@options.algorithm
@options.choice("--method", METHODS, "REML", "The likelihood.")
@options.engine("auto")
@options.as_json
@click.option("--details", is_flag=True, help="Also print intervals and each subject's results.")
@click.option(
    "--means",
    "by",
    metavar="COVARIATE",
    multiple=True,
    help="Also print the means at its levels, and their differences. Repeats.",
)
@click.option(
    "--margin",
    type=click.FloatRange(0, min_open=True),
    metavar="DEGREES",
    help="With --means, also test whether each difference is less than this.",
)
@click.option(
    "--repeatability", is_flag=True, help="Also print ICC, SEM and SDC; it needs --within."
)
@_positions
@click.option(
    "-o",
    "--output",
    metavar="FIT.json",
    help="Save the whole fit, with its data. A .csv name means --subjects.",
)
@click.option("--report", metavar="PAGE.html", help="Write one self-contained page.")
@click.option("--subjects", metavar="FILE.csv", help="Write a table of each subject's results.")
@click.option("--export-r", metavar="FOLDER", help="Write the last lme call and its data.")
@click.option(
    "--bootstrap",
    "draws",
    type=click.IntRange(2),
    metavar="N",
    help="Add a parametric bootstrap of N draws, on the native engine.",
)
@options.seed
@options.workers
@options.reading
def fit(paths: tuple[str, ...], as_json: bool, details: bool, **given: Any) -> None:
    """Fit the population model to files of rotations."""
    from ..inference.bootstrap import bootstrap
    from ..report.page import write_report
    from ..results import summary
    from ..results.plain import rows_of

    running = options.taken(given, ["seed", *options.WORKERS])
    extras = _Extras(**options.taken(given, _Extras.__annotations__))
    extras.check(running)
    inputs = [*options.inputs(paths, given), given["prior"]]
    wanted = _Files(**options.taken(given, _Files.__annotations__))
    wanted = wanted.checked(running["checkpoint"], inputs)

    result = _fitted(paths, given, bool(extras.draws))
    wanted.write(result)
    tables = extras.tables(result, running["seed"])
    refitted = {term: result.sensitivity(term) for term in extras.sensitivity}
    if as_json:
        values: dict[str, Any] = {name: rows_of(table.reset_index()) for name, table in tables}
        values |= {"influence": rows_of(result.influence().reset_index())} if details else {}
        for term, table in refitted.items():
            rows = {"rows": rows_of(table.reset_index())}
            values.setdefault("sensitivity", {})[term] = rows | table.attrs
    else:
        click.echo(result.summary() + (f"\n\n{summary.details(result)}" if details else ""))
        for name, table in tables:
            click.echo(f"\n{summary.TABLES[name](table)}")
        for table in refitted.values():
            click.echo(f"\n{summary.sensitivity_text(table)}")

    resampled = bootstrap(result, extras.draws, **running) if extras.draws else None
    if wanted.report:
        write_report(result, wanted.report, bootstrap=resampled)
    if as_json:
        drawn = {"bootstrap": resampled.to_dict()} if resampled else {}
        click.echo(files.to_json(result.to_dict() | drawn | values), nl=False)
    elif resampled:
        click.echo(f"\n{resampled.summary()}")


def _prior(name: str, covariates: dict[str, str]) -> Prior | None:
    from ..model.priors import INMAN
    from ..results.fit import load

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
@options.prior("inman", "none is maximum likelihood; FIT.json comes from `fit -o`.")
@options.covariate
@click.option("--sigma", type=float, help="The residual SD in degrees; estimated if not given.")
@options.model(None, "The parameterisation; by default the prior's.")
@options.hold
@options.within
@options.robustness
@options.as_json
@_positions
@click.option("-o", "--output", metavar="FILE", help="Also write the results, as .json or .csv.")
@options.reading
def ankle(
    paths: tuple[str, ...],
    prior: str,
    covariate: dict[str, str],
    as_json: bool,
    positions: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Fit each ankle on its own, with or without a prior."""
    from .. import api
    from ..results import summary
    from ..results.plain import rows_of

    options.check_outputs([output], [*options.inputs(paths, given), prior])
    chosen, hold = _prior(prior, covariate), given.pop("hold") or None
    study = options.read_study(paths, given)
    result = api.fit_ankle(study, prior=chosen, hold=hold, **options.typed(given))
    text, values = str(result.summary()), result.to_dict()
    if positions:
        table = result.positions()
        text += f"\n\n{summary.TABLES['subject_positions'](table)}"
        values["subject_positions"] = rows_of(table.reset_index())
    if output and _is_csv(output):
        parts = [result.se().add_suffix("_se"), result.shrinkage().add_suffix("_shrinkage")]
        files.write_csv(
            output, result.coef().join([*parts, result.sigma, _limits(result)]).reset_index()
        )
    elif output:
        files.check_format(output, ".json")
        files.write_text(output, files.to_json(values))
    click.echo(files.to_json(values) if as_json else f"{text}\n", nl=False)
