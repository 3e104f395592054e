"""The options that `fit` and `fit_ankle` share, and the values that `robust` gives them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import arguments
from ..choices import CORRELATIONS, POLICIES
from ..errors import InputError
from ..model.priors import INMAN, Prior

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
    """Return the options' values in order: as given, else as `robust` sets them, else default."""
    if not isinstance(robust, bool | np.bool_):
        raise InputError(f"robust must be true or false, not {robust!r}.")
    return [
        (ROBUST[name] if robust else given.value) if isinstance(given, Default) else given
        for name, given in options.items()
    ]


def as_prior(prior: Any) -> Prior | None:
    """Convert a `Prior`, "inman", "none", None or an earlier fit to a `Prior` or None."""
    if isinstance(prior, str):
        return INMAN if arguments.choice("prior", prior, ("inman", "none")) == "inman" else None
    if callable(getattr(prior, "prior", None)):
        return prior.prior()
    if prior is not None and not isinstance(prior, Prior):
        raise InputError("prior must be INMAN, a Prior, an earlier fit or its prior(), or None.")
    return prior


@dataclass(frozen=True)
class Errors:
    """The properties of one choice of `correlation`."""

    name: str | None = None
    #: The coefficients that are estimated with the variances.
    coefficient_names: tuple[str, ...] = ()
    follows_pose: bool = False
    largest_sigma: float = 5.0  # degrees: a larger residual SD is implausible


ERRORS = {
    None: Errors(),
    "ar1": Errors("ar1", ("rho",)),
    # The axes do not absorb the long-range error in this fit, so the residuals are larger.
    "pose": Errors("pose", follows_pose=True, largest_sigma=10.0),
}


def check_correlation(correlation: object) -> str | None:
    """Check the option `correlation`, and return it as a key of `ERRORS`."""
    name = arguments.choice("correlation", correlation or "none", CORRELATIONS)
    return None if name == "none" else name


def drops(outliers: object) -> bool:
    """Return whether the option `outliers` says to leave bad frames out."""
    return arguments.choice("outliers", outliers, POLICIES) == "drop"
