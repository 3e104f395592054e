"""The readers beside pandas.read_csv and ezc3d, which parse the same files and check nothing."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_megabytes, run_experiments, seconds
from real import REAL

import ankle_nlme as an
from ankle_nlme.readers.capture import formats

# Each format's header, its separator, and a frame's line after its number and time.
_Q, _EYE = (
    "0.984741,0.003680,-0.011364,0.173617",
    "1.000,0.000,0.000,0.000,1.000,0.000,0.000,0.000,1.000",
)
EXPORTS = {
    "TRC": (
        "PathFileType\nDataRate,Units\n100,mm\nFrame#,Time,A,,,B,,",
        "{k},{t},1.25,2.5,3.5,4.25,5.5,6.5",
    ),
    "Nexus": (
        "Segments\n100\n,,A,,,B,,\nFrame,Sub Frame,RX,RY,RZ,RX,RY,RZ\n," + ",deg" * 6,
        "{k},0,1.25,2.5,3.5,4.25,5.5,6.5",
    ),
    "Motive": (
        "Format Version,1.23,Export Frame Rate,100,Rotation Type,Quaternion\n\n"
        f",Type{',Rigid Body' * 4}\n,Name{',A' * 4}\n,ID{',1' * 4}\n"
        f",{',Rotation' * 4}\nFrame,Time,X,Y,Z,W",
        "{k},{t}," + _Q,
    ),
    "Qualisys": ("DATA_INCLUDED,6D\nFREQUENCY,100\nBODY_NAMES,A", "1.5,2.5,3.5,0,0,0,0.3," + _EYE),
    "OpenSense": ("DataType=Quaternion\nendheader\ntime\tA", "{t}\t" + _Q),
    "Xsens": ("PacketCounter,Quat_q0,Quat_q1,Quat_q2,Quat_q3", "{k}," + _Q),
    "Visual3D": (
        ",f,f,f\n,A,A,A\n" + ",LINK_MODEL_BASED" * 3 + "\n,o,o,o\nITEM,X,Y,Z",
        "{k},1.25,2.5,3.5",
    ),
    "Autoscoper": ("", "1,0,0,5.5,0,1,0,6.5,0,0,1,7.5,0,0,0,1"),
}


def exports() -> None:
    """The cost of 300,000 frames over that of 30,000: time, and memory."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, line) in EXPORTS.items():
            readers = {}
            for n in (30_000, 300_000):
                lines = (line.format(k=k, t=k / 100) for k in np.arange(n).tolist())
                (path := Path(folder, f"{n}.txt")).write_text("\n".join([header, *lines, ""]))
                readers[n] = partial(formats.load, path)
            short, long = seconds(readers, rounds=2).values()
            small, large = map(peak_megabytes, readers.values())
            print(f"{name}: {long / short:.1f} ({long:.1f} s), {large / small:.1f}")


def tables() -> None:
    """A plain table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.csv")
        for rows in (100_000, 1_000_000):
            groups = {"foot": rows // 2000, "knee": rows // 2000}
            study = an.simulate(frames=1000, groups=groups, motion="smooth", seed=1)
            study.to_frame().round(6).to_csv(path, index=False)
            readers = {"read": partial(an.read, path), "pandas": partial(pd.read_csv, path)}
            taken = seconds(readers, rounds=5)
            print(
                f"{rows:>9,} rows, {path.stat().st_size / 1e6:.0f} MB: "
                + "; ".join(
                    f"{name} {taken[name]:.2f} s, {peak_megabytes(reader):.0f} MB"
                    for name, reader in readers.items()
                )
                + f"; time ratio {taken['read'] / taken['pandas']:.2f}"
            )


def _peak(*words: object) -> float:
    """The most memory, in MB, that a program or any child of it holds."""
    code = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], capture_output=True); "
    code += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss / 1000)"
    return float(subprocess.check_output([sys.executable, "-c", code, *map(str, words)]))


def folders() -> None:
    """Drafting and converting 24 real C3D files beside ezc3d's parsing them, as whole processes."""
    command = [sys.executable, "-m", "ankle_nlme", "convert"]
    parse = "import ezc3d, glob\nfor name in glob.glob('*/*.c3d'): ezc3d.c3d(name)"
    for study, patterns in (
        ("walking", ("*Static*", "*Straight*")),
        ("running", ("*static*", "*run*")),
    ):
        sources = [sorted((REAL / study).glob(f"{pattern}.c3d")) for pattern in patterns]
        peaks = []
        for people in (48, 12):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                for k, (trial, found) in product(
                    range(people), zip(("static", "go"), sources, strict=True)
                ):
                    Path(f"S{k}").mkdir(exist_ok=True)
                    shutil.copyfile(found[k % len(found)], f"S{k}/{trial}.c3d")
                peaks.append(_peak(*command, "--init", "."))
                if people == 12:
                    run = partial(subprocess.run, check=True, capture_output=True)
                    contenders = {
                        "ezc3d": partial(run, [sys.executable, "-c", parse]),
                        "draft": lambda run=run: (
                            Path("study.toml").unlink(),
                            run([*command, "--init", "."]),
                        ),
                        "convert": partial(run, [*command, "study.toml", "-o", "a.csv"]),
                    }
                    taken = seconds(contenders, rounds=5)
        ratios = ", ".join(
            f"{name} {taken[name] / taken['ezc3d']:.2f}" for name in ("draft", "convert")
        )
        print(f"{study}: ezc3d {taken['ezc3d']:.2f} s; {ratios}")
        print(f"  a draft's memory: {peaks[1]:.0f} MB for 24 files, {peaks[0]:.0f} MB for 96")


if __name__ == "__main__":
    run_experiments(tables, exports, folders)
