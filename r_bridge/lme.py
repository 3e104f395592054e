"""One call of nlme::lme: run in the R session, or written out as a script."""

from collections.abc import Callable, Iterable, Mapping, Sequence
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
    ratios: Array | None  # each level's residual SD over `sigma`, if the call has `sigma_by`


def _doubles(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype=np.float64).tobytes()


def _vector(items: Any) -> str:
    return f"c({', '.join(items)})"


def _exactly(numbers: Iterable[float]) -> str:
    """Write numbers as hexadecimal constants, which reach R exactly on every platform."""
    return _vector(float(number).hex() for number in numbers)


def _names(names: Any) -> str:
    return _vector(f'"{name}"' for name in names)


@dataclass(frozen=True, eq=False)
class LmeCall:
    """The arguments of `fit_stacked` in lme.R. Column names must be plain R identifiers."""

    columns: Mapping[str, Array]
    #: For each grouping factor, outermost first: the label of each run of `counts` rows.
    groups: Mapping[str, tuple[str, ...]]
    counts: NDArray[np.int64]
    fixed: tuple[str, ...]
    #: The grouping factor and the column of each random effect, outermost first.
    random: tuple[tuple[str, str], ...]
    blocks: tuple[tuple[int, ...], ...]  # a partition of `random`
    method: str
    start: Array | None
    control: Mapping[str, float]
    #: Each run's level, if the levels have residual SDs of their own.
    sigma_by: tuple[str, ...] = ()
    #: The start for the ratios of those SDs to that of the first run's level, without its own.
    ratios: tuple[float, ...] = ()

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        """All of the columns that are text."""
        return {**self.groups, **({"sigma_by": self.sigma_by} if self.sigma_by else {})}

    def _arguments(self) -> list[session.Argument]:
        block = {index: k for k, members in enumerate(self.blocks) for index in members}
        return [
            _doubles(list(self.columns.values())),
            list(self.columns),
            list(self.factors),
            [label for labels in self.factors.values() for label in labels],
            _doubles(self.counts),
            list(self.fixed),
            [column for _, column in self.random],
            [group for group, _ in self.random],
            _doubles([block[index] for index in range(len(self.random))]),
            [self.method],
            _doubles([] if self.start is None else self.start),
            _doubles(self.ratios),
            list(self.control),
            _doubles(list(self.control.values())),
        ]

    def run(self) -> LmeResult:
        """Fit the model in R, and return its estimates."""
        reply = session.call("lme_numbers", *self._arguments())
        p, q, m = len(self.fixed), len(self.random), len(self.counts)
        fixed, vcov, covariance, ranef, (sigma, loglik, seconds), ratios = np.split(
            np.array(reply.value), np.cumsum([p, p * p, q * q, m * q, 3])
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
            ratios if self.sigma_by else None,
        )

    def r_object(self, covariates: Mapping[str, tuple[Array, Sequence[str]]]) -> Any:
        """Fit the model in R, and return R's lme object, whose data also have `covariates`.

        Each covariate is its values and its levels. A number has no levels, and a factor's values
        count its levels from 1.
        """
        return session.call(
            "lme_object",
            list(covariates),
            _doubles([values for values, _ in covariates.values()]),
            _doubles([len(levels) for _, levels in covariates.values()]),
            [level for _, levels in covariates.values() for level in levels],
            *self._arguments(),
        ).value

    def _by_group(self, write: Callable[[str], str]) -> str:
        return ", ".join(f"{group} = {write(group)}" for group in self.groups)

    def _blocks_of(self, group: str) -> str:
        own = (block for block in self.blocks if self.random[block[0]][0] == group)
        return f"list({', '.join(_names(self.random[k][1] for k in block) for block in own)})"

    def _effects_of(self, group: str) -> str:
        return _names(column for owner, column in self.random if owner == group)

    def script(self, data_file: str, clusters: int = 0) -> str:
        """Return an R script that repeats this call on a CSV file of the columns, kept beside it.

        If `clusters` is not 0, the script also gives sandwich standard errors, with the first
        `clusters` subjects as the clusters.
        """
        start = "NULL"
        if self.start is not None:
            rows = ",\n  ".join(map(_exactly, self.start))
            start = f"rbind(\n  {rows}\n)"
        text = session.source("export.R.in")
        if clusters:
            text += session.source("sandwich.R.in")
        return Template(text).safe_substitute(
            CLUSTERS=clusters,
            FIT_STACKED=session.source("lme.R").rstrip(),
            DATA_FILE=data_file,
            FIXED=_names(self.fixed),
            BLOCKS=self._by_group(self._blocks_of),
            RANDOM=self._by_group(self._effects_of),
            FACTORS=_names(self.factors),
            METHOD=self.method,
            START=start,
            RATIOS=_exactly(self.ratios),
            CONTROL=", ".join(f"{name} = {value!r}" for name, value in self.control.items()),
        )
