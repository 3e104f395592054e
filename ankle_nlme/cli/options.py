"""Options that several commands share."""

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
    from ..data.study import Study

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def stack(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, listed in this order."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class _Words(click.Choice[str]):
    """A choice in any letter case, shown in the case that the docs use."""

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self.choices)}]"


def choice(flag: str, allowed: Sequence[str], default: str | None, text: str) -> Decorator:
    """An option that takes one of a few words."""
    kind = _Words(allowed, case_sensitive=False)
    return click.option(flag, type=kind, default=default, show_default=True, help=text)


def pairs(flag: str, metavar: str, convert: Callable[[str], Any], text: str) -> Decorator:
    """An option of the form NAME=VALUE that can repeat. The command gets a dictionary."""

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


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, at full precision.")
seed = click.option("--seed", type=click.IntRange(0), help="Seed of the random numbers.")
algorithm = choice(
    "--algorithm", ALGORITHMS, "plme", "lme skips PLME's penalized step. Both give one answer."
)
hold = pairs(
    "--hold", "ANGLE=DEGREES", float, "Neither estimate this angle nor let it vary. Repeats."
)
robustness = stack(
    click.option(
        "--robust",
        is_flag=True,
        help="For real recordings: --model offset --correlation pose --prior inman "
        "--outliers drop and, for a population, --se sandwich; unless you give them.",
    ),
    choice("--correlation", CORRELATIONS, "none", "Errors: following the pose, or AR(1) in time."),
    choice("--outliers", POLICIES, "warn", "What to do about bad frames."),
)
covariate = pairs(
    "--covariate", "NAME=VALUE", str, "Where FIT.json's means depend on one. Repeats."
)


within = click.option(
    "--within",
    metavar="COLUMN",
    multiple=True,
    help="Parts a person's recordings, such as side or visit. Give up to two, the outer first.",
)


def prior(default: str, text: str) -> Decorator:
    """The --prior option."""
    metavar = "inman|none|FIT.json"
    return click.option("--prior", default=default, show_default=True, metavar=metavar, help=text)


def typed(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that the user gave, so that --robust can set the others."""
    source = click.get_current_context().get_parameter_source
    return {name: v for name, v in options.items() if source(name) != ParameterSource.DEFAULT}


def engine(
    default: str | None, text: str = "auto is nlme (R's lme) wherever R works."
) -> Decorator:
    """The --engine option."""
    return choice("--engine", ENGINES, default, text)


def model(default: str | None, text: str = "The parameterisation.") -> Decorator:
    """The --model option."""
    return choice("--model", MODELS, default, text)


reading = stack(
    click.option(
        "--thin", type=click.IntRange(1), metavar="K", help="Keep one frame in K of each trial."
    ),
    choice(
        "--side",
        ("left", "right", "both"),
        None,
        "Which ankle this is or, with a side column, which to keep.",
    ),
    click.option(
        "--convention",
        default="RFU",
        show_default=True,
        help="Where x, y and z point: RFU, ISB, OpenSim, or as in forward,left,up.",
    ),
    pairs(
        "--column",
        "ROLE=NAME,...",
        _names,
        "Your name for subject, trial, time or side; your names for rotation, shank or foot.",
    ),
    click.option("--reference", metavar="FILE", help="Each subject's rotation in standing."),
    choice("--order", ORDERS, None, "Of quaternions whose columns do not say."),
    click.option(
        "--sequence", help="Of Cardan angles: XYZ (moving axes) or 'extrinsic xyz'. Or rotvec."
    ),
    click.option("--unit", metavar="[degrees|radians]", help="Of Cardan angles."),
    choice("--layout", LAYOUTS, None, "Of a 3 x 3 x 3 array."),
    click.option("--variable", help="Which array of a .mat file, or signal of a Visual3D export."),
    click.option("--sheet", help="Which sheet of a workbook."),
    click.option("--encoding", help="Code page of text that is not Unicode, such as cp1250."),
)


READING = (
    *("thin", "side", "convention", "column", "reference", "order", "sequence", "unit"),
    *("layout", "variable", "sheet", "encoding"),
)

WORKERS = ("jobs", "scheduler", "checkpoint", "progress")
workers = stack(
    click.option("--jobs", type=int, help="Local processes; by default one for each core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    click.option(
        "--checkpoint", metavar="FILE", help="Keep finished fits here, and resume from it."
    ),
    click.option(
        "--progress/--no-progress", default=None, help="Show a bar; by default on a terminal."
    ),
)


def taken(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """These options, which are no longer among the others."""
    return {name: options.pop(name) for name in names}


def read_study(paths: Sequence[str], options: dict[str, Any]) -> Study:
    """Read the files, taking the options of `reading` out of `options`."""
    from ..readers.tables.read import read_within

    given = taken(options, READING)
    thin, columns = given.pop("thin"), given.pop("column")
    study = read_within(options.get("within"), list(paths), columns=columns, **given)
    return study.thin(thin) if thin else study


def inputs(paths: Sequence[str], options: dict[str, Any]) -> list[str]:
    """Every file that `read_study` will open."""
    return [*paths, *filter(None, [options["reference"]])]


def check_outputs(outputs: Sequence[str | Path | None], inputs: Sequence[str | Path]) -> None:
    """Before any work is done: each output can be written, and would overwrite nothing in use."""
    paths = [Path(path).expanduser().resolve() for path in outputs if path]
    if len(set(paths)) < len(paths):
        raise InputError("Two outputs have the same name. Give each its own.")
    for path in filter(None, outputs):
        files.check_output(path, inputs)
