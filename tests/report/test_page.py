"""Tests that a fit's page says what the fit's own methods do, and that its parts can be saved."""

import base64
import io
import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import cli, quietly

import ankle_nlme as an
from ankle_nlme import for_r
from ankle_nlme.report import blocks, coding, comparisons, findings, methods, sections, words
from ankle_nlme.report.requests import Requests

FORMULA = "=1+1 <b>$x$ & \x01"
ASKED = {"means": "group", "margin": 9, "sensitivity": "group", "permutation_test": "group"}
ASKED |= {"permutations": 99, "seed": 7, "details": True, "intervals": "profile"}


def saved(html):
    """Return the bytes of each file that the page can save, by its name."""
    links = re.findall(r'download="([^"]+)" href="data:[^,]*,([^"]*)"', html)
    return {name: base64.b64decode(content) for name, content in links}


def csv(html, name, **options):
    return pd.read_csv(io.BytesIO(saved(html)[f"{name}.csv"]), **options)


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def interval(row):
    return f"{row['estimate']:.2f} ({row['lower']:.2f} to {row['upper']:.2f})"


@pytest.fixture(scope="module")
def table():
    groups, shift = {"a": 5, "b": 6, "c": 7}, {"c": {"stinc": -25}}
    table = an.simulate(frames=40, groups=groups, shift=shift, seed=1).to_frame()
    person = pd.factorize(table["subject"])[0]
    table["subject"] = table["subject"].astype(str).replace("S001", FORMULA)
    return table.assign(age=20.0 + person * 7 % 31, sex=np.array(["f", "m"])[person % 2])


def fitted(table, fixed, **options):
    with quietly():
        return an.fit(table, fixed=fixed, engine="native", **options)


@pytest.fixture(scope="module")
def fit(table):
    return fitted(table, "stinc ~ group")


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "a.html"
    with quietly():
        an.write_report(fit, path, **ASKED)
    return path.read_text("utf-8")


def test_the_results_come_first_and_are_the_fits(fit, page):
    heading, results = re.search(r"<h2>(.*?)</h2><p>(.*?)</p>", page).groups()
    results, effect = unescape(results), fit.intervals().loc["stinc:group[T.b]"]
    assert heading == "Results"
    assert "18 people, with 18 recordings and 720 frames" in results
    assert "5 (a), 6 (b) and 7 (c)" in results
    assert (
        f"group b minus a, {effect['estimate']:.2f}° ({effect['lower']:.2f} to "
        f"{effect['upper']:.2f}; p = {fit.wald().loc[effect.name, 'p']:.4f})"
    ) in results
    assert f"p = {fit.permutation_test('group', 99, 7)['p']:.4f} (99 sign flips)" in results
    assert fit.sensitivity("group").attrs["conclusion"] in results
    assert "The reference level is a for group." in page


def test_no_verdict_is_given_on_an_effect_that_no_test_shows(table, fit):
    null = fitted(table, "stinc ~ sex")
    assert null.anova()["p"].item() > 0.05
    assert "The effect of" not in findings.paragraph(null, Requests(sensitivity=("sex",)), {}, 0)
    assert "No sensitivity analysis of group was run" in findings.paragraph(fit, Requests(), {}, 0)


def test_what_was_asked_for_is_shown_and_can_be_saved(fit, page):
    text, differences = text_of(page), fit.contrasts("group", margin=9)
    first = differences.iloc[0]
    assert f"a - b {interval(first)}" in text
    assert f"{first['p']:.4f} {first['p_equivalence']:.4f}" in text
    assert_allclose(csv(page, "differences", index_col=[0, 1]), differences)
    assert_allclose(csv(page, "means", index_col=[0, 1]), fit.means("group"))
    assert_allclose(csv(page, "sensitivity-of-group", index_col=0), fit.sensitivity("group"))
    assert_allclose(csv(page, "conditional-sds", index_col=0), fit.conditional_sd())
    assert_allclose(csv(page, "estimates")["estimate"], fit.fixef())
    profile = fit.intervals(method="profile").loc["sd(stinc)"]
    assert interval(profile) in text and interval(profile) != interval(
        fit.intervals().loc[profile.name]
    )
    assert "are from the profile likelihood" in text and "found from the profile likelihood" in text
    assert page.count("<table") + page.count("<img") == page.count("download=")


def test_means_by_two_factors_that_have_every_combination(table):
    by = ("sex", "old")
    result = fitted(table.assign(old=np.where(table["age"] > 35, "y", "n")), "stinc ~ sex + old")
    html = "".join(comparisons.contrasts(result, Requests(means=by)))
    assert_allclose(csv(html, "means", index_col=[0, 1, 2]), result.means(by))


def test_the_command_hands_every_analysis_to_the_page(table, page, tmp_path):
    table.to_csv(tmp_path / "a.csv", index=False)
    flags = [f"--{k.replace('_', '-')}" + ("" if v is True else f"={v}") for k, v in ASKED.items()]
    model = ("--fixed", "stinc ~ group", "--engine", "native", "--report", tmp_path / "a.html")
    assert cli("fit", tmp_path / "a.csv", *model, *flags).exit_code == 0
    written = (tmp_path / "a.html").read_text("utf-8")
    assert list(saved(written)) == list(saved(page))
    for name in ("differences", "permutation-tests", "sds"):
        pd.testing.assert_frame_equal(csv(written, name), csv(page, name), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 5}, "margin goes with means"),
        ({"seed": 5}, "go with permutation_test"),
        ({"means": "age"}, "no covariate age"),
        ({"sensitivity": "age"}, "no term 'age'"),
        ({"details": "no"}, "true or false"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(fit, tmp_path, options, message):
    with pytest.raises(an.InputError, match=message):
        an.write_report(fit, tmp_path / "a.html", **options)


def test_a_sparse_figure_is_a_lighter_svg_and_a_dense_one_a_png(fit, page):
    # The subjects' figure is about as heavy either way, so that the version of zlib decides.
    assert len(saved(page)["axes.svg"]) < len(an.plot(fit, "axes")._repr_png_())
    assert "residuals.png" in saved(page)


def test_users_text_stays_text_in_what_is_saved(fit, page):
    assert "<b>" not in page
    assert f"'{FORMULA}" in set(csv(page, "subjects")["subject"])
    svg = saved(page)["subjects.svg"]
    assert FORMULA[:-2] in [text.strip() for text in ElementTree.fromstring(svg).itertext()]
    shown = pd.DataFrame({"=a": ["-1.50", "-1+1", "-"]}, ["x", "@y", "z"])
    lines = saved(blocks.table(shown))["table.csv"].decode("utf-8-sig").splitlines()
    assert lines == [",'=a", "x,-1.50", "'@y,'-1+1", "z,"]


def test_the_effects_are_drawn_at_their_intervals(fit, native_fit):
    [panel] = an.plot(fit, "effects").axes
    limits = fit.intervals().filter(like="stinc:", axis=0)
    ends = np.array(panel.collections[0].get_segments())[..., 0]
    assert_allclose(ends, limits[["lower", "upper"]])
    assert_allclose(panel.lines[1].get_xdata(), limits["estimate"])
    with pytest.raises(an.InputError, match="no covariates"):
        an.plot(native_fit, "effects")
    with pytest.raises(an.InputError, match="Leave out by"):
        an.plot(fit, "effects", by="group")


def test_each_group_has_a_row_of_feet_with_its_own_mean(fit):
    sides = an.plot(fit, "axes").axes[::3]
    means = fit.means("group").loc["stinc", "estimate"]
    for panel, (level, mean) in zip(sides, means.items(), strict=True):
        assert {f"group: {level}", f"stinc\n{mean:.1f}°"} <= {t.get_text() for t in panel.texts}


@pytest.mark.parametrize(
    ("right", "meanings", "references"),
    [
        ("C(sex, contr.treatment('m'))", ["at sex m", "sex f minus m"], ["m for sex"]),
        ("C(sex, contr.sum)", ["at sex coded as 0", "coefficient sex[S.f]"], []),
        ("0 + sex", ["mean for sex f", "mean for sex m"], []),
        (
            "sex * age",
            [
                "at age = 0 and sex f",
                "sex m minus f, at age = 0",
                "per unit of age, at sex f",
                "interaction of (sex m minus f) and (per unit of age)",
            ],
            ["f for sex"],
        ),
    ],
)
def test_effects_are_named_by_how_they_are_coded(table, right, meanings, references):
    result = fitted(table, f"stinc ~ {right}")
    assert list(coding.effects(result).query("angle == 'stinc'")["meaning"]) == meanings
    assert coding.references(result) == references


def test_an_essentially_assumed_effect_has_no_p_anywhere():
    study = an.simulate(groups={"a": 4, "b": 4}, frames=80, motion="walking", misfit=2, seed=1)
    result = fitted(study, "stdev ~ group", robust=True)
    assert result.from_data().loc["stdev:group[T.b]", "mean"] < 1 / 3
    results = findings.paragraph(result, Requests(), {}, 0)
    assert "essentially assumed, so not tested" in results and "; p " not in results
    assert csv("".join(sections.estimates(result, "wald")), "estimates")["p"].isna().all()
    assert not any("p =" in text.get_text() for text in an.plot(result, "effects").axes[0].texts)


def test_the_methods_describe_the_model_without_a_formula(table):
    options = {"random": ["ttinc", "stinc"], "sd_by": "sex", "sigma_by": "group"}
    text = methods.paragraph(fitted(table, "stinc ~ C(sex) * log(age)", **options))
    for phrase in (
        "depended on sex, the logarithm of age and the interaction of sex and the logarithm of age",
        "no random effect for ttdev, stdev and gamma0",
        "SDs between people were estimated separately for each level of sex",
        "residual SD was estimated separately for each level of group",
        "docs/statistics.md",
    ):
        assert phrase in text
    assert "~" not in text and "profile" not in text
    assert words.term_in_words("splines::ns(age, 2)") == "a spline in age"


def test_a_missing_icc_is_explained_under_its_own_table():
    rows = pd.DataFrame({"icc": [0.98, np.nan, np.nan], "sem": [1, 0, np.nan]}, ["x", "y", "z"])
    assumed, at_zero = sections.why_withheld(rows)
    assert "for z " in assumed and "assumed" in assumed
    assert "for y " in at_zero and "at zero" in at_zero
    assert not list(sections.why_withheld(rows[:1]))


def test_a_bootstrap_survives_being_kept_by_r(native_fit):
    with quietly():
        done = an.bootstrap(native_fit, draws=3, seed=1, jobs=1)
    assert for_r.opened_bootstrap(for_r.saved_bootstrap(done)).summary() == done.summary()
