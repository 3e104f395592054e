"""Independent replicates on local cores or on a Dask cluster.

Each replicate has its own random stream, named by the seed and its index, so the results do not
depend on the number of workers or on where a run was interrupted.
"""

import secrets
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol

import numpy as np

import r_bridge

from .. import arguments, files
from ..errors import FitError, InputError
from ..model.geometry import Array
from .checkpoint import Checkpoint, fingerprint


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
        return index, str(error)


def _stop_local_workers() -> None:
    """R exits without Python's clean-up, and idle workers would then be reported as leaks."""
    from joblib.externals.loky import get_reusable_executor

    executor = get_reusable_executor(reuse=True)
    getattr(executor, "terminate", executor.shutdown)()


@contextmanager
def _pool(workers: Workers) -> Iterator[Any]:
    import joblib

    jobs = -1 if workers.jobs in (None, -1) else arguments.count("jobs", workers.jobs)
    if workers.scheduler is None:
        try:
            with r_bridge.starting_pythons():
                yield joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        finally:
            if r_bridge.hosted() and jobs != 1:
                _stop_local_workers()
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"') from error
    try:
        client = Client(workers.scheduler)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {workers.scheduler}. Check the address, such as "
            "tcp://HOST:8786, and that `dask scheduler` is running."
        ) from error
    with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=60):
        try:
            yield joblib.Parallel(-1, return_as="generator_unordered")
        except TimeoutError as error:
            raise InputError(f"{workers.scheduler} has no worker. Start `dask worker`.") from error


def replicate(
    task: Task,
    n: int,
    seed: int | None,
    workers: Workers,
    *,
    label: str,
    stream: tuple[int, ...] = (),
) -> Replicates:
    """Run `task` n times, or as many of those as the checkpoint lacks."""
    from joblib import delayed
    from tqdm.auto import tqdm

    fresh = choose_seed(seed)
    run = fingerprint(task, stream, None if seed is None else fresh) if workers.checkpoint else ""
    record = Checkpoint(workers.checkpoint, run, fresh)
    waiting = [index for index in range(n) if index not in record.results]
    if task.engine == "nlme" and r_bridge.hosted():
        workers = replace(workers, jobs=1)  # the host R is the only one that needs no rpy2
    hidden = None if workers.progress is None else not workers.progress
    if waiting:
        bar = tqdm(total=n, initial=n - len(waiting), desc=label, disable=hidden, unit="study")
        with bar, _pool(workers) as pool, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks.*(cancelled|not used)")  # after Ctrl-C
            try:
                for index, result in pool(
                    delayed(_one)(task, record.seed, stream, k) for k in waiting
                ):
                    record.add(index, result)
                    bar.update()
            finally:
                record.save()
    results = {index: record.results[index] for index in range(n)}
    failures = {index: text for index, text in results.items() if isinstance(text, str)}
    indices = [index for index in results if index not in failures]
    return Replicates(np.array([results[k] for k in indices]), indices, failures, record.seed)


def require_enough(replicates: Replicates, least: int) -> None:
    """Refuse to summarise a run in which fewer than `least` fits worked."""
    if len(replicates.indices) < least:
        total = len(replicates.indices) + len(replicates.failures)
        raise FitError(
            f"{len(replicates.failures)} of {total} simulated studies could not be fitted. "
            f"The first: {next(iter(replicates.failures.values()))}"
        )
