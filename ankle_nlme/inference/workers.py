"""Runs of independent replicates, on the local cores or on a Dask cluster.

A replicate is one simulated study with its fit. Each has its own random stream, which the seed and
its index determine. The results therefore do not depend on the number of workers, or on where a run
was interrupted.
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

_SAME = 1e-3  # Two runs of one replicate can differ by this much from the optimiser's noise alone.


class Task(Protocol):
    """A dataclass whose call returns one replicate's numbers, or raises FitError or InputError."""

    @property
    def engine(self) -> str:
        """The name of the engine that fits each replicate."""

    def __call__(self, generator: np.random.Generator) -> Array:
        """Compute one replicate from these random numbers."""


@dataclass(frozen=True)
class Workers:
    """The options that say where replicates run, and whether they are saved and shown."""

    jobs: int | None = None  # None or -1: every core
    scheduler: str | None = None
    checkpoint: files.PathLike | None = None
    progress: bool | None = None  # None: only on a terminal or in a notebook


@dataclass(frozen=True, eq=False)
class Replicates:
    """The results of a run: a row for each replicate that worked, and the others' errors."""

    values: Array
    indices: list[int]
    failures: dict[int, str]
    seed: int
    inherited: bool  # whether a release up to 0.3.0 began the run


def failure_counts(failures: dict[int, str]) -> list[str]:
    """Return a line for each kind of failure, with how often it occurred."""
    kinds = Counter(message.split(". ")[0] for message in failures.values())
    return [f"{n} x {kind}" for kind, n in kinds.most_common()]


def choose_seed(seed: object) -> int:
    """Return the user's seed, or a new one that is small enough for an integer in R."""
    return secrets.randbelow(2**31) if seed is None else arguments.count("seed", seed, least=0)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def generator_for(seed: int, stream: tuple[int, ...], index: int) -> np.random.Generator:
    """Return the random number generator of one replicate."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stream, index)))


def _one(task: Task, seed: int, stream: tuple[int, ...], index: int) -> tuple[int, Any]:
    try:
        with _blas().limit(limits=1):  # a sum split among threads rounds differently
            return index, task(generator_for(seed, stream, index)).tolist()
    except (FitError, InputError) as error:
        return index, Advice("{}", error)


def _repeats(
    task: Task,
    stream: tuple[int, ...],
    compared: int,
    asked: int | None,
    seed: int,
    saved: dict[int, Result],
) -> bool:
    """Say whether a saved run is of this task, by computing its first and last replicate again.

    Only so many of a replicate's numbers are `compared`, or all if that is 0. The run must also
    have the seed that was `asked` for, if one was.
    """
    if asked not in (None, seed):
        return False
    length = compared or None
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
    """Run `task` n times, skipping the replicates that the checkpoint already has.

    An earlier release saved shorter rows. `grown` gives their length and the number of values that
    they lack, which are filled with NaN.
    """
    from tqdm.auto import tqdm

    fresh = choose_seed(seed)
    record = Checkpoint(workers.checkpoint or None, fresh)
    if workers.checkpoint:
        asked = None if seed is None else fresh
        record.resume(
            names_of(task, stream, asked), partial(_repeats, task, stream, grown[0], asked)
        )
    waiting = [index for index in range(n) if index not in record.results]
    if task.engine == "nlme" and r_bridge.hosted():
        workers = replace(workers, jobs=1)  # Other processes would need rpy2 to reach R.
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
    old_length, n_lacking = grown
    rows: list[list[Any]] = [list(results[index]) for index in indices]
    for row in rows:
        if len(row) == old_length:
            row.extend([np.nan] * n_lacking)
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
