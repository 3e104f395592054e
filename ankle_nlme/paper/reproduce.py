"""`reproduce`: one entry point for the paper's tables and its figure."""

from collections.abc import Mapping
from typing import Any

from .. import arguments, files
from ..choices import ALGORITHMS, RESULTS
from ..data.labels import key
from ..engines import choose_engine
from ..errors import InputError, warn
from ..inference.workers import Workers
from ..readers.tables.read import as_study
from ..remedies import Advice, Remedy
from . import examples, simulation
from .analyses import Options
from .reproduction import Plan, Reproduction


def reproduce(
    what: str,
    *,
    samples: int = 500,
    seed: int = 1,
    engine: str = "native",
    algorithm: str = "plme",
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | None = None,
    data: Any = None,
    thin: int = 1,
    group: str = "group",
    hold: Mapping[str, float] | None = None,
) -> Reproduction | dict[str, Reproduction]:
    """Set one of the paper's results beside ours, in degrees.

    Args:
        what: "table1" to "table4", or "figure2"; or "all", for a dictionary of them.
        samples: simulated studies for each cell or analysis.
        seed, engine, algorithm, jobs, scheduler, checkpoint, progress: as in `monte_carlo`.
        data: a `Study`, or anything that `read` takes. Tables 3 and 4 and Figure 2 then analyse it
            instead of simulated studies.
        thin, hold: for those analyses.
        group: for Table 4, the column of the two groups.

    Example:
        >>> rows = an.reproduce("table4", samples=10, jobs=1).rows
        >>> rows.loc[rows["quantity"] == "z", ["parameter", "published", "mean"]].round(1)
           parameter  published  mean
        20   d_stinc        NaN  -5.3
        21   d_stdev       -1.1  -1.2
        42   d_stinc       -5.4  -5.8
    """
    what = arguments.choice("what", what, (*RESULTS, "all"))
    names: tuple[str, ...] = RESULTS if what == "all" else (what,)
    engine, algorithm = (
        choose_engine(engine).name,
        arguments.choice("algorithm", algorithm, ALGORITHMS),
    )
    if data is None:
        if hold or thin != 1:
            raise InputError(
                "thin and hold are for your own recordings.", Advice("Give {} too.", Remedy("data"))
            )
        samples, seed = (
            arguments.count("samples", samples, least=2),
            arguments.count("seed", seed, least=0),
        )
        plan = Plan(
            samples, seed, engine, algorithm, Workers(jobs, scheduler, checkpoint, progress)
        )
        found = simulation.tables_1_and_2(plan) if names[0] not in examples.EXAMPLES else {}
        found |= {name: examples.on_simulated(name, plan) for name in names if name not in found}
    else:
        if names[-1] not in examples.EXAMPLES:
            raise InputError(f"{what} is a simulation and takes no data. Leave `data=` out.")
        study = as_study(data)
        options = Options(engine, algorithm, arguments.count("thin", thin), hold)
        names = tuple(name for name in names if name in examples.EXAMPLES)
        if what == "all" and key(group) not in map(key, study.columns):
            warn([f"Table 4 is left out: there is no column {group}. Name one with `group=`."])
            names = tuple(name for name in names if name != "table4")
        found = {name: examples.on_recordings(name, study, options, group) for name in names}
    return found if what == "all" else found[what]
