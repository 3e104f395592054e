"""The public function `reproduce`, the entry point for the paper's tables and figure."""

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
    """Reproduce a result of the paper, and set our values beside the published ones.

    The paper is Haddou, Rivest and Pierrynowski (2010). Its Tables 1 and 2 are a simulation study.
    Its Tables 3 and 4 and Figure 2 analyse recordings that are not public, so they are run on
    simulated studies unless you give `data`. Angles are in degrees.

    Args:
        what: "table1" to "table4", or "figure2". "all" returns a dictionary of them.
        samples: the number of studies to simulate for each cell of a table, or for each analysis.
        seed, engine, algorithm, jobs, scheduler, checkpoint, progress: as in `monte_carlo`.
        data: a `Study`, or anything that `read` takes. Tables 3 and 4 and Figure 2 then analyse it
            instead of simulated studies.
        thin, hold: with `data`, keep one frame in `thin`, and hold these angles as `fit` does.
        group: with `data`, the column that holds the two groups that Table 4 compares.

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
    engine = choose_engine(engine).name
    algorithm = arguments.choice("algorithm", algorithm, ALGORITHMS)
    if data is None:
        if hold or thin != 1:
            raise InputError(
                "thin and hold are for your own recordings.", Advice("Give {} too.", Remedy("data"))
            )
        samples = arguments.count("samples", samples, least=2)
        seed = arguments.count("seed", seed, least=0)
        workers = Workers(jobs, scheduler, checkpoint, progress)
        plan = Plan(samples, seed, engine, algorithm, workers)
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
