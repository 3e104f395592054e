"""One call of nlme::lme: run in the R session, or written out as a script."""

from collections.abc import Mapping
from dataclasses import dataclass
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import session

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class LmeResult:
    """lme's estimates, at full precision."""

    fixed: Array
    vcov: Array
    covariance: Array
    ranef: Array
    sigma: float
    loglik: float
    seconds: float  # spent in R's fit
    warnings: tuple[str, ...]


def _doubles(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype=np.float64).tobytes()


def _vector(items: Any) -> str:
    return f"c({', '.join(items)})"


def _names(names: Any) -> str:
    return _vector(f'"{name}"' for name in names)


@dataclass(frozen=True, eq=False)
class LmeCall:
    """The arguments of `fit_stacked` in lme.R. Column names must be plain R identifiers."""

    columns: Mapping[str, Array]
    subjects: tuple[str, ...]  # the subject of each run of `counts` rows
    counts: NDArray[np.int64]
    fixed: tuple[str, ...]
    random: tuple[str, ...]
    blocks: tuple[tuple[int, ...], ...]
    method: str
    start: Array | None
    control: Mapping[str, float]
    levels: Mapping[str, tuple[str, ...]]  # for each level below the subject, each run's label

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The grouping factors, outermost first."""
        return {"subject": self.subjects, **self.levels}

    def _send(self, function: str) -> session.Reply:
        block = {index: k for k, members in enumerate(self.blocks) for index in members}
        return session.call(
            function,
            _doubles(list(self.columns.values())),
            list(self.columns),
            list(self.groups),
            [label for labels in self.groups.values() for label in labels],
            _doubles(self.counts),
            list(self.fixed),
            list(self.random),
            _doubles([block[index] for index in range(len(self.random))]),
            [self.method],
            _doubles([] if self.start is None else self.start),
            list(self.control),
            _doubles(list(self.control.values())),
        )

    def run(self) -> LmeResult:
        """Fit the model in R, and return its estimates."""
        reply = self._send("lme_numbers")
        p, q, m = len(self.fixed), len(self.random) * len(self.groups), len(self.subjects)
        fixed, vcov, covariance, ranef, (sigma, loglik, seconds) = np.split(
            np.array(reply.value), np.cumsum([p, p * p, q * q, m * q])
        )
        return LmeResult(
            fixed,
            vcov.reshape(p, p),
            covariance.reshape(q, q),
            ranef.reshape(m, q),
            float(sigma),
            float(loglik),
            float(seconds),
            reply.warnings,
        )

    def r_object(self) -> Any:
        """Fit the model in R, and return R's lme object."""
        return self._send("lme_object").value

    def script(self, data_file: str, clusters: int = 0) -> str:
        """Return an R script that repeats this call on a CSV file of the columns, kept beside it.

        If `clusters` is not 0, the script also gives sandwich standard errors, with the first
        `clusters` subjects as the clusters.
        """
        blocks = ", ".join(_names(self.random[index] for index in block) for block in self.blocks)
        control = ", ".join(f"{name} = {value!r}" for name, value in self.control.items())
        start = "NULL"
        if self.start is not None:
            # Hexadecimal constants reach R exactly, on every platform.
            rows = ",\n  ".join(_vector(float(x).hex() for x in row) for row in self.start)
            start = f"rbind(\n  {rows}\n)"
        text = session.source("export.R.in")
        if clusters:
            text += session.source("sandwich.R.in")
        return Template(text).safe_substitute(
            CLUSTERS=clusters,
            FIT_STACKED=session.source("lme.R").rstrip(),
            DATA_FILE=data_file,
            FIXED=_names(self.fixed),
            BLOCKS=blocks,
            RANDOM=_names(self.random),
            GROUPS=_names(self.groups),
            METHOD=self.method,
            START=start,
            CONTROL=control,
        )
