"""Vendors' formats: real files against independent readings, long files, and damaged ones."""

import shutil
import struct

import ezc3d
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import DATA, ENTRIES, REAL, quietly

import ankle_nlme as an
from ankle_nlme.data.gaps import placeholders
from ankle_nlme.readers.capture import formats, rigid
from ankle_nlme.readers.capture.joining import joined

VENDORS = REAL / "vendors"


def convert(folder, text):
    (folder / "study.toml").write_text(text)
    with quietly():
        return an.convert(folder / "study.toml")


def degrees_apart(table, rotations):
    ours = table[ENTRIES].to_numpy().reshape(-1, 3, 3)
    return np.degrees(Rotation.from_matrix(ours.mT @ rotations).magnitude())


@pytest.mark.shared
def test_the_vicon_csv_agrees_with_its_c3d(tmp_path):
    """The C3D holds each segment as an origin, and points anterior, lateral and proximal of it."""
    file = ezc3d.c3d(str(VENDORS / "vicon/Movement_trial.c3d"))
    labels = file["parameters"]["POINT"]["LABELS"]["value"]
    points = dict(zip(labels, file["data"]["points"][:3].transpose(1, 2, 0), strict=False))
    axes = [np.stack([points[s + k] - points[s + "O"] for k in "ALP"], 2) for s in ("RTI", "RFO")]
    shank, foot = (own / np.linalg.norm(own, axis=1, keepdims=True) for own in axes)
    text = "convention = 'RFU'\n[segments.right]\nshank = 'RTI'\nfoot = 'RFO'\n[[subjects]]\n"
    table = convert(
        tmp_path, f"{text}id = 'a'\ntrials = '{VENDORS}/vicon/Movement_trial.csv'"
    ).table
    seen = np.isfinite(shank + foot).all(axis=(1, 2))
    assert len(table) == seen.sum() > 200
    assert degrees_apart(table, (shank.mT @ foot)[seen]).max() < 0.01


@pytest.mark.shared
def test_every_real_file_is_read_or_refused_for_its_cause():
    found = {}
    for path in sorted(VENDORS.glob("*/*")):
        if path.name == "sgi_int.c3d":
            with pytest.raises(an.InputError, match="big-endian"):
                formats.load(path)
        elif not path.name.startswith("LICENSE"):
            recording = formats.load(path)
            found[path.name] = (recording.bodies or recording.markers or recording.angles).values
            assert np.isfinite(found[path.name]).any(), path
    assert len(found) == 28
    spaces, commas = (own for name, own in found.items() if name.startswith("MT2022"))
    np.testing.assert_array_equal(spaces, commas)
    assert_allclose(found["dec_int.c3d"], found["pc_int.c3d"], atol=0.3)  # a step of the integers


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "skipped", "sensor", "first"),
    [("imuData01.csv", 4, "Upper", 16), ("apdm_format7.csv", 3, "Right Ankle", 15)],
)
def test_apdms_orientations_turn_its_own_accelerations_upright(name, skipped, sensor, first):
    bodies = formats.load(VENDORS / "apdm" / name).bodies
    felt = np.loadtxt(VENDORS / "apdm" / name, delimiter=",", skiprows=skipped)[
        :, first : first + 3
    ]
    turns = bodies.values[:, bodies.labels.index(sensor), :, :3]
    x, y, z = np.vecdot(turns, felt[:, None]).mean(axis=0)
    assert np.hypot(x, y) < 0.1 * z
    assert_allclose(np.diff(bodies.time), 1 / 128, rtol=1e-3)
    assert bodies.time[0] == 0


@pytest.mark.shared
def test_two_xsens_files_give_the_direct_product(tmp_path):
    paths = [VENDORS / f"opensense/{name}_r.txt" for name in ("tibia", "calcn")]
    both = pd.concat(
        [pd.read_csv(p, sep="\t", comment="/", index_col="PacketCounter") for p in paths],
        axis=1, join="inner", keys=["s", "f"],
    )  # fmt: skip
    names = [f"Mat[{i}][{j}]" for i in "123" for j in "123"]
    shank, foot = (
        Rotation.from_matrix(both[k][names].to_numpy().reshape(-1, 3, 3).copy()) for k in "sf"
    )
    files = [str(path) for path in paths]
    text = "up = 'z'\nforward = 'x'\nstatic_range = [0, 0.5]\n[segments.right]\nshank = 'tibia'\n"
    text += f"foot = 'calcn'\n[[subjects]]\nid = 'a'\nstatic = {files}\ntrials = [{files}]"
    table = convert(tmp_path, text).table
    frame = Rotation.from_matrix([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # right is -y
    shank, foot = (own * own[:51].mean().inv() * frame for own in (shank, foot))
    assert len(table) == len(both) > 1000
    assert degrees_apart(table, (shank.inv() * foot).as_matrix()).max() < 1e-3


@pytest.mark.parametrize(
    ("columns", "wrap", "step"),
    [
        ("PacketCounter,Quat_q0,Quat_q1,Quat_q2,Quat_q3", 2**16, 1),
        ("PacketCounter,SampleTimeFine,Quat_W,Quat_X,Quat_Y,Quat_Z", 2**32, 10_000),
    ],
    ids=["MT", "DOT"],
)
def test_sensors_that_start_apart_are_joined_as_clocks_wrap(columns, wrap, step, tmp_path):
    turns = Rotation.from_rotvec(np.outer(np.arange(1, 21), [0.01, 0.02, 0.03]))
    ticks = (wrap + step * (np.arange(20) - 2)) % wrap
    rows = np.c_[np.arange(20), ticks, turns.as_quat(scalar_first=True)][:, int(step == 1) :]
    for name, first in (("shank", 0), ("foot", 5)):
        head = f"// Update Rate: 100Hz\n{columns}"
        np.savetxt(tmp_path / f"{name}.csv", rows[first:], "%.12g", ",", header=head, comments="")
    bodies = joined([formats.load(tmp_path / f"{name}.csv") for name in ("shank", "foot")]).bodies
    assert_allclose(bodies.time, np.arange(20) / 100)
    assert np.isnan(bodies.values[:5, 1, :, :3]).all()
    assert_allclose(bodies.values[5:, 1, :, :3], turns[5:].as_matrix(), atol=1e-9)


@pytest.mark.shared
def test_motives_bones_are_refused_in_local_coordinates_only(tmp_path):
    text = (VENDORS / "motive/sample_optitrack_take.csv").read_text()
    text = text.replace(",Rigid Body,", ",Bone,").replace(",Rigid Body,", ",Bone,")
    (path := tmp_path / "a.csv").write_text(text)
    assert formats.load(path).bodies.labels == ["Rigid Body 1"]
    path.write_text(text.replace("Space,Global", "Space,Local"))
    with pytest.raises(an.InputError, match="local coordinates"):
        formats.load(path).channels("segment")


@pytest.mark.parametrize(("value", "gap"), [(-9999, True), (1e30, True), (2500.5, False)])
def test_a_placeholder_is_told_from_a_distant_marker(value, gap):
    assert placeholders(np.array([1.0, value, 2.0])) == gap


def test_markers_on_a_line_have_no_width_wherever_it_lies():
    line = np.outer([0, 40, 100], [1, 2, 2]) / 3 + [500, -200, 30]
    assert rigid.width(line) < 1e-9


@pytest.mark.parametrize("forward", ["'-x'", "[-2, 0, 0]"])
def test_sensors_mounted_anew_at_each_visit(forward, tmp_path):
    generator, right = np.random.default_rng(3), an.simulate(1, 60, seed=2).rotations
    right = np.concatenate([np.tile(np.eye(3), (20, 1, 1)), right])
    heading = Rotation.from_euler("z", 90, degrees=True).as_matrix()  # facing -x
    shank = np.concatenate(
        [np.tile(heading, (20, 1, 1)), Rotation.random(60, generator).as_matrix()]
    )
    text = f"up = 'z'\nforward = {forward}\n[segments.right]\nshank = 'shank'\nfoot = 'foot'\n"
    text += "[[subjects]]\nid = 'a'\n"
    for visit in ("pre", "post"):
        for body, turns in (("shank", shank), ("foot", shank @ right)):
            turns = turns @ Rotation.random(1, generator).as_matrix()
            np.save(tmp_path / f"{visit}_static_{body}.npy", turns[:20])
            np.save(tmp_path / f"{visit}_walk_{body}.npy", turns[20:])
        static, walk = (
            [f"{visit}_{t}_{b}.npy" for b in ("shank", "foot")] for t in ("static", "walk")
        )
        text += f"[[subjects.visits]]\nid = '{visit}'\nstatic = {static}\ntrials = [{walk}]\n"
    table = convert(tmp_path, text).table
    for visit in ("pre", "post"):
        assert degrees_apart(table[table["visit"] == visit], right[20:]).max() < 1e-6


def test_every_problem_is_reported_and_a_subject_has_its_own_names(tmp_path):
    field = DATA / "field"
    for name in ("static", "clean"):
        text = (field / f"{name}.trc").read_text()
        (tmp_path / f"{name}.trc").write_text(text)
        (tmp_path / f"{name}2.trc").write_text(text.replace("HEE", "Heel"))
    text = (field / "clean.toml").read_text().replace('"clean.trc"', '"clean.trc", "gone.trc"')
    for name, own in (("S02", 'labels = { HEE = "Heel" }'), ("S03", "")):
        text += (
            f'\n[[subjects]]\nid = "{name}"\nstatic = "static2.trc"\ntrials = "clean2.trc"\n{own}'
        )
    result = convert(tmp_path, text)
    assert result.trials["subject"].tolist() == ["S01", "S02"]
    assert_allclose(*np.split(result.table[ENTRIES].to_numpy(), 2))
    first, second = result.problems
    assert "gone.trc" in first and "S03" in second and "HEE" in second


def test_a_path_that_is_not_ascii(tmp_path):
    source = DATA / "field/c3d_dup_split.c3d"
    (tmp_path / "données").mkdir()
    for name in ("données/a.c3d", "données/étude 歩行.c3d"):
        found = formats.load(shutil.copyfile(source, tmp_path / name))
        assert_allclose(found.markers.values, formats.load(source).markers.values)


def long_c3d(path, frames, rotations, stated):
    """Written byte by byte, as the C3D specification lays it out. A value is its frame's number."""

    def record(group, name, body):
        return (
            struct.pack("<bb", len(name), group)
            + name
            + struct.pack("<h", len(body) + 3)
            + body
            + b"\0"
        )

    def parameter(group, name, kind, data, *shape):
        return record(
            group, name, struct.pack(f"<bB{len(shape)}B", kind, len(shape), *shape) + data
        )

    def blocks(data):
        return data + bytes(-len(data) % 512)

    number = np.arange(1, frames + 1, dtype="<f4")
    points = blocks(np.c_[number, number, number, 0 * number].tobytes())
    word, real = struct.Struct("<H").pack, struct.Struct("<f").pack
    count = (4, real(frames)) if stated == "FRAMES" else (2, word(65535))
    records = [
        record(-1, b"POINT", b""), parameter(1, b"USED", 2, word(1)),
        parameter(1, b"SCALE", 4, real(-1)), parameter(1, b"RATE", 4, real(100)),
        parameter(1, b"DATA_START", 2, word(3)), parameter(1, b"FRAMES", *count),
        parameter(1, b"LABELS", -1, b"A", 1, 1), parameter(1, b"UNITS", -1, b"mm", 2),
        *[parameter(1, b"LONG_FRAMES", 4, real(frames))] * (stated == "LONG_FRAMES"),
        record(-2, b"ANALOG", b""), parameter(2, b"USED", 2, word(0)),
    ]  # fmt: skip
    poses = np.tile(np.r_[np.eye(4).ravel(), 1].astype("<f4"), (frames, 1))
    poses[:, 12] = number
    if rotations:
        records += [
            record(-3, b"ROTATION", b""), parameter(3, b"USED", 2, word(1)),
            parameter(3, b"DATA_START", 2, word(3 + len(points) // 512)),
            parameter(3, b"RATIO", 2, word(1)), parameter(3, b"LABELS", -1, b"B", 1, 1),
        ]  # fmt: skip
    header = struct.pack("<BBHHHHHfHHf", 2, 80, 1, 0, 1, 65535, 0, -1, 3, 0, 100)
    data = blocks(header) + blocks(bytes([1, 80, 1, 84]) + b"".join(records)) + points
    path.write_bytes(data + blocks(poses.tobytes()) * rotations)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("stated", ["LONG_FRAMES", "FRAMES", None])
@pytest.mark.parametrize("rotations", [True, False])
def test_a_c3d_of_70000_frames_is_whole_or_an_error(rotations, stated, tmp_path):
    path = long_c3d(tmp_path / "long.c3d", 70_000, rotations, stated)
    found = formats.load(path)
    assert_allclose(found.markers.values[:, 0, 0], np.arange(1, 70_001))
    if rotations:
        assert_allclose(found.bodies.values[:, 0, 0, 3], np.arange(1, 70_001))
    path.write_bytes(path.read_bytes()[:-10_000])
    with pytest.raises(an.InputError, match="cut short"):
        formats.load(path)


DAMAGE = st.lists(
    st.tuples(
        st.integers(0, 600) | st.integers(0, 3000),
        st.sampled_from([0, 1, 5, 80, 10**6]),
        st.sampled_from(
            [b"", b"\t", b",", b"\n", b"x", b'"', b"-", b"1e999", b"nan", b"\xff", b"\0"]
        ),
    ),
    min_size=1,
    max_size=3,
)
TEXTS = "clean.trc nexus.csv motive.csv qualisys_6D.tsv opensense.sto talus.tra dot_foot.csv"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    [
        *TEXTS.split(),
        "visual3d.txt",
        pytest.param(VENDORS / "opensense/tibia_r.txt", marks=pytest.mark.shared, id="xsens"),
    ],
)
@given(damage=DAMAGE)
def test_a_damaged_file_gives_a_result_or_one_line(name, damage, tmp_path_factory):
    source = DATA / "field" / name
    data = b"\n".join(source.read_bytes().split(b"\n")[:30])
    for start, length, filling in damage:
        data = data[:start] + filling + data[start + length :]
    folder = tmp_path_factory.mktemp("damaged")
    (folder / source.name).write_bytes(data)
    try:
        with quietly():
            text = an.draft_study(folder / source.name, folder / "s.toml").read_text()
            for key, value in {"convention": "RFU", "side": "right", "shank": "none"}.items():
                text = text.replace(f'{key} = "?"', f'{key} = "{value}"')
            assert len(convert(folder, text.replace('negated = "?"', 'negated = "yz"')).table)
    except an.InputError as error:
        assert "\n" not in str(error) and str(folder) in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["qtm.mat", "pose4x4.mat", "two.mat"])
def test_a_damaged_mat_file_gives_a_result_or_one_line(name, tmp_path):
    data, generator = (DATA / "field" / name).read_bytes(), np.random.default_rng(1)
    for place in generator.integers(128, 700, 3):
        (tmp_path / name).write_bytes(data[:place] + generator.bytes(4) + data[place + 4 :])
        try:
            assert formats.load(tmp_path / name).bodies.labels
        except an.InputError as error:
            assert "\n" not in str(error) and name in str(error)


@pytest.mark.shared
@pytest.mark.opensim
def test_trc_files_read_as_opensim_reads_them():
    import opensim

    for path in [*VENDORS.glob("trc/*.trc"), *(REAL / "opensim").glob("*.trc")]:
        theirs, ours = opensim.TimeSeriesTableVec3(str(path)), formats.load(path).markers
        assert ours.labels == list(theirs.getColumnLabels()), path
        flat = theirs.flatten()
        assert_allclose(ours.values.reshape(len(ours.time), -1), flat.getMatrix().to_numpy())


def test_a_reflection_in_a_file_that_is_drafted_gets_one_line(tmp_path):
    lines = (DATA / "field/talus.tra").read_text().splitlines()
    lines[1] = f"-{lines[1].lstrip()}"
    (tmp_path / "talus.tra").write_text("\n".join(lines))
    with quietly():
        text = an.draft_study(tmp_path / "talus.tra", tmp_path / "s.toml").read_text()
        for key, value in {"convention": "RFU", "side": "right", "shank": "none"}.items():
            text = text.replace(f'{key} = "?"', f'{key} = "{value}"')
        with pytest.raises(an.InputError, match="not a rotation"):
            convert(tmp_path, text)
