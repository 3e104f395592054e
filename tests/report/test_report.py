"""Tests of the plots and the HTML report."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.transform import Rotation
from support import ENTRIES, cli, quietly

import ankle_nlme as an
from ankle_nlme.report import methods

HOSTILE = "<script>alert(1)</script>$\\bad{$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def test_the_drawn_axes_make_the_labelled_angles(native_fit):
    side, above, behind = an.plot(native_fit, "axes").axes

    def slope(panel, axis):
        [line] = [x for x in panel.lines if x.get_linewidth() == 3][axis : axis + 1]
        return np.degrees(np.arctan2(*np.diff(line.get_xydata(), axis=0)[0, ::-1]))

    drawn = [-slope(behind, 0), slope(above, 0), slope(side, 1), slope(above, 1) - 90]
    assert_allclose(drawn, native_fit.fixef()[:4])
    labels = [text.get_text() for panel in (side, above, behind) for text in panel.texts]
    assert all(f"{name}\n{value:.1f}°" in labels for name, value in native_fit.fixef()[:4].items())


def test_subjects_are_drawn_by_group_beside_their_names(grouped, grouped_fit):
    panels = an.plot(grouped_fit, "subjects").axes
    names = [label.get_text() for label in panels[0].get_yticklabels()]
    assert set(names[:16]) == set(grouped_fit.study.subjects[:16])
    drawn = np.concatenate([bars.lines[0].get_xdata() for bars in panels[3].containers])
    assert_allclose(
        drawn.astype(float), an.fit(grouped, engine="native").coef().loc[names, "stdev"], atol=1e-4
    )
    assert "model's tests" in panels[0].figure.legends[0].get_title().get_text()


def test_bad_plots(native_fit, study):
    with pytest.raises(an.InputError, match="axes, subjects"):
        an.plot(native_fit, "feet")
    with pytest.raises(an.InputError, match="no covariate 'sex'"):
        an.plot(native_fit, "subjects", by="sex")
    with pytest.raises(an.InputError, match="not a Study"):
        an.plot(study)


@pytest.mark.parametrize("what", ["table2", "figure2"])
def test_reproductions_are_drawn(what, tmp_path):
    result = cli("reproduce", what, "--samples", 2, "--jobs", 1, "--plot", tmp_path / "a.png")
    assert result.exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("reproduce", "table3", "--plot", tmp_path / "a.png").exit_code == 2


@pytest.mark.slow
def test_the_page_is_whole_has_warnings_first_and_escapes_text(grouped, tmp_path):
    table = grouped.to_frame().iloc[38:].replace({"subject": {"S001": HOSTILE}})
    table["group"] = table["group"].map({"foot": "a", "knee": f"b{HOSTILE}"})
    table.to_csv(tmp_path / "a.csv", index=False)
    options = ("--engine", "native", "--fixed", "stinc ~ group", "--hold", "ttdev=-6")
    outputs = ("--report", tmp_path / "a.html", "-o", tmp_path / "a.json")
    assert cli("fit", tmp_path / "a.csv", *options, *outputs).exit_code == 0
    fit, page = an.load(tmp_path / "a.json"), Page((tmp_path / "a.html").read_text())
    assert page.tags.count("img") == 7
    assert all(link.startswith(("data:image/", "data:text/csv")) for link in page.links)
    assert 0 < page.text.index(fit.warnings[0]) < page.text.index("Inman's mean")
    assert HOSTILE in fit.warnings[0]
    assert f"{fit.fixef()['stinc']:.2f}" in page.text
    notebook = Page(fit._repr_html_())
    assert "table" in notebook.tags
    assert "script" not in page.tags + notebook.tags


def test_the_methods_follow_the_options(grouped, native_fit):
    options = {"model": "offset", "hold": {"stdev": 23}, "correlation": "ar1", "method": "ML"}
    options |= {"fixed": "stinc ~ group", "algorithm": "lme", "covariance": [["ttinc", "stinc"]]}
    with quietly():
        other = methods.paragraph(an.fit(grouped.thin(2), engine="native", **options))
    phrases = ["offset", "stdev at 23", "AR(1)", "by ML", "on group", "the LME", "in 2 of"]
    for phrase in (*phrases, "correlated among ttinc, stinc"):
        assert phrase in other
        assert phrase not in methods.paragraph(native_fit)


@pytest.mark.parametrize("groups", ["a", "ab", "abcde"])
def test_the_feet_have_their_titles_inside_the_picture(groups):
    study = an.simulate(frames=20, groups=dict.fromkeys(groups, 5), seed=1)
    with quietly():
        fit = an.fit(study, fixed="stinc ~ group" if groups != "a" else None, engine="native")
    figure = an.plot(fit, "axes")
    figure._repr_png_()
    assert all(panel.title.get_window_extent().y1 < figure.bbox.y1 for panel in figure.axes)


def test_a_robust_fit_is_not_told_to_have_uncorrelated_residuals(tmp_path):
    with quietly():
        fit = an.fit(an.simulate(6, 60, seed=1), robust=True, engine="native")
        an.write_report(fit, tmp_path / "page.html")
    assert "uncorrelated" not in (tmp_path / "page.html").read_text("utf-8")


def row(*values):
    """Return a pattern for these numbers in order, with any text but digits between them."""
    return r"[^\d]+".join(re.escape(f"{value:.2f}") for value in values)


@pytest.mark.slow
def test_the_report_prints_repeatability_positions_and_the_bootstrap_as_the_fit_has_them(tmp_path):
    study = an.simulate(12, 100, within={"visit": 2}, sigma=0.3, translations=1, seed=1)
    with quietly():
        fit = an.fit(study, within="visit", engine="native")
        resampled = an.bootstrap(fit, draws=40, seed=1, jobs=1)
        an.write_report(fit, tmp_path / "a.html", bootstrap=resampled)
        repeatable = fit.repeatability().xs("included", level="estimation_error").xs("visit")
    text = Page((tmp_path / "a.html").read_text("utf-8")).text
    columns = [f"{k}{end}" for k in ("icc", "sem", "sdc") for end in ("", "_lower", "_upper")]
    assert re.search(row(*repeatable.loc["stinc", columns]), text)
    assert re.search(row(*fit.positions().loc["subtalar"]), text)
    assert re.search(row(*resampled.table.loc["stinc"]), text)


def test_the_report_lists_a_bad_frame_by_its_row_counted_from_one(study, tmp_path):
    table = study.to_frame()
    table.loc[123, ENTRIES] = (
        Rotation.from_euler("z", 40, degrees=True).as_matrix() @ study.rotations[123]
    ).ravel()
    with quietly():
        an.write_report(an.fit(table, engine="native"), tmp_path / "a.html")
    text = Page((tmp_path / "a.html").read_text("utf-8")).text
    assert re.search(r"1 found, and kept in the fit.*S003\s+124\s", text, re.DOTALL)


@pytest.mark.r
def test_the_methods_name_the_engine_whose_numbers_are_printed(study, native_fit):
    assert "; the native engine (" in methods.paragraph(native_fit)
    assert "; R's lme (nlme " in methods.paragraph(an.fit(study))


def test_the_quantile_plot_is_symmetric_about_zero(native_fit):
    [panel] = [p for p in an.plot(native_fit, "residuals").axes if "quantiles" in p.get_title()]
    normal, residuals = panel.lines[0].get_data()
    assert_allclose(normal[[0, -1]], stats.norm.ppf([0.5 / 1500, 1 - 0.5 / 1500]))
    assert_allclose(residuals[[0, -1]], native_fit.residuals().agg(["min", "max"]))
