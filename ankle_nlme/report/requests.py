"""The further analyses that a fit's report is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import arguments
from ..choices import DRAWS, INTERVALS, SEED
from ..design.effects import check_known
from ..design.terms import spelt
from ..errors import InputError
from ..results.fit import Fit


@dataclass(frozen=True)
class Requests:
    """The checked options of `write_report`. Terms are spelt as the fit spells them."""

    intervals: str = "wald"
    means: tuple[str, ...] = ()
    margin: float | None = None
    sensitivity: tuple[str, ...] = ()
    permutation_test: tuple[str, ...] = ()
    permutations: int = DRAWS
    seed: int = SEED
    details: bool = False

    @classmethod
    def checked(cls, fit: Fit, **given: Any) -> "Requests":
        """Check the options against the fit, and refuse any that would have no effect."""
        design = fit.record.settings.design
        means = arguments.strings("means", given["means"])
        check_known(design, means)
        sensitivity, tested = (
            tuple(dict.fromkeys(spelt(design, t) for t in arguments.strings(name, given[name])))
            for name in ("sensitivity", "permutation_test")
        )
        margin, draws, seed = given["margin"], given["permutations"], given["seed"]
        if margin is not None and not means:
            raise InputError("margin goes with means. Name the covariate to compare.")
        if (draws is not None or seed is not None) and not tested:
            raise InputError("permutations and seed go with permutation_test. Name a term to test.")
        if not isinstance(given["details"], bool | np.bool_):
            raise InputError(f"details must be true or false, not {given['details']!r}.")
        return cls(
            arguments.choice("intervals", given["intervals"], INTERVALS),
            means,
            None if margin is None else arguments.number("margin", margin, positive=True),
            sensitivity,
            tested,
            DRAWS if draws is None else arguments.count("permutations", draws),
            SEED if seed is None else arguments.count("seed", seed, least=0),
            bool(given["details"]),
        )


def refuse_any(given: Mapping[str, Any], page: str) -> None:
    """Refuse every option that is not at its default, for a page that is not a population fit's."""
    defaults: dict[str, Any] = {"intervals": "wald", "details": False}
    for name, value in given.items():
        if value is not None and not (name in defaults and value == defaults[name]):
            raise InputError(f"{page} takes no {name}, which is for a population fit.")
