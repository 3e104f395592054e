"""What the benchmarks share."""

import os
import platform
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ankle_nlme as an


def describe_machine() -> None:
    """Print what the figures were measured on."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    processor = names[0] if names else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}")


def seconds(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median times after a warm-up. The contenders take turns, to share any slow spell.

    A turn lasts 0.2 s or more, so that a quick contender is not timed on cold caches alone.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, run in contenders.items():
            began, runs = time.perf_counter(), 0
            while (taken := time.perf_counter() - began) < 0.2:
                run()
                runs += 1
            times[name].append(taken / runs)
    return {name: median(taken[1:]) for name, taken in times.items()}


def peak_megabytes(run: Callable[[], object]) -> float:
    """The most that Python and NumPy allocate at one time during `run`."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def with_error(values: pd.Series, errors: pd.Series, places: int = 2) -> pd.Series:
    return values.map(f"{{:.{places}f}}".format) + errors.map(f" ({{:.{places}f}})".format)


def mean_of(table: pd.DataFrame, places: int = 2) -> pd.Series:
    return with_error(table.astype(float).mean(), table.astype(float).sem(), places)


def attempt(work: Callable[[], Any]) -> Any:
    """What `work` returns; None if a fit fails."""
    try:
        return work()
    except an.FitError:
        return None


def over_studies(one: Callable[[np.random.Generator], Any], n: int) -> list[Any]:
    """`one` on each of n random streams, on every core. FIRST_SEED=k takes other streams."""

    def quietly(k: int) -> Any:
        warnings.simplefilter("ignore", an.AnkleWarning)
        return one(np.random.default_rng(k))

    first = int(os.environ.get("FIRST_SEED", 100_000))
    return Parallel(-1)(delayed(quietly)(first + k) for k in range(n))


def run_experiments(*experiments: Callable[[], None]) -> None:
    """Those that the command line names; by default all."""
    describe_machine()
    by_name = {function.__name__: function for function in experiments}
    for name in sys.argv[1:] or by_name:
        print(f"\n== {by_name[name].__doc__}", flush=True)
        by_name[name]()
