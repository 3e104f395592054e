"""The nlme engine: R's nlme::lme fits the stacked model, as in the paper."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import r_bridge

from ..errors import EngineError, FitError
from ..model.geometry import Array
from .native import NativeEngine
from .protocol import LinearModel, Solution

_LEAST_EIGENVALUE = 1e-4**2  # lme cannot represent zero
_SAME_LOGLIK = 1e-4


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except r_bridge.RUnavailable as error:
        raise EngineError(str(error)) from error
    except r_bridge.RError as error:
        raise FitError(f"lme stopped with '{' '.join(str(error).split())}'") from error


def _nearly_singular(relative: Array) -> bool:
    return bool(np.linalg.eigvalsh(relative)[0] < 0.5**2)


def positive(relative: Array) -> Array:
    """The nearest relative covariance that lme can start from."""
    values, vectors = np.linalg.eigh(relative)
    lifted = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    return (lifted + lifted.T) / 2


def column_names(fixed_names: tuple[str, ...]) -> tuple[str, ...]:
    """Distinct R identifiers for the fixed effects, so that no user's text becomes R code."""
    names: list[str] = []
    for name in fixed_names:
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name.replace("[T.", "[")).strip("_")[:60]
        # A column with an angle's bare name is that angle's random effect.
        while plain in names or (plain != name and "_" not in plain):
            plain += "_"
        names.append(plain)
    return tuple(names)


def lme_call(model: LinearModel, start: Array | None) -> r_bridge.LmeCall:
    """The call that fits `model` from the relative covariance `start`."""
    structure = model.structure
    y, fixed, random = model.stacked()
    names = column_names(structure.fixed_names)
    columns = {
        "y": y,
        **dict(zip(structure.random_names, random.T, strict=True)),
        **dict(zip(names, fixed.T, strict=True)),
    }
    # Tolerances are lme's defaults. With returnObject, its doubts about convergence are warnings.
    control = {"returnObject": 1}
    if start is not None and _nearly_singular(start):
        control["msMaxIter"] = 10  # it starts at the maximum, and would only chase zero from there
    return r_bridge.LmeCall(
        columns,
        structure.subjects,
        structure.counts,
        names,
        structure.random_names,
        structure.blocks,
        structure.method,
        start,
        control,
    )


def lme_object(model: LinearModel, start: Array | None) -> Any:
    """R's lme object for `model`."""
    with _translated():
        r_bridge.versions()
        return lme_call(model, start).r_object()


class NlmeEngine:
    """Calls lme once for each linear mixed model. Making one starts R."""

    name = "nlme"
    tolerance = 1e-6
    slack = 0.0

    def __init__(self) -> None:
        with _translated():
            r, nlme = r_bridge.versions()
        self.version = f"nlme {nlme}, R {r}"
        self.seconds = 0.0  # inside lme, over all calls

    def _lme(self, model: LinearModel, start: Array) -> Solution:
        start = positive(start)
        call = lme_call(model, start)
        with _translated():  # apVar is slow and changes no estimate; `lme_object` has it
            result = replace(call, control={**call.control, "apVar": 0}).run()
        self.seconds += result.seconds
        return Solution(
            result.fixed,
            result.vcov,
            result.covariance,
            result.sigma,
            result.loglik,
            result.ranef,
            start,
            result.warnings,
        )

    def fit(self, model: LinearModel, start: Array, tolerance: float) -> Solution:
        """See `Engine.fit`. Every number returned is lme's."""
        native = NativeEngine()
        if _nearly_singular(start):
            # On lme's log scale the likelihood is flat here. Warm-started, it would neither reach
            # a variance of zero nor leave one, so it is told where to look.
            start = native.fit(model, start, native.tolerance).relative_covariance
        solution = self._lme(model, start)
        doubts = [text for text in solution.warnings if "nlminb" in text]
        if not doubts:
            return solution
        # nlminb reports "false convergence" when it starts so near the maximum that rounding
        # swamps its finite differences. Exact derivatives settle whether that is what happened.
        best = native.fit(model, solution.relative_covariance, native.tolerance)
        if best.loglik - solution.loglik > _SAME_LOGLIK:
            solution = self._lme(model, best.relative_covariance)
        if best.loglik - solution.loglik > _SAME_LOGLIK:
            return solution
        others = tuple(text for text in solution.warnings if "nlminb" not in text)
        return replace(solution, warnings=others)
