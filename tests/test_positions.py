"""Where the axes are, against ankles that are built as two hinges; and OpenSim's own kinematics."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import SHARED, cli, cli_json, quietly

import ankle_nlme as an

XYZ = ["x", "y", "z"]
AXES = np.array([[0.985, -0.1, -0.14], [-0.3, 0.7, 0.65]])
AXES /= np.linalg.norm(AXES, axis=1, keepdims=True)
POINTS = np.array([[4.0, 6, -3], [-5, -12, -24]])


def hinged(side="right", noise=0.0, subject="S01"):
    """Turns about two lines, one after the other. Nothing of the package's geometry is used."""
    generator = np.random.default_rng(4)
    turns = [Rotation.from_rotvec(np.outer(generator.uniform(-0.4, 0.4, 300), own)) for own in AXES]
    first, second = (point - turn.apply(point) for turn, point in zip(turns, POINTS, strict=True))
    rotations = (
        turns[0] * turns[1] * Rotation.from_rotvec(generator.normal(0, 1e-6, (300, 3)))
    ).as_matrix()
    moves = turns[0].apply(second) + first + generator.normal(0, noise, (300, 3))
    mirror = np.array([-1 if side == "left" else 1, 1, 1])
    return an.Study.from_matrices(
        rotations * np.outer(mirror, mirror),
        translations=moves * mirror,
        side=side,
        subject=subject,
    )


def apart(points, through=POINTS, axes=AXES):
    return np.linalg.norm(np.cross(points - through, axes), axis=-1)


@pytest.mark.parametrize("side", ["right", "left"])
def test_two_hinges_are_found(side):
    fits = an.fit_ankle(hinged(side, 1e-4), prior=None)
    found = fits.positions()
    assert apart(found[XYZ].to_numpy()).max() < 0.01
    across = np.cross(*AXES) / np.linalg.norm(np.cross(*AXES))
    assert_allclose(found["distance"], (POINTS[1] - POINTS[0]) @ across, atol=0.01)
    isb = fits.positions("ISB", "left")
    assert_allclose(isb[XYZ], found[["y", "z", "x"]] * [1, 1, -1])
    assert_allclose(isb[["x_se", "y_se", "z_se"]], found[["y_se", "z_se", "x_se"]])


def errors(fit, study):
    found = fit.positions(subjects=True)
    truth = study.truth.filter(regex="^[ab]_").to_numpy().reshape(-1, 3)
    return found[XYZ].to_numpy() - truth, found[["x_se", "y_se", "z_se"]].to_numpy()


def test_the_points_are_near_and_their_intervals_cover():
    each = []
    for seed in range(8):
        study = an.simulate(30, model="offset", translations=1, seed=seed)
        with quietly():
            each.append(errors(an.fit(study, model="offset", engine="native"), study))
    error, se = np.concatenate(each, axis=1)
    assert np.linalg.norm(error, axis=1).mean() < 1.5
    assert 0.90 < np.mean(np.abs(error) < 1.96 * se) < 0.98


@pytest.mark.r
@pytest.mark.parametrize("options", [{}, {"robust": True}, {"within": "side"}])
def test_the_engines_agree(options):
    design = {"within": {"side": 2}} if "within" in options else {}
    study = an.simulate(10, 100, model="offset", translations=1, seed=1, **design)
    with quietly():
        native, lme = (an.fit(study, engine=name, **options) for name in ("native", "auto"))
    assert lme.engine == "nlme"
    for subjects in (False, True):
        assert_allclose(
            lme.positions(subjects=subjects), native.positions(subjects=subjects), atol=0.01
        )


def test_robust_widens_the_errors_where_they_follow_the_pose():
    study = an.simulate(
        12, 600, model="offset", motion="varied", misfit=1.2, translations=1, seed=3
    )
    covered = []
    for robust in (False, True):
        with quietly():
            error, se = errors(an.fit(study, model="offset", robust=robust, engine="native"), study)
        covered.append(np.mean(np.abs(error) < 1.96 * se))
    assert covered[0] < 0.75 and covered[1] > 0.88


def test_translations_change_no_direction_and_are_kept(tmp_path):
    study, without = (an.simulate(20, seed=1, translations=own) for own in (1, None))
    fit = an.fit(study, engine="native")
    plain = an.fit(without, engine="native")
    assert fit.fixef().equals(plain.fixef())
    with pytest.raises(an.InputError, match="no translations"):
        plain.positions()
    fit.save(tmp_path / "fit.json")
    assert_allclose(an.load(tmp_path / "fit.json").positions(), fit.positions())
    assert_allclose(study.thin(2).translations, study.translations[::2])
    study.save(tmp_path / "study.csv")
    printed = cli_json("fit", tmp_path / "study.csv", "--engine", "native", "--positions")
    assert_allclose(pd.DataFrame(printed["positions"])[XYZ], fit.positions()[XYZ], atol=1e-3)
    assert len(cli_json("ankle", tmp_path / "study.csv", "--positions")["subject_positions"]) == 40
    an.write_report(fit, tmp_path / "a.html")
    assert f"{fit.positions()['distance'].iloc[0]:.2f}" in (tmp_path / "a.html").read_text()
    lines = [own for own in an.plot(fit).axes[0].lines if own.get_label() == "mean, subtalar"]
    assert_allclose(lines[0].get_xydata().mean(axis=0), fit.positions().iloc[1, 1:3] / 10)


@pytest.mark.parametrize(("factor", "cause"), [(0.001, "in metres"), (1000, "must be in mm")])
def test_a_wrong_unit_is_caught(factor, cause):
    table = hinged(noise=1).to_frame()
    table[["tx", "ty", "tz"]] *= factor
    with pytest.raises(an.InputError, match=cause):
        an.fit_ankle(an.read(table)).positions()


MODELS = SHARED / "real" / "opensim"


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
