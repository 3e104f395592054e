"""Functions that the R package needs beyond the public interface.

They are internal, and can change in any release.
"""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from r_bridge import values

from . import arguments, files, remedies
from .analysis import means, wald
from .compat.r_formulas import shown
from .data.study import n_recordings
from .design.columns import build_design, rows_at
from .design.effects import Design, uses
from .design.precomputed import Coding, PrecomputedMatrix
from .design.terms import factors_of
from .errors import InputError, warn
from .inference.bootstrap import Bootstrap, fitted_population
from .model.noise import INDEPENDENT
from .model.priors import Prior, stated_means, with_means
from .report import power
from .results import storage
from .results.ankle_fits import AnkleFits
from .results.fit import Fit
from .results.summary import of_fit


def invoke(*call: Any) -> dict[str, Any]:
    """Call `r_bridge.values.invoke`, and spell the remedies in its messages as R code."""
    with remedies.speaking("r"):
        reply = values.invoke(*call)
        if "error" in reply:
            reply["error"] = remedies.worded(reply["error"])
        return reply | {"warnings": [remedies.worded(text) for text in reply["warnings"]]}


def angles(fit: Fit, depth: float) -> pd.DataFrame:
    """Return each recording's angles, with the random effects of the first `depth` levels."""
    record = fit.record
    free = record.free_down_to(record.settings.levels[int(depth) - 1]) if depth else record.means
    return pd.DataFrame(np.degrees(free), columns=record.parameterisation.names)


def gamma0(fit: Fit, depth: float) -> Any:
    """Return each recording's gamma0 in degrees, with the random effects of `depth` levels."""
    free = np.radians(angles(fit, depth).to_numpy())
    return np.degrees(fit.record.parameterisation.angles(free)[:, 4])


def residuals(fit: Fit, depth: float, whitened: bool) -> Any:
    """Return the residuals in degrees, with the random effects of the first `depth` levels."""
    record, free = fit.record, np.radians(angles(fit, depth).to_numpy())
    return np.degrees(record.model.residuals(free, record.noise if whitened else INDEPENDENT))


def frames(fit: Fit) -> pd.DataFrame:
    """Return each frame's `subject`, `recording` and `trial`, its time in frames, `tick`, and
    its residual SD in degrees, `sigma`.
    """
    study = fit.record.study
    return pd.DataFrame(
        {
            "subject": np.array(fit.study.subjects, dtype=object)[fit.study.owner],
            "recording": study.owner + 1,
            "trial": np.cumsum(study.gaps == 0),
            "tick": np.cumsum(study.gaps),
            "sigma": np.degrees(fit.record.sigmas)[study.owner],
        }
    )


def covariates(fit: Fit) -> pd.DataFrame:
    """Return each recording's covariates, with numeric ones as numbers and not as factors."""
    found = fit.record.covariates.items()
    table = {
        name: values
        if values.dtype == "category" and values.cat.categories.dtype.kind not in "fi"
        else values.astype(float)
        for name, values in found
    }
    return pd.DataFrame(table | {".row": 0.0}, pd.RangeIndex(n_recordings(fit.record.study)))


def factors(fit: Fit) -> list[str]:
    """List the covariates that a formula turns into factors."""
    used = uses(fit.record.settings.design).values()
    return [name for of_angle in used for name, use in of_angle.items() if use == "factor"]


def precomputed(
    angle: str, right: str, columns: pd.DataFrame, rows: Any, **parts: Any
) -> PrecomputedMatrix:
    """Wrap the model matrix that R computed for one angle.

    The matrix has a row for each of the input table's `rows`, which are counted from 0.
    """
    order = np.argsort(rows := np.atleast_1d(rows).astype(np.int64))
    variables = {term: list(names) for term, names in (parts["variables"] or {}).items()}
    coding = Coding(dict(parts["uses"] or {}), variables, parts["recipe"])
    values = columns.to_numpy(dtype=float)[order]
    return PrecomputedMatrix(
        angle, right, tuple(columns), tuple(parts["terms"]), values, rows[order], coding
    )


def _with_design(fit: Fit, design: Design) -> Fit:
    return Fit(replace(fit.record, settings=replace(fit.record.settings, design=design)))


def recoded(fit: Fit, formulas: list[PrecomputedMatrix]) -> Fit | None:
    """Return a fit of release 0.2.0 with R's model matrices in the place of its formulas.

    Return None if those matrices differ from the fit's own.
    """
    record, old = fit.record, fit.record.settings.design
    new = build_design(record.study, formulas, record.parameterisation.names)
    if new.values.shape != old.values.shape or not np.allclose(new.values, old.values, 1e-9, 1e-9):
        return None
    return _with_design(fit, replace(old, formulas=new.formulas, codings=new.codings))


def with_grid(fit: Fit, rows: Any) -> Fit:
    """Return the fit with the model matrix's `rows` at `grid`, so that its means need no R."""
    design, table = fit.record.settings.design, means.Grid.of(fit.record, None, None).table
    codings = {
        angle: replace(
            coding,
            known=table.to_dict("list"),
            known_rows=rows[:, design.on(angle)].tolist(),
        )
        for angle, coding in design.codings.items()
    }
    return _with_design(fit, replace(design, codings=codings))


def recipes(fit: Fit) -> dict[str, str]:
    """Return, for each angle whose model matrix R made, what R needs to make it again."""
    return {angle: coding.recipe for angle, coding in fit.record.settings.design.codings.items()}


def formulas(fit: Fit) -> list[str]:
    """Return the fit's formulas as they are shown to the user."""
    return list(map(shown, fit.record.settings.design.formulas))


def needs_recoding(fit: Fit) -> bool:
    """Return whether release 0.2.0 stored values that R computed in place of covariates."""
    return any(re.search(r"in_r\(.*`.*\(.*`", text) for text in fit.record.settings.design.formulas)


def design(fit: Fit, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the model matrix of the fixed effects, with a row for each recording.

    With `table`, return the rows at those covariates instead, and leave the precomputed columns for
    R to fill in.
    """
    fitted = fit.record.settings.design
    rows = (
        fitted.values
        if table is None
        else rows_at(fit.record.study, fitted, table, precomputed=False)
    )
    return pd.DataFrame(rows, columns=fitted.names)


def effects(fit: Fit) -> pd.DataFrame:
    """Return each fixed effect's `angle` and `term`."""
    fitted = fit.record.settings.design
    return pd.DataFrame({"angle": fitted.angles, "term": fitted.terms})


def grid(fit: Fit, by: Any = None, at: Any = None) -> pd.DataFrame:
    """Return the grid of covariate values over which means are taken.

    The column `.row` keeps the table from being empty when there are no covariates.
    """
    warn(means.concerns(fit.record, by, at))
    return means.Grid.of(fit.record, by, at).table.assign(**{".row": 0.0})


def averaged(
    fit: Fit, by: Any, at: Any, rows: Any, level: float, adjust: Any = None, margin: Any = None
) -> pd.DataFrame:
    """Return the means, or with `adjust` their differences, from the `rows` at `grid`."""
    found = replace(means.Grid.of(fit.record, by, at), rows=rows)
    if adjust is None:
        return means.means(fit.record, found, level)
    return means.contrasts(fit.record, found, adjust, level, margin)


def predicted(
    fit: Fit, rows: Any, interval: str, level: float, table: pd.DataFrame
) -> pd.DataFrame:
    """Compute `Fit.predict` at the `rows` of the model matrix that R made of `table`."""
    return means.predicted(fit.record, pd.DataFrame(rows), interval, level, table)


def check_covariates(fit: Fit, names: Any) -> None:
    """Refuse any name that is not a covariate of the fit."""
    means.check_covariates(fit.record, arguments.strings("covariates", names))


def prior(fit: Fit, rows: Any, table: pd.DataFrame) -> Prior:
    """Compute `Fit.prior` at the one row of the model matrix that R made of `table`."""
    return means.as_prior(fit.record, rows[0], table)


def save_state(fit: Fit, path: str) -> None:
    """Write what `load` needs of a fit, without the tables that `Fit.save` also computes."""
    files.write_text(path, json.dumps(storage.encode(fit.record)))


def saved_prior(prior: Prior) -> str:
    """Encode a prior as text that `opened_prior` can read."""
    return json.dumps(storage.encode_prior(prior))


def opened_prior(saved: str, changed: Prior) -> Prior:
    """Restore what R's copy of a prior lacks from the text that `saved_prior` made.

    `changed` is R's copy, whose values the user may have edited. If its `mean_sd` was edited, it is
    returned as it is.
    """
    original = storage.decode_prior(json.loads(saved))
    if not original.mean_sd.round(9).equals(changed.mean_sd.round(9)):
        return changed
    return with_means(changed, **stated_means(original))


def sensitivity(fit: Fit, term: str) -> dict[str, Any]:
    """Return `Fit.sensitivity` and its attributes, which a table loses on the way to R."""
    table = fit.sensitivity(term)
    return {"table": table, **table.attrs}


def summary(fit: Fit, digits: Any) -> str:
    """Return the fit's summary as text, with `digits` decimals."""
    return of_fit(fit, arguments.count("digits", digits))


def aic(fit: Fit) -> float:
    """Return the AIC, or raise InputError if it cannot compare fits with other fixed effects."""
    if fit.method == "REML" or fit.record.settings.errors.follows_pose:
        raise InputError(
            "AIC cannot compare fixed effects under REML, or with errors that follow the pose. Fit "
            'with method = "ML"; or for a robust fit, use the F tests of drop1().'
        )
    return fit.aic


def degrees_of_freedom(fit: Fit, contrasts: Any) -> Any:
    """Return the degrees of freedom of each row of `contrasts`."""
    return wald.contrast_df(fit.record, np.atleast_2d(contrasts))


def joint_reference(fit: Fit, contrasts: Any) -> Any:
    """Return a joint test's factor on Wald's statistic, and its denominator's df."""
    return np.array(wald.reference(fit.record, np.atleast_2d(contrasts)), dtype=float)


def marginal_tests(fit: Fit) -> pd.DataFrame:
    """Return the F tests of the terms that no other term of the same angle contains."""
    table = fit.anova()
    terms = [(angle, factors_of(term)) for angle, term in table.index]

    def is_contained(angle: str, inner: frozenset[str]) -> bool:
        return any(angle == other and inner < outer for other, outer in terms)

    return table[[not is_contained(angle, inner) for angle, inner in terms]]


def simulated(fit: Fit, studies: float, seed: float) -> list[pd.DataFrame]:
    """Simulate studies with new subjects and errors, and the real motion and covariates."""
    if fit.record.settings.errors.follows_pose:
        raise InputError(
            "A fit with `correlation='pose'` cannot be simulated: the axes have absorbed a part of "
            "its errors. Simulate a design like it instead, with a misfit."
        )
    source, generator = fitted_population(fit), np.random.default_rng(int(seed))
    real = replace(fit.study, translations=None)
    drawn = (source.draw(generator).rotations for _ in range(int(studies)))
    return [replace(real, rotations=matrices).to_frame() for matrices in drawn]


def saved_ankles(fits: AnkleFits) -> str:
    """Encode the fits of single ankles as text that `opened_ankles` can read."""
    return storage.ankles_to_text(fits.record)


def opened_ankles(saved: str) -> AnkleFits:
    """Rebuild the fits of single ankles from the text that R keeps."""
    return AnkleFits(storage.ankles_from_text(saved))


def saved_bootstrap(done: Bootstrap) -> str:
    """Encode a bootstrap as text that `opened_bootstrap` can read."""
    tables = {name: getattr(done, name).to_dict("split") for name in ("table", "draws")}
    rest = {name: getattr(done, name) for name in ("warnings", "seed", "engine", "level")}
    return json.dumps({"tables": tables, "failures": list(done.failures.items()), **rest})


def opened_bootstrap(saved: str) -> Bootstrap:
    """Rebuild a bootstrap from the text that R keeps."""
    parts = json.loads(saved)
    tables = {name: pd.DataFrame(**table) for name, table in parts.pop("tables").items()}
    failures, warnings = dict(parts.pop("failures")), tuple(parts.pop("warnings"))
    return Bootstrap(**tables, failures=failures, warnings=warnings, **parts)


def power_curves(
    table: pd.DataFrame, curve: pd.DataFrame, effect: Any, design: str, ratio: float
) -> Any:
    """Draw the plot of a power analysis from the tables that R keeps."""
    table, curve = table.set_index("subjects"), curve.set_index("subjects")
    return power.draw(table, curve, effect, design, ratio)
