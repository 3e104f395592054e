"""Options that several commands share, and functions that act on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from .. import files
from ..choices import ALGORITHMS, CORRELATIONS, ENGINES, LAYOUTS, MODELS, ORDERS, POLICIES
from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ..data.study import Study
    from ..model.priors import Prior
    from ..results.ankle_fits import AnkleFits
    from ..results.fit import Fit

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def stack(*decorators: Decorator) -> Decorator:
    """Combine several options into one decorator, which lists them in the given order."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class _Words(click.Choice[str]):
    """A choice that accepts any letter case, and is shown in the case that the docs use."""

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self.choices)}]"


def choice(flag: str, allowed: Sequence[str], default: str | None, text: str) -> Decorator:
    """Return an option that takes one of the `allowed` words."""
    kind = _Words(allowed, case_sensitive=False)
    return click.option(flag, type=kind, default=default, show_default=True, help=text)


def pairs(flag: str, metavar: str, convert: Callable[[str], Any], text: str) -> Decorator:
    """Return a repeatable NAME=VALUE option, which the command receives as a dictionary."""

    def collect(ctx: click.Context, param: click.Parameter, items: Sequence[str]) -> dict[str, Any]:
        found = {}
        for item in items:
            name, equals, value = (part.strip() for part in item.partition("="))
            if name in found:
                raise click.BadParameter(f"{name} is given twice.")
            try:
                if not (name and equals and value):
                    raise ValueError(item)
                found[name] = convert(value)
            except ValueError:
                raise click.BadParameter(f"write {metavar}, not {item!r}.") from None
        return found

    return click.option(flag, metavar=metavar, multiple=True, callback=collect, help=text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def seed(text: str) -> Decorator:
    """Return the --seed option, with a command's own help text."""
    return click.option("--seed", type=click.IntRange(0), help=text)


as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print the results as JSON, at full precision."
)
algorithm = choice(
    "--algorithm",
    ALGORITHMS,
    "plme",
    "Choose between the paper's two algorithms, which give the same answer. plme refines each "
    "subject's angles by penalized least squares at every iteration, and lme skips that step.",
)
hold = pairs(
    "--hold",
    "ANGLE=DEGREES",
    float,
    "Fix an angle at this value for everyone instead of estimating it, as in stdev=23. Repeat the "
    "option to hold several angles.",
)
robustness = stack(
    click.option(
        "--robust",
        is_flag=True,
        help="Use the settings that suit real recordings: --model offset --correlation pose "
        "--prior inman --outliers drop and, in a population fit, --se sandwich. Any of these "
        "options that you give yourself takes precedence.",
    ),
    choice(
        "--correlation",
        CORRELATIONS,
        "none",
        "Say how the errors of the frames are correlated. With none they are independent. With ar1 "
        "they are autocorrelated in time. With pose they recur whenever the ankle returns to the "
        "same pose, as the errors of real ankles do.",
    ),
    choice(
        "--outliers",
        POLICIES,
        "warn",
        "Warn of bad frames, or drop them. A bad frame lies far from the rest of its recording.",
    ),
)
covariate = pairs(
    "--covariate",
    "NAME=VALUE",
    str,
    "If the prior is a saved fit with covariates, use its means at this value, as in group=knee. "
    "Repeat the option for each covariate.",
)
within = click.option(
    "--within",
    metavar="COLUMN",
    multiple=True,
    help="Name a column that tells a person's recordings apart, such as side or visit. Give the "
    "option twice for two nested columns, with the outer one first.",
)


def prior(default: str, text: str) -> Decorator:
    """Return the --prior option, with a command's own default and help text."""
    metavar = "inman|none|FIT.json"
    return click.option("--prior", default=default, show_default=True, metavar=metavar, help=text)


def typed(options: dict[str, Any]) -> dict[str, Any]:
    """Return only the options that the user typed, so that --robust can set the others."""
    source = click.get_current_context().get_parameter_source
    return {name: v for name, v in options.items() if source(name) != ParameterSource.DEFAULT}


def engine(default: str | None, lead: str) -> Decorator:
    """Return the --engine option, whose help is `lead` and then a description of the engines."""
    text = (
        f"{lead} native is this package's own engine, and needs no R. nlme is the paper's loop, "
        "which calls R's lme at every iteration. auto fits with the native engine and then, if R "
        "works, calls lme about once from that solution."
    )
    return choice("--engine", ENGINES, default, text)


def model(default: str | None, more: str = "") -> Decorator:
    """Return the --model option, whose help is a description of the models and then `more`."""
    text = (
        "Choose the model's fifth angle. full has gamma0, the angle between the axes less 90 "
        "degrees. offset has instead the difference between gamma0 and the value that the other "
        f"four angles imply. reduced fixes that offset at zero. {more}"
    )
    return choice("--model", MODELS, default, text.strip())


people = click.option(
    "--people",
    metavar="FILE",
    help="Add the covariates in this sheet (.xlsx or CSV). It has a column of ids called subject "
    "or ID, and a row for each person or, with a column visit, for each visit.",
)
reading = stack(
    click.option(
        "--thin",
        type=click.IntRange(1),
        metavar="K",
        help="Keep only one frame in every K of each trial.",
    ),
    choice(
        "--side",
        ("left", "right", "both"),
        None,
        "Say which ankle was recorded. If the table has a side column, say which ankles to keep.",
    ),
    click.option(
        "--convention",
        default="RFU",
        show_default=True,
        help="Say where the x, y and z axes point for a person standing. Give RFU (right, forward, "
        "up), ISB, OpenSim, or three directions such as forward,left,up.",
    ),
    pairs(
        "--column",
        "ROLE=NAME,...",
        _names,
        "Say what your table calls a column, as in subject=ID. The roles subject, trial, time and "
        "side take one name. The roles rotation, shank and foot take a list of names. Repeat the "
        "option for each role.",
    ),
    click.option(
        "--reference",
        metavar="FILE",
        help="Read each subject's rotation in standing from this table, and measure from it.",
    ),
    choice(
        "--order",
        ORDERS,
        None,
        "Give the order of a quaternion's components, if the names of the columns do not show it.",
    ),
    click.option(
        "--sequence",
        help="Give the sequence of Cardan angles, such as XYZ for moving axes or 'extrinsic xyz' "
        "for fixed ones. For rotation vectors, give rotvec.",
    ),
    click.option("--unit", metavar="[degrees|radians]", help="Give the unit of Cardan angles."),
    choice(
        "--layout",
        LAYOUTS,
        None,
        "Say whether the frames come first or last in a 3 x 3 x 3 array, whose shape cannot tell.",
    ),
    click.option(
        "--variable", help="Read this array of a .mat file, or this signal of a Visual3D export."
    ),
    people,
    click.option("--sheet", help="Read this sheet of an Excel workbook."),
    click.option(
        "--encoding", help="Give the encoding of a text file that is not Unicode, such as cp1250."
    ),
)
READING = (
    *("thin", "side", "convention", "column", "reference", "order", "sequence", "unit"),
    *("layout", "variable", "sheet", "encoding", "people"),
)
READING_FLAGS = tuple(f"--{name}" for name in READING)

workers = stack(
    click.option(
        "--jobs",
        type=int,
        help="Run the simulated studies in this many processes. The default is one for each core.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run the simulated studies on the Dask cluster whose scheduler has this address.",
    ),
    click.option(
        "--checkpoint",
        metavar="FILE",
        help="Save finished fits in this file. If the run is interrupted, give the same command "
        "again to resume it.",
    ),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show or hide the progress bar. By default it is shown only on a terminal.",
    ),
)
WORKERS = ("jobs", "scheduler", "checkpoint", "progress")
WORKER_FLAGS = tuple(f"--{name}" for name in WORKERS)


def taken(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove the named options from `options`, and return them."""
    return {name: options.pop(name) for name in names}


def read_study(paths: Sequence[str], options: dict[str, Any]) -> Study:
    """Read the files as a study, and remove the `READING` options from `options`."""
    from ..readers.tables.read import read_within

    given = taken(options, READING)
    thin, columns = given.pop("thin"), given.pop("column")
    study = read_within(options.get("within"), list(paths), columns=columns, **given)
    return study.thin(thin) if thin else study


def inputs(paths: Sequence[str], options: dict[str, Any]) -> list[str]:
    """List every file that `read_study` will open."""
    return [*paths, *filter(None, [options["reference"], options["people"]])]


def check_outputs(outputs: Sequence[str | Path | None], inputs: Sequence[str | Path]) -> None:
    """Check that each output can be written and would overwrite no input or other output.

    Commands call this first, so that a bad file name does not waste a long fit.
    """
    paths = [Path(path).expanduser().resolve() for path in outputs if path]
    if len(set(paths)) < len(paths):
        raise InputError("Two outputs have the same name. Give each its own.")
    for path in filter(None, outputs):
        files.check_output(path, inputs)


positions = click.option(
    "--positions",
    is_flag=True,
    help="Also print where the axes lie, in mm. This needs the translation columns tx, ty and tz.",
)


def is_csv(path: str | None) -> bool:
    """Return whether a path is given, and names a CSV file."""
    return path is not None and path.lower().endswith(".csv")


def limits_of(result: Fit | AnkleFits) -> pd.DataFrame:
    """Return the subjects' 95% intervals, with a column for each angle and limit."""
    import pandas as pd

    angles, limits = result.coef(), result.subject_intervals()[["lower", "upper"]]
    names = [f"{angle}_{end}" for angle in angles for end in limits]
    return pd.DataFrame(limits.to_numpy().reshape(len(angles), -1), angles.index, names)


def prior_named(name: str, covariates: dict[str, str]) -> Prior | None:
    """Return the prior that --prior names, at the values of --covariate."""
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
