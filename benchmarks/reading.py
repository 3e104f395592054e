"""`read` beside pandas.read_csv, which parses the same file and checks nothing."""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from common import describe_machine, peak_megabytes, seconds

import ankle_nlme as an

if __name__ == "__main__":
    describe_machine()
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
