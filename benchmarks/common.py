"""What the benchmarks share."""

import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from statistics import median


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
