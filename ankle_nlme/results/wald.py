"""Section 7's Wald tests of the fixed effects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import arguments
from ..errors import InputError, listed, warn
from ..fitting.freedom import degrees_of_freedom, term_df
from ..fitting.records import PopulationRecord
from ..model.geometry import Array, Integers
from .text import p_value


@dataclass(frozen=True)
class WaldTest:
    """A test that the fixed `effects` are all zero.

    `statistic` is Wald's chi-squared. `p` is that of F = statistic / df, on `df` and `den_df`
    degrees of freedom.
    """

    effects: tuple[str, ...]
    statistic: float
    df: int
    p: float
    den_df: float = np.inf

    def __repr__(self) -> str:
        return (
            f"Wald test of {', '.join(self.effects)}: F {self.statistic / self.df:.3f} on "
            f"{self.df} and {self.den_df:g} df, p {p_value(self.p)}"
        )


def contrast_df(record: PopulationRecord, contrasts: Array) -> Integers:
    """The degrees of freedom of each combination of the fixed effects."""
    return degrees_of_freedom(record.settings.design, record.nesting, contrasts).astype(np.int64)


def effect_df(record: PopulationRecord) -> Integers:
    """Those of each fixed effect."""
    return contrast_df(record, np.eye(len(record.solution.fixed)))


def _lmes_df(record: PopulationRecord) -> int:
    """For a model with no intercept, all of whose columns vary within the innermost groups."""
    structure = record.stacker.structure
    return max(structure.n_rows - len(structure.counts) - len(structure.fixed_names) + 1, 1)


def estimates(record: PopulationRecord, contrasts: Array) -> pd.DataFrame:
    """Each combination's `estimate` and `se` in degrees, and its `df`."""
    solution = record.solution
    se = np.sqrt(np.vecdot(contrasts @ solution.vcov, contrasts))
    values = {"estimate": np.degrees(contrasts @ solution.fixed), "se": np.degrees(se)}
    return pd.DataFrame(values | {"df": contrast_df(record, contrasts)})


def tested(table: pd.DataFrame) -> pd.DataFrame:
    """`estimates` with their `t` and `p`."""
    from scipy import special

    t = table["estimate"] / table["se"]
    return table.assign(t=t, p=2 * special.stdtr(table["df"].to_numpy(float), -t.abs()))


def table(record: PopulationRecord, df: str) -> pd.DataFrame:
    """A test of each effect."""
    names = record.settings.design.names
    found = estimates(record, np.eye(len(names))).set_axis(names)
    if arguments.choice("df", df, ("subjects", "lme")) == "lme":
        found["df"] = _lmes_df(record)
    return tested(found)


def _chi_squared(record: PopulationRecord, contrasts: Array) -> float:
    solution = record.solution
    contrasts = contrasts / np.sqrt(np.vecdot(contrasts @ solution.vcov, contrasts))[:, None]
    values = contrasts @ solution.fixed
    return float(values @ np.linalg.solve(contrasts @ solution.vcov @ contrasts.T, values))


def factors_of(term: str) -> frozenset[str]:
    """Of a term such as a:C(b). A colon inside brackets or quotes does not part them."""
    tokens = re.findall(r"""`[^`]*`|'[^']*'|"[^"]*"|.""", term)
    depths = np.cumsum([(token == "(") - (token == ")") for token in tokens])
    parted = (
        "\0" if (token, depth) == (":", 0) else token
        for token, depth in zip(tokens, depths, strict=True)
    )
    return frozenset("".join(parted).split("\0")) - {""}


def _orthonormal(columns: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-8]


def term_tests(record: PopulationRecord) -> pd.DataFrame:
    """See `Fit.anova`. It works with spaces of means, in which no coding is left."""
    from scipy import special

    design, rows = record.settings.design, {}
    for angle, term in dict.fromkeys(zip(design.angles, design.terms, strict=True)):
        if not term:
            continue
        own = np.array(design.angles) == angle
        values, terms = design.values[:, own], np.array(design.terms)[own]
        scale = np.linalg.norm(values, axis=0)
        basis, triangle = np.linalg.qr(values / scale)
        to_basis = np.zeros((own.sum(), len(own)))  # effects to the coordinates of the means
        to_basis[:, own] = triangle * scale
        others = triangle[:, [not factors_of(term) <= factors_of(other) for other in terms]]
        if np.allclose(basis @ (constant := basis.sum(axis=0)), 1):
            others = np.c_[others, constant / np.linalg.norm(constant)]
        without = _orthonormal(others)
        added = _orthonormal(
            triangle[:, terms == term] - without @ without.T @ triangle[:, terms == term]
        )
        # Weighted least squares of the means on both; the hypothesis is on the added part.
        x, vcov = np.c_[added, without], to_basis @ record.solution.vcov @ to_basis.T
        weighted = np.linalg.solve(vcov, x).T
        contrasts = np.linalg.solve(weighted @ x, weighted @ to_basis)[: added.shape[1]]
        statistic, k = _chi_squared(record, contrasts), len(contrasts)
        df = term_df(design, record.nesting, angle, values[:, terms == term], basis @ without)
        rows[angle, term] = k, df, statistic / k, special.fdtrc(k, df, statistic / k)
    index = pd.MultiIndex.from_tuples(list(rows), names=["angle", "term"])
    return pd.DataFrame(list(rows.values()), index, ["num_df", "den_df", "F", "p"])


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
    for angle, term in chosen[chosen["term"].isin(wanted)].drop_duplicates().to_numpy():
        beside = set(effects["term"][effects["angle"] == angle])
        if term and ("" not in beside or any(factors_of(term) < factors_of(t) for t in beside)):
            warn(
                [f"This test of {term} on {angle} depends on how it is coded. `anova()` does not."]
            )
    contrasts = np.eye(len(effects))[effects.index.get_indexer(chosen.index)]
    statistic, k = _chi_squared(record, contrasts), len(chosen)
    df = int(contrast_df(record, contrasts).min())
    return WaldTest(
        tuple(chosen.index), statistic, k, float(special.fdtrc(k, df, statistic / k)), df
    )
