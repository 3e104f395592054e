"""Estimated means, their differences and predictions, at values of the user's covariates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments
from ..arrays import Array
from ..data.labels import crossed, index_of, key
from ..data.overlap import MOST_LEVELS
from ..design.columns import rows_at
from ..design.covariates import empty_cells, like, subject_values
from ..design.effects import check_known, uses
from ..errors import InputError, listed
from ..fitting.records import PopulationRecord
from ..model.priors import Prior, with_means
from . import contraction, wald

ADJUSTMENTS = ("tukey", "bonferroni", "none")
_MOST_CODES = 5  # a numeric covariate with so few whole values may well be codes for groups


def _by_angle(record: PopulationRecord, rows: Array) -> Array:
    """Split rows of the design into contrasts of the shape (angles, rows, effects)."""
    design = record.settings.design
    return np.array([rows * design.on(a) for a in record.parameterisation.names])


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of the covariates' levels. Covariates not in `by` are averaged over."""

    table: pd.DataFrame
    by: list[str]
    rows: Array | None = None  # of the design, at each row of `table`

    @classmethod
    def of(cls, record: PopulationRecord, by: Any, at: Mapping[str, Any] | None) -> "Grid":
        """Build the grid, with all levels of each factor and the mean of each numeric covariate.

        A covariate in `at` has the values given there. A numeric one in `by` has all of its values.
        """
        names, known = arguments.strings("by", by), record.covariates
        if not isinstance(at or {}, Mapping):
            raise InputError(f"at must give covariates their values; not {at!r}.")
        check_known(record.settings.design, [*names, *(at or {})])
        chosen = {key(name): np.atleast_1d(given) for name, given in (at or {}).items()}
        table = pd.DataFrame(index=[0])
        for name, values in known.items():
            if key(name) in chosen:
                levels = list(dict.fromkeys(chosen[key(name)].tolist()))
            elif isinstance(values.dtype, pd.CategoricalDtype):
                levels = list(values.cat.categories)
            elif key(name) not in map(key, names):
                levels = [values.mean()]
            elif values.nunique() <= MOST_LEVELS:
                levels = sorted(set(values))
            else:
                raise InputError(
                    f"{name} has {values.nunique()} values, which is too many to give a mean for "
                    "each. Choose some of them with the argument at."
                )
            table = table.merge(pd.DataFrame({name: levels}), how="cross")
        spelt = (covariate for name in names for covariate in known if key(covariate) == key(name))
        return cls(table, list(dict.fromkeys(spelt)))

    def with_rows(self, record: PopulationRecord) -> "Grid":
        """Return the grid with the rows of the design that the fit's formulas give for it."""
        return replace(self, rows=rows_at(record.study, record.settings.design, self.table))

    def cells(self) -> tuple[pd.DataFrame, Array]:
        """Return each combination of `by`, and its row of the design averaged over the others."""
        places = [pd.factorize(self.table[name])[0] for name in self.by]
        if not places:
            places = [np.zeros(len(self.table))]
        rows = pd.DataFrame(self.rows).groupby(places).mean().to_numpy()
        return self.table[self.by].groupby(places).first().reset_index(drop=True), rows


def concerns(record: PopulationRecord, by: Any, at: Mapping[str, Any] | None) -> Iterator[str]:
    """Warn of group codes that were fitted as a slope, and of combinations without data."""
    names = [key(name) for name in arguments.strings("by", by)]
    known = record.covariates
    used = uses(record.settings.design).values()
    slopes = {key(name) for of_angle in used for name, use in of_angle.items() if use == "plain"}
    for name in known:
        values = subject_values(record.study, name)
        asked = key(name) in slopes.intersection([*names, *map(key, at or {})])
        whole = values.dtype == float and (values % 1 == 0).all()
        if asked and whole and values.nunique() <= _MOST_CODES:
            yield (
                f"{name} has only the values {listed(f'{v:g}' for v in sorted(set(values)))} and "
                "enters as a slope, so its means are forced onto a straight line. If they are "
                f"codes for groups, write C({name}) in the formula, or in R factor({name})."
            )
    cells = {k: v for name in names for k, v in known.items() if key(k) == name}
    cells = {k: v for k, v in cells.items() if v.dtype == "category"}
    if len(cells) > 1 and (empty := empty_cells(pd.DataFrame(cells))):
        yield (
            f"There is no recording of {listed(empty)}. Its means rest on the formula alone, which "
            "extrapolates them from the other combinations."
        )


def _with_limits(table: pd.DataFrame, half: Any) -> pd.DataFrame:
    return table.assign(lower=table["estimate"] - half, upper=table["estimate"] + half)


def _t(table: pd.DataFrame, level: float) -> Array:
    """Return the critical value of t for each row's two-sided interval."""
    return special.stdtrit(
        table["df"].to_numpy(float), (1 + arguments.probability("level", level)) / 2
    )


def means(record: PopulationRecord, grid: Grid, level: float) -> pd.DataFrame:
    """Return each angle's mean in each cell of the grid, for `Fit.means`."""
    cells, rows = grid.cells()
    table = wald.estimates(record, np.vstack(list(_by_angle(record, rows))))
    labels = pd.DataFrame({"angle": record.parameterisation.names}).merge(cells, how="cross")
    return _with_limits(table, _t(table, level) * table["se"]).set_axis(
        index_of(labels) if grid.by else pd.Index(labels["angle"])
    )


def _adjusted(table: pd.DataFrame, cells: int, adjust: str, level: float) -> pd.DataFrame:
    """Adjust the p-values and limits of one angle's differences among `cells` means."""
    from scipy.stats import studentized_range

    family = 1 if adjust == "none" else len(table)
    critical = _t(table, 1 - (1 - arguments.probability("level", level)) / family)
    p = np.minimum(family * table["p"], 1)
    if adjust == "tukey" and family > 1:
        p = studentized_range.sf(table["t"].abs() * 2**0.5, cells, table["df"])
        each = {df: studentized_range.ppf(level, cells, df) / 2**0.5 for df in set(table["df"])}
        critical = table["df"].map(each).to_numpy()
    return _with_limits(table.assign(p=p), critical * table["se"])


def _equivalence(table: pd.DataFrame, margins: Array, adjust: str) -> Array:
    """Return the larger p-value of the two one-sided tests, adjusted for multiple comparisons.

    Tukey's method has no such test, so Sidak's takes its place. See "Tests of equivalence" in
    docs/statistics.md.
    """
    t = (table["estimate"].abs() - margins) / table["se"]
    p = special.stdtr(table["df"].to_numpy(float), t.to_numpy())
    if adjust == "none":
        return np.asarray(p)
    return np.asarray(1 - (1 - p) ** len(p) if adjust == "tukey" else np.minimum(len(p) * p, 1))


def contrasts(
    record: PopulationRecord, grid: Grid, adjust: str, level: float, margin: float | None = None
) -> pd.DataFrame:
    """Return the difference between each pair of the grid's means, for `Fit.contrasts`."""
    adjust = arguments.choice("adjust", adjust, ADJUSTMENTS)
    if margin is not None:
        margin = arguments.number("margin", margin, positive=True)
    cells, rows = grid.cells()
    labels = [
        " ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in row)
        for row in cells.to_numpy()
    ]
    tables, assumed = {}, []
    for angle, of_cells in zip(record.parameterisation.names, _by_angle(record, rows), strict=True):
        pairs = [
            (i, j)
            for i, j in combinations(range(len(of_cells)), 2)
            if not np.allclose(of_cells[i], of_cells[j], 1e-12, 0)
        ]
        if pairs:
            differences = np.array([of_cells[i] - of_cells[j] for i, j in pairs])
            table = wald.tested(wald.estimates(record, differences))
            from_data = contraction.of_contrasts(record, differences)
            assumed += contraction.assumed(from_data).tolist()
            table.index = pd.Index([f"{labels[i]} - {labels[j]}" for i, j in pairs])
            tables[angle] = _adjusted(table, len(cells), adjust, level)
            if margin is not None:
                # A prior shrinks a true difference by its contraction, so the margin shrinks too.
                p = _equivalence(table, margin * from_data, adjust)
                tables[angle]["p_equivalence"] = np.where(contraction.assumed(from_data), np.nan, p)
    if not tables:
        raise InputError(
            "There is nothing to compare. Name a covariate of the formulas with the argument by."
        )
    found = pd.concat(tables, names=["angle", "contrast"])
    found.attrs["assumed"] = assumed  # for each row, whether it is essentially assumed
    return found


def check_covariates(record: PopulationRecord, names: Iterable[str]) -> None:
    """Refuse any name that is neither a covariate of the formulas nor the factor of `sd_by`."""
    strata = record.settings.sd_by
    others = [name for name in names if not strata or key(name) != key(strata.name)]
    check_known(record.settings.design, others)


def _covariances_at(record: PopulationRecord, new: pd.DataFrame) -> Array:
    """Return the covariance matrix of a new recording's true angles, for each row of `new`."""
    each = record.settings.random.covariances(record.solution.covariance)
    if (strata := record.settings.sd_by) is None:
        return each.repeat(len(new), axis=0)
    given = next((new[name] for name in new if key(name) == key(strata.name)), None)
    if given is None:
        raise InputError(
            f"The fit's SDs depend on {strata.name}, so this needs the new ankle's {strata.name}. "
            "Give it as a covariate."
        )
    levels = pd.Series(pd.Categorical([], strata.levels))
    return each[like(levels, strata.name, given).codes]


def predict(record: PopulationRecord, given: Any, interval: str, level: float) -> pd.DataFrame:
    """Return the mean angles and their limits at the given covariates, for `Fit.predict`."""
    if isinstance(given, pd.DataFrame):
        new = given
    elif isinstance(given or {}, Mapping):
        values = given or {}
        check_covariates(record, values)
        try:
            all_scalars = not any(map(np.ndim, values.values()))
            new = pd.DataFrame(values, [0] if all_scalars else None)
        except ValueError as error:
            raise InputError("Give each covariate one value, or as many as the others.") from error
    else:
        raise InputError("predict needs a table of covariates, or their values by name.")
    rows = pd.DataFrame(rows_at(record.study, record.settings.design, new), new.index)
    return predicted(record, rows, interval, level, new)


def predicted(
    record: PopulationRecord,
    new: pd.DataFrame,
    interval: str,
    level: float,
    covariates: pd.DataFrame,
) -> pd.DataFrame:
    """Return the mean angles and their limits at `new` rows of the design, made of `covariates`."""
    rows = _by_angle(record, new.to_numpy())
    table = wald.estimates(record, np.vstack(list(rows.swapaxes(0, 1))))
    spread = table["se"].to_numpy()
    if arguments.choice("interval", interval, ("confidence", "prediction")) == "prediction":
        variances = np.einsum("ijj->ij", _covariances_at(record, covariates))
        spread = np.hypot(spread, np.degrees(np.sqrt(variances)).ravel())
    angles = pd.Index(record.parameterisation.names, name="angle")
    index = crossed(new.index.rename("row") if new.index.names == [None] else new.index, angles)
    return _with_limits(table, _t(table, level) * spread).set_axis(index)


def as_prior(record: PopulationRecord, row: Array, covariates: pd.DataFrame) -> Prior:
    """Return the fitted population as a prior, at one row of the design, made of `covariates`."""
    parameterisation, solution = record.parameterisation, record.solution
    contrasts = _by_angle(record, row[None])[:, 0]
    prior = Prior(
        dict(zip(parameterisation.names, np.degrees(contrasts @ solution.fixed), strict=True)),
        covariance=np.degrees(np.degrees(_covariances_at(record, covariates)[0])),
        model=parameterisation.model,
        hold=dict(parameterisation.hold),
    )
    # The paper's section 4 takes a population as known, so a fit by its method is taken so too.
    the_papers = record.settings.prior is None and not record.settings.errors.follows_pose
    of_means = np.degrees(np.degrees(contrasts @ record.vcov @ contrasts.T))
    return with_means(prior, of_means, always=not the_papers)
