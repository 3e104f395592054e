"""How the models of two fits are related: whether one is a special case of the other."""

import numpy as np
import pandas as pd

from ..arrays import Array, Integers
from ..data.strata import Strata
from ..results.fit import Fit


def _order(fit: Fit) -> Integers:
    """Return an order of the frames that depends on neither the file's order nor `within`."""
    return np.lexsort(fit.study.rotations.reshape(-1, 9).T[[5, 2, 1]].round(8))


def _groupings(fit: Fit) -> list[Integers]:
    """Return, for each level of nesting, the group that each frame belongs to."""
    record = fit.record
    owner = record.study.owner[_order(fit)]
    return list(record.nesting.groups[:, owner]) if record.nesting else [owner]


def _alike(a: Integers, b: Integers) -> bool:
    return bool(np.array_equal(pd.factorize(a)[0], pd.factorize(b)[0]))


def same_data(a: Fit, b: Fit) -> bool:
    """Return whether two fits are of the same frames of the same people."""
    return (
        a.study.n_frames == b.study.n_frames
        and np.allclose(
            a.study.rotations[_order(a)], b.study.rotations[_order(b)], rtol=0, atol=1e-9
        )
        and (a.within != b.within or _alike(_groupings(a)[0], _groupings(b)[0]))
    )


def _columns(fit: Fit, angle: str) -> Array:
    """Return the model matrix of one angle's mean, with a row for each frame."""
    design = fit.record.settings.design
    return design.values[:, design.on(angle)][_groupings(fit)[-1]]


def family(fit: Fit) -> tuple[bool, dict[str, float]]:
    """Return whether the fifth angle is the offset, and the held angles with their values.

    The reduced model counts as the offset model with the offset held at 0.
    """
    return fit.model != "full", fit.hold | ({"offset": 0.0} if fit.model == "reduced" else {})


def same_fixed_part(a: Fit, b: Fit) -> bool:
    """Return whether two fits have the same parameterisation and the same model matrices."""
    return family(a) == family(b) and all(
        np.array_equal(_columns(a, angle), _columns(b, angle))
        for angle in a.record.parameterisation.names
    )


def _spans(columns: Array, targets: Array) -> bool:
    basis = np.linalg.qr(columns)[0]
    left = targets - basis @ (basis.T @ targets)
    return bool((np.linalg.norm(left, axis=0) <= 1e-9 * np.linalg.norm(targets, axis=0)).all())


def _strata(fit: Fit, strata: Strata | None) -> Integers:
    """Return the stratum that each frame belongs to."""
    recording = fit.record.study.owner[_order(fit)]
    return strata.index[recording] if strata else np.zeros_like(recording)


def _refines(fine: Integers, coarse: Integers) -> bool:
    return bool((pd.Series(coarse).groupby(fine).nunique() == 1).all())


def _variances_nested(small: Fit, large: Fit) -> bool:
    few, many = small.record.settings, large.record.settings
    blocks = [set(block) for block in many.random.correlated]
    return (
        set(few.random.angles) <= set(many.random.angles)
        and all(any(set(own) <= block for block in blocks) for own in few.random.correlated)
        and _refines(_strata(large, many.sd_by), _strata(small, few.sd_by))
        and _refines(_strata(large, many.sigma_by), _strata(small, few.sigma_by))
    )


def nested(small: Fit, large: Fit) -> bool:
    """Return whether the model of `small` is a special case of that of `large`."""
    (small_kind, small_held), (large_kind, large_held) = family(small), family(large)
    if small_kind != large_kind or not large_held.items() <= small_held.items():
        return False
    if not all(any(_alike(a, b) for b in _groupings(large)) for a in _groupings(small)):
        return False
    if small.rho is not None:
        gaps = [fit.study.gaps[_order(fit)] for fit in (small, large)]
        if large.rho is None or not np.array_equal(gaps[0], gaps[1]):
            return False
    for angle in large.record.parameterisation.names:
        held = np.full((small.study.n_frames, 1), small_held.get(angle, 0.0))
        if not _spans(
            _columns(large, angle), held if angle in small_held else _columns(small, angle)
        ):
            return False
    return _variances_nested(small, large)
