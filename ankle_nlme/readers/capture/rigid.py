"""Rigid motions as 3 x 4 arrays: a rotation, and then a translation."""

import numpy as np

from ...arrays import Array

_LEAST_WIDTH = 8.0  # the least `width`, in mm, of the visible markers when some are hidden
_NEWTON_STEPS = 6  # enough for any sound cluster. A frame that needs more gets the decomposition
# So does one whose last step is over the first fraction of the root, or whose root is so nearly
# double, as with markers on a line, that rounding would show.
_SETTLED, _DISTINCT = 1e-13, 1e-4


def width(markers: Array) -> float:
    """Measure how far markers are from lying on a straight line, by their second singular value."""
    return float(np.linalg.svd(markers - markers.mean(axis=0), compute_uv=False)[1])


def _by_svd(products: Array) -> Array:
    u, _, vt = np.linalg.svd(products)
    u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]  # a rotation, never a reflection
    return np.asarray(u @ vt)


def nearest_rotations(products: Array) -> Array:
    """Return the rotation R that maximises the trace of R'B, for each matrix B of `products`.

    This is Markley's (1993) closed form, FOAM, which is several times faster than a singular value
    decomposition of each. The maximum is the largest root of a quartic, found by Newton's method.
    """
    b = np.ascontiguousarray(products.transpose(1, 2, 0))
    cofactors = np.cross(b[[1, 2, 0]], b[[2, 0, 1]], axis=1)
    squares, cofactor_squares = (np.einsum("ijn,ijn->n", x, x) for x in (b, cofactors))
    determinant = np.einsum("jn,jn->n", b[0], cofactors[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        trace = np.sqrt(squares + 2 * np.sqrt(3 * cofactor_squares))  # an upper bound
        for _ in range(_NEWTON_STEPS):
            kappa = (trace**2 - squares) / 2
            zeta = kappa * trace - determinant
            step = (kappa**2 - 2 * trace * determinant - cofactor_squares) / (2 * zeta)
            trace -= step
        cubed = np.einsum("ikn,kjn->ijn", np.einsum("ijn,kjn->ikn", b, b), b)
        turns = (((kappa + squares) * b + trace * cofactors - cubed) / zeta).transpose(2, 0, 1)
        sound = (np.abs(step) < _SETTLED * trace) & (zeta > _DISTINCT * trace**3)
    if not sound.all():
        turns[~sound] = _by_svd(products[~sound])
    return np.ascontiguousarray(turns)


def _fit(template: Array, markers: Array) -> tuple[Array, Array]:
    centre, centres = template.mean(axis=0), np.einsum("nki->ni", markers) / len(template)
    template, centred = template - centre, markers - centres[:, None]
    turns = nearest_rotations(np.tensordot(centred, template, (1, 0)))
    left = centred.mT - np.tensordot(turns, template, (2, 1))
    errors = np.sqrt(np.einsum("nik,nik->n", left, left) / len(template))
    return np.concatenate([turns, (centres - turns @ centre)[..., None]], axis=2), errors


def fit(template: Array, markers: Array) -> tuple[Array, Array]:
    """Return each frame's best rigid motion from `template` to the markers, and its RMS error.

    Any three visible markers are enough. With fewer, both results are NaN.
    """
    motions, errors = np.full((len(markers), 3, 4), np.nan), np.full(len(markers), np.nan)
    seen = np.isfinite(np.einsum("nki->nk", markers))
    waiting = np.flatnonzero(seen.sum(axis=1) >= 3)
    while len(waiting):  # once for each set of markers that is visible
        visible = seen[waiting[0]]
        same = (seen[waiting] == visible).all(axis=1)
        frames, waiting = waiting[same], waiting[~same]
        if visible.all() or width(template[visible]) >= _LEAST_WIDTH:
            motions[frames], errors[frames] = _fit(template[visible], markers[frames][:, visible])
    return motions, errors


def inverse(motion: Array) -> Array:
    """Return the inverse of a rigid motion."""
    turn = motion[..., :3].mT
    return np.concatenate([turn, -turn @ motion[..., 3:]], axis=-1)


def composed(second: Array, first: Array) -> Array:
    """Return the motion `first` followed by `second`.

    An unknown (NaN) translation does not affect the rotation.
    """
    moved = second[..., :3] @ first
    moved[..., 3] += second[..., 3]
    return moved


def turn_vectors(rotations: Array) -> Array:
    """Convert rotations to rotation vectors in degrees, with NaN where a rotation is missing."""
    with np.errstate(all="ignore"):  # a damaged matrix is refused later, with its line
        axes = (rotations - rotations.mT)[:, [2, 0, 1], [1, 2, 0]]  # twice the sine times the axis
        sines = np.linalg.norm(axes, axis=1, keepdims=True)
        cosines = np.einsum("nii->n", rotations)[:, None] - 1
        # Without a sine, the angle is 0 or 180 degrees, and any axis shows that.
        return np.degrees(np.arctan2(sines, cosines)) * np.where(
            sines == 0, [1, 0, 0], axes / sines
        )
