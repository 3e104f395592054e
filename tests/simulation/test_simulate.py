import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.transform import Rotation

import ankle_nlme as an
from ankle_nlme.model import geometry
from ankle_nlme.simulation.simulate import population


def true_cardan(study):
    a, b = geometry.frames(np.radians(study.truth.to_numpy())[study.owner])
    return np.degrees(Rotation.from_matrix(a.mT @ study.rotations @ b).as_euler("XZY")).T


def test_a_seed_fixes_the_study():
    first, again, other = (an.simulate(3, 9, seed=seed).rotations for seed in (1, 1.0, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(("motion", "kurtosis"), [("uniform", 1.8), ("normal", 3), ("smooth", 1.5)])
def test_motion_has_section_sixs_moments(motion, kurtosis):
    alpha, _, phi = true_cardan(an.simulate(20, 2000, motion=motion, sigma=0, seed=1))
    assert_allclose(
        [alpha.mean(), phi.mean(), alpha.std(), phi.std()], [38, 14, 12, 10.5], atol=0.2
    )
    assert stats.kurtosis(alpha, fisher=False) == pytest.approx(kurtosis, abs=0.1)


@pytest.mark.parametrize("rho", [0, 0.85])
def test_errors(rho):
    study = an.simulate(20, 4000, rho=rho, motion="smooth", seed=1)
    errors = true_cardan(study)[1] - study.truth["gamma0"].to_numpy()[study.owner]
    assert errors.std() == pytest.approx(np.degrees(0.017), rel=0.02)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(rho, abs=0.015)


def test_means_shifts_and_covariance():
    covariance = np.diag([4.0, 9, 16, 25, 36])
    covariance[3, 4] = covariance[4, 3] = 20
    truth = an.simulate(
        frames=1,
        groups={"b": 10_000, "a": 10_000},
        shift={"a": {"stinc": 5}},
        mean={"ttinc": 2},
        covariance=covariance,
        seed=1,
    ).truth
    assert_allclose(truth[:10_000].mean(), [2, -6, 42, 23, 17], atol=0.2)
    assert_allclose(truth[10_000:].mean(), [2, -6, 47, 23, 17], atol=0.2)
    assert_allclose(truth[:10_000].cov(), covariance, atol=1.5)


def test_own_motion():
    motion = np.array([[10.0, 20, 30], [-5, 0, 5]])
    alpha, _, phi = true_cardan(an.simulate(2, 3, motion=motion, sigma=0, seed=1))
    assert_allclose([alpha, phi], np.tile(motion, 2), atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frames": 50.5}, "frames must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"subjects": 3, "frames": [5, 5]}, "frames has 2 values"),
        ({"subjects": 3, "groups": {"a": 2}}, "add up to 2"),
        ({"shift": {"knee": {"stinc": 1}}}, "not in groups"),
        ({"sd": {"stinc": -1}}, "0 or more"),
        ({"mean": {"stinc": 100}}, "between -90 and 90"),
        ({"motion": ([1, 2], [3, 4])}, "motion must be a pair"),
        ({"rho": 1}, "between -1 and 1"),
        ({"means": {}}, "no option 'means'"),
    ],
)
def test_bad_designs(options, message):
    with pytest.raises(an.InputError, match=message):
        an.simulate(**options)


def test_a_study_that_is_drawn_thinned_is_the_whole_one_thinned():
    design = {"motion": "varied", "rho": 0.8, "misfit": 1, "translations": 1}
    source = population(3, [50, 61, 7], within={"visit": 2}, **design)
    whole, thinned = (source.draw(np.random.default_rng(1), every) for every in (1, 10))
    pd.testing.assert_frame_equal(thinned.to_frame(), whole.thin(10).to_frame(), atol=1e-14)
    assert thinned.gaps.tolist() == whole.thin(10).gaps.tolist()
