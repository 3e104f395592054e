"""The personal model, against OpenSim's own kinematics."""

import re

import numpy as np
import pandas as pd
import pytest
from known import AXES, POINTS, XYZ, apart, hinged
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import REAL, cli, python, quietly

import ankle_nlme as an

MODELS = REAL / "opensim"


def moved_by_opensim(path, side):
    """The heel's poses in the shank, in RFU from the talus's origin; and what is at rest."""
    import opensim

    opensim.Logger.setLevelString("off")
    model, end = opensim.Model(str(path)), f"_{side[0]}"
    state, bodies = model.initSystem(), model.getBodySet()
    angles = [
        model.getCoordinateSet().get(name + end) for name in ("ankle_angle", "subtalar_angle")
    ]
    rfu, poses = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]]), []
    for values in [
        (0, 0),
        (0.2, 0),
        (0, 0.2),
        *np.random.default_rng(1).uniform(-0.3, 0.3, (60, 2)),
    ]:
        for angle, value in zip(angles, values, strict=True):
            angle.setLocked(state, False)
            angle.setValue(state, value, False)
        model.realizePosition(state)
        if not poses:
            centre = (
                bodies.get("talus" + end)
                .findStationLocationInAnotherFrame(
                    state, opensim.Vec3(0), bodies.get("tibia" + end)
                )
                .to_numpy()
            )
            rest = [own.getLength(state) for own in model.getMuscles()]
            rest += [
                x for own in model.getMarkerSet() for x in own.getLocationInGround(state).to_numpy()
            ]
        pose = bodies.get("calcn" + end).findTransformBetween(state, bodies.get("tibia" + end))
        turn = [[pose.R().get(i, j) for j in range(3)] for i in range(3)]
        poses.append(
            np.r_[np.c_[rfu @ turn, 1000 * rfu @ (pose.p().to_numpy() - centre)], [[0, 0, 0, 1]]]
        )
    return np.array(poses) @ np.linalg.inv(poses[0]), rest


def unwelded(path, copy):
    """As the warning advises."""
    copy.write_text(
        re.sub(
            r'<WeldJoint name="subtalar_(.)">(.*?)</WeldJoint>',
            r'<PinJoint name="subtalar_\1">\2<coordinates><Coordinate name="subtalar_angle_\1"/>'
            "</coordinates></PinJoint>",
            path.read_text(),
            flags=re.DOTALL,
        )
    )
    return copy


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.opensim
@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("subject01_simbody", None),
        ("Rajagopal_2015", "is locked"),
        ("subject_walk_scaled", "is welded"),
    ],
)
def test_opensim_moves_the_foot_about_the_axes(name, warning, tmp_path, recwarn):
    both = pd.concat([hinged(side, 1e-4, "<a&b>").to_frame() for side in ("left", "right")])
    fits = an.fit_ankle(an.read(both, side="both"), prior=None, within="side")
    source, output = MODELS / f"{name}.osim", tmp_path / "own.osim"
    an.write_opensim(fits, source, output, subject="<a&b>")
    assert warning is None or any(warning in str(own.message) for own in recwarn)
    assert "estimated by ankle-nlme" in output.read_text()
    for side, mirror in (("right", [1, 1, 1]), ("left", [-1, 1, 1])):
        poses, rest = moved_by_opensim(unwelded(output, tmp_path / "a.osim"), side)
        before, was = moved_by_opensim(unwelded(source, tmp_path / "b.osim"), side)
        assert_allclose(rest, was, atol=1e-9)
        turns, old = (
            Rotation.from_matrix(own[1:3, :3, :3]).as_rotvec() / 0.2 for own in (poses, before)
        )
        assert (np.vecdot(turns, old) > 0.8).all()  # positive angles keep their meaning
        assert np.degrees(apart(turns, 0, AXES * mirror)).max() < 0.01
        for pose, point in zip(poses[1:3], POINTS * mirror, strict=True):  # an axis stays put
            assert np.linalg.norm(pose[:3] @ np.r_[point, 1] - point) / 0.2 < 0.1
        noise = Rotation.from_rotvec(np.random.default_rng(2).normal(0, 1e-7, (len(poses), 3)))
        again = an.Study.from_matrices(
            poses[:, :3, :3] @ noise.as_matrix(), translations=poses[:, :3, 3], side=side
        )
        again = an.fit_ankle(again, prior=None)
        assert np.degrees(apart(again.axes().to_numpy(), 0)).max() < 0.01
        assert apart(again.positions()[XYZ].to_numpy()).max() < 0.1
    with pytest.raises(an.InputError, match="set before"):
        an.write_opensim(fits, output, tmp_path / "twice.osim")
    with pytest.raises(an.InputError):
        an.write_opensim(fits, output, output)


@pytest.mark.shared
@pytest.mark.opensim
def test_from_real_trc_files_to_a_model(tmp_path):
    study, table, output = (tmp_path / name for name in ("study.toml", "rotations.csv", "own.osim"))
    assert not cli("convert", "--init", *MODELS.glob("*.trc"), "-o", study).exit_code
    assert not cli("convert", study, "-o", table).exit_code
    result = cli("opensim", table, MODELS / "subject01_simbody.osim", "-o", output)
    assert result.exit_code == 0 and "mostly the prior's" in result.stderr
    with quietly():
        fits = an.fit_ankle(an.read(table, side="both"), robust=True)
    turn = Rotation.from_matrix(moved_by_opensim(output, "right")[0][2, :3, :3]).as_rotvec() / 0.2
    assert_allclose(turn, fits.axes().filter(regex="right.*subtalar", axis=0).iloc[0], atol=1e-5)
    assert "tx" in pd.read_csv(table)


@pytest.mark.shared
@pytest.mark.opensim
def test_a_saved_fit_and_a_file_that_is_no_model(tmp_path):
    an.fit(an.simulate(20, seed=1), engine="native").save(fit := tmp_path / "fit.json")
    words = ("opensim", fit, MODELS / "subject01_simbody.osim", "-o", tmp_path / "own.osim")
    assert "`--subject`" in cli(*words).stderr
    assert "keep the model's centres" in cli(*words, "--subject", "S003").stderr
    (tmp_path / "bad.osim").write_text("nothing")
    with pytest.raises(an.InputError, match=r"bad\.osim"):
        an.write_opensim(an.load(fit), tmp_path / "bad.osim", tmp_path / "b.osim", subject="S003")


@pytest.mark.slow
@pytest.mark.opensim
@pytest.mark.shared
def test_opensims_log_is_left_as_it_was(tmp_path):
    code = f"""if True:
        import ankle_nlme as an
        fits = an.fit_ankle(an.simulate(1, 100, seed=1))
        an.write_opensim(fits, {str(MODELS / "subject01_simbody.osim")!r}, "personal.osim")
        import opensim
        print(opensim.Logger.getLevelString())"""
    assert python(code, cwd=tmp_path).stdout == "Info\n"
    assert [path.name for path in tmp_path.iterdir()] == ["personal.osim"]
