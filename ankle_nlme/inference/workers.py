"""Independent replicates on local cores or on a Dask cluster.

Each replicate has its own random stream, named by the seed and its index, so the results do not
depend on the number of workers or on where a run was interrupted.
"""

import secrets
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Protocol

import numpy as np

import r_bridge

from .. import arguments, files
from ..arrays import Array
from ..errors import FitError, InputError
from ..remedies import Advice, Remedy
from . import pools
from .checkpoint import Checkpoint, Result
from .run_names import names_of

_SAME = 1e-3  # a difference between two runs of one replicate that is only an optimiser's noise


class Task(Protocol):
    """A dataclass that makes one replicate's numbers, or raises FitError or InputError."""

    @property
    def engine(self) -> str:
        """The engine's name."""

    def __call__(self, generator: np.random.Generator) -> Array:
        """One replicate."""


@dataclass(frozen=True)
class Workers:
    """Where replicates run, and what the user sees and keeps of a run."""

    jobs: int | None = None  # None or -1: every core
    scheduler: str | None = None
    checkpoint: files.PathLike | None = None
    progress: bool | None = None  # None: only on a terminal or in a notebook


@dataclass(frozen=True, eq=False)
class Replicates:
    """The rows of those that worked, with their indices; and the errors of those that did not."""

    values: Array
    indices: list[int]
    failures: dict[int, str]
    seed: int
    inherited: bool  # whether a release up to 0.3.0 began the run


def failure_counts(failures: dict[int, str]) -> list[str]:
    """A line for each kind of failure, with how often it came."""
    kinds = Counter(message.split(". ")[0] for message in failures.values())
    return [f"{n} x {kind}" for kind, n in kinds.most_common()]


def choose_seed(seed: object) -> int:
    """The user's seed, or a fresh one that R can hold as an integer."""
    return secrets.randbelow(2**31) if seed is None else arguments.count("seed", seed, least=0)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def generator_for(seed: int, stream: tuple[int, ...], index: int) -> np.random.Generator:
    """The random numbers of one replicate."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stream, index)))


def _one(task: Task, seed: int, stream: tuple[int, ...], index: int) -> tuple[int, Any]:
    try:
        with _blas().limit(limits=1):  # a sum split among threads rounds differently
            return index, task(generator_for(seed, stream, index)).tolist()
    except (FitError, InputError) as error:
        return index, Advice("{}", error)


def _repeats(
    task: Task, stream: tuple[int, ...], length: int | None, seed: int, saved: dict[int, Result]
) -> bool:
    """Say whether the first and the last saved replicate come out again, as far as `length`."""
    worked = sorted(index for index, result in saved.items() if not isinstance(result, str))
    for index in {*worked[:1], *worked[-1:]}:
        old, new = saved[index][:length], _one(task, seed, stream, index)[1][:length]
        if isinstance(new, str) or len(old) != len(new):
            return False
        if not np.allclose(np.array(old), new, _SAME, _SAME, equal_nan=True):
            return False
    return bool(worked)


def _how_to_resume(done: int, n: int, checkpoint: files.PathLike | None) -> str:
    if checkpoint:
        return f"{done} of {n} fits are kept in {checkpoint}: run the same again to resume."
    again = Advice("Run it again with a {} file, from which it can resume.", Remedy("checkpoint"))
    return Advice("{} of {} fits were done, and none is kept. {}", done, n, again)


def replicate(
    task: Task,
    n: int,
    seed: int | None,
    workers: Workers,
    *,
    label: str,
    stream: tuple[int, ...] = (),
    grown: tuple[int, int] = (0, 0),
) -> Replicates:
    """Run `task` n times, or as many of those as the checkpoint lacks.

    grown: the length that an earlier release's rows have, and how many numbers they lack.
    """
    from tqdm.auto import tqdm

    fresh = choose_seed(seed)
    record = Checkpoint(workers.checkpoint or None, fresh)
    if workers.checkpoint:
        names = names_of(task, stream, None if seed is None else fresh)
        record.resume(names, partial(_repeats, task, stream, grown[0] or None))
    waiting = [index for index in range(n) if index not in record.results]
    if task.engine == "nlme" and r_bridge.hosted():
        workers = replace(workers, jobs=1)  # the host R is the only one that needs no rpy2
    hidden = None if workers.progress is None else not workers.progress
    if waiting:
        bar = tqdm(total=n, initial=n - len(waiting), desc=label, disable=hidden, unit="study")
        work = partial(_one, task, record.seed, stream)
        try:
            with (
                bar,
                closing(pools.results(work, waiting, workers.jobs, workers.scheduler)) as done,
            ):
                for index, result in done:
                    record.add(index, result)
                    bar.update()
        except pools.WorkerLost as error:
            kept = sum(index in record.results for index in range(n))
            raise FitError(error, _how_to_resume(kept, n, workers.checkpoint)) from None
        finally:
            record.save()
    results = {index: record.results[index] for index in range(n)}
    failures = {index: text for index, text in results.items() if isinstance(text, str)}
    indices = [index for index in results if index not in failures]
    rows = [[*results[k], *[np.nan] * grown[1] * (len(results[k]) == grown[0])] for k in indices]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"{workers.checkpoint} is damaged, and is left as it is. Name another.")
    return Replicates(np.array(rows), indices, failures, record.seed, record.inherited)


def require_enough(replicates: Replicates, least: int) -> None:
    """Refuse to summarise a run in which fewer than `least` fits worked."""
    if len(replicates.indices) < least:
        total = len(replicates.indices) + len(replicates.failures)
        raise FitError(
            f"{len(replicates.failures)} of {total} simulated studies could not be fitted.",
            "The first:",
            next(iter(replicates.failures.values())),
        )
