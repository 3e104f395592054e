"""Move an OpenSim hinge to another line, whatever kind of joint it is.

The same rigid motion is applied to both of the joint's frames. The joint's own definition is not
changed, so every body stays where it was while the joint's angle is zero.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError

_ALIKE = 0.2  # below this cosine with the new axis, the old one cannot show which way is positive


def neutral(model: Any, joints: Sequence[Any]) -> Any:
    """Return a model state in which these joints are at zero, unlocked and unclamped."""
    state = model.initSystem()
    for joint in joints:
        for coordinate in map(joint.get_coordinates, range(joint.numCoordinates())):
            coordinate.setLocked(state, False)
            coordinate.setClamped(state, False)
            coordinate.setValue(state, 0.0, False)
    model.realizePosition(state)
    return state


def pose(frame: Any, state: Any) -> Array:
    """Return a frame's pose in the ground frame, as a 4 x 4 matrix."""
    transform, matrix = frame.getTransformInGround(state), np.eye(4)
    matrix[:3, :3] = [[transform.R().get(i, j) for j in range(3)] for i in range(3)]
    matrix[:3, 3] = transform.p().to_numpy()
    return matrix


def _line(model: Any, state: Any, joint: Any) -> Array:
    """Find a joint's axis, directed for positive angles, by turning the joint.

    The joint must be a hinge that turns about the origin of its child frame.
    """
    from scipy.spatial.transform import Rotation

    start, turns = pose(joint.getChildFrame(), state), []
    for angle in (0.2, -0.3, 0.0):
        joint.get_coordinates(0).setValue(state, angle, False)
        model.realizePosition(state)
        moved = pose(joint.getChildFrame(), state)
        turn = Rotation.from_matrix(moved[:3, :3] @ start[:3, :3].T).as_rotvec()
        turns.append(np.r_[turn, moved[:3, 3] - start[:3, 3]] / (angle or 1))
    hinge = np.allclose(turns[0], turns[1], atol=1e-8) and np.allclose(turns[0][3:], 0, atol=1e-8)
    if joint.numCoordinates() > 1 or not hinge or not turns[0].any():
        raise InputError(f"{joint.getName()} is not a hinge with one angle. Make it a PinJoint.")
    return turns[0][:3] / np.linalg.norm(turns[0][:3])


def offsets(model: Any, state: Any, joint: Any, axis: Array, point: Array | None) -> list[Array]:
    """Return the poses of a joint's two frames on their bodies after it is moved to a new line.

    The line has direction `axis` and passes through `point`, both in the ground frame. A weld joint
    gets z along `axis`, as a pin joint would need.
    """
    from scipy.spatial.transform import Rotation

    child = pose(joint.getChildFrame(), state)
    old, centre = child[:3, 2], child[:3, 3]
    if joint.numCoordinates():
        old = _line(model, state, joint)
        if abs(old @ axis) < _ALIKE:
            raise InputError(
                f"{joint.getName()} is nearly perpendicular to the fitted axis. Check the fit, and "
                "that the foot's x points forward and its y up."
            )
        axis = axis * np.sign(old @ axis)
    motion = np.eye(4)
    motion[:3, :3] = Rotation.align_vectors(axis[None], old[None])[0].as_matrix()
    nearest = centre if point is None else point + axis * (axis @ (centre - point))
    motion[:3, 3] = nearest - motion[:3, :3] @ centre
    frames = joint.getParentFrame(), joint.getChildFrame()
    return [
        np.linalg.solve(pose(frame.findBaseFrame(), state), motion @ pose(frame, state)).astype(
            float
        )
        for frame in frames
    ]


def attach(joint: Any, matrices: Sequence[Array]) -> None:
    """Give the joint new frames. The old ones stay, since markers or muscles can be on them."""
    import opensim

    frames = joint.getParentFrame(), joint.getChildFrame()
    bodies = [opensim.PhysicalFrame.safeDownCast(frame.findBaseFrame()) for frame in frames]
    for body, matrix, end in zip(bodies, matrices, ("parent", "child"), strict=True):
        rotation = opensim.Rotation(opensim.Mat33(*matrix[:3, :3].ravel()))
        transform = opensim.Transform(rotation, opensim.Vec3(*matrix[:3, 3]))
        frame = opensim.PhysicalOffsetFrame(f"{body.getName()}_personal", body, transform)
        joint.addFrame(frame)
        frame.thisown = False  # the joint owns it now
        getattr(joint, f"connectSocket_{end}_frame")(frame)
