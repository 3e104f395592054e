"""Whole folders as labs have them, and the sheets in which they keep their people."""

import os
import shutil
import tracemalloc
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.transform import Rotation
from support import DATA, ENTRIES, REAL, answered, cli, cli_json, quietly, r_numbers

import ankle_nlme as an
from ankle_nlme.readers.capture import evidence, formats, rigid
from ankle_nlme.report import conversion

FOLDERS = DATA / "field" / "folders"
#: For each folder: the answers to its questions, its people, its frames, and any warning.
CASES = {
    "visits_become_people": ({}, ["S01", "S02", "S03"], 360, None),
    "date_folders": ({}, ["AB01", "AB02", "AB03"], 180, None),
    "qtm_foot_relative": ({}, ["S01"], 100, "relative to the shank"),
    "same_trial_twice": ({}, ["S01"], 100, "counts once"),
    "uncropped_trial": ({}, ["S01"], 100, None),
    "dot_app_names": ({"forward": "y"}, ["S01"], 100, None),
    "trc_rounded_time": ({}, ["S01"], 100, None),
    "medial_removed": ({}, ["S01", "S02", "S03"], 180, None),
}


def copy_of(name, folder):
    return shutil.copytree(FOLDERS / name, folder / name, copy_function=shutil.copyfile)


def converted(folder, answers=None, **options):
    """The conversion of a folder's draft, and everything that was warned of."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        draft = an.draft_study(folder, folder.parent / "study.toml", **options)
        result = an.convert(answered(draft, **answers or {}))
    return result, " ".join(str(own.message) for own in said)


def degrees_off(table, truth):
    ours, true = (own[ENTRIES].to_numpy().reshape(-1, 3, 3) for own in (table, truth))
    return np.degrees(Rotation.from_matrix(ours.mT @ true).magnitude()).max()


@pytest.mark.parametrize("name", CASES)
def test_a_folder_gives_the_truth(name, tmp_path):
    answers, people, frames, warning = CASES[name]
    result, said = converted(copy_of(name, tmp_path), answers)
    table, truth = result.table, pd.read_csv(FOLDERS / name / "truth.csv")
    assert (table["subject"].unique().tolist(), len(table)) == (people, frames)
    assert (warning or "") in said and "headings" not in said and not result.problems
    by = list(table.filter(["subject", "visit"]))
    for labels, own in table.groupby(by):
        true = truth if len(truth) == len(own) else truth[(truth[by] == list(labels)).all(axis=1)]
        assert degrees_off(own, true) < 0.3  # the markers' noise


def test_a_visit_without_a_static_trial_is_a_question(tmp_path, capsys):
    with pytest.warns(an.AnkleWarning, match="markers stayed on.*S01/Pre/static.trc"):
        draft = an.draft_study(FOLDERS / "visit_without_static", tmp_path / "a.toml")
    assert draft.read_text().count('"?"') == 1
    assert ["S01", "Post", "walk", "?"] in map(str.split, capsys.readouterr().out.splitlines())


def test_sensors_with_headings_of_their_own(tmp_path):
    _, said = converted(copy_of("dot_own_headings", tmp_path), {"forward": "y"})
    assert "headings seem to differ by 37 degrees" in said  # they were made 40 apart


def test_a_relative_foot_that_is_not_stated_is_noticed(tmp_path):
    converted(copy_of("qtm_foot_relative", tmp_path))
    (draft := tmp_path / "study.toml").write_text(draft.read_text().replace("= true", "= false"))
    with pytest.warns(an.AnkleWarning, match="drift apart.*relative = true"):
        an.convert(draft)


def test_an_accent_has_one_form():
    study = an.read(FOLDERS / "nfd_group/table.csv")
    assert study.columns["group"].nunique() == 2


def test_other_files_are_passed_over_and_a_damaged_one_costs_only_itself(tmp_path, capsys):
    folder = copy_of("uncropped_trial", tmp_path)
    whole = (folder / "S01_walk.c3d").read_bytes()
    for name in ("S01_walk.x2d", "S01.vsk", "._S01_walk.c3d", "notes.txt", "S01_walk.Trial.enf"):
        (folder / name).write_bytes(b"something else")
    (folder / "S01_ik.mot").write_text("ik\nendheader\ntime\tknee\n0\t1\n")
    (folder / "S01_run1.c3d").write_bytes(whole[:600] + bytes(range(255, 0, -1)) * 20)
    (folder / "S01_run2.c3d").write_bytes(whole[:-9000])
    (folder / "S01_run3.c3d").write_bytes(whole)
    result, said = converted(folder)
    assert result.trials["trial"].tolist() == ["S01_run3", "S01_walk"]
    assert said.count("Not used") == 2 and "S01_run1" in said and "S01_run2" in said
    assert "Passed over 6 other file(s)" in capsys.readouterr().out


def test_a_covariate_can_differ_between_the_trials_of_one_static(tmp_path):
    source, folder = FOLDERS / "date_folders/2024-03-01", tmp_path / "data"
    for name in ("007/static", "007/60/walk", "007/90/walk", "012/static", "012/60/walk"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / f"AB01_{name.rpartition('/')[2]}.trc", folder / f"{name}.trc")
    result, _ = converted(folder, pattern=["{subject}/{cadence}/*", "{subject}/*"])
    found = result.table[["subject", "cadence"]].drop_duplicates().to_numpy().tolist()
    assert found == [["007", 60], ["007", 90], ["012", 60]]
    with pytest.raises(an.InputError, match=r"No moving trial matches.*007/static\.trc"):
        an.draft_study(folder, tmp_path / "b.toml", pattern="{subject}/a/b/c/d/e/f/g/h/i/j/k/l/*")


@pytest.mark.slow
def test_a_draft_needs_no_more_memory_for_more_files(tmp_path):
    def peak(people):
        (folder := tmp_path / str(people)).mkdir()
        for name in (f"S{k}_{trial}" for k in range(people) for trial in ("static", "walk")):
            source = FOLDERS / f"uncropped_trial/S01_{name.partition('_')[2]}.c3d"
            shutil.copyfile(source, folder / f"{name}.c3d")
        tracemalloc.start()
        an.draft_study(folder, folder / "a.toml")
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1)  # the imports
    one_recording = formats.load(FOLDERS / "uncropped_trial/S01_walk.c3d").markers.values.nbytes
    assert peak(24)[0] - peak(4)[0] < 10 * one_recording


def test_the_closed_form_of_the_rigid_fit_is_scipys():
    generator = np.random.default_rng(0)
    for widths in ([40, 40, 40], [150, 20, 0], [150, 0.5, 0.5]):
        template = generator.normal(size=(4, 3)) * widths
        markers = template @ Rotation.random(50, generator).as_matrix().mT
        markers += generator.normal(size=markers.shape) * generator.choice([0, 1, 50], (50, 1, 1))
        for ours, own in zip(rigid.fit(template, markers)[0], markers, strict=True):
            theirs, _ = Rotation.align_vectors(own - own.mean(0), template - template.mean(0))
            assert_allclose(ours[:, :3], theirs.as_matrix(), atol=1e-8)


@pytest.mark.shared
def test_real_legs_have_one_heading_until_one_is_turned():
    file, up = formats.load(REAL / "walking/HC033A10_Straight.c3d"), np.array([0, 0, 1.0])
    segments = (["RHFB", "RTUB", "RSHN", "RANK"], ["RHEE", "RLCA", "RSTL"])
    clusters = [file.pick("marker", names, "", False) for names in segments]
    shank, foot = (rigid.fit(own[len(own) // 2], own)[0][..., :3] for own in clusters)
    found = evidence.heading_difference(shank, foot, up)
    turned = Rotation.from_euler("z", 40, degrees=True).as_matrix() @ foot
    assert abs(found) < 15
    assert evidence.heading_difference(shank, turned, up) == pytest.approx(found + 40)


def test_a_body_that_nobody_asks_for_does_not_spoil_a_motive_file(tmp_path):
    rows = [
        "Format Version,1.23,Export Frame Rate,100,Length Units,Meters,Coordinate Space,Local",
        ",Type" + ",Bone" * 4 + ",Marker" * 3,
        ",Name" + ",Hip" * 4 + ",RHEE" * 3,
        "," + ",Rotation" * 4 + ",Position" * 3,
        "Frame,Time,X,Y,Z,W,X,Y,Z",
        *(f"{k},{k / 100},0,0,0,1,0.1,0.2,0.3" for k in range(3)),
    ]
    (path := tmp_path / "a.csv").write_text("\n".join(rows) + "\n")
    file = formats.load(path)
    assert_allclose(file.pick("marker", ["RHEE"], "", False)[0, 0], [0.1, 0.2, 0.3])
    with pytest.raises(an.InputError, match="local coordinates"):
        file.pick("segment", ["Hip"], "", False)


def test_what_conversion_lost_reaches_the_fit(tmp_path):
    result, _ = converted(copy_of("uncropped_trial", tmp_path))
    with quietly():
        assert "only 100 of 500 frames" in an.fit_ankle(result.table).warnings[0]
    study = an.simulate(12, [20, *[200] * 11], seed=1)
    for fit, start in ((an.fit, "S001 (20 frames): "), (an.fit_ankle, "S001: ")):
        with quietly():
            said = fit(study, robust=True).warnings
        assert any(text.startswith(f"{start}The recording is far shorter") for text in said)


def test_no_two_labels_of_a_standing_pose_overlap(tmp_path):
    result, _ = converted(copy_of("medial_removed", tmp_path))
    figure = conversion.standing(result.record[0].stance, "right")
    figure.draw_without_rendering()
    for panel in figure.axes:
        texts = [text for text in panel.texts if text.get_text()]
        boxes = [super(type(text), text).get_window_extent().padded(-1) for text in texts]
        assert len(boxes) > 5
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_read_advises_only_what_it_takes():
    both = an.simulate(3, 10, within={"side": 2}, seed=1).to_frame()
    with pytest.raises(an.InputError) as error:
        an.read(both)
    assert {remedy.name for remedy in error.value.remedies} == {"side"}
    with pytest.raises(an.InputError, match='`within="side"`'):
        an.fit(both)


# The sheet of people.

PEOPLE = pd.DataFrame(
    {
        "Name": ["Zoé A", "B, Ben", "C"],
        "Participant ID": ["007", "012", "120"],
        "group": ["opéré", "control", "opéré"],
        "height": [1.72, np.nan, 1.8],
    }
)


@pytest.fixture(scope="module")
def frames():
    table = an.simulate(3, 4, within={"visit": 2}, seed=1).to_frame()
    ids = dict(zip(table["subject"].unique(), PEOPLE["Participant ID"], strict=True))
    return table.assign(subject=table["subject"].map(ids))


def saved_as(how, path):
    text = PEOPLE.to_csv(index=False, lineterminator="\n")
    european = PEOPLE.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    if how == "xlsx":
        with pd.ExcelWriter(path := path.with_suffix(".xlsx")) as book:
            pd.DataFrame({"Remarks": ["none"]}).to_excel(book, sheet_name="Read me")
            PEOPLE.to_excel(book, sheet_name="People", index=False, startrow=2, startcol=1)
        return path
    ways = {
        "plain": text.encode(),
        "excel": b"\xef\xbb\xbfsep=;\r\n" + (european + ";;;\r\n").encode(),
        "unicode text": PEOPLE.to_csv(index=False, sep="\t").encode("utf-16"),
        "mac": unicodedata.normalize("NFD", text).replace("\n", "\r").encode(),
        "titled": f"Participant list\n\n{text}".rstrip().encode(),
        "from R": PEOPLE.set_axis([1, 2, 3]).to_csv(na_rep="NA", quoting=2).encode(),
        "joined": (text + text).encode(),
    }
    path.write_bytes(ways[how])
    return path


@pytest.mark.parametrize(
    "how", ["plain", "xlsx", "excel", "unicode text", "mac", "titled", "from R", "joined"]
)
def test_a_sheet_of_people_reads_the_same_however_it_was_saved(frames, how, tmp_path):
    found = an.read(frames, people=saved_as(how, tmp_path / "people.csv")).to_frame()
    expected = frames.merge(PEOPLE.rename(columns={"Participant ID": "subject"}))
    assert_frame_equal(found, an.read(expected).to_frame(), check_like=True)


def test_rows_for_each_visit(frames):
    sheet = frames[["subject", "visit"]].drop_duplicates().assign(pain=np.arange(6.0))
    with pytest.warns(an.AnkleWarning, match="no row for 007/"):
        found = an.read(frames, people=sheet[1:][::-1]).columns["pain"]
    assert_allclose(found, np.repeat([np.nan, 1, 2, 3, 4, 5], 4))


def test_ids_on_one_side_are_named(frames):
    sheet = PEOPLE.assign(**{"Participant ID": ["007", "012", "333"]})
    with pytest.warns(an.AnkleWarning) as said:
        an.read(frames, people=sheet)
    assert ["120" in str(said[0].message), "333" in str(said[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Participant ID": [7, 12, 120]}, "'7' for '007', '12' for '012'.*same person"),
        ({"Participant ID": ["007", "012", "012"]}, "row 3: 012 has another row"),
        ({"Participant ID": list("abc")}, "no person of the recordings"),
        ({"Site": "b"}, "disagree on site for 007"),
    ],
)
def test_a_sheet_that_does_not_fit_is_a_question(frames, change, message):
    with pytest.raises(an.InputError, match=message):
        an.read(frames.assign(site="a"), people=PEOPLE.assign(**change))


def test_people_on_the_command_line(tmp_path, grouped):
    (sheet := tmp_path / "people.csv").write_text("ID,age\nAB01,31\nAB02,42\nAB03,53\n")
    draft, table = tmp_path / "study.toml", tmp_path / "a.csv"
    printed = cli("convert", "--init", FOLDERS / "date_folders", "--people", sheet, "-o", draft)
    assert "Found 3 people" in printed.stdout
    cli("convert", draft, "-o", table)
    assert pd.read_csv(table)["age"].unique().tolist() == [31, 42, 53]
    assert cli("convert", draft, "-o", sheet).exit_code == 2

    whole = grouped.to_frame()
    whole[["subject", "group"]].drop_duplicates().to_csv(sheet, index=False)
    whole.drop(columns="group").to_csv(table, index=False)
    found = cli_json(
        "fit", table, "--people", sheet, "--fixed", "stinc~group", "--engine", "native"
    )
    direct = an.fit(an.read(table), people=sheet, fixed="stinc ~ group", engine="native")
    assert found["estimate"] == direct.fixef().to_dict()


@pytest.mark.r_package
def test_people_and_patterns_from_r(r_env, tmp_path):
    (tmp_path / "people.csv").write_text("ID,age\nAB01,31\nAB02,42\nAB03,53\n")
    code = f"""library(ankleNLME)
    ankle_draft_study("{FOLDERS}/date_folders", pattern = "{{day}}/{{subject}}_*")
    table <- ankle_convert("study.toml", people = "people.csv")
    study <- ankle_simulate(groups = c(a = 9, b = 9, c = 9), seed = 1)
    sheet <- transform(unique(study[c("subject", "group")]), group = relevel(group, "b"))
    fit <- function(data, ...) ankle_nlme(data, stinc ~ group, engine = "native", ...)
    joined <- fit(study[names(study) != "group"], people = sheet, subset = group != "c")
    whole <- fit(transform(study, group = relevel(group, "b")), subset = group != "c")
    accents <- fit(read.csv("{FOLDERS}/nfd_group/table.csv", encoding = "UTF-8"), robust = TRUE)
    list(unique(table$age), length(unique(table$day)), length(fixef(accents)),
      max(abs(fixef(update(joined)) - fixef(whole))), nlevels(droplevels(augment(joined)$group)))"""
    found = r_numbers(code, env=r_env | {"LANG": os.environ.get("LANG", "C.UTF-8")}, cwd=tmp_path)
    assert_allclose(found, [31, 42, 53, 3, 6, 0, 2], atol=1e-8)
