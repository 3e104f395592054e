"""`convert`: on public recordings, and on markers made from known rotations."""

import ezc3d
import numpy as np
import pandas as pd
import pytest
from lab_files import write_trc
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support import ENTRIES, REAL, cli, quietly

import ankle_nlme as an
from ankle_nlme.data.gaps import held_rotations
from ankle_nlme.readers.capture import plausibility


def markers(side, shank, foot, heel, toe):
    return f"[markers.{side}]\nshank = {shank}\nfoot = {foot}\nheel = {heel!r}\ntoe = {toe}\n"


def subject(name, static, trial, extra=""):
    return f"[[subjects]]\nid = '{name}'\nstatic = '{static}'\ntrials = ['{trial}']\n{extra}\n"


def convert(folder, text):
    (folder / "study.toml").write_text(text)
    return an.convert(folder / "study.toml")


def same_rows(ours, theirs):
    """`theirs` have only the frames with every marker; three are enough for ours."""
    ours, theirs = (own.assign(time=own["time"].round(3)) for own in (ours, theirs))
    ours = theirs[["subject", "time"]].merge(ours, how="left")
    assert len(ours) == len(theirs) > 100
    assert_allclose(ours[ENTRIES], theirs[ENTRIES], atol=1e-5)


@pytest.mark.shared
def test_walking(tmp_path):
    text = 'up = "z"\n'
    for side, s in (("right", "R"), ("left", "L")):
        shank, foot = (
            [s + n for n in ("HFB", "TUB", "SHN", "ANK")],
            [s + n for n in ("HEE", "LCA", "STL")],
        )
        text += markers(side, shank, foot, s + "HEE", [s + "TOE"])
    people = ("HC002D", "HC033A", "HC036A")
    for name in people:
        text += subject(
            name, *(next(REAL.glob(f"walking/{name}*_{k}.c3d")) for k in ("Static", "Straight"))
        )
    result = convert(tmp_path, text)
    table = result.table
    assert not result.trials["impossible"].any()
    for side in ("right", "left"):
        theirs = pd.read_csv(REAL / f"walking/{side}.csv")
        same_rows(
            table[table["side"] == side], theirs.query("trial == 'straight' and subject in @people")
        )


@pytest.mark.shared
def test_running(tmp_path):
    shank = [f"R.Shank.{a}.{b}" for a in ("Top", "Bottom") for b in ("Lateral", "Medial")]
    foot = [f"R.Heel.{a}" for a in ("Top", "Bottom", "Lateral")]
    text = 'up = "y"\n' + markers("right", shank, foot, "R.Heel.Bottom", ["R.MT1", "R.MT5"])
    text += subject(
        "RBDS001", REAL / "running/RBDS001static.c3d", REAL / "running/RBDS001runT35.c3d"
    )
    theirs = pd.read_csv(REAL / "running/right.csv").query("subject == 'RBDS001'")
    same_rows(convert(tmp_path, text).table.query("time < 9.999"), theirs)


@pytest.mark.shared
def test_the_real_trial_with_exchanged_labels(tmp_path):
    shank, foot = ["RHFB", "RTUB", "RSHN", "RANK"], ["RHEE", "RLCA", "RSTL"]
    text = 'up = "z"\n' + markers("right", shank, foot, "RHEE", ["RTOE"])
    text += subject("a", *sorted(REAL.glob("walking/HC040A*.c3d")))
    with pytest.warns(an.AnkleWarning) as said:
        result = convert(tmp_path, text)
    assert any("RLCA and RSTL seem to be exchanged" in str(own.message) for own in said)
    assert result.trials["impossible"][0] >= 257
    assert (result.table["r33"] > 0.7).all()


@pytest.mark.shared
def test_no_sound_real_frame_is_called_impossible():
    for file in [
        *REAL.glob("*ing/*.csv"),
        *REAL.glob("k*/*ing.csv"),
        REAL / "circumduction/both.csv",
    ]:
        table = pd.read_csv(file).assign(all=0)
        for name, own in table.groupby(list(table.filter(["all", "subject", "trial", "side"]))):
            rotations = own[ENTRIES].to_numpy().reshape(-1, 3, 3)
            if "time" in own and len(own) > 50:
                frames = ((own["time"] - own["time"].min()) / own["time"].diff().median()).round()
                spread = np.full((int(frames.max()) + 1, 3, 3), np.nan)
                spread[frames.astype(int)] = rotations
                assert not plausibility.jumped_to(spread).any(), (file, name)
                assert not held_rotations(spread).any(), (file, name)
            assert not plausibility.too_far(rotations).any(), (file, name)


def theia(path):
    return (
        "convention = 'RFU'\n[segments.left]\nshank = 'l_thigh_4X4'\nfoot = 'l_shank_4X4'\n"
        f"[[subjects]]\nid = 'a'\ntrials = ['{path}']"
    )


@pytest.mark.shared
def test_theia_gives_visual3ds_knee_angle(tmp_path):
    table = convert(tmp_path, theia(REAL / "theia/run.c3d")).table
    ours = Rotation.from_matrix(table[ENTRIES].to_numpy().reshape(-1, 3, 3).copy())
    theirs = pd.read_csv(REAL / "theia/RUN_LEFT_KNEE_JOINT_ANGLE.txt", sep="\t", skiprows=1)
    assert_allclose(ours.as_euler("XYZ", degrees=True), theirs.iloc[:, 2:5].dropna(), atol=1e-4)


@pytest.mark.shared
def test_opensim(tmp_path):
    shank = [f"R.Shank.{n}" for n in ("Upper", "Front", "Rear")]
    foot = ["R.Heel", "R.Midfoot.Sup", "R.Midfoot.Lat"]
    text = 'up = "y"\n' + markers("right", shank, foot, "R.Heel", ["R.Toe.Tip"])
    text += subject(
        "s", REAL / "opensim/subject01_static.trc", REAL / "opensim/subject01_walk1.trc"
    )
    result = convert(tmp_path, text)
    assert result.trials[["frames", "kept"]].to_numpy().tolist() == [[151, 151]]
    spread = Rotation.from_matrix(an.read(result.table).rotations.copy()).as_rotvec().std(axis=0)
    assert spread.argmax() == 0  # walking turns the foot mostly about the axis that points right


@pytest.mark.shared
@pytest.mark.parametrize("keep", [0.001, 0.5, 0.995])
def test_a_truncated_theia_file_does_not_crash(keep, tmp_path):
    data = (REAL / "theia/run.c3d").read_bytes()
    (tmp_path / "cut.c3d").write_bytes(data[: int(keep * len(data))])
    with pytest.raises(an.InputError, match=r"cut\.c3d is cut short"):
        convert(tmp_path, theia("cut.c3d"))


STANDING = {
    "S1": (40, 0, 350), "S2": (0, 40, 300), "S3": (35, -10, 100),
    "HEEL": (0, -60, 30), "F2": (35, -20, 25), "F3": (-30, -10, 45), "TOE": (0, 180, 20),
}  # fmt: skip
SETUP = markers("right", ["S1", "S2", "S3"], ["HEEL", "F2", "F3"], "HEEL", ["TOE"])


def positions(rotations, up):
    """Standing and moving markers, for a subject who faces any way and whose shank tumbles."""
    points = np.array(list(STANDING.values()), dtype=float)
    lab = Rotation.from_euler("zx", [130, -90 * (up == "y")], degrees=True).as_matrix()
    shank = Rotation.random(len(rotations), np.random.default_rng(1)).as_matrix()
    moving = np.concatenate([points[:3] @ shank.mT, points[3:] @ (shank @ rotations).mT], axis=1)
    return np.tile(points @ lab.T + 500, (3, 1, 1)), moving + 700


def write_c3d(path, points, labels, units):
    file = ezc3d.c3d()
    for name, value in (("RATE", [100]), ("UNITS", [units]), ("LABELS", labels)):
        file["parameters"]["POINT"][name]["value"] = value
    file["data"]["points"] = np.concatenate([points.T, np.ones((1, *points.T.shape[1:]))])
    file.write(str(path))


@pytest.fixture
def lab(study, tmp_path):
    """Writes a static and a moving trial, and returns their [[subjects]] entry."""

    def make(suffix=".trc", up="z", units="mm", prefix="", padding=0, change=lambda moving: None):
        static, moving = positions(study.rotations[:20], up)
        change(moving)
        labels = [f"X{k}" for k in range(padding)] + [prefix + name for name in STANDING]
        for name, points in (("static", static), ("walk", moving)):
            points = np.concatenate([np.ones((len(points), padding, 3)), points], axis=1)
            write = write_trc if suffix == ".trc" else write_c3d
            write(tmp_path / f"{name}{suffix}", points / {"m": 1000}.get(units, 1), labels, units)
        return subject("007", f"static{suffix}", f"walk{suffix}", "group = '=knee'")

    return make


@pytest.mark.parametrize("suffix", [".trc", ".c3d"])
@pytest.mark.parametrize(
    ("up", "units", "prefix", "padding"), [("z", "mm", "", 0), ("y", "m", "Ann:", 300)]
)
def test_known_rotations_come_back(study, lab, suffix, up, units, prefix, padding, tmp_path):
    def spoil(moving):
        moving[2, 0], moving[5, 4] = 0, np.nan
        moving[9, 3] += 3 * (moving[9, 3] - moving[9, 4])

    entry = lab(suffix, up, units, prefix, padding, spoil)
    (tmp_path / "study.toml").write_text(f"up = '{up}'\n{SETUP}{entry}")
    result = cli("convert", tmp_path / "study.toml", "-o", tmp_path / "out.csv")
    line = " ".join(result.stdout.splitlines()[1].split())
    assert line == "007 walk right 20 17 2 1 0.00 0.00 0"
    found = an.read(tmp_path / "out.csv")
    assert_allclose(found.rotations, np.delete(study.rotations[:20], [2, 5, 9], axis=0), atol=1e-5)
    assert (found.subjects, found.gaps[2], found.columns["group"][0]) == (("007",), 2, "=knee")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'TOE'", "'RTOE'", "no marker 'RTOE'. The nearest labels: TOE"),
        ("up = 'z'", "up = 'y'", 'stands above the foot along "z"'),
        ("up = 'z'", "", "lacks up"),
        ("up = 'z'", "up = 'z'\nunits = 'm'", "heel and toe are 2.402e\\+05 mm apart"),
        ("up = 'z'", "up = 'z'\nunit = 'm'", "has unit, which is not one of"),
        ("up = 'z'", "up = z", "not valid TOML"),
        ("'S1', ", "", "shank needs 3 or more labels"),
        ("trials =", "trial =", "lacks trials"),
        ("walk.trc", "run.trc", "run.trc: there is no such file"),
        ("group", "time", "time cannot be a covariate"),
    ],
)
def test_mistakes_in_the_toml(lab, old, new, message, tmp_path):
    with pytest.raises(an.InputError, match=message):
        convert(tmp_path, f"up = 'z'\n{SETUP}{lab()}".replace(old, new))


def test_two_people_in_one_file_need_a_prefix(study, tmp_path):
    static, moving = positions(study.rotations[:20], "z")
    labels = [f"{who}:{name}" for who in ("Ann", "Bob") for name in STANDING]
    write_trc(tmp_path / "a.trc", np.hstack([static, static]), labels, "mm")
    write_trc(tmp_path / "b.trc", np.hstack([moving[::-1], moving]), labels, "mm")
    text = f"up = 'z'\n{SETUP}" + subject("1", "a.trc", "b.trc")
    with pytest.raises(an.InputError, match="could be Ann:S1, Bob:S1"):
        convert(tmp_path, text)
    table = convert(tmp_path, text + "prefix = 'Bob'").table
    assert_allclose(table[ENTRIES], study.rotations[:20].reshape(-1, 9), atol=1e-9)


@pytest.mark.parametrize("suffix", [".trc", ".c3d"])
@pytest.mark.parametrize("keep", [0.05, 0.7])
def test_truncated_trials_get_one_line(lab, suffix, keep, tmp_path):
    (tmp_path / "study.toml").write_text(f"up = 'z'\n{SETUP}{lab(suffix)}")
    trial = tmp_path / f"walk{suffix}"
    trial.write_bytes(trial.read_bytes()[: int(keep * trial.stat().st_size)])
    result = cli("convert", tmp_path / "study.toml", "-o", tmp_path / "out.csv")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert trial.name in result.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("name", ["study.toml", "static.trc", "walk.trc"])
def test_convert_never_overwrites_its_input(lab, name, tmp_path):
    (tmp_path / "study.toml").write_text(f"up = 'z'\n{SETUP}{lab()}")
    before = (tmp_path / name).read_bytes()
    assert cli("convert", tmp_path / "study.toml", "-o", tmp_path / name).exit_code == 2
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.slow
@pytest.mark.shared
def test_a_draft_of_real_files_and_the_marker_that_spoils_a_trial(tmp_path):
    files = [*REAL.glob("walking/HC002D*.c3d"), *REAL.glob("walking/HC036A*.c3d")]
    with quietly():
        draft = an.draft_study(sorted(files), tmp_path / "draft.toml")
        trials = an.convert(draft).trials
    assert trials["subject"].unique().tolist() == ["HC002D", "HC036A"]
    assert (trials["kept"] > 0.9 * trials["frames"]).all()
    with pytest.warns(an.AnkleWarning) as said:  # a point that a model has added
        convert(tmp_path, draft.read_text().replace('["RHFB", ', '["RHFB", "RTIB2", '))
    assert any("would be without RTIB2" in str(own.message) for own in said)
