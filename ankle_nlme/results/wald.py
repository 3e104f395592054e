"""Section 7's Wald tests of the fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import arguments
from ..errors import InputError, listed
from ..fitting.records import PopulationRecord
from .text import p_value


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


def denominator_df(record: PopulationRecord) -> int:
    """lme's degrees of freedom, for a model with no intercept whose columns vary within groups."""
    return max(
        record.study.n_frames - record.study.n_subjects - len(record.settings.design.names) + 1, 1
    )


def table(record: PopulationRecord) -> pd.DataFrame:
    """A test of each effect."""
    from scipy import special

    estimate = pd.Series(np.degrees(record.solution.fixed), record.settings.design.names)
    se, df = np.degrees(np.sqrt(np.diag(record.solution.vcov))), denominator_df(record)
    t = estimate / se
    p = 2 * special.stdtr(df, -t.abs())
    return pd.DataFrame({"estimate": estimate, "se": se, "df": df, "t": t, "p": p})


def joint(
    record: PopulationRecord, terms: str | Sequence[str], angles: str | Sequence[str] | None
) -> WaldTest:
    """One test of several effects."""
    from scipy import special

    design = record.settings.design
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
    rows = effects.index.get_indexer(names)
    estimate, vcov = record.solution.fixed[rows], record.solution.vcov[np.ix_(rows, rows)]
    statistic = float(estimate @ np.linalg.solve(vcov, estimate))
    return WaldTest(
        tuple(names), statistic, len(names), float(special.chdtrc(len(names), statistic))
    )
