"""Tables and arrays: every representation, frame and side, and files as people save them."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from support import ENTRIES, GAIT_HOLD, REAL, cli, cli_json, numbers, quietly

import ankle_nlme as an
from ankle_nlme.readers import sources

# Each frame's x, y and z as rows, in RFU.
FRAMES = {
    "RFU": np.eye(3),
    "ISB": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "forward,left,up": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "posterior, inferior, right": np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
}
FORMS = {
    "matrix": (ENTRIES, lambda r: r.as_matrix().reshape(-1, 9), {}),
    "named quaternion": (["qx", "qy", "qz", "qw"], lambda r: r.as_quat(), {}),
    "stated quaternion": (["q1", "q2", "q3", "q4"], lambda r: -r.as_quat(), {"order": "xyzw"}),
    "moving axes": (
        ["angle1", "angle2", "angle3"],
        lambda r: r.as_euler("ZXY", degrees=True),
        {"sequence": "ZXY", "unit": "degrees"},
    ),
    "fixed axes, by name": (
        ["rx", "ry", "rz"],
        lambda r: r.as_euler("zxy")[:, [1, 2, 0]],
        {"sequence": "extrinsic zxy", "unit": "radians"},
    ),
}


def as_recorded(rotations, convention, side):
    change = FRAMES[convention] @ np.diag([-1 if side == "left" else 1, 1, 1])
    return Rotation.from_matrix(change @ rotations @ change.T)


@pytest.mark.slow
@pytest.mark.parametrize("segments", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_representation_frame_and_side_gives_one_fit(
    study, native_fit, form, segments, tmp_path
):
    names, express, options = FORMS[form]
    shank = Rotation.random(study.n_frames, np.random.default_rng(1))
    for convention, side in itertools.product(FRAMES, ("right", "left")):
        ankle = as_recorded(study.rotations, convention, side)
        parts = {"shank_": shank, "foot_": shank * ankle} if segments else {"": ankle}
        table = pd.concat(
            [pd.DataFrame(express(r), columns=[p + n for n in names]) for p, r in parts.items()],
            axis=1,
        )
        table.assign(subject=study.to_frame()["subject"]).to_csv(tmp_path / "a.csv", index=False)
        found = an.read(tmp_path / "a.csv", convention=convention, side=side, **options)
        assert_allclose(numbers(an.fit(found, engine="native")), numbers(native_fit), atol=1e-6)


def test_constructors(study):
    rotations = Rotation.from_matrix(study.rotations.copy())
    for made in (
        an.Study.from_quaternions(rotations.as_quat(scalar_first=True), order="wxyz"),
        an.Study.from_cardan(
            rotations.as_euler("XZY", degrees=True), sequence="XZY", unit="degrees"
        ),
    ):
        assert_allclose(made.rotations, study.rotations, atol=1e-12)


def test_mirrored_data_give_the_right_ankles_fit_exactly(study, native_fit):
    table = study.to_frame()
    left = study.owner % 2 == 1
    table.loc[left, ["r12", "r13", "r21", "r31"]] *= -1
    found = an.read(table.assign(side=np.where(left, " L", "Right")))
    assert_array_equal(numbers(an.fit(found, engine="native")), numbers(native_fit))
    assert_array_equal(found.to_frame()[ENTRIES], table[ENTRIES])


def test_a_subject_with_both_sides(study):
    table = study.to_frame().iloc[:100].assign(subject="A", side=np.repeat(["right", "left"], 50))
    with pytest.raises(an.InputError, match="Both ankles were recorded for A"):
        an.read(table)
    with pytest.warns(an.AnkleWarning, match="Left out 50 frames of the other side"):
        assert_array_equal(an.read(table, side="right").rotations, study.rotations[:50])
    with pytest.warns(an.AnkleWarning, match="assumes that a person's two ankles are independent"):
        assert an.read(table, side="both").subjects == ("A:right", "A:left")
    with pytest.raises(an.InputError, match="row 1: side is 'both'"):
        an.read(table.assign(side="both"))
    with pytest.warns(an.AnkleWarning, match="limb says left or right"):
        an.read(table.rename(columns={"side": "limb"}))


@pytest.mark.parametrize("convention", FRAMES)
@pytest.mark.parametrize("side", ["right", "left"])
def test_axes_fit_the_data_as_they_were_recorded(study, native_fit, convention, side):
    recorded = as_recorded(study.rotations[:50], convention, side).as_matrix()
    tibiotarsal, subtalar = native_fit.axes(convention, side, subjects=True).loc["S001"].to_numpy()
    theta_z = -np.degrees(np.arcsin(tibiotarsal @ recorded @ subtalar))
    assert_allclose(theta_z, native_fit.motion()["theta_z"][:50])


def test_reference_poses(study, tmp_path):
    standing = Rotation.random(30, np.random.default_rng(2)).as_matrix()
    table = study.to_frame()
    table[ENTRIES] = (study.rotations @ standing[study.owner]).reshape(-1, 9)
    static = pd.DataFrame(standing.reshape(-1, 9), columns=ENTRIES).assign(subject=study.subjects)
    static.iloc[::-1].to_csv(tmp_path / "static.csv", index=False)
    for reference in (tmp_path / "static.csv", dict(zip(study.subjects, standing, strict=True))):
        assert_allclose(an.read(table, reference=reference).rotations, study.rotations, atol=1e-12)
    one = an.read(table[:50], reference=standing[0])
    assert_allclose(one.rotations, study.rotations[:50], atol=1e-12)
    with pytest.raises(an.InputError, match="no reference pose for S001"):
        an.read(table, reference=static[1:])


def test_mapped_columns(study, tmp_path):
    table = study.to_frame().set_axis(["Who", *"abcdefghi"], axis=1).assign(subject="decoy")
    table.to_csv(tmp_path / "a.csv", index=False)
    mapped = ("--column", "subject=who", "--column", "rotation=a,b,c,d,e,f,g,h,i")
    assert cli_json("fit", tmp_path / "a.csv", "--engine", "native", *mapped)["n_subjects"] == 30


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["q0", "q1", "q2", "q3"], {}, "order of the quaternions cannot be known"),
        (["qw", "qx", "qy", "qz"], {}, "row 1: the quaternion's length is 40"),
        (["rx", "ry", "rz"], {}, "sequence cannot be known"),
        (["rx", "ry", "rz"], {"sequence": "XYZ"}, "unit cannot be known"),
        (["rx", "ry", "rz"], {"sequence": "xyz", "unit": "degrees"}, "moving or fixed axes"),
        (["rx", "ry", "rz"], {"sequence": "XYX", "unit": "degrees"}, "X, Y and Z once each"),
        (["rx", "ry", "rz"], {"sequence": "XYZ", "unit": "radians"}, "too large to be in radians"),
        (ENTRIES[:8], {}, "no column r33"),
        (["shank_qw", "shank_qx", "shank_qy", "shank_qz"], {}, "no column foot_"),
        ([*ENTRIES, "R11"], {}, "two columns are called r11"),
        (ENTRIES, {"convention": "right,forward,down"}, "left-handed"),
        (ENTRIES, {"convention": "RRU"}, "right angles"),
        (ENTRIES, {"convention": "Vicon"}, "convention must be"),
        (ENTRIES, {"columns": {"subject": "ID"}}, "no column 'ID'"),
        (ENTRIES, {"columns": {"rotation": ["r11"]}}, "needs 9 different names"),
    ],
)
def test_what_cannot_be_known_is_asked_for(names, options, message):
    with pytest.raises(an.InputError, match=message):
        an.read(pd.DataFrame(20.0, range(4), names), **options)


def test_a_subject_column_by_another_name_is_not_passed_over(study):
    with pytest.raises(an.InputError, match="If Participant ID is the subject"):
        an.read(study.to_frame().rename(columns={"subject": "Participant ID"}))


@pytest.fixture(scope="module")
def clean(study):
    ids = np.tile(["007", "7", "NA", "Zoë", "=1+1"], 3)
    extra = {"subject": ids, "mass": np.tile([61.5, 70, np.nan, 80.25, 55], 3), "group": "a, b"}
    return study.to_frame().iloc[:15].assign(**extra).round(6)


def same_study(found, clean):
    order = np.arange(15).reshape(3, 5).T.ravel()
    assert found.subjects == ("007", "7", "NA", "Zoë", "=1+1")
    assert_allclose(found.rotations.reshape(-1, 9), clean[ENTRIES].to_numpy()[order], atol=1e-15)
    assert_array_equal(found.columns.filter(regex="(?i)mass").squeeze(), clean["mass"].iloc[order])
    assert (found.dropped, found.columns.shape[1]) == (0, 2)


def text(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


SAVED = {
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: text(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda t: text(t).encode("utf-16-be"),
    "Windows-1252": lambda t: text(t).encode("cp1252"),
    "decimal commas": lambda t: text(t, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda t: text(t, decimal=",").encode(),
    "loud header": lambda t: text(t.rename(columns=lambda n: f" {n.upper()} ")).encode(),
    "title": lambda t: ("Ankle study, 2024\n\nsep=,\n" + text(t)).encode(),
    "empty rows": lambda t: text(t).replace("\n", "\n\n,,,,,,,,,,,\n").encode(),
    "old Mac": lambda t: text(t, lineterminator="\r").encode(),
    "write.csv": lambda t: text(t, index=True, na_rep="NA", quoting=2).encode(),
    "write.table": lambda t: text(t, index=True, index_label=False, sep=" ", na_rep="NA").encode(),
    "trailing separators": lambda t: text(t).replace("\n", ",\n").encode(),
    "two files joined": lambda t: (text(t[:7]) + text(t[7:])).encode(),
    "units": lambda t: text(t).replace("\n", "\n" + "-," * 10 + "kg,\n", 1).encode(),
    "typographic minus": lambda t: text(t).replace("-", "\N{MINUS SIGN}").encode(),
    "no last newline": lambda t: text(t).rstrip().encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_people_save_it(clean, how, tmp_path):
    (tmp_path / "a.csv").write_bytes(SAVED[how](clean))
    with quietly():
        found = an.read(tmp_path / "a.csv")
    same_study(found, clean)
    assert bool(found.notes) == (how in ("Windows-1252", "units"))


@pytest.mark.parametrize("how", SAVED)
def test_a_large_table_as_people_save_it(clean, how, tmp_path):
    """A large file takes another route, and may have its odd cells far from its head."""
    large = pd.concat([clean] * 400, ignore_index=True)
    (tmp_path / "a.csv").write_bytes(SAVED[how](large))
    with quietly():
        found = an.read(tmp_path / "a.csv")
    assert (found.subjects, found.dropped) == (("007", "7", "NA", "Zoë", "=1+1"), 0)
    assert_allclose(found.rotations, an.read(large).rotations, atol=1e-15)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("a,b" + ",1" * 10 + "\n", "r11 is 'b'"),
        ("a" + ",1" * 12 + "\n", "there are 13"),
        ("a,1", "the file stops"),
    ],
)
def test_a_large_tables_errors_give_the_line(clean, ending, message, tmp_path):
    (tmp_path / "a.csv").write_text("Title\n" + text(pd.concat([clean] * 400)) + ending)
    with pytest.raises(an.InputError, match=f"line 6003: {message}"):
        an.read(tmp_path / "a.csv")


def test_ids_that_are_all_digits_stay_text(clean, tmp_path):
    ids = ("007", "7", "1.10", "1.1", "1e3")
    clean.assign(subject=ids * 3).to_csv(tmp_path / "a.csv", index=False)
    assert an.read(tmp_path / "a.csv").subjects == ids


def test_a_stated_code_page(clean, tmp_path):
    (tmp_path / "a.csv").write_bytes(text(clean).replace("ë", "ř").encode("cp1250"))
    assert "Zoř" in an.read(tmp_path / "a.csv", encoding="cp1250").subjects


def test_workbooks(clean, tmp_path):
    path, table = tmp_path / "a.xlsx", clean.replace({"subject": {"=1+1": "'=1+1", "7": 7}})
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"read": ["me"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    same_study(an.read(path), clean)
    with pd.ExcelWriter(path, mode="a") as book:
        table[:5].to_excel(book, sheet_name="Pilot")
    with pytest.raises(an.InputError, match="sheets Data, Pilot"):
        an.read(path)
    assert an.read(path, sheet="pilot").n_frames == 5


def test_what_we_write_is_safe_in_a_spreadsheet_and_reads_back(clean, tmp_path):
    an.read(clean).save(tmp_path / "a.csv")
    assert "\n'=1+1," in (tmp_path / "a.csv").read_text()
    same_study(an.read(tmp_path / "a.csv"), clean)


def test_many_files_with_their_names_as_subjects(study, tmp_path):
    one, two, three = study.rotations[:150].reshape(3, 50, 3, 3)
    np.save(tmp_path / "007.npy", one)
    scipy.io.savemat(tmp_path / "NA.mat", {"R": np.moveaxis(two, 0, 2), "rate": 50})
    pd.DataFrame(three.reshape(-1, 9), columns=ENTRIES).to_csv(tmp_path / "c.tsv", sep="\t")
    found = an.read([tmp_path / name for name in ("007.npy", "NA.mat", "c.tsv")])
    assert found.subjects == ("007", "NA", "c")
    assert_allclose(found.rotations, study.rotations[:150], atol=1e-15)
    with pytest.raises(an.InputError, match="given twice"):
        an.read([tmp_path / "c.tsv"] * 2)


def test_a_subjects_files_are_separate_trials(study, tmp_path):
    table = study.to_frame()
    for name, part in (("a", table[:30]), ("b", table[30:60])):
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    assert_array_equal(np.flatnonzero(an.read(sorted(tmp_path.iterdir())).gaps == 0), [0, 30, 50])


def test_arrays_that_need_telling(study, tmp_path):
    np.save(tmp_path / "a.npy", study.rotations[:3])
    with pytest.raises(an.InputError, match=r"a\.npy: 3 x 3 x 3"):
        an.read(tmp_path / "a.npy")
    assert_array_equal(an.read(tmp_path / "a.npy", layout="Nx3x3").rotations, study.rotations[:3])
    scipy.io.savemat(tmp_path / "a.mat", {"R": study.rotations[:5], "S": study.rotations[:6]})
    with pytest.raises(an.InputError, match="variable="):
        an.read(tmp_path / "a.mat")
    assert an.read(tmp_path / "a.mat", variable="S").n_frames == 6
    np.save(tmp_path / "b.npy", np.array([{}], dtype=object))
    with pytest.raises(an.InputError, match="no array of numbers"):
        an.read(tmp_path / "b.npy")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s[:-40], "line 16: the file stops in mid-row"),
        (lambda s: s.split("\n")[0], "a header and no rows"),
        (lambda s: s.replace("\nNA,", "\nNA,x", 1), "line 4: r11 is 'x0"),
        (lambda s: s.replace("\nNA,", "\nN,A,", 1), "line 4: there are 13 fields"),
        (lambda s: s.split("\n", 1)[1], "no rotations among the columns"),
        (lambda s: s[:300] + "\0" * 50, "corrupt"),
        (lambda s: "", "is empty"),
    ],
)
def test_damaged_tables(clean, change, message, tmp_path):
    (tmp_path / "a.csv").write_text(change(text(clean)))
    with pytest.raises(an.InputError, match=message):
        an.read(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", [".xlsx", ".mat", ".npy"])
def test_truncated_binary_files_get_one_line(study, suffix, tmp_path):
    path = tmp_path / f"a{suffix}"
    writers = {
        ".xlsx": lambda: study.to_frame()[:50].to_excel(path),
        ".mat": lambda: scipy.io.savemat(path, {"R": study.rotations}),
        ".npy": lambda: np.save(path, study.rotations),
    }
    writers[suffix]()
    path.write_bytes(path.read_bytes()[:-900])
    result = cli("fit", path)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "cut short" in result.stderr


@given(
    st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=3), st.integers(0, 9)), max_size=4)
)
def test_any_damage_to_a_table_gives_rotations_or_a_one_line_error(clean, tmp_path_factory, edits):
    data = bytearray(text(clean).encode())
    for place, inserted, removed in edits:
        data[place : place + removed] = inserted
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(data)
    try:
        with quietly():
            found = an.read(path)
    except an.InputError as error:
        assert "damaged.csv" in str(error) and "\n" not in str(error)
    else:
        assert_allclose(np.linalg.det(found.rotations), 1, atol=0.01)


def test_the_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(an.InputError, match="the limit is 2 GiB"):
        an.read(tmp_path / "huge.csv")


@pytest.mark.shared
def test_real_left_ankles_are_plausible_once_mirrored():
    with quietly():
        left, right = (
            an.fit(
                an.read(REAL / f"walking/{side}.csv").thin(10),
                hold=GAIT_HOLD,
                engine="native",
            ).wald()
            for side in ("left", "right")
        )
    assert (
        (left["estimate"] - right["estimate"]).abs() < 2 * np.hypot(left["se"], right["se"])
    ).all()
