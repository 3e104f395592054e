"""Stand-ins for the classes in pickles of release 0.1.0, whose fields have since changed.

`moved_classes` loads this when such a pickle is opened. Later pickles hold the saved form.
"""

from types import SimpleNamespace
from typing import Any

from ..fitting import loop
from ..fitting.records import AnkleRecord, population_record
from ..model.noise import AR1, INDEPENDENT, Noise
from ..results.ankle_fits import AnkleFits
from ..results.fit import Fit


def _noise(rho: Any) -> Noise:
    return INDEPENDENT if rho is None else AR1(rho)


def _become(old: Any, new: object) -> None:
    vars(old).update(vars(new))
    old.__class__ = type(new)


class OldFit:
    """A stand-in for the `Fit` of release 0.1.0, which becomes a `Fit` when it is unpickled."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        outcome = old["_outcome"]
        vars(old["_settings"].design).setdefault("codings", {})
        record = population_record(
            old["study"],
            old["_settings"],
            outcome.solution,
            noise=_noise(outcome.rho),
            point=outcome.point,
            history=outcome.history,
            **{name: old[name] for name in ("engine", "engine_version", "warnings")},
        )
        _become(self, Fit(record))


class OldAnkleFits:
    """A stand-in for the `AnkleFits` of 0.1.0, which becomes an `AnkleFits` when unpickled."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        shared = (old["study"], old["_map"], old["_point"], _noise(old["_rhos"]))
        estimates = (
            old[name] for name in ("prior", "_covariance", "_sigma", "failed", "_warnings")
        )
        _become(self, AnkleFits(AnkleRecord(*shared, *estimates)))


vars(loop)["Outcome"] = SimpleNamespace  # an old pickle looks for this class in `loop`
