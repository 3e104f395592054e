"""Normal distributions of an ankle's angles, for section 4's Bayesian model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array
from ..errors import InputError
from ..remedies import Advice, Remedy
from .geometry import ANGLES
from .linalg import symmetric_root
from .parameterisation import MODELS, Parameterisation


def covariance_matrix(names: Sequence[str], sd: Any, covariance: Any) -> Array:
    """A checked covariance matrix over `names`, from standard deviations or from a matrix."""
    if (sd is None) == (covariance is None):
        raise InputError("Give either sd (degrees) or covariance (square degrees), but not both.")
    if covariance is None:
        spread = arguments.by_name("sd", sd, names)
        if len(spread) < len(names) or min(spread.values()) < 0:
            raise InputError(f"sd must give a value of 0 or more for each of {', '.join(names)}.")
        return np.diag(np.square(list(spread.values())))
    wanted = f"a symmetric, positive semi-definite matrix over {', '.join(names)}"
    try:
        if isinstance(covariance, pd.DataFrame):
            covariance = covariance.loc[list(names), list(names)]
        matrix = np.array(covariance, dtype=float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"covariance must be {wanted}.") from error
    if (
        matrix.shape != (len(names), len(names))
        or not np.allclose(matrix, matrix.T)
        or not np.isfinite(matrix).all()
        or np.linalg.eigvalsh(matrix)[0] < -1e-10 * np.trace(matrix)
    ):
        raise InputError(f"covariance must be {wanted}.")
    return matrix


@dataclass(frozen=True, eq=False, init=False)
class Prior:
    """A normal prior for one ankle, or for a population.

    Args:
        mean, sd: degrees by angle, for every angle that `model` and `hold` leave free.
        covariance: in square degrees, in place of `sd`. A DataFrame labelled with the angles, or a
            matrix in the order of `mean`.
        model, hold: as in `fit`.

    Example:
        >>> an.Prior(an.INMAN.mean, 2 * an.INMAN.sd)
        Prior (degrees)
              ttinc  ttdev  stinc  stdev  gamma0
        mean    8.0   -6.0   42.0   23.0    17.0
        sd     14.0    8.0   18.0   22.0    22.0
    """

    _mean: Array
    _covariance: Array
    _parameterisation: Parameterisation

    def __init__(
        self,
        mean: Mapping[str, float],
        sd: Mapping[str, float] | None = None,
        *,
        covariance: Any = None,
        model: str = "full",
        hold: Mapping[str, float] | None = None,
    ) -> None:
        parameterisation = Parameterisation.of(model, hold)
        names = parameterisation.names
        centre = arguments.by_name("mean", mean, names)
        if len(centre) < len(names):
            raise InputError(f"The prior's mean must give each of {', '.join(names)}.")
        values = np.array(list(centre.values()))
        if not parameterisation.inside(np.radians(values)):
            raise InputError("The prior's means must be between -90 and 90 degrees.")
        given = list(dict(mean))
        order = [given.index(name) for name in names]
        matrix = covariance_matrix(given, sd, covariance)[np.ix_(order, order)]
        object.__setattr__(self, "_mean", values)
        object.__setattr__(self, "_covariance", matrix)
        object.__setattr__(self, "_parameterisation", parameterisation)

    @property
    def mean(self) -> pd.Series:
        """The mean of each angle, in degrees."""
        return pd.Series(self._mean, self._parameterisation.names, name="mean", copy=True)

    @property
    def sd(self) -> pd.Series:
        """The standard deviation of each angle, in degrees."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), self.mean.index, name="sd")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix, in square degrees."""
        return pd.DataFrame(self._covariance, self.mean.index, self.mean.index, copy=True)

    @property
    def model(self) -> str:
        """The parameterisation that the prior is for."""
        return self._parameterisation.model

    @property
    def hold(self) -> dict[str, float]:
        """The angles that it takes as known, in degrees."""
        return dict(self._parameterisation.hold)

    def __repr__(self) -> str:
        return f"Prior (degrees)\n{pd.DataFrame([self.mean, self.sd]).round(2)}"


@lru_cache(16)  # a fit asks many times
def prior_moments(prior: Prior, parameterisation: Parameterisation) -> tuple[Array, Array]:
    """A prior's mean and covariance in radians, given the angles that are held."""
    known, free = list(prior.mean.index), list(parameterisation.names)
    missing = [name for name in free if name not in known]
    if missing:
        raise InputError(
            f"The prior says nothing about {', '.join(missing)}.",
            Advice(
                "Use a prior made for {}, from an earlier fit or from your own values.",
                Remedy("model", parameterisation.model),
            ),
        )
    held = {name: value for name, value in parameterisation.hold if name in known}
    f, h = [known.index(name) for name in free], [known.index(name) for name in held]
    mean, covariance = prior.mean.to_numpy(), prior.covariance.to_numpy()
    slope = covariance[np.ix_(f, h)] @ np.linalg.pinv(covariance[np.ix_(h, h)])
    mean = np.radians(mean[f] + slope @ (list(held.values()) - mean[h]))
    covariance = (covariance[np.ix_(f, f)] - slope @ covariance[np.ix_(h, f)]) * np.radians(1) ** 2
    mean.flags.writeable = covariance.flags.writeable = False
    return mean, covariance


# Equation (6.1): Inman's (1976) cadaver means and SDs, with the paper's own values for gamma0. The
# offset has section 8's mean, and the SD that its standard error of 0.34 on 65 people implies.
_MEAN = dict(zip((*ANGLES, "offset"), (8.0, -6.0, 42.0, 23.0, 17.0, -2.3), strict=True))
_SD = dict(zip(_MEAN, (7.0, 4.0, 9.0, 11.0, 11.0, 2.7), strict=True))


#: An SD between a person's sides or visits, as a share of that between people. It makes their
#: correlation 0.9.
WITHIN_PER_BETWEEN = 1 / 3


def typical(model: str) -> tuple[dict[str, float], dict[str, float]]:
    """Means and SDs in degrees, to simulate from or to start a fit at."""
    names = MODELS[model]
    return {name: _MEAN[name] for name in names}, {name: _SD[name] for name in names}


#: Equation (6.1): Inman's (1976) cadavers, with the paper's own gamma0.
INMAN = Prior(*typical("full"))


@cache
def inman_for(model: str) -> Prior:
    """`INMAN`; or for the offset model, its four angles and an offset of 0 with an SD of 3. An
    ankle that can stand has an offset near 0, and section 8 found it within a few degrees."""
    if model != "offset":
        return INMAN
    mean, sd = typical(model)
    return Prior(mean | {"offset": 0}, sd | {"offset": 3}, model=model)


#: How far a population's mean, as a lab measures it, may lie from Inman's: an SD in degrees.
#: Studies by X-ray, CT and MRI put their means 4 to 12 degrees from his. The offset has no such
#: studies, and section 8 found its mean within 3 degrees of zero.
_BETWEEN_POPULATIONS = dict.fromkeys(ANGLES, 8.0) | {"offset": 3.0}


def between_populations(names: Sequence[str]) -> Array:
    """The covariance of a population's means about Inman's, in square degrees."""
    return np.diag([_BETWEEN_POPULATIONS[name] ** 2 for name in names])


def of_any_population(inman: Prior) -> Prior:
    """Inman's prior for an ankle whose population need not be his."""
    covariance = inman.covariance + between_populations(list(inman.mean.index))
    return Prior(inman.mean.to_dict(), covariance=covariance, model=inman.model)


def known_subjects(
    mean: Array, covariance: Array, blocks: Sequence[Sequence[int]], number: int
) -> Array:
    """The angles of `number` subjects whose mean is `mean`, and whose sample covariance within each
    block is that of `covariance`. A block needs one more of them than it has angles."""
    position = (np.arange(number) + 0.5) / number
    angles = np.tile(mean, (number, 1))
    for block in map(list, blocks):
        waves = np.cos(np.pi * np.outer(position, np.arange(1, len(block) + 1)))  # orthogonal
        root = symmetric_root(covariance[np.ix_(block, block)])
        angles[:, block] += waves / waves.std(axis=0, ddof=1) @ root
    return angles


def typical_moments(parameterisation: Parameterisation) -> tuple[Array, Array]:
    """`typical` as a mean and covariance of the free angles, in radians."""
    mean, sd = (
        np.radians([values[name] for name in parameterisation.names])
        for values in typical(parameterisation.model)
    )
    return mean, np.diag(sd**2)
