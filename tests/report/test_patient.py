"""Tests of the comparisons of single ankles, of their page, and of results in a notebook."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import REAL, cli, cli_json, quietly

import ankle_nlme as an
from ankle_nlme.planning import next_recording
from ankle_nlme.planning.pilots import MOTIONS

HOSTILE = "<b>$\\bad{$"
ALIKE = dict.fromkeys(["ttinc", "ttdev", "stinc", "stdev", "offset"], 0)


@pytest.fixture(scope="module")
def rows():
    """One person whose left subtalar axis is 35 degrees steeper, at two visits."""
    study = an.simulate(
        1,
        **MOTIONS["wide"],
        sd=ALIKE,
        within={"side": ["left", "right"], "visit": ["pre", "post"]},
        sd_within={"side": ALIKE, "visit": ALIKE},
        shift={"left": {"stinc": 35}},
        seed=1,
    )
    return (
        study.thin(3)
        .to_frame()
        .assign(subject=HOSTILE)
        .sort_values("visit", key=lambda visit: visit == "post", kind="stable")
    )


@pytest.fixture(scope="module")
def ankles(rows):
    with quietly():
        reference = an.Prior(an.INMAN.mean, an.INMAN.sd, mean_sd=2)
        study = an.read(rows, side="both")
        return an.fit_ankle(study, prior=reference, robust=True, within=["side", "visit"])


def test_the_comparison_follows_from_the_estimates_and_the_prior(ankles):
    table = ankles.compare(0.9).loc[HOSTILE]
    coef, se = ankles.coef().loc[HOSTILE], ankles.se().loc[HOSTILE]
    reference, own = stats.norm(42, np.hypot(9, 2)), table.loc["left, pre", "stinc"]
    posterior = stats.norm(coef.loc[("left", "pre"), "stinc"], se.loc[("left", "pre"), "stinc"])
    low, high = reference.interval(0.9)
    expected = [*posterior.interval(0.9), low, high, posterior.cdf(low) + posterior.sf(high)]
    assert_allclose(own["lower":"p_outside"].astype(float), expected)

    change = table.loc["post - pre, left"]
    assert_allclose(change["estimate"], coef.loc["left", "post"] - coef.loc["left", "pre"])
    spread = np.hypot(se.loc["left", "post"], se.loc["left", "pre"])
    assert_allclose(change["upper"] - change["estimate"], stats.norm.ppf(0.95) * spread)


def test_only_the_planted_angle_is_unusual_or_different(ankles):
    verdicts = ankles.compare().loc[HOSTILE, "verdict"]
    assert verdicts[verdicts.isin(["unusual", "different"])].to_dict() == {
        ("left, post", "stinc"): "unusual",
        ("left, pre", "stinc"): "unusual",
        ("left - right, post", "stinc"): "different",
        ("left - right, pre", "stinc"): "different",
    }
    from_data = ankles.compare().loc[HOSTILE, "from_data"]
    assert set(verdicts[from_data < 1 / 3]) == {""}
    assert from_data[verdicts == "usual"].min() >= 3 / 4
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(ankles)).compare(), ankles.compare())


def test_one_in_twenty_of_the_references_own_people_is_called_unusual():
    with quietly():
        table = an.fit_ankle(an.simulate(1000, 100, seed=1)).compare()
    unusual = (table["verdict"] == "unusual").groupby(level="subject").any()
    assert 0.025 < unusual.mean() < 0.07


def test_intervals_that_are_too_narrow_get_no_verdict(rows):
    with quietly():
        plain = an.fit_ankle(an.read(rows, side="both"), within="visit")
    with pytest.warns(an.AnkleWarning, match="too many healthy"):
        table = plain.compare()
    assert (table["verdict"] == "").all()
    assert table[["p", "p_outside"]].isna().all(axis=None)
    assert "left - right, pre" in table.loc[HOSTILE].index  # The sides are paired without within.


def test_the_forecast_of_the_recorded_motion_is_the_standard_error():
    with quietly():
        fits = an.fit_ankle(an.simulate(8, **MOTIONS["circumduction"], seed=3).thin(3), robust=True)
    forecasts = [next_recording.expected_sds(fits.record, k, "circumduction") for k in range(8)]
    assert_allclose(np.degrees(np.median(forecasts, axis=0)), fits.se().median(), rtol=0.2)


def test_the_page_has_the_comparisons(ankles, tmp_path):
    an.write_report(ankles, tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    row = ankles.compare().loc[HOSTILE, "left - right, pre", "stinc"]
    assert "{estimate:.1f} ({lower:.1f} to {upper:.1f}); different".format(**row) in html
    assert "research tool" in html
    assert "Inman" not in html
    assert "<b>" not in html

    figure = an.plot(ankles)
    figure.savefig(tmp_path / "page.pdf")
    subtalar = [line for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    slopes = [np.arctan2(*np.diff(line.get_xydata(), axis=0)[0, ::-1]) for line in subtalar]
    assert_allclose(np.degrees(slopes), ankles.coef()["stinc"])


def test_the_command_line_has_a_page_for_each_person(tmp_path):
    study = an.simulate(2, 100, seed=1)
    study.save(data := tmp_path / "two.csv")
    found = cli_json("ankle", data, "--compare", "--report", tmp_path / "two.html")["comparison"]
    assert_allclose(
        [row["p_outside"] for row in found[:1]],
        an.fit_ankle(study).compare().iloc[0]["p_outside"],
        atol=1e-5,
    )
    assert (tmp_path / "two.html").read_text(encoding="utf-8").count("<section") == 2
    assert "Inman" in (tmp_path / "two.html").read_text(encoding="utf-8")
    assert len(an.plot(an.fit_ankle(study))) == 2
    assert "no reference" in cli("ankle", data, "--prior", "none", "--compare").output


def test_options_of_a_population_are_refused(ankles, tmp_path):
    with pytest.raises(an.InputError, match="Leave out"):
        an.plot(ankles, "history")
    with pytest.raises(an.InputError, match="takes no intervals"):
        an.write_report(ankles, tmp_path / "page.html", intervals="profile")


def test_results_are_tables_in_a_notebook(ankles, native_fit):
    def cells(result):
        html = result._repr_html_()
        assert "<b>" not in html
        return re.findall(r"<td>(.*?)</td>", html)

    assert f"{ankles.coef().iloc[0, 2]:.3f}" in cells(ankles)
    assert f"{native_fit.fixef()['stinc']:.3f}" in cells(native_fit.summary())
    assert cells(ankles.study) == ["1000", "2 values", "2 values"]
    assert cells(an.INMAN)[:5] == ["8.00", "-6.00", "42.00", "23.00", "17.00"]
    assert pickle.loads(pickle.dumps(ankles.summary())) == ankles.summary()


@pytest.mark.shared
def test_healthy_walkers_are_neither_unusual_nor_asymmetric():
    with quietly():
        sides = [an.read(REAL / f"walking/{s}.csv", side=s).to_frame() for s in ("left", "right")]
        table = an.fit_ankle(an.read(pd.concat(sides), side="both"), robust=True).compare()
    assert set(table["verdict"]) - {"usual"} == {"undecided", ""}
    assert table.xs("left - right", level="comparison")["p"].count() >= 12
