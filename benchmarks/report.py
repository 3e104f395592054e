"""The time of the real runners' report, against their fit and against an earlier release.

Run `python benchmarks/report.py [FOLDER]`. The folder holds the release to compare with; by default
version 0.3.0 is taken from git. Times are processor time on one core, so that other work on the
machine matters little. Each report is the first of a new fit, as a user's is.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import real
from common import describe_machine
from releases import ROOT, tree

_RELEASE = "1218d80"  # version 0.3.0
_ROUNDS = 4
_TIMED = """
import json, sys, time, warnings
import ankle_nlme as an
warnings.simplefilter("ignore")
study, times = an.read(sys.argv[1], side="right"), []
fixed = "ttinc + ttdev + stinc + stdev ~ strike"
for _ in range(3):
    start = time.process_time()
    fit = an.fit(study, fixed=fixed, robust=True, engine="native")
    fitted = time.process_time()
    an.write_report(fit, sys.argv[2])
    times.append([fitted - start, time.process_time() - fitted])
print(json.dumps(times))
"""


def timed(folder: Path, page: Path) -> list[list[float]]:
    """Return the seconds of each fit and its report in one process. The first loads libraries."""
    env = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _TIMED, str(real.REAL / "running/right.csv"), str(page)]
    return json.loads(subprocess.check_output(command, env=env, cwd=folder))


def main() -> None:
    """Time the two trees in turns, to share any slow spell, and print the medians."""
    describe_machine()
    trees = {
        "earlier": Path(sys.argv[1]).resolve() if sys.argv[1:] else tree(_RELEASE),
        "now": ROOT,
    }
    with tempfile.TemporaryDirectory() as folder:
        pages = {name: Path(folder, f"{name}.html") for name in trees}
        times = np.array([[timed(trees[k], pages[k]) for k in trees] for _ in range(_ROUNDS)])
        print(", ".join(f"{k}: {page.stat().st_size / 1e6:.2f} MB" for k, page in pages.items()))
    runs = {"once the libraries are loaded": times[:, :, 1:], "first in a process": times[:, :, :1]}
    for when, chosen in runs.items():
        medians = np.median(chosen, axis=(0, 2))
        print(f"{when}: the report takes {medians[1, 1] / medians[0, 1]:.2f} of its earlier time")
        for name, (fit, report) in zip(trees, medians, strict=True):
            print(f"  {name}: fit {fit:.2f} s, report {report:.2f} s, or {report / fit:.2f} fits")


if __name__ == "__main__":
    main()
