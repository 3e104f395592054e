"""Where the axes are, against ankles that are built as two hinges."""

import numpy as np
import pandas as pd
import pytest
from known import AXES, POINTS, XYZ, apart, hinged
from numpy.testing import assert_allclose
from support import cli_json, quietly

import ankle_nlme as an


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


@pytest.mark.slow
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
