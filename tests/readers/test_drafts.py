"""A draft is right, or it asks: labs' files as they come, simulated and real."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab_files import write_trc
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import DATA, ENTRIES, REAL, answered, cli, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.readers.capture import formats
from ankle_nlme.report.conversion import ankle_angles

LABS = DATA / "field" / "labs"
SIDE = {"side": "right"}


def drafted(files, folder, **answers):
    with quietly():
        return answered(an.draft_study(sorted(files), folder / "study.toml"), **answers)


def converted(study):
    with quietly():
        return an.convert(study)


def degrees_off(table):
    """From the truth, frame by frame. A left ankle is mirrored."""
    ours = an.read(table.drop(columns=["subject", "trial"]), side=table["side"].iloc[0]).rotations
    frames = np.arange(120) if len(table) == 120 else np.rint(table["time"] * 60).astype(int)
    truth = pd.read_csv(LABS / "truth.csv")[ENTRIES].to_numpy().reshape(-1, 3, 3)[frames]
    return np.degrees(Rotation.from_matrix(ours.mT @ truth).magnitude()).max()


DEVICES = {"shank": "00B42D4B", "foot": "00B42D4F", "forward": "y"}
QUESTIONS = {
    **dict.fromkeys(
        ["motive_y_up", "qtm_control", "rearfoot", "rearfoot_no_static", "tra_tib_cal"], SIDE
    ),
    **{name: {} for name in ("opencap_labels", "v3d_control", "v3d_foot_first")},
    **{name: {} for name in ("v3d_one_component", "v3d_two_trials")},
    "v3d_left_negated": {"negated": "yz"},
    "vicon_quaternion": SIDE | {"convention": "RFU"},
    "mt_device_ids": SIDE | DEVICES,
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_draft_and_its_answers_give_the_truth(name, tmp_path):
    table = converted(drafted((LABS / name).iterdir(), tmp_path, **QUESTIONS[name])).table
    assert len(table) == 120
    assert degrees_off(table) < 0.3  # the markers' noise


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("dot_control", 120),
        ("dot_common_gap", 90),
        ("dot_random_loss", 54),
        ("mt_space", 120),
        ("qtm3d_types", 120),
        ("tra_backfilled", 94),
    ],
)
def test_lost_frames_are_missing_and_the_rest_are_the_truth(name, kept):
    result = converted(LABS / name / "study.toml")
    assert result.trials.iloc[0][["frames", "kept", "missing"]].tolist() == [120, kept, 120 - kept]
    assert degrees_off(result.table) < 0.3


@pytest.mark.parametrize(
    ("name", "people"), [("static_first", {"S01": 1, "S02": 1}), ("sit_to_stand", {"S01": 3})]
)
def test_people_and_their_trials(name, people, tmp_path):
    result = converted(drafted((LABS / name).iterdir(), tmp_path))
    assert result.trials["subject"].value_counts().to_dict() == people
    assert degrees_off(result.table[:120]) < 0.3


@pytest.mark.parametrize(
    ("folder", "pattern", "message"),
    [
        (
            LABS,
            "pig_labels/*",
            r"two markers on the foot \(RHEE, RTOE\).*cannot show inversion",
        ),
        pytest.param(
            REAL,
            "vendors/vicon/*.c3d",
            r"two markers on the foot \(RHEE, RTOE\)",
            marks=pytest.mark.shared,
        ),
        pytest.param(
            REAL, "vendors/vicon/*.csv", "segments of Plug-in Gait", marks=pytest.mark.shared
        ),
        (LABS, "mvnx/*", "Xsens MVN file.*export C3D with all available points"),
        (LABS, "dot_unsynced/*.csv", "not synchronised"),
        (LABS, "dot_control/*foot.csv", "no shank"),
        *(
            pytest.param(REAL, files, message, marks=pytest.mark.shared)
            for files, message in [
                ("vendors/trc/markers_walk.trc", "need a trial of quiet standing"),
                ("vendors/trc/std*", "need a trial of quiet standing"),
                ("vendors/trc/walk_free_01.trc", "need a trial of quiet standing"),
                ("vendors/trc/exampleFormat.trc", "each need three markers"),
                ("vendors/qualisys/*.txt", "each need three markers"),
                ("vendors/c3d-suite/*.c3d", "a heel and a toe"),
            ]
        ),
        pytest.param(REAL, "vendors/motive/*.csv", "moves in none", marks=pytest.mark.shared),
        pytest.param(REAL, "vendors/apdm/apdm*", "moves in none", marks=pytest.mark.shared),
        pytest.param(
            REAL, "vendors/opensense/MT*SPACE*", "moves in none", marks=pytest.mark.shared
        ),
    ],
)
def test_a_draft_that_cannot_work_says_so_and_is_not_written(folder, pattern, message, tmp_path):
    with pytest.raises(an.InputError, match=message):
        an.draft_study(sorted(folder.glob(pattern)), tmp_path / "study.toml")
    assert not list(tmp_path.iterdir())


def test_every_folder_of_the_labs_is_tested():
    source = Path(__file__).read_text()
    assert [path.name for path in LABS.iterdir() if path.is_dir() and path.name not in source] == []


def test_unsynchronised_sensors_are_refused(tmp_path):
    result = cli("convert", LABS / "dot_unsynced/study.toml", "-o", tmp_path / "a.csv")
    assert result.exit_code == 2 and "not synchronised" in result.stderr


def test_one_segments_pose_is_no_angle_and_lacks_a_shank(tmp_path):
    path = LABS / "v3d_6dof/walk.txt"
    file = formats.load(path)
    assert file.angles is None
    assert_allclose(file.bodies.values[0, 0].ravel()[[0, 1, 3]], [0.972945, -0.158938, 0.5])
    with pytest.warns(an.AnkleWarning) as said:
        draft = an.draft_study(path, tmp_path / "a.toml")
    assert any("there is no shank" in str(own.message) for own in said)
    with pytest.warns(an.AnkleWarning, match="the foot travels"):
        an.convert(answered(draft, shank="none", convention="RFU"))


def lab(folder, names, rename=lambda label: label, mirror=1):
    """One person's static and walk under these names; a name that has * is of the static."""
    for name in names.split():
        kind = "static" if "*" in name else "walk"
        markers = formats.load(LABS / f"static_first/{kind}_S01.trc").markers
        path = folder / f"{name.replace('*', '')}.trc"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_trc(path, markers.values * [mirror, 1, 1], list(map(rename, markers.labels)))
    return list(folder.rglob("*.trc"))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("Static/S1* Static/S10* Walk/S1 Walk/S10", {"S1": "Static/S1", "S10": "Static/S10"}),
        ("P1/cal* P1/walk1 P1/walk2 P2/cal* P2/run", {"P1": "P1/cal", "P2": "P2/cal"}),
        ("ann_01* ann_02 bob_01* bob_02", {"ann": "ann_01", "bob": "bob_01"}),
        ("static_S01* cmj_S01 static_S02* cmj_S02", {"S01": "static_S01", "S02": "static_S02"}),
        ("S01_static* S01_walk S02_walk", {"S01": "S01_static", "S02": "?"}),
        ("static* S01_walk S02_walk", {"S01": "?", "S02": "?"}),
        ("S01_static S01_quiet* S01_walk", {"S01": "S01_quiet"}),
        ("S01_static1* S01_static2* S01_walk", {"S01": "?"}),
        ("S01_sit* S01_static* S01_walk", {"S01": "S01_static"}),
    ],
)
def test_whose_each_file_is(names, expected, tmp_path):
    with quietly():
        text = an.draft_study(sorted(lab(tmp_path, names)), tmp_path / "study.toml").read_text()
    subjects = tomllib.loads(text)["subjects"]
    assert {own["id"]: own["static"].removesuffix(".trc") for own in subjects} == expected
    for name in names.split():  # each is used, offered, or named as unused
        assert f"{name.replace('*', '').rpartition('/')[2]}.trc" in text


def test_a_persons_two_static_trials_are_visits(tmp_path):
    files = lab(tmp_path, "S01_pre_static* S01_pre_walk S01_post_static* S01_post_walk")
    trials = converted(drafted(files, tmp_path)).trials
    assert trials[["subject", "visit", "trial"]].to_numpy().tolist() == [
        ["S01", visit, f"S01_{visit}_walk"] for visit in ("post", "pre")
    ]


LABELS = ["RTB1", "RTB2", "RTB3", "RHEE", "RLCA", "RSTL", "RTOE"]
SETS = {
    "colon": [f"Ann:{name}" for name in LABELS],
    "underscore": [f"Skeleton_1_{name}" for name in LABELS],
    "IOR gait": "R_FAX R_TTC R_FAL R_FCC R_FM5 R_FM1 R_FM2",
    "IOR foot": "RHF RTT RLM RCA RPT RST RSMH",
    "Helen Hayes": "R.Shank R.Knee R.Ankle R.Heel R.Heel.Lateral R.Heel.Medial R.Toe",
    "MVN": "pRightFibula pRightTibialTub pRightLatMalleolus "
    "pRightHeelFoot pRightHeelCenter x pRightFirstMetatarsal",
}


@pytest.mark.parametrize("name", SETS)
def test_marker_sets_and_prefixes(name, tmp_path):
    labels = dict(
        zip(LABELS, SETS[name].split() if isinstance(SETS[name], str) else SETS[name], strict=True)
    )
    study = drafted(lab(tmp_path, "S01_static* S01_walk", labels.get), tmp_path)
    result = converted(study)
    assert len(result.table) == 120
    if name != "IOR gait":  # its forward is the mean of three markers, which here are no toes
        assert degrees_off(result.table) < 0.3


@pytest.mark.parametrize(("mirror", "side"), [(1, "right"), (-1, "left")])
def test_the_side_of_markers_comes_from_where_they_stand(mirror, side, tmp_path):
    files = lab(tmp_path, "S01_static* S01_walk", lambda label: label[1:], mirror)
    study = drafted(files, tmp_path)
    assert an.convert(study).table["side"].unique().tolist() == [side]
    assert degrees_off(an.convert(study).table) < 0.3
    other = {"right": "left", "left": "right"}[side]
    study.write_text(study.read_text().replace(f'side = "{side}"', f'side = "{other}"'))
    with pytest.warns(an.AnkleWarning, match=f"stand as a {side} ankle's do"):
        an.convert(study)


def test_stated_values_meet_the_same_evidence(tmp_path):
    study = drafted((LABS / "motive_y_up").iterdir(), tmp_path, **SIDE)
    text = study.read_text()
    study.write_text(text.replace('up = "y"', 'up = "x"'))
    with pytest.raises(an.InputError, match='above the foot along "y"'):
        an.convert(study)
    study.write_text(text.replace('forward = "z"', 'forward = "-z"'))
    with pytest.warns(an.AnkleWarning, match=r"forward is 17\d degrees from where it is stated"):
        an.convert(study)
    shutil.copytree(LABS / "dot_control", tmp_path / "dot", copy_function=shutil.copyfile)
    study.write_text(
        (LABS / "dot_control/study.toml")
        .read_text()
        .replace('"z"', '"x"')
        .replace('"static_', '"dot/static_')
    )
    with pytest.raises(an.InputError, match='the file has "z"'):
        an.convert(study)


@pytest.mark.shared
def test_opensenses_placement_file_is_the_static_trial(tmp_path):
    lines = (REAL / "vendors/opensense/quaternions.sto").read_text().splitlines()
    (tmp_path / "placement_orientations.sto").write_text("\n".join(lines[:8]) + "\n")
    (tmp_path / "walking_orientations.sto").write_text("\n".join(lines) + "\n")
    result = converted(drafted(tmp_path.glob("*.sto"), tmp_path, up="z", forward="x"))
    assert result.trials["side"].tolist() == ["right", "left"]
    assert_allclose(result.table[ENTRIES].iloc[0], np.eye(3).ravel(), atol=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        "dot_control/walk_foot.csv",
        "mt_space/walk_foot.txt",
        "static_first/walk_S01.trc",
        "qtm_control/S01_walk.tsv",
        "motive_y_up/S01_walk.csv",
        "vicon_quaternion/walk.csv",
        "v3d_control/walk.txt",
    ],
)
def test_in_every_format_a_lost_row_is_a_gap(source, tmp_path):
    lines = (LABS / source).read_text().splitlines()
    (path := tmp_path / source.partition("/")[2]).write_text(
        "\n".join(lines[:-60] + lines[-30:]) + "\n"
    )
    whole, cut = (
        (k.bodies or k.markers or k.angles) for k in map(formats.load, (LABS / source, path))
    )
    expected = whole.values.copy()
    expected[60:90] = np.nan
    np.testing.assert_array_equal(cut.values, expected)
    assert_allclose(cut.time, whole.time, atol=1e-5)


@pytest.mark.shared
def test_a_column_is_read_by_its_name_and_unit(tmp_path):
    nexus, trc = ((DATA / "field" / name).read_text() for name in ("nexus.csv", "clean.trc"))
    visual3d = (LABS / "v3d_control/walk.txt").read_text()
    for text, message in [
        (nexus.replace("S:RTI", "Global Angle (Euler XYZ) S:RTI"), "not global rotation vectors"),
        (nexus.replace("deg", "deg/s"), "not global rotation vectors"),
        (trc.replace("Y1\tZ1", "Z1\tY1"), "not X, Y and Z"),
        (visual3d.replace("Angles", "Moment"), "no angles"),
    ]:
        (tmp_path / "a.txt").write_text(text)
        with pytest.raises(an.InputError, match=message):
            file = formats.load(tmp_path / "a.txt")
            file.pick("segment", list(file.unusable), "", False)
    assert (
        "RAnkleAngles" not in formats.load(REAL / "vendors/vicon/Static_trial.c3d").markers.labels
    )
    turns = Rotation.from_matrix(an.simulate(1, 20, seed=1).rotations.copy())
    table = pd.DataFrame(turns.as_quat(), columns=["RX", "RY", "RZ", "RW"])
    assert_allclose(an.read(table).rotations, turns.as_matrix(), atol=1e-9)
    table = pd.DataFrame(turns.as_euler("XYZ"), columns=[f"{k} (rad)" for k in "xyz"])
    with pytest.raises(an.InputError, match="in radians, by their names"):
        an.read(table, columns={"rotation": list(table)}, sequence="XYZ", unit="degrees")


@pytest.mark.shared
def test_visual3d_as_it_is_really_exported(tmp_path):
    folder = REAL / "vendors/visual3d"
    result = converted(drafted(folder.glob("*.txt"), tmp_path, negated="yz"))
    assert result.trials["kept"].tolist() == [101] * 10
    study = an.read(result.table.drop(columns="trial").query("side == 'left'"), side="left")
    parts = [
        pd.read_csv(folder / f"Left Ankle {k}.txt", sep="\t", skiprows=4)
        for k in ("Angles", "Inversion", "Rotation")
    ]
    walk, static = (
        Rotation.from_euler("XYZ", np.c_[*(own.iloc[:, k] for own in parts)], True) for k in (1, 6)
    )
    assert_allclose(study.rotations[:101], (walk * static.mean().inv()).as_matrix(), atol=1e-9)
    assert_allclose(ankle_angles(walk.as_matrix(), "right").T, walk.as_euler("XYZ", True))


@pytest.mark.shared
def test_real_x_ray_frames_before_the_first_that_was_tracked_are_dropped(tmp_path):
    files = list(REAL.glob("vendors/autoscoper/*.tra"))
    result = converted(drafted(files, tmp_path, convention="RFU", **SIDE))
    poses = [np.loadtxt(path, delimiter=",") for path in files]
    moves = np.all([np.r_[False, np.diff(own, axis=0).any(axis=1)] for own in poses], axis=0)
    assert result.record[0].kept.tolist() == moves.tolist()


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize(
    ("pattern", "answers", "people"),
    [
        ("vendors/pose2sim/*.trc", {}, ["S00_P00"]),
        ("vendors/opensense/*_r.txt", {"static": ..., "forward": "x"}, ["S01"]),
        (
            "vendors/apdm/imu*",
            SIDE | {"static": ..., "forward": "x", "shank": "Upper", "foot": "Middle"},
            ["S01"],
        ),
        ("theia/*.c3d", {}, ["S01"]),
        ("opensim/*.trc", {}, ["subject01"]),
        ("running/*.c3d", {}, ["RBDS001"]),
        ("walking/HC03*.c3d", {}, ["HC033A", "HC036A"]),
    ],
)
def test_real_files(pattern, answers, people, tmp_path):
    study = drafted(REAL.glob(pattern), tmp_path, **answers)
    result = converted(study)
    assert result.trials["subject"].unique().tolist() == people and not result.problems
    assert "Angle" not in study.read_text()
    if "theia" in pattern:
        assert tomllib.loads(study.read_text())["convention"] == "RFU"
    if "walking" in pattern:
        theirs = pd.read_csv(REAL / "walking/right.csv").query(
            "trial == 'straight' and subject == 'HC033A'"
        )
        assert_allclose(result.table[ENTRIES][: len(theirs)], theirs[ENTRIES], atol=1e-5)


def test_the_check_has_each_standing_pose_and_trial_and_escapes_names(tmp_path):
    study = drafted((LABS / "static_first").iterdir(), tmp_path)
    study.write_text(study.read_text().replace('id = "S02"', 'id = "<b>$x_$"'))
    assert cli("convert", study, "--report", tmp_path / "check.html").exit_code == 0
    page = (tmp_path / "check.html").read_text()
    assert page.count("<img") == 4 and "Standing, in static_S02.trc" in page and "<b>" not in page
    assert cli("convert", study, "--report", study).exit_code == 2


@pytest.mark.r_package
def test_the_check_from_r(r_env, tmp_path):
    code = f'nrow(ankleNLME::ankle_convert("{LABS}/dot_common_gap/study.toml", report = "a.html"))'
    assert r_numbers(code, env=r_env, cwd=tmp_path).tolist() == [90]
    assert (tmp_path / "a.html").read_text().count("<img") == 2
