"""Bad frames are found, named and, on request, left out."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.transform import Rotation
from support import SHARED, cli_json, quietly

import ankle_nlme as an
from ankle_nlme.checks.outliers import bad_frames
from ankle_nlme.checks.screening import screen


def turned(study, frames, axis=(0, -0.6, 0.8)):
    rotations = study.rotations.copy()
    rotations[frames] @= Rotation.from_rotvec(30 * np.array(axis), degrees=True).as_matrix()
    return replace(study, rotations=rotations)


def found(study):
    bad = screen(study, False).bad
    return [] if bad is None else bad["row"].tolist()


@pytest.mark.parametrize("frames", [[7], [7, 30], [0, 49, 120]])
def test_among_independent_frames(study, frames):
    assert found(turned(study, frames)) == frames


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
@pytest.mark.parametrize("frames", [[0], [100], [100, 102], [100, 101, 102], [299]])
def test_a_spike_in_a_smooth_recording_whichever_way_it_turns(frames, axis):
    study = an.simulate(2, 300, motion="varied", misfit=1.2, sigma=0.6, rho=0.85, seed=1)
    assert found(turned(study, frames, axis)) == frames


def test_a_stretch_of_bad_frames():
    study = an.simulate(1, 600, motion="varied", sigma=0.6, seed=1)
    assert found(turned(study, slice(200, 230))) == list(range(200, 230))


@pytest.mark.parametrize("pose", [(0.3, -0.2), (1.8, 1.5)])
def test_a_frame_is_bad_from_where_regression_and_hotelling_say(pose):
    n, rng = 30, np.random.default_rng(1)
    others, theta = rng.uniform(-1.5, 1.5, (2, n)), rng.normal(0, 0.03, n)
    poses = np.column_stack([others, pose])
    alpha, phi = poses
    terms = np.column_stack([np.ones(n + 1), alpha, phi, alpha**2, alpha * phi, phi**2])
    x, new = terms[:n], terms[n]
    surface, (squares,) = np.linalg.lstsq(x, theta)[:2]
    se = np.sqrt(squares / (n - 6) * (1 + new @ np.linalg.solve(x.T @ x, new)))
    away = pose - others.mean(axis=1)
    hotelling = n / (n + 1) * away @ np.linalg.solve(np.cov(others), away)
    p_pose = stats.f.sf(hotelling * (n - 2) / (2 * (n - 1)), 2, n - 2)
    limit = se * stats.t.isf(5e-7 / p_pose / 2, n - 6)
    study = an.simulate(1, n + 1, seed=1)  # independent frames, whose poses are replaced
    for share, expected in ((0.99, []), (1.01, [n])):
        heights = np.r_[theta, new @ surface + share * limit]
        assert bad_frames(study, np.vstack([poses, heights]))[0].tolist() == expected


def test_a_remote_pose_on_the_surface_is_bad_from_where_hotelling_says():
    n, way = 30, np.array([0.6, 0.8])
    others = np.random.default_rng(1).uniform(-0.3, 0.3, (2, n))
    hotelling = stats.f.isf(5e-7, 2, n - 2) * 2 * (n - 1) / (n - 2)
    limit = np.sqrt(hotelling * (n + 1) / n / (way @ np.linalg.solve(np.cov(others), way)))
    study = an.simulate(1, n + 1, seed=1)
    for share, expected in ((0.99, []), (1.01, [n])):
        poses = np.column_stack([others, others.mean(axis=1) + share * limit * way])
        assert bad_frames(study, np.vstack([poses, np.zeros(n + 1)]))[0].tolist() == expected


def test_sound_studies_have_none():
    designs = ({}, {"motion": "normal"}, {"sigma": 0}, {"sigma": 3}, {"motion": "smooth"})
    flagged = [found(an.simulate(20, 50, seed=s, **d)) for d in designs for s in range(20)]
    assert sum(map(bool, flagged)) <= 3


def test_a_long_stillness_does_not_make_the_movement_bad():
    motion = np.zeros((2, 1000))
    motion[:, 500:530] = 30 * np.sin(np.linspace(0, np.pi, 30))
    assert found(an.simulate(1, 1000, motion=motion, sigma=0.3, seed=1)) == []


def test_they_are_named_by_line_and_dropping_equals_deleting(study, tmp_path):
    table = turned(study, [57]).to_frame().assign(trial="a")
    table[:50].to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text("A title\n" + table[50:].to_csv(index=False))
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    with pytest.warns(an.AnkleWarning, match=r"Found 1 bad frame of S002 .*b.csv, line 10\b"):
        kept = an.fit(paths, engine="native")
    with pytest.warns(an.AnkleWarning, match="Left out 1 bad frame"):
        dropped = an.fit(paths, engine="native", outliers="drop")
    assert kept.outliers().to_csv() == dropped.outliers().to_csv()
    assert kept.outliers().iloc[0][["subject", "trial", "row"]].tolist() == ["S002", "a", 57]
    assert_allclose(dropped.coef(), an.fit(table.drop(57), engine="native").coef(), atol=1e-9)
    dropped.save(tmp_path / "fit.json")
    expected = kept.outliers().assign(file="b.csv")  # without its folder
    assert an.load(tmp_path / "fit.json").outliers().to_csv() == expected.to_csv()
    for words in (("fit", "--engine", "native"), ("ankle",)):
        printed = cli_json(*words, *paths, "--outliers", "drop")
        assert (printed["n_outliers_dropped"], printed["outliers"][0]["line"]) == (1, 10)


@pytest.mark.shared
@pytest.mark.parametrize(
    "name", ["running/right.csv", "walking/left.csv", "circumduction/both.csv"]
)
def test_real_recordings_lose_only_the_frame_that_was_turned(name):
    with quietly():
        study = an.read(SHARED / "real" / name, side="both")
    assert found(study) == found(study.thin(5)) == []
    assert found(turned(study, [200])) == [study.rows[200]]
