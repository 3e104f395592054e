import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import DATA, cli, cli_json, quietly

import ankle_nlme as an
from ankle_nlme.paper import published, simulation

QUICK = {"samples": 3, "jobs": 1}


@pytest.fixture(scope="module")
def everything():
    return cli_json("reproduce", "all", "--samples", 3, "--jobs", 1)


def test_the_published_tables_are_the_papers():
    theirs = pd.read_csv(DATA / "paper-tables-1-2.csv")
    pd.testing.assert_frame_equal(published.tables_1_and_2(), theirs)
    text = (DATA / "paper-numbers.txt").read_text()
    numbers = f" {' '.join(re.findall(r'-?[0-9]+[.][0-9]{2}', text))} "
    tables = (published.TABLE_3, published.PENALIZED, published.UNPENALIZED, *published.TABLE_4)
    for table in tables:
        for part in {"estimate", "se", "sd"} & set(table):
            row = [v for name, v in table[part].items() if name != "residual" and v != 0.01]
            assert f" {' '.join(f'{value:.2f}' for value in row)} " in numbers


@pytest.mark.slow
def test_all_has_every_table_and_says_that_it_is_simulated(everything):
    assert list(everything) == ["format", "table1", "table2", "table3", "table4", "figure2"]
    for name in list(everything)[1:]:
        assert everything[name]["simulated"] is True
        assert "simulated" in everything[name]["notes"][0]
    assert len(everything["figure2"]["boxplots"]["penalized"]) == 65


def test_a_cell_is_monte_carlo_beside_the_paper(everything):
    rows = pd.DataFrame(everything["table1"]["rows"])
    paper = published.tables_1_and_2()
    assert list(rows.columns[:8]) == list(paper.columns)
    assert_allclose(rows["published_sd_rmse"], paper["sd_rmse"])
    table = an.monte_carlo(100, 50, seed=1, **QUICK).table
    cell = rows.query("n == 50 and M == 100")
    assert_allclose(np.r_[cell["rmse"], cell["sd_rmse"]], table["rmse"].iloc[:10])


def test_all_simulates_tables_1_and_2_once(monkeypatch):
    calls = []
    monkeypatch.setattr(
        simulation, "tables_1_and_2", lambda plan: calls.append(plan) or {"table1": 1, "table2": 2}
    )
    monkeypatch.setattr("ankle_nlme.paper.examples.on_simulated", lambda name, plan: name)
    assert list(an.reproduce("all").values()) == [1, 2, "table3", "table4", "figure2"]
    assert len(calls) == 1


def test_one_cell_is_near_the_paper():
    """One cell must agree within 3.5 standard errors. `reproduce table1` runs all nine cells."""
    ours = an.monte_carlo(30, 50, samples=150, seed=1, jobs=1).table.iloc[:10]
    paper = published.tables_1_and_2().query("n == 50 and M == 30")
    for name in ("bias", "rmse"):
        gap = ours[name] - np.r_[paper[name], paper[f"sd_{name}"]]
        assert (gap.abs() < 3.5 * ours[f"{name}_mcse"] * np.sqrt(1 + 150 / 500)).all()


def test_text_csv_and_json_hold_the_same(everything, tmp_path):
    words = ("reproduce", "table4", "--samples", 3, "--jobs", 1)
    text = cli(*words, "-o", tmp_path / "t.csv").stdout
    assert "Data: SIMULATED" in text
    assert (tmp_path / "t.csv").read_text() == cli(*words, "--csv").stdout
    table = pd.read_csv(io.StringIO((tmp_path / "t.csv").read_text()))
    assert_allclose(table["mean"], [row["mean"] for row in everything["table4"]["rows"]])
    assert set(table["data"]) == {"simulated"}
    row = table.query("analysis == 'model 1' and quantity == 'estimate' and parameter == 'd_stinc'")
    assert row["published"].item() == -7.41 and row["high"].item() < 0


def test_a_users_recordings_get_the_same_analyses(grouped, grouped_fit, tmp_path):
    grouped.save(tmp_path / "mine.csv")
    found = cli_json("reproduce", "all", "--data", tmp_path / "mine.csv", "--thin", 1)
    assert list(found) == ["format", "table3", "table4", "figure2"]
    assert not found["table4"]["simulated"]
    rows = pd.DataFrame(found["table4"]["rows"]).set_index(["analysis", "quantity", "parameter"])
    assert rows.loc[("model 2", "z", "d_stinc"), "yours"] == pytest.approx(
        -grouped_fit.wald().loc["stinc:group[T.knee]", "t"], abs=1e-4
    )
    with quietly():
        penalized = an.fit_ankle(grouped, sigma=1).coef()["stinc"]
    assert_allclose(found["figure2"]["boxplots"]["penalized"], penalized)


def test_recordings_that_do_not_suit(study):
    with pytest.raises(an.InputError, match="takes no data"):
        an.reproduce("table1", data=study)
    with pytest.raises(an.InputError, match="no covariate 'group'"):
        an.reproduce("table4", data=study)


def test_a_percentile_is_high_where_the_published_value_is():
    rows = an.reproduce("figure2", samples=3, jobs=1).rows.dropna(subset="published")
    above, below = (rows["published"] > rows["high"], rows["published"] < rows["low"])
    assert rows.loc[above, "percentile"].min() > 50 > rows.loc[below, "percentile"].max()


def test_the_agreement_with_the_paper_is_counted_rightly():
    rows = published.tables_1_and_2()
    rows = rows.join(rows.add_prefix("published_"))
    rows.loc[:2, "rmse"] *= [1.19, 1.21, 0.79]
    rows.loc[:3, "sd_bias"] += [0.39, -0.41, 0.41, 1]
    assert list(simulation.agreement(rows).values()) == [90, 1, 88, 87]
