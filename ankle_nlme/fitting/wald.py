"""Section 7's Wald tests of the fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import arguments
from ..errors import InputError, listed
from .summary import p_value

if TYPE_CHECKING:
    from .result import Fit


@dataclass(frozen=True)
class WaldTest:
    """A chi-squared test that the fixed `effects` are all zero."""

    effects: tuple[str, ...]
    statistic: float
    df: int
    p: float

    def __repr__(self) -> str:
        return (
            f"Wald test of {', '.join(self.effects)}: "
            f"chi-squared {self.statistic:.3f} on {self.df} df, p {p_value(self.p)}"
        )


def denominator_df(fit: "Fit") -> int:
    """lme's degrees of freedom, for a model with no intercept whose columns vary within groups."""
    return max(fit.study.n_frames - fit.study.n_subjects - len(fit._settings.design.names) + 1, 1)


def table(fit: "Fit") -> pd.DataFrame:
    """A test of each effect."""
    from scipy import special

    estimate, se, df = fit.fixef(), np.sqrt(np.diag(fit.vcov())), denominator_df(fit)
    t = estimate / se
    p = 2 * special.stdtr(df, -t.abs())
    return pd.DataFrame({"estimate": estimate, "se": se, "df": df, "t": t, "p": p})


def joint(fit: "Fit", terms: str | Sequence[str], angles: str | Sequence[str] | None) -> WaldTest:
    """One test of several effects."""
    from scipy import special

    design = fit._settings.design
    effects = pd.DataFrame({"angle": design.angles, "term": design.terms}, design.names)
    wanted = arguments.strings("terms", terms)
    chosen = effects[
        (effects["term"].isin(wanted) & (effects["term"] != "")) | effects.index.isin(wanted)
    ]
    if only := arguments.strings("angles", angles):
        chosen = chosen[chosen["angle"].isin(only)]
    found = {*chosen.index, *chosen["term"]}
    if not wanted or set(wanted) - found or set(only) - set(chosen["angle"]):
        where = f" on each of {listed(only)}" if only else ""
        raise InputError(
            f"The fit has no term {listed(wanted)}{where}. Name one of its terms or effects: "
            f"{listed(dict.fromkeys(filter(None, (*design.terms, *design.names))), 20)}."
        )
    names = list(chosen.index)
    estimate = fit.fixef()[names].to_numpy()
    statistic = float(estimate @ np.linalg.solve(fit.vcov().loc[names, names], estimate))
    return WaldTest(
        tuple(names), statistic, len(names), float(special.chdtrc(len(names), statistic))
    )
