"""Small simulated files, each like something that labs really export, and their right values."""

import shutil

import pytest
from numpy.testing import assert_allclose
from support import DATA, answered, cli, quietly

import ankle_nlme as an

FIELD = DATA / "field"
MARKERS = [7.66, -4.26, 42.14, 21.22, 24.41]
SMOOTH = [7.87, -4.50, 42.42, 23.84, 26.68]
TABLE = [7.95, -6.02, 41.90, 19.78, 24.80]


def angles(data, **options):
    with quietly():
        return an.fit_ankle(an.read(data, **options)).coef().to_numpy()[0, :5].astype(float)


@pytest.mark.parametrize(
    ("name", "right"),
    [("smooth", SMOOTH)]
    + [
        (name, MARKERS)
        for name in ["clean", "trc_double_tab", "c3d_cp1252_label", "c3d_dup_split", "trc_virtual"]
    ],
)
def test_sound_files(name, right):
    with quietly():
        assert_allclose(angles(an.convert(FIELD / f"{name}.toml").table), right, atol=0.011)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("static_moves", "only the 12 still frames"), ("trc_cropped", "frames, and it has 60")],
)
def test_files_that_need_a_word(name, warning):
    with pytest.warns(an.AnkleWarning, match=warning):
        assert_allclose(angles(an.convert(FIELD / f"{name}.toml").table), MARKERS, atol=0.011)


@pytest.mark.parametrize(
    ("name", "control", "counts"),
    [
        ("swap2", "clean", {"kept": 58, "impossible": 2}),
        ("held_foot", "smooth", {"missing": 8}),
        ("gap_Nan", "clean", {"kept": 55, "missing": 5}),
    ],
)
def test_what_is_kept_is_the_controls_own(name, control, counts):
    with quietly():
        found, right = (an.convert(FIELD / f"{own}.toml") for own in (name, control))
    assert found.trials.iloc[0][list(counts)].to_dict() == counts
    same = right.table[right.table["time"].isin(found.table["time"])]
    assert_allclose(angles(found.table), angles(same), atol=0.01)


def test_three_of_four_markers_are_enough():
    table = an.convert(FIELD / "cluster4.toml").table
    assert len(table) == 60
    assert_allclose(angles(table), MARKERS, atol=0.1)  # the fourth marker has noise of its own


def test_exchanged_labels_are_named():
    with pytest.warns(an.AnkleWarning) as said:
        an.convert(FIELD / "swap2.toml")
    assert "MT1 and MT5 seem to be exchanged" in " ".join(str(own.message) for own in said)


def test_a_range_of_the_static_trial(tmp_path):
    for file in FIELD.glob("*.trc"):
        shutil.copy(file, tmp_path)
    text = (FIELD / "static_moves.toml").read_text()
    (tmp_path / "study.toml").write_text(f"static_range = [0, 0.1]\n{text}")
    assert_allclose(angles(an.convert(tmp_path / "study.toml").table), MARKERS, atol=0.011)


@pytest.mark.parametrize(
    ("name", "cause"), [("c3d_wrong_prefix", "with the prefix"), ("c3d_mips", "big-endian")]
)
def test_refusals_give_the_true_cause(name, cause):
    with pytest.raises(an.InputError, match=cause) as error:
        an.convert(FIELD / f"{name}.toml")
    assert "corrupt" not in str(error.value)


def test_times_are_the_time_columns():
    with pytest.warns(an.AnkleWarning, match="Time column"):
        assert an.convert(FIELD / "trc_decimated.toml").table["time"].max() == pytest.approx(5.9)


CARDAN = {"sequence": "XYZ", "unit": "degrees"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clean.csv", {}),
        ("rotvec_segments.csv", {"sequence": "rotvec", "unit": "degrees"}),
        ("mat_by_column.csv", {}),
        (
            "mat_by_column.csv",
            {"columns": {"rotation": [f"Mat[{i}][{j}]" for j in "123" for i in "123"]}},
        ),
        ("walk.csv", {"reference": FIELD / "standing.csv"}),
        ("cardan_0_360.csv", CARDAN),
        ("visual3d.txt", CARDAN | {"variable": "R_Ankle"}),
    ],
)
def test_tables(name, options):
    assert_allclose(angles(FIELD / name, **options), TABLE, atol=0.011)


def test_the_question_offers_rotation_vectors():
    with pytest.raises(an.InputError, match="rotvec"):
        an.read(FIELD / "rotvec_segments.csv")


FRAME, SIDE = {"convention": "RFU"}, {"side": "right"}
EXPORTS = {
    "nexus.csv": FRAME,
    "opensense.sto": FRAME,
    "talus.tra": FRAME | SIDE | {"shank": "none"},
    "pose4x4.mat": FRAME | SIDE | {"shank": "none"},
    **dict.fromkeys(["motive.csv", "qualisys_6D.tsv", "two.mat", "qtm.mat"], FRAME | SIDE),
    "dot_shank.csv dot_foot.csv": FRAME | SIDE,
}


@pytest.mark.slow
@pytest.mark.parametrize("names", EXPORTS)
def test_an_export_says_what_to_run_and_that_gives_its_ankle(names, tmp_path):
    paths = [FIELD / name for name in names.split()]
    refused = cli("ankle", *paths)
    assert refused.exit_code and "convert --init" in refused.stderr
    study, table = tmp_path / "study.toml", tmp_path / "out.csv"
    assert cli("convert", "--init", *paths, "-o", study).exit_code == 0
    stopped = cli("convert", study, "-o", table)
    assert stopped.exit_code == 2 and "where do the shank's x, y and z point" in stopped.stderr
    assert cli("convert", answered(study, **EXPORTS[names]), "-o", table).exit_code == 0
    assert_allclose(angles(table), TABLE, atol=0.011)


def test_a_draft_for_markers_and_for_two_signals(tmp_path):
    with pytest.warns(an.AnkleWarning, match="needs MT1, MT5 to have three markers"):
        draft = an.draft_study([FIELD / "static.trc", FIELD / "clean.trc"], tmp_path / "a.toml")
    assert_allclose(angles(an.convert(draft).table), MARKERS, atol=0.011)
    with pytest.raises(an.InputError, match="exists"):
        an.draft_study(FIELD / "clean.trc", draft)
    with quietly():
        draft = an.draft_study(FIELD / "visual3d.txt", tmp_path / "b.toml")
    table = an.convert(answered(draft, negated="yz")).table
    for side in ("right", "left"):
        assert_allclose(angles(table[table["side"] == side]), TABLE, atol=0.011)
