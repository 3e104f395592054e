"""The `fit` command."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import files
from ..choices import COVARIANCES, DRAWS, INTERVALS, METHODS, MISSING, SEED, STANDARD_ERRORS
from ..errors import FitError, InputError, warn
from . import options
from .headings import CommandWithHeadings

if TYPE_CHECKING:
    import pandas as pd

    from ..results.fit import Fit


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

    details: bool
    intervals: str | None
    by: tuple[str, ...]
    margin: float | None
    repeatability: bool
    positions: bool
    terms: tuple[str, ...]
    permutations: int
    sensitivity: tuple[str, ...]
    draws: int | None

    @property
    def method(self) -> str:
        """The method of the intervals for the SDs."""
        return self.intervals or "wald"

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

    def for_report(self, seed: int | None) -> dict[str, Any]:
        """Return the arguments of `write_report` that ask for the same results.

        The report has the repeatability and the positions whenever the fit can give them.
        """
        tests = {"permutation_test": self.terms, "permutations": self.permutations, "seed": seed}
        return {
            "intervals": self.method,
            "means": self.by,
            "margin": self.margin,
            "sensitivity": self.sensitivity,
            "details": self.details,
            **(tests if self.terms else {}),
        }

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

    def values(self, result: Fit, seed: int | None) -> dict[str, Any]:
        """Return what was asked for, as entries of the JSON output."""
        from ..results.plain import limits_by_name, rows_of

        tables = self.tables(result, seed)
        values: dict[str, Any] = {name: rows_of(table.reset_index()) for name, table in tables}
        values["intervals"] = limits_by_name(result, self.method)
        if self.details:
            values["influence"] = rows_of(result.influence().reset_index())
        for term in self.sensitivity:
            table = result.sensitivity(term)
            rows = {"rows": rows_of(table.reset_index())}
            values.setdefault("sensitivity", {})[term] = rows | table.attrs
        return values

    def texts(self, result: Fit, seed: int | None) -> Iterator[str]:
        """Yield what was asked for, as the paragraphs that follow the summary."""
        from ..results import summary

        if self.details or self.intervals:
            yield summary.intervals_text(result, self.method)
        if self.details:
            yield summary.details(result)
        for name, table in self.tables(result, seed):
            yield summary.TABLES[name](table)
        for term in self.sensitivity:
            yield summary.sensitivity_text(result.sensitivity(term))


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
        if options.is_csv(self.output) and not self.subjects:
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
            table = _with_pooled(result.coef().join([*parts, options.limits_of(result)]), result)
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
    given["prior"] = options.prior_named(given["prior"], given.pop("covariate"))
    given = options.typed(given) | {"covariance": _covariance(given["covariance"])}
    if resampled:  # Refuse an invalid bootstrap before the fit takes any time.
        check_resampling(settings_for(study, **{k: v for k, v in given.items() if k != "engine"}))
    return api.fit(study, **given)


def _covariance(given: tuple[str, ...]) -> Any:
    if len(given) == 1 and (given[0].lower() in COVARIANCES or "," not in given[0]):
        return given[0]
    return [[name.strip() for name in block.split(",")] for block in given]


_FIT_HEADINGS = {
    "The model": ("--fixed", "--within", "--hold", "--model", "--missing"),
    "Variances": ("--random", "--covariance", "--sd-by", "--sigma-by"),
    "Real recordings": (
        *("--robust", "--correlation", "--outliers", "--se"),
        *("--prior", "--prior-weight", "--covariate", "--common-motion"),
    ),
    "Further results": (
        *("--details", "--intervals", "--means", "--margin", "--sensitivity"),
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
@click.option(
    "--random",
    metavar="ANGLE,...",
    multiple=True,
    help="Name the angles that vary between people, as in ttinc,stinc,stdev. The others are "
    "estimated, and are the same in everyone. By default all vary.",
)
@click.option(
    "--sd-by",
    metavar="COLUMN",
    help="Estimate the SDs between people separately for each group in this column.",
)
@click.option(
    "--sigma-by",
    metavar="COLUMN",
    help="Estimate a residual SD for each level of this column, as nlme's varIdent does.",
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
@options.choice(
    "--intervals",
    INTERVALS,
    None,
    "Also print confidence intervals. For the SDs, wald gives those of nlme, which the JSON and "
    "the report have by default, and profile gives those of the profile likelihood.",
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
@options.positions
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
    help="Write a self-contained web page with a results paragraph, the estimates, plots, any "
    "further results that you ask for, and a methods paragraph.",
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
def fit(paths: tuple[str, ...], as_json: bool, **given: Any) -> None:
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

    running = options.taken(given, ["seed", *options.WORKERS])
    extras = _Extras(**options.taken(given, _Extras.__annotations__))
    extras.check(running)
    inputs = [*options.inputs(paths, given), given["prior"]]
    wanted = _Files(**options.taken(given, _Files.__annotations__))
    wanted = wanted.checked(running["checkpoint"], inputs)

    result = _fitted(paths, given, bool(extras.draws))
    wanted.write(result)
    values = extras.values(result, running["seed"]) if as_json else {}
    if not as_json:
        click.echo(result.summary())
        for text in extras.texts(result, running["seed"]):
            click.echo(f"\n{text}")

    resampled = bootstrap(result, extras.draws, **running) if extras.draws else None
    if wanted.report:
        write_report(
            result, wanted.report, bootstrap=resampled, **extras.for_report(running["seed"])
        )
    if as_json:
        drawn = {"bootstrap": resampled.to_dict()} if resampled else {}
        click.echo(files.to_json(result.to_dict() | drawn | values), nl=False)
    elif resampled:
        click.echo(f"\n{resampled.summary()}")
