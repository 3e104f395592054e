"""The nlme engine: R's nlme::lme fits the stacked model, as in the paper."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import r_bridge

from ..arrays import Array
from ..errors import EngineError, FitError
from ..model.linalg import symmetric_root
from ..remedies import Advice, Remedy
from .native import NativeEngine
from .protocol import LinearModel, Solution, Start, Structure

_LEAST_EIGENVALUE = 1e-4**2  # lme cannot represent a variance of zero
# Below this relative variance, the likelihood is too flat for lme's finite differences.
_NEARLY_SINGULAR = 0.5**2
_SAME_LOGLIK = 1e-4  # within nlminb's own tolerance
_PLAIN = r"(?!(if|in|for|else|next|break|while|repeat|function)$)[a-z][a-z0-9_]*"
# A column whose size is beyond this power of ten, up or down, fails lme's check of the rank.
_EXTREME = 7
_STALLED = 0.3  # a call of lme has stalled if it leaves this fraction of the way to the maximum


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except r_bridge.HostOutOfReach as error:
        raise EngineError(error, Advice("Or use {}.", Remedy("engine", "native"))) from error
    except r_bridge.RUnavailable as error:
        raise EngineError(error) from error
    except r_bridge.RError as error:
        raise FitError(f"lme stopped with '{' '.join(str(error).split())}'") from error


def _positive(relative: Array) -> Array:
    """Return the nearest relative covariance that lme can start from."""
    values, vectors = np.linalg.eigh(relative)
    lifted = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    return (lifted + lifted.T) / 2


def _estimated(covariance: Array, structure: Structure) -> Array:
    """Return the part of a covariance matrix that is estimated, which is all that lme knows of."""
    return covariance[np.ix_(structure.estimated, structure.estimated)]


def _apart(a: Array, b: Array) -> float:
    """Return the distance between two relative covariances, in residual SDs."""
    return float(np.abs(symmetric_root(a) - symmetric_root(b)).max())


def column_names(fixed_names: tuple[str, ...]) -> tuple[str, ...]:
    """Return distinct R identifiers for the fixed effects, so that no user's text runs as code."""
    names: list[str] = []
    for name in fixed_names:
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name.replace("[T.", "[")).strip("_")[:60]
        # A column with an angle's bare name is that angle's random effect.
        while plain in names or (plain != name and "_" not in plain):
            plain += "_"
        names.append(plain)
    return tuple(names)


def _exponents(structure: Structure) -> Array:
    """Return the power of ten by which each fixed effect's column is divided.

    It is 0 except for columns of such extreme size that lme would take them for singular.
    """
    sizes = np.rint(np.log10(np.abs(structure.design).max(axis=(0, 1))))
    return np.where(np.abs(sizes) > _EXTREME, sizes, 0)


def _level_names(structure: Structure, taken: Collection[str]) -> list[str]:
    """Return R identifiers for the levels below the subject, using their own names if possible."""
    return [
        name if re.fullmatch(_PLAIN, name) and name not in taken else f"level.{k + 1}"
        for k, name in enumerate(structure.levels)
    ]


def _random_columns(structure: Structure, x: Array) -> list[tuple[int, str, Array]]:
    """List the level, the name and the column of Z for each random effect that is estimated.

    Level 0 is the subjects'. There a stratum's columns are those of X, times its indicator.
    """
    # In a prior's pseudo-observations, an angle's fixed and random columns differ.
    prefix = "random_" if structure.n_pseudo_observations else ""
    shared = tuple(prefix + name for name in structure.random_names)
    between = [(0, *column) for column in zip(shared, x.T, strict=True)]
    below = [(k + 1, *column[1:]) for k in range(len(structure.levels)) for column in between]
    if strata := structure.sd_by:
        labels = [f"random {a}{end}" for end in strata.labels("") for a in structure.random_names]
        members = strata.indicators.repeat(structure.counts, axis=0)
        split = (members[:, :, None] * x[:, None]).reshape(len(x), -1)
        between = [(0, *pair) for pair in zip(column_names(tuple(labels)), split.T, strict=True)]
    return [(between + below)[k] for k in structure.estimated]


def _control(structure: Structure, start: Start | None) -> dict[str, float]:
    # The tolerances are lme's defaults. returnObject makes a failure to converge a warning and not
    # an error. The likelihood's curvature in a log SD is about the number of subjects, and
    # scale.init tells nlminb so, which keeps it from overshooting after a warm start.
    control: dict[str, float] = {
        "returnObject": 1,
        "scale.init": math.isqrt(len(structure.subjects)),
    }
    if structure.counts.sum() >= 100 * len(structure.subjects):
        control["niterEM"] = 5  # unlike nlminb's, each EM step works through every row
    if start is not None and start.at_maximum:
        # EM can lead away from a singular maximum, and nlminb would chase a zero for ever.
        control |= {"niterEM": 0, "msMaxIter": 5}
    return control


def lme_call(model: LinearModel, start: Start | None) -> r_bridge.LmeCall:
    """Build the call of lme that fits `model`. Without `start`, lme chooses its own."""
    structure = model.structure
    y, fixed, x = model.reweighted(None).stacked()  # lme applies the strata's weights itself
    if model.prior is not None:  # lme needs every row to be in a group
        structure = structure.extended("prior on effects", structure.design[0], [len(model.prior)])
    exponents = _exponents(structure)
    fixed /= 10**exponents
    labels = []
    for name, k in zip(structure.fixed_names, exponents, strict=True):
        operation = "over" if k > 0 else "times"
        labels.append(f"{name} {operation} 1e{abs(k):.0f}" if k else name)
    names, random = column_names(tuple(labels)), _random_columns(structure, x)
    columns = {
        "y": y,
        **{name: values for _, name, values in random},
        **dict(zip(names, fixed.T, strict=True)),
    }
    groups = ["subject", *_level_names(structure, [*columns, "sigma_by"])]
    place = {effect: k for k, effect in enumerate(structure.estimated)}
    call = r_bridge.LmeCall(
        columns,
        dict(zip(groups, [structure.subjects, *structure.levels.values()], strict=True)),
        structure.counts,
        names,
        tuple((groups[level], name) for level, name, _ in random),
        tuple(tuple(place[effect] for effect in block) for block in structure.blocks),
        structure.method,
        None if start is None else _positive(_estimated(start.relative_covariance, structure)),
        _control(structure, start),
    )
    if (strata := structure.sigma_by) is None:
        return call
    ratios = np.ones(len(strata.levels)) if start is None or start.ratios is None else start.ratios
    return replace(
        call, sigma_by=tuple(strata.levels[k] for k in strata.codes), ratios=tuple(ratios[1:])
    )


def _for_r(column: pd.Series, rows: int) -> tuple[Array, list[str]]:
    """Return a covariate as `LmeCall.r_object` takes it, with missing values up to `rows`."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        values, levels = column.cat.codes.to_numpy() + 1.0, list(map(str, column.cat.categories))
    else:
        values, levels = column.to_numpy(float), []
    return np.pad(values, (0, rows - len(values)), constant_values=np.nan), levels


def lme_object(model: LinearModel, start: Start, covariates: pd.DataFrame) -> Any:
    """Fit `model`, and return R's lme object. Its data get the `covariates` of the first rows."""
    call = lme_call(model, start)
    rows = int(call.counts.sum())
    further = {str(k): _for_r(v, rows) for k, v in covariates.items() if k not in call.groups}
    with _translated():
        r_bridge.versions()
        return call.r_object(further)


class NlmeEngine:
    """An engine that calls lme once for each linear mixed model. Creating one starts R."""

    name = "nlme"
    tolerance = 1e-6
    slack = 0.0

    def __init__(self, warm_starter: NativeEngine | None = None) -> None:
        self.warm_starter = warm_starter
        with _translated():
            r, nlme = r_bridge.versions()
        self.version = f"nlme {nlme}, R {r}"
        self.seconds = 0.0  # inside lme, over all calls

    def _lme(self, model: LinearModel, start: Start) -> Solution:
        call = lme_call(model, start)
        with _translated():  # apVar is slow and changes no estimate; `lme_object` has it
            result = replace(call, control={**call.control, "apVar": 0}).run()
        self.seconds += result.seconds
        units = 10 ** _exponents(model.structure)
        loglik = result.loglik
        if model.structure.method == "REML":  # only REML depends on the scale of the columns
            loglik -= float(np.log(units).sum())
        placed = np.eye(len(start.relative_covariance))[model.structure.estimated]
        return Solution(
            result.fixed / units,
            result.vcov / np.outer(units, units),
            placed.T @ result.covariance @ placed,
            result.sigma,
            loglik,
            result.ranef[: len(model.point)] @ placed,
            start,
            result.warnings,
            ratios=result.ratios,
        )

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """Fit the model with lme, as `Engine.fit` specifies. Every number returned is lme's.

        lme works with log SDs and finite differences. Where the likelihood is flat it stops short
        without a warning, and from a warm start it neither reaches a zero variance nor leaves one.
        So the native engine checks each call, and in those cases lme starts at the native maximum.
        With a `warm_starter`, lme always starts there.
        """
        native = NativeEngine()
        best = native.fit(model, start, native.tolerance)
        maximum, solution = best.relative_covariance, None
        least = min(np.linalg.eigvalsh(_estimated(d, model.structure))[0] for d in (start, maximum))
        if least > _NEARLY_SINGULAR and self.warm_starter is None:
            solution = self._lme(model, Start(start, at_maximum=False, ratios=model.ratios))
            allowed = max(3 * self.tolerance / best.sigma, _STALLED * _apart(start, maximum))
            stalled = _apart(solution.relative_covariance, maximum) > allowed
            if stalled and solution.loglik < best.loglik + _SAME_LOGLIK:
                solution = None
        solution = solution or self._lme(model, Start(maximum, at_maximum=True, ratios=best.ratios))
        if solution.loglik < best.loglik - _SAME_LOGLIK:
            return solution
        # At the maximum, rounding swamps nlminb's finite differences, so its warnings are spurious.
        others = tuple(text for text in solution.warnings if "nlminb" not in text)
        return replace(solution, warnings=others)
