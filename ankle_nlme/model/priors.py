"""Normal priors on an ankle's angles, for the Bayesian model of the paper's section 4.

The uncertainty about the population's means is our addition. See "Priors" in docs/statistics.md.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Array
from ..errors import InputError
from ..remedies import Advice, Remedy
from ..text import decimals, for_notebook
from .geometry import ANGLES
from .linalg import symmetric_root
from .parameterisation import MODELS, Parameterisation


def covariance_matrix(names: Sequence[str], sd: Any, covariance: Any) -> Array:
    """Return a checked covariance matrix over `names`, from either `sd` or `covariance`."""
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


#: The default SD, in degrees, of a laboratory's population mean about the prior's mean. Studies by
#: X-ray, CT and MRI put their means 4 to 12 degrees from Inman's. The offset has no such studies,
#: and the paper's section 8 found its mean within 3 degrees of zero.
MEAN_SD = dict.fromkeys(ANGLES, 8.0) | {"offset": 3.0}
#: The offset of a prior that has none, in degrees. An ankle that can stand has an offset near 0.
_OFFSET_MEAN, _OFFSET_SD = 0.0, 3.0


def _mean_sds(given: Any, names: Sequence[str]) -> list[float]:
    """Check `mean_sd`, which is one number for every angle, or numbers for some of them."""
    if np.ndim(given) == 0 and not isinstance(given, Mapping):
        given = dict.fromkeys(names, arguments.number("mean_sd", given))
    sds = MEAN_SD | arguments.by_name("mean_sd", given, names)
    if min(sds.values()) < 0:
        raise InputError("mean_sd is a standard deviation in degrees, so it must be 0 or more.")
    return [sds[name] for name in names]


@dataclass(frozen=True, eq=False, init=False)
class Prior:
    """A normal prior for one ankle, or for a population.

    Args:
        mean: the population's mean of each angle that `model` and `hold` leave free, in degrees.
        sd: the standard deviation of each angle between people, in degrees.
        covariance: in square degrees, in place of `sd`. A DataFrame labelled with the angles, or a
            matrix in the order of `mean`.
        mean_sd: how well `mean` is known, as a standard deviation in degrees: one number, or one
            for each angle. By default it is 8, and 3 for the offset. The paper's fit of a single
            ankle takes the means as known unless you give it.
        model, hold: as in `fit`.

    Example:
        >>> an.Prior(an.INMAN.mean, 2 * an.INMAN.sd, mean_sd=5)
        Prior (degrees)
                 ttinc  ttdev  stinc  stdev  gamma0
        mean       8.0   -6.0   42.0   23.0    17.0
        sd        14.0    8.0   18.0   22.0    22.0
        mean_sd    5.0    5.0    5.0    5.0     5.0
    """

    _mean: Array
    _covariance: Array
    _parameterisation: Parameterisation
    # `_of_means` is the covariance of the population's means, and is empty for the default.
    # `_always` says whether it is used even in the paper's fit of a single ankle.
    _of_means: tuple[tuple[float, ...], ...] = field(default=(), metadata={"optional": True})
    _always: bool = field(default=False, metadata={"derived": True})

    def __init__(
        self,
        mean: Mapping[str, float],
        sd: Mapping[str, float] | None = None,
        *,
        covariance: Any = None,
        mean_sd: float | Mapping[str, float] | None = None,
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
        if mean_sd is not None:
            _set_means(self, np.diag(np.square(_mean_sds(mean_sd, names))), always=True)

    @property
    def mean(self) -> pd.Series:
        """The prior mean of each angle, in degrees."""
        return pd.Series(self._mean, self._parameterisation.names, name="mean", copy=True)

    @property
    def sd(self) -> pd.Series:
        """The standard deviation of each angle between people, in degrees."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), self.mean.index, name="sd")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the angles between people, in square degrees."""
        return pd.DataFrame(self._covariance, self.mean.index, self.mean.index, copy=True)

    @property
    def mean_sd(self) -> pd.Series:
        """The prior standard deviation of each of the population's means, in degrees."""
        return pd.Series(
            np.sqrt(np.diag(covariance_of_means(self))), self.mean.index, name="mean_sd"
        )

    @property
    def model(self) -> str:
        """The parameterisation that the prior is for."""
        return self._parameterisation.model

    @property
    def hold(self) -> dict[str, float]:
        """The angles that the prior takes as known, in degrees."""
        return dict(self._parameterisation.hold)

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame([self.mean, self.sd, self.mean_sd])

    def __repr__(self) -> str:
        return f"Prior (degrees)\n{self._table().round(2)}"

    def _repr_html_(self) -> str:
        return for_notebook(["Prior (degrees)", decimals(self._table(), 2)])


def _set_means(prior: Prior, covariance: Any, always: bool) -> None:
    vars(prior).update(_of_means=tuple(map(tuple, np.asarray(covariance).tolist())), _always=always)


def stated_means(prior: Prior) -> dict[str, Any]:
    """Return the `covariance` and `always` arguments of `with_means` that a prior has.

    Both are plain values. The covariance is an empty list if the prior uses the default.
    """
    state: dict[str, Any] = {"_of_means": (), "_always": False} | vars(prior)
    return {"covariance": [list(row) for row in state["_of_means"]], "always": state["_always"]}


def with_means(prior: Prior, covariance: Any, always: bool) -> Prior:
    """Return a copy of a prior whose means have this covariance, in square degrees.

    An empty `covariance` selects the default. `always` says whether the covariance is used even in
    the paper's fit of a single ankle.
    """
    changed = copy.copy(prior)
    if len(covariance):
        covariance = covariance_matrix(list(prior.mean.index), None, covariance)
    _set_means(changed, covariance, bool(always))
    return changed


def covariance_of_means(prior: Prior) -> Array:
    """Return the prior covariance of the population's means, in square degrees."""
    stated = stated_means(prior)["covariance"]
    return np.array(stated) if stated else np.diag([MEAN_SD[k] ** 2 for k in prior.mean.index])


def for_one_ankle(prior: Prior, follows_pose: bool) -> Prior:
    """Add a prior's uncertainty about the means to its covariance between people.

    The paper's section 4 takes the means as known. The prior is therefore returned unchanged unless
    the errors follow the pose or its `always` flag is set. See "Priors" in docs/statistics.md.
    """
    if not (follows_pose or stated_means(prior)["always"]):
        return prior
    covariance = prior.covariance + covariance_of_means(prior)
    return Prior(
        prior.mean.to_dict(), covariance=covariance, mean_sd=0, model=prior.model, hold=prior.hold
    )


def for_model(prior: Prior, parameterisation: Parameterisation) -> Prior:
    """Adapt a prior to the offset model, by replacing its gamma0 with the default offset.

    The prior is returned unchanged for any other model, or if it already has an offset.
    """
    from scipy.linalg import block_diag

    if parameterisation.model != "offset" or prior.model == "offset":
        return prior
    kept = prior.mean.index != "gamma0"
    extended = Prior(
        prior.mean[kept].to_dict() | {"offset": _OFFSET_MEAN},
        covariance=block_diag(prior.covariance.loc[kept, kept], _OFFSET_SD**2),
        model="offset",
        hold={name: value for name, value in prior.hold.items() if name != "gamma0"},
    )
    if not (stated := stated_means(prior))["covariance"]:
        return extended
    of_means = block_diag(covariance_of_means(prior)[np.ix_(kept, kept)], MEAN_SD["offset"] ** 2)
    return with_means(extended, of_means, stated["always"])


def _given_the_held(
    prior: Prior, covariance: Array, parameterisation: Parameterisation
) -> tuple[Array, Array]:
    """Condition N(the prior's mean, `covariance`) on the angles that are held.

    `covariance` is in square degrees. The free angles' mean and covariance are returned in radians.
    """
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
    mean = prior.mean.to_numpy()
    slope = covariance[np.ix_(f, h)] @ np.linalg.pinv(covariance[np.ix_(h, h)])
    mean = np.radians(mean[f] + slope @ (list(held.values()) - mean[h]))
    covariance = (covariance[np.ix_(f, f)] - slope @ covariance[np.ix_(h, f)]) * np.radians(1) ** 2
    mean.flags.writeable = covariance.flags.writeable = False
    return mean, covariance


@lru_cache(16)  # one fit calls this many times
def prior_moments(prior: Prior, parameterisation: Parameterisation) -> tuple[Array, Array]:
    """Return a prior's mean and its covariance between people, in radians."""
    return _given_the_held(prior, prior.covariance.to_numpy(), parameterisation)


def uncertainty_of_means(prior: Prior, parameterisation: Parameterisation) -> Array:
    """Return the covariance of the population's means about the prior's, in radians."""
    return _given_the_held(prior, covariance_of_means(prior), parameterisation)[1]


# Equation (6.1): Inman's (1976) cadaver means and SDs, with the paper's own values for gamma0. The
# offset has section 8's mean, and the SD that its standard error of 0.34 on 65 people implies.
_MEAN = dict(zip((*ANGLES, "offset"), (8.0, -6.0, 42.0, 23.0, 17.0, -2.3), strict=True))
_SD = dict(zip(_MEAN, (7.0, 4.0, 9.0, 11.0, 11.0, 2.7), strict=True))


#: The ratio of the SD between a person's sides or visits to the SD between people. It gives two
#: sides or visits a correlation of 0.9.
WITHIN_PER_BETWEEN = 1 / 3


def typical(model: str) -> tuple[dict[str, float], dict[str, float]]:
    """Return typical means and SDs of a model's angles in degrees, to simulate or start a fit."""
    names = MODELS[model]
    return {name: _MEAN[name] for name in names}, {name: _SD[name] for name in names}


#: The prior of the paper's equation (6.1): Inman's (1976) cadavers, with the paper's own gamma0.
INMAN = Prior(*typical("full"))


def has_inmans_values(prior: Prior) -> bool:
    """Return whether a prior's means and covariance are Inman's, in the prior's own model."""
    inman = for_model(INMAN, Parameterisation.of(prior.model))
    return prior.mean.equals(inman.mean) and prior.covariance.equals(inman.covariance)


def pseudo_subjects(
    mean: Array, covariance: Array, blocks: Sequence[Sequence[int]], number: int
) -> Array:
    """Return the angles of `number` pseudo-subjects, with shape (number, q).

    Their sample mean is `mean`, and their sample covariance equals `covariance` within each block.
    `number` must exceed the number of angles in the largest block. See "Priors" in
    docs/statistics.md.
    """
    position = (np.arange(number) + 0.5) / number
    angles = np.tile(mean, (number, 1))
    for block in map(list, blocks):
        # These cosines have zero means and are orthogonal, so the sample moments come out exact.
        waves = np.cos(np.pi * np.outer(position, np.arange(1, len(block) + 1)))
        root = symmetric_root(covariance[np.ix_(block, block)])
        angles[:, block] += waves / waves.std(axis=0, ddof=1) @ root
    return angles


def typical_moments(parameterisation: Parameterisation) -> tuple[Array, Array]:
    """Return the values of `typical` as a mean and covariance of the free angles, in radians."""
    mean, sd = (
        np.radians([values[name] for name in parameterisation.names])
        for values in typical(parameterisation.model)
    )
    return mean, np.diag(sd**2)
