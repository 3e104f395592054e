"""Pools of workers, either on the local cores or on a Dask cluster."""

import pickle
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any

import r_bridge

from .. import arguments
from ..errors import AnkleError, InputError, warn
from ..remedies import Advice, Remedy

_SECONDS_FOR_A_WORKER = 60

Work = Callable[[int], Any]
Results = Generator[Any, None, None]


class WorkerLost(AnkleError):
    """The error that is raised when a worker process is killed or goes away."""


def _stop_local_workers() -> None:
    """Stop joblib's idle workers.

    R exits without Python's clean-up, so they would otherwise be reported as leaks.
    """
    from joblib.externals.loky import get_reusable_executor

    executor = get_reusable_executor(reuse=True)
    getattr(executor, "terminate", executor.shutdown)()


def _locally(work: Work, items: list[int], jobs: int) -> Results:
    import joblib
    from joblib.externals.loky import BrokenProcessPool

    # A user may have chosen a backend, such as "multiprocessing", that cannot hand results over as
    # they come, which a checkpoint needs. joblib's default then serves, also with local processes.
    chosen = joblib.parallel.get_active_backend()[0]
    backend = None if chosen.supports_return_generator else "loky"
    pool = joblib.Parallel(jobs, backend, return_as="generator_unordered", max_nbytes=None)
    try:
        with r_bridge.starting_pythons(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks.*(cancelled|not used)")  # after Ctrl-C
            yield from pool(map(joblib.delayed(work), items))
    except BrokenProcessPool as error:
        raise WorkerLost(
            "A worker process was killed.",
            Advice("If memory ran out, use fewer {}.", Remedy("jobs")),
        ) from error
    finally:
        if r_bridge.hosted() and jobs != 1:
            _stop_local_workers()


def _apply(pickled: bytes, item: int) -> Any:
    return pickle.loads(pickled)(item)


def _on_cluster(work: Work, items: list[int], address: str) -> Results:
    try:
        import distributed
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"') from error

    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, such as "
            "tcp://HOST:8786, and that `dask scheduler` is running."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, _SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise InputError(f"{address} has no worker. Start `dask worker`.") from error
        try:
            # Sent once, and as bytes, which Dask leaves alone.
            shared = client.submit(bytes, pickle.dumps(work), pure=False)
            futures = [client.submit(_apply, shared, item, pure=False) for item in items]
            yield from _gathered(client, futures)
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise WorkerLost(f"The workers at {address} were killed or went away.") from error


def _gathered(client: Any, futures: list[Any]) -> Results:
    """Yield results as they arrive, and time out if every worker has gone.

    Dask by itself would wait for ever.
    """
    finished: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    for _ in futures:
        while True:
            try:
                yield finished.get(timeout=1).result()
                break
            except Empty:
                client.wait_for_workers(1, _SECONDS_FOR_A_WORKER)


def results(work: Work, items: list[int], jobs: int | None, scheduler: str | None) -> Results:
    """Yield the result of `work` for each item, in any order."""
    if scheduler is None:
        return _locally(work, items, -1 if jobs in (None, -1) else arguments.count("jobs", jobs))
    if jobs is not None:
        warn(["jobs counts local processes, and has no effect with a scheduler. Leave it out."])
    return _on_cluster(work, items, scheduler)
