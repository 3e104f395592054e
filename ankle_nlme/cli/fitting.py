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
from .headings import CommandWithHeadings

if TYPE_CHECKING:
    import pandas as pd

    from ..model.priors import Prior
    from ..results.ankle_fits import AnkleFits
    from ..results.fit import Fit

_positions = click.option(
    "--positions",
    is_flag=True,
    help="Also print where the axes lie, in mm. This needs the translation columns tx, ty and tz.",
)


def _is_csv(path: str | None) -> bool:
    return path is not None and path.lower().endswith(".csv")


def _limits(result: Fit | AnkleFits) -> pd.DataFrame:
    """Return the subjects' 95% intervals, with a column for each angle and limit."""
    import pandas as pd

    angles, limits = result.coef(), result.subject_intervals()[["lower", "upper"]]
    names = [f"{angle}_{end}" for angle in angles for end in limits]
    return pd.DataFrame(limits.to_numpy().reshape(len(angles), -1), angles.index, names)


def _with_pooled(table: pd.DataFrame, result: Fit) -> pd.DataFrame:
    """Add the estimates of the model without covariates, and a note on how not to use either."""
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
    """The further results that `fit` is asked for, beyond the fit itself."""

    by: tuple[str, ...]
    margin: float | None
    repeatability: bool
    positions: bool
    terms: tuple[str, ...]
    permutations: int
    sensitivity: tuple[str, ...]
    draws: int | None

    def check(self, running: dict[str, Any]) -> None:
        """Refuse or warn of an option that would have no effect.

        `running` holds the seed and the options of the workers.
        """
        idle = [name for name in options.typed(running) if name != "seed" or not self.terms]
        if idle and not self.draws:
            warn([f"--{idle[0]} is for --bootstrap, and has no effect without it."])
        if not self.terms and options.typed({"permutations": self.permutations}):
            raise InputError("--permutations goes with --permutation-test. Name a term to test.")
        if self.margin is not None and not self.by:
            raise InputError("--margin goes with --means. Name the covariate to compare.")

    def tables(self, result: Fit, seed: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each table that was asked for, with its key in the JSON output."""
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
    """The files that `fit` is asked to write."""

    output: str | None
    report: str | None
    subjects: str | None
    export_r: str | None

    def checked(self, checkpoint: str | None, inputs: list[str]) -> _Files:
        """Check the outputs' names, and return them with `-o FILE.csv` taken as `--subjects`."""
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
        """Write every file except the report, which has to wait for any bootstrap."""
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
    if resampled:  # Refuse an invalid bootstrap before the fit takes any time.
        check_resampling(settings_for(study, **{k: v for k, v in given.items() if k != "engine"}))
    return api.fit(study, **given)


def _covariance(given: tuple[str, ...]) -> Any:
    if len(given) == 1 and (given[0].lower() in COVARIANCES or "," not in given[0]):
        return given[0]
    return [[name.strip() for name in block.split(",")] for block in given]


_FIT_HEADINGS = {
    "The model": ("--fixed", "--within", "--hold", "--model", "--covariance", "--missing"),
    "Real recordings": (
        *("--robust", "--correlation", "--outliers", "--se"),
        *("--prior", "--prior-weight", "--covariate", "--common-motion"),
    ),
    "Further results": (
        *("--details", "--means", "--margin", "--sensitivity"),
        *("--permutation-test", "--permutations", "--repeatability", "--positions"),
    ),
    "Output": ("--output", "--report", "--subjects", "--json", "--export-r"),
    "Reading the files": options.READING_FLAGS,
    "Fitting": ("--engine", "--method", "--algorithm"),
    "Simulations": ("--bootstrap", "--seed", *options.WORKER_FLAGS),
    "Help": ("--help",),
}


@click.command(cls=CommandWithHeadings, headings=_FIT_HEADINGS)
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--fixed",
    metavar="FORMULA",
    multiple=True,
    help="Let an angle's mean depend on covariates, which are columns of the table, as in "
    "'stinc ~ group'. Repeat the option for more formulas.",
)
@options.model("full")
@options.hold
@click.option(
    "--covariance",
    multiple=True,
    default=["diagonal"],
    help="Say which angles may be correlated between subjects. Give diagonal for none of them (the "
    "default), unstructured for all, or a block of angles such as stdev,gamma0. Repeat the option "
    "for more blocks.",
)
@options.within
@options.choice(
    "--missing", MISSING, "error", "If a subject lacks a covariate, stop or drop that subject."
)
@options.robustness
@options.prior(
    "none",
    "Draw the population's means and SDs towards what is already known. inman is Inman's "
    "measurements of cadavers, and FIT.json is an earlier fit that `fit -o` saved.",
)
@click.option(
    "--prior-weight",
    type=int,
    help="Let the prior count for this many subjects, called pseudo-subjects. The default is 4.",
)
@options.choice(
    "--se",
    STANDARD_ERRORS,
    "model",
    "Choose the standard errors. model gives lme's, which trust the model's variances. sandwich "
    "gives ones clustered by person, which also hold when those variances are wrong.",
)
@click.option(
    "--common-motion",
    metavar="COLUMN",
    help="Keep only the poses that every group in this column visits, because groups that move "
    "differently can seem to have different axes. A continuous covariate is cut into thirds.",
)
@click.option(
    "--permutation-test",
    "terms",
    metavar="TERM",
    multiple=True,
    help="Also test whether this term of a formula, such as group, changes any angle. --robust "
    "does so for every term. Repeat the option for more terms.",
)
@click.option(
    "--permutations",
    type=int,
    default=DRAWS,
    show_default=True,
    help="Use up to this many random sign flips in --permutation-test.",
)
@click.option(
    "--sensitivity",
    metavar="TERM",
    multiple=True,
    help="Also refit the model under five other assumptions, to see whether the effect of this "
    "term holds. Repeat the option for more terms.",
)
@options.covariate
@options.algorithm
@options.choice(
    "--method", METHODS, "REML", "Fit by restricted (REML) or ordinary (ML) maximum likelihood."
)
@options.engine("auto", "Choose what fits the model.")
@options.as_json
@click.option(
    "--details", is_flag=True, help="Also print confidence intervals and each subject's results."
)
@click.option(
    "--means",
    "by",
    metavar="COVARIATE",
    multiple=True,
    help="Also print the mean angles at each level of this covariate, and the differences between "
    "the levels. Repeat the option for more covariates.",
)
@click.option(
    "--margin",
    type=click.FloatRange(0, min_open=True),
    metavar="DEGREES",
    help="With --means, also test for equivalence: whether each difference is smaller than this.",
)
@click.option(
    "--repeatability",
    is_flag=True,
    help="Also print the intraclass correlation (ICC), the standard error of measurement (SEM) and "
    "the smallest detectable change (SDC). This needs --within.",
)
@_positions
@click.option(
    "-o",
    "--output",
    metavar="FIT.json",
    help="Save the whole fit, with its data. If the name ends in .csv, write the table of "
    "--subjects instead.",
)
@click.option(
    "--report",
    metavar="PAGE.html",
    help="Write a self-contained web page with the estimates, plots and a methods paragraph.",
)
@click.option("--subjects", metavar="FILE.csv", help="Write a table of each subject's results.")
@click.option(
    "--export-r",
    metavar="FOLDER",
    help="Write an R script and its data, which repeat the last call of lme.",
)
@click.option(
    "--bootstrap",
    "draws",
    type=click.IntRange(2),
    metavar="N",
    help="Add a parametric bootstrap: simulate N studies from the fit, and fit each with the "
    "native engine, to correct the estimates and their intervals for bias.",
)
@options.seed("Seed the random numbers of --bootstrap and --permutation-test.")
@options.workers
@options.reading
def fit(paths: tuple[str, ...], as_json: bool, details: bool, **given: Any) -> None:
    """Estimate the mean axes of a population, and each subject's.

    Each FILE is a table with a row for each frame, which holds the foot's rotation relative to the
    shank. The command fits a mixed model to all of the subjects together. It prints the mean angles
    in degrees, their SDs between subjects, and tests of any covariates. Use --robust for real
    recordings. For example, to compare the subtalar inclination of two groups:

    \b
      ankle-nlme fit study.csv --robust --fixed "stinc ~ group" --report fit.html
    """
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
        if details:
            values["influence"] = rows_of(result.influence().reset_index())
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


_ANKLE_HEADINGS = {
    "The model": ("--prior", "--covariate", "--within", "--hold", "--model", "--sigma"),
    "Real recordings": ("--robust", "--correlation", "--outliers"),
    "Output": ("--output", "--json", "--positions"),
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
@options.as_json
@_positions
@click.option(
    "-o", "--output", metavar="FILE", help="Also write the results to this .json or .csv file."
)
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
    """Estimate the axes of each ankle on its own.

    Each FILE is a table of rotations, as for `fit`. One recording seldom determines all of the
    angles, so by default they are drawn towards a prior, which is Inman's measurements of cadavers.
    Use --robust for real recordings. For example:

    \b
      ankle-nlme ankle patient.csv --side left --robust
    """
    from .. import api
    from ..results import summary
    from ..results.plain import rows_of

    options.check_outputs([output], [*options.inputs(paths, given), prior])
    if output and not _is_csv(output):
        files.check_format(output, ".json")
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
        estimates = result.coef().join([*parts, result.sigma, _limits(result)])
        files.write_csv(output, estimates.reset_index())
    elif output:
        files.write_text(output, files.to_json(values))
    click.echo(files.to_json(values) if as_json else f"{text}\n", nl=False)
