"""This tree's speed and memory, as ratios against earlier releases in one run.

Run `python benchmarks/releases.py [EXPERIMENT...]`; by default all. The releases come from git, and
each fit is timed on one core, in a process of its own. SAMPLES=n sets those of `reproduce all`.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import real
from common import run_experiments

ROOT = Path(__file__).parents[1]
_FOLDER = tempfile.TemporaryDirectory()
_TIMED = """
import json, resource, sys, time, warnings
import ankle_nlme as an
warnings.simplefilter("ignore")
{setup}
times = []
for _ in range({repeats}):
    start = time.process_time()
    {work}
    times.append(time.process_time() - start)
unit = 1e6 if sys.platform == "darwin" else 1e3
print(json.dumps([min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit]))
"""


@cache
def tree(release: str) -> Path:
    if release == "now":
        return ROOT
    packed = subprocess.check_output(
        ["git", "archive", release, "ankle_nlme", "r_bridge"], cwd=ROOT
    )
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder := Path(_FOLDER.name, release))
    return folder


def python(release: str, *words: str) -> str:
    env = os.environ | {"PYTHONPATH": str(tree(release)), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *words]
    return subprocess.run(
        command, env=env, cwd=tree(release), capture_output=True, text=True
    ).stdout


def compare(peer: str, setup: str, work: str, repeats: int, rounds: int = 3) -> tuple[float, float]:
    """The two take turns, to share any slow spell of the machine, and the best of each counts."""
    code = _TIMED.format(setup=setup, work=work, repeats=repeats)
    turns = [[json.loads(python(k, "-c", code)) for k in (peer, "now")] for _ in range(rounds)]
    then, now = np.min(turns, axis=0)
    print(f"{peer}: {then[0]:.3f} s, {then[1]:.0f} MB; now: {now[0]:.3f} s, {now[1]:.0f} MB")
    print(f"  {then[0] / now[0]:.2f} times as fast, in {now[1] / then[1]:.2f} of the memory")
    return then[0], now[0]


def paper() -> None:
    """`reproduce all`, part by part. Table 2 comes with Table 1."""
    times, samples = [], os.environ.get("SAMPLES", 50)
    for part in ("table1", "table3", "table4", "figure2"):
        print(part, end=", ", flush=True)
        work = f"an.reproduce({part!r}, samples={{}}, jobs=1)"
        times.append(compare("30c9975", work.format(2), work.format(samples), 1, rounds=1))
    then, now = np.sum(times, axis=0)
    print(f"all: {then:.0f} s, and now {now:.0f} s: {then / now:.2f} times as fast")


def large() -> None:
    """A native fit of 1,000 subjects x 1,500 frames."""
    compare(
        "8d7c85c", "study = an.simulate(1000, 1500, seed=1)", "an.fit(study, engine='native')", 3
    )


def runners() -> None:
    """A robust fit of the real runners."""
    setup = f"study = an.read({str(real.REAL / 'running/right.csv')!r})"
    compare("30c9975", setup, "an.fit(study, robust=True, engine='native')", 5)


def start() -> None:
    """The command's help, and a usage error."""
    for words in (["--help"], ["fit", "--help"], ["fit", "a.csv", "--model", "none"]):
        times = np.zeros((5, 2))
        for k, column in np.ndindex(times.shape):
            begun = time.perf_counter()
            python(("30c9975", "now")[column], "-m", "ankle_nlme", *words)
            times[k, column] = time.perf_counter() - begun
        then, now = times.min(axis=0)
        print(
            f"{' '.join(words)}: {then:.2f} s, and now {now:.2f} s: {then / now:.1f} times as fast"
        )


if __name__ == "__main__":
    run_experiments(start, runners, large, paper)
