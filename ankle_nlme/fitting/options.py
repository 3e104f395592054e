"""The options that `fit` and `fit_ankle` share, and what `robust` makes of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError
from ..model.priors import INMAN, Prior, inman_for

ROBUST = {
    "model": "offset",
    "correlation": "pose",
    "prior": INMAN,
    "outliers": "drop",
    "se": "sandwich",
}


@dataclass(frozen=True)
class Default:
    """The value of an option that was not given, which `robust` may replace."""

    value: Any

    def __repr__(self) -> str:
        return repr(self.value)


FULL: Any = Default("full")
NONE: Any = Default(None)
MODEL: Any = Default("model")
WARN: Any = Default("warn")


def resolved(robust: object, **options: Any) -> list[Any]:
    """The options in their order: as given, else as `robust` sets them, else their defaults."""
    if not isinstance(robust, bool | np.bool_):
        raise InputError(f"robust must be true or false, not {robust!r}.")
    return [
        (ROBUST[name] if robust else given.value) if isinstance(given, Default) else given
        for name, given in options.items()
    ]


def as_prior(prior: Any) -> Prior | None:
    """A `Prior` from itself, from "inman" or "none", or from a fit."""
    if isinstance(prior, str):
        return INMAN if arguments.choice("prior", prior, ("inman", "none")) == "inman" else None
    if callable(getattr(prior, "prior", None)):
        return prior.prior()
    if prior is not None and not isinstance(prior, Prior):
        raise InputError("prior must be INMAN, a Prior, an earlier fit or its prior(), or None.")
    return prior


def is_inmans(prior: Prior) -> bool:
    """Whether this is Inman's prior, for whichever model, or a copy of it."""
    own = inman_for(prior.model)
    return prior is own or (prior.mean.equals(own.mean) and prior.covariance.equals(own.covariance))


def prior_for(prior: Prior | None, model: str) -> Prior | None:
    """Inman's prior serves every model; any other stays as it is."""
    return inman_for(model) if prior is not None and is_inmans(prior) else prior
