"""Bad frames are found, named and, on request, left out."""

from dataclasses import replace

import numpy as np
import pytest
import real
from numpy.testing import assert_allclose
from scipy import spatial
from scipy.spatial.transform import Rotation
from support import REAL, cli_json, quietly

import ankle_nlme as an
from ankle_nlme.checks.outliers import bad_frames
from ankle_nlme.checks.screening import screen
from ankle_nlme.planning.pilots import MOTIONS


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


@pytest.mark.parametrize("frames", [[0], [100], [100, 102], [100, 101, 102], [299]])
def test_a_spike_in_a_smooth_recording(frames):
    study = an.simulate(2, 300, motion="varied", misfit=1.2, sigma=0.6, rho=0.85, seed=1)
    assert found(turned(study, frames)) == frames


@pytest.mark.parametrize("motion", ["walking", "running", "varied"])
def test_filtered_glitches_hardly_move_a_subject(motion):
    study = an.simulate(10, **MOTIONS["walking"] | {"motion": motion}, seed=1)
    with quietly():
        clean, *others = (
            an.fit(own, robust=True, engine="native").coef()
            for own in (study, *(real.glitched(study, np.random.default_rng(k)) for k in range(5)))
        )
    assert np.median([(own - clean).abs().max(axis=None) for own in others]) < 2


def test_a_filtered_glitch_goes_with_its_flanks():
    study = an.simulate(1, **MOTIONS["walking"] | {"frames": 600}, seed=1)
    swing = 50 * np.exp(-(((np.arange(600) - 300) / 5) ** 2) / 2)
    turns = Rotation.from_rotvec(np.outer(swing, [0, -0.6, 0.8]), degrees=True).as_matrix()
    bad = found(replace(study, rotations=study.rotations @ turns))
    assert set(np.flatnonzero(swing > 12)) <= set(bad) <= set(range(280, 320))


@pytest.mark.parametrize("length", [30, 120])
def test_a_stretch_of_bad_frames(length):
    study = an.simulate(1, 600, motion="varied", sigma=0.6, seed=1)
    assert found(turned(study, slice(200, 200 + length))) == list(range(200, 200 + length))


def test_for_normal_data_the_distance_is_mahalanobis_and_the_residual_that_of_regression():
    covariance = np.radians(np.radians([[900, 200, 150], [200, 600, -100], [150, -100, 100]]))
    rng, far = np.random.default_rng(1), np.radians([20, 10, 75])
    clouds = rng.multivariate_normal(np.zeros(3), covariance, (40, 200))
    clouds[:, 0] = far
    bad = bad_frames(an.simulate(40, 200, seed=1), clouds.reshape(-1, 3).T)
    planted = bad.frames % 200 == 0
    widened = covariance + np.diag(np.radians([3, 3, 2.5]) ** 2)
    distance = spatial.distance.mahalanobis(far, np.zeros(3), np.linalg.inv(widened))
    residual = far[2] - widened[2, :2] @ np.linalg.solve(widened[:2, :2], far[:2])
    assert planted.sum() == 40 and (~planted).sum() < 8
    assert bad.distances[planted].mean() == pytest.approx(distance, rel=0.05)
    assert bad.residuals[planted].mean() == pytest.approx(residual, rel=0.02)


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


@pytest.mark.parametrize("robust", [False, True])
def test_the_one_recording_that_spoils_a_fit_is_named(robust):
    outcomes = []
    for seed in range(4):
        study = an.simulate(12, 100, model="offset" if robust else "full", seed=seed)
        rotations = study.rotations.copy()
        rotations[300:400] = Rotation.random(100, random_state=seed).as_matrix()
        try:
            with quietly():
                fit = an.fit(replace(study, rotations=rotations), robust=robust, engine="native")
            outcomes.append(" ".join(fit.warnings))
        except an.FitError as error:
            outcomes.append(str(error))
    assert all("S004" in text for text in outcomes)
    stopped = [text for text in outcomes if "did not converge" in text]
    assert stopped and all("without the recording S004" in text for text in stopped)
    assert not any("transposed" in text for text in stopped)


def test_a_wrong_convention_is_not_blamed_for_one_implausible_recording():
    study = an.simulate(20, 50, seed=1)
    rotations = study.rotations.copy()
    rotations[150:200] @= Rotation.from_rotvec([0, 0, 70], degrees=True).as_matrix()
    with pytest.warns(an.AnkleWarning, match="among S004.*Look there") as caught:
        an.fit(replace(study, rotations=rotations), engine="native")
    assert not any("transposed" in str(warning.message) for warning in caught)


@pytest.mark.shared
@pytest.mark.parametrize("name", real.FILES)
def test_real_gait_loses_only_the_frame_that_was_turned(name):
    study = real.recordings(name)
    still = real.with_still_stretches(study, np.random.default_rng(5))
    assert found(study) == found(study.thin(5)) == found(still) == []
    assert sum(len(found(slow)) for slow in real.at_10_hz(name)) < 1e-4 * study.n_frames
    assert found(turned(study, [200])) == [study.rows[200]]


@pytest.mark.shared
def test_real_circumduction_keeps_99_frames_in_100():
    with quietly():
        study = an.read(REAL / "circumduction/both.csv", side="both")
    assert len(found(study)) < 0.01 * study.n_frames
    assert study.rows[200] in found(turned(study, [200]))
