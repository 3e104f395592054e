"""The nlme engine: R's nlme::lme fits the stacked model, as in the paper."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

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


def lme_call(model: LinearModel, start: Start | None) -> r_bridge.LmeCall:
    """Build the call of lme that fits `model`. Without `start`, lme chooses its own."""
    structure = model.structure
    y, fixed, random = model.stacked()
    random_names = structure.random_names
    if model.prior is not None:
        # lme needs every row to be in a group. In the pseudo-observations an angle's fixed and
        # random columns differ, so the random columns need names of their own.
        structure = structure.extended("prior on effects", structure.design[0], [len(model.prior)])
        random_names = tuple(f"random_{name}" for name in random_names)
    exponents = _exponents(structure)
    fixed /= 10**exponents
    labels = []
    for name, k in zip(structure.fixed_names, exponents, strict=True):
        operation = "over" if k > 0 else "times"
        labels.append(f"{name} {operation} 1e{abs(k):.0f}" if k else name)
    names = column_names(tuple(labels))
    columns = {
        "y": y,
        **dict(zip(random_names, random.T, strict=True)),
        **dict(zip(names, fixed.T, strict=True)),
    }
    # The tolerances are lme's defaults. returnObject makes a failure to converge a warning and not
    # an error. The likelihood's curvature in a log SD is about the number of subjects, and
    # scale.init tells nlminb so, which keeps it from overshooting after a warm start.
    control = {"returnObject": 1, "scale.init": math.isqrt(len(structure.subjects))}
    if len(y) >= 100 * len(structure.subjects):
        control["niterEM"] = 5  # unlike nlminb's, each EM step works through every row
    if start is not None and start.at_maximum:
        # EM can lead away from a singular maximum, and nlminb would chase a zero for ever.
        control |= {"niterEM": 0, "msMaxIter": 5}
    return r_bridge.LmeCall(
        columns,
        structure.subjects,
        structure.counts,
        names,
        random_names,
        tuple(block for block in structure.blocks if block[0] < len(structure.random_names)),
        structure.method,
        None if start is None else _positive(start.relative_covariance),
        control,
        dict(zip(_level_names(structure, columns), structure.levels.values(), strict=True)),
    )


def lme_object(model: LinearModel, start: Start) -> Any:
    """Fit `model`, and return R's lme object."""
    with _translated():
        r_bridge.versions()
        return lme_call(model, start).r_object()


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
        return Solution(
            result.fixed / units,
            result.vcov / np.outer(units, units),
            result.covariance,
            result.sigma,
            loglik,
            result.ranef[: len(model.point)],
            start,
            result.warnings,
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
        regular = (
            min(np.linalg.eigvalsh(start)[0], np.linalg.eigvalsh(maximum)[0]) > _NEARLY_SINGULAR
        )
        if regular and self.warm_starter is None:
            solution = self._lme(model, Start(start, at_maximum=False))
            allowed = max(3 * self.tolerance / best.sigma, _STALLED * _apart(start, maximum))
            stalled = _apart(solution.relative_covariance, maximum) > allowed
            if stalled and solution.loglik < best.loglik + _SAME_LOGLIK:
                solution = None
        solution = solution or self._lme(model, Start(maximum, at_maximum=True))
        if solution.loglik < best.loglik - _SAME_LOGLIK:
            return solution
        # At the maximum, rounding swamps nlminb's finite differences, so its warnings are spurious.
        others = tuple(text for text in solution.warnings if "nlminb" not in text)
        return replace(solution, warnings=others)
