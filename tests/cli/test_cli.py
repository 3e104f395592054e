import io
import pickle
import sys

import pandas as pd
import pytest
from support import cli, cli_json

import ankle_nlme as an
from ankle_nlme.remedies import speaking, worded

NATIVE = ("--engine", "native")


def test_fit_prints_saves_and_serves_as_a_prior(csv_file, tmp_path):
    saved, table = tmp_path / "fit.json", tmp_path / "subjects.csv"
    result = cli("fit", csv_file, *NATIVE, "-o", saved, "--subjects", table)
    fit = an.load(saved)
    assert (result.exit_code, result.stdout, result.stderr) == (0, f"{fit.summary()}\n", "")
    assert pd.read_csv(table)["stinc"].tolist() == pytest.approx(fit.coef()["stinc"].tolist())
    ankles = cli_json("ankle", csv_file, "--prior", saved, "--sigma", fit.sigma)["ankles"]
    assert ankles["S009"]["estimate"] == pytest.approx(fit.coef().loc["S009"].to_dict(), abs=1e-4)


def test_options_reach_the_fit(csv_file):
    blocks = ("--covariance", "stinc,stdev", "--covariance", "ttinc, gamma0")
    found = cli_json("fit", csv_file, *NATIVE, *blocks, "--thin", 2, "--method", "ml")
    assert found["blocks"] == [["ttinc", "gamma0"], ["stinc", "stdev"]]
    assert (found["format"], found["n_frames"], found["method"]) == (1, 750, "ML")


def test_simulate_writes_the_study_that_python_makes():
    words = ["--group", "a=2", "--group", "b=1", "--shift", "b:stinc=5", "--sd", "stdev=0"]
    table = pd.read_csv(io.StringIO(cli("simulate", "--frames", 4, "--seed", 3, *words).stdout))
    study = an.simulate(
        frames=4, seed=3, groups={"a": 2, "b": 1}, shift={"b": {"stinc": 5}}, sd={"stdev": 0}
    )
    assert an.read(table).rotations == pytest.approx(study.rotations)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--hold", "stdev"], "write ANGLE=DEGREES"),
        (["--hold", "stdev=1", "--hold", "stdev=2"], "given twice"),
        (["--hold", "knee=1"], "hold names 'knee'"),
        (["--covariance", "full"], "diagonal, unstructured"),
        (["--fixed", "stinc ~ group"], "no covariate 'group'"),
        (["-o", "no/such/folder.json"], "there is no folder"),
        (["absent.csv"], "absent.csv: there is no such file"),
    ],
)
def test_bad_input_exits_with_2(csv_file, words, message):
    result = cli("fit", csv_file, *NATIVE, *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("words", [("fit", "-o"), ("fit", "--subjects"), ("ankle", "-o")])
def test_no_command_overwrites_its_input(csv_file, tmp_path, words):
    before = csv_file.read_bytes()
    link = tmp_path / "link.csv"
    # On Windows a symbolic link needs a privilege, and Wine makes none.
    (link.hardlink_to if sys.platform == "win32" else link.symlink_to)(csv_file)
    result = cli(*words, tmp_path / "link.csv", csv_file)
    assert result.exit_code == 2
    assert "is also an input" in result.stderr
    assert csv_file.read_bytes() == before


def test_an_outputs_name_and_its_format_agree(csv_file, tmp_path):
    for command in (("fit", *NATIVE), ("ankle",)):
        assert cli(*command, csv_file, "-o", tmp_path / "a.csv").exit_code == 0
        assert len(pd.read_csv(tmp_path / "a.csv")["stinc_shrinkage"]) == 30
    for words in (("simulate", "-o"), ("fit", csv_file, "--report"), ("fit", csv_file, "-o")):
        result = cli(*words, tmp_path / "a.xlsx")
        assert (result.exit_code, "would be written as" in result.stderr) == (2, True)


def test_a_summary_says_which_sides_it_took(csv_file):
    assert "taken as right ankles" in cli("ankle", csv_file).stdout
    assert "0 right, 30 left (mirrored)" in cli("ankle", csv_file, "--side", "left").stdout


def test_each_front_end_spells_a_remedy_in_its_own_way(study, tmp_path):
    with pytest.raises(an.InputError) as error:
        an.fit(study, hold=23)
    [remedy] = error.value.remedies
    assert (remedy.name, remedy.value) == ("hold", {"stdev": 23})
    for front_end, spelt in (("cli", "`--hold stdev=23`"), ("r", "`hold = c(stdev = 23)`")):
        with speaking(front_end):
            assert spelt in worded(str(error.value))
    an.simulate(8, within={"side": 2}, seed=1).save(tmp_path / "both.csv")
    said = cli("fit", tmp_path / "both.csv").stderr
    assert "`--within side`" in said and "=" not in said
    with pytest.raises(an.InputError, match=r'^[^-]*`within="side"`[^-]*$'):
        an.fit(pd.read_csv(tmp_path / "both.csv"))


def test_an_errors_remedies_are_data_and_not_its_text():
    table = an.simulate(8, within={"side": 2}, seed=1).to_frame()
    with pytest.raises(an.InputError, match="`robust=True`") as error:
        an.fit(table.replace({"S001": "A `robust=True`"}))
    for carrier in (error.value, pickle.loads(pickle.dumps(error.value))):
        advised = {(remedy.name, remedy.value) for remedy in carrier.remedies}
        assert ("within", "side") in advised
        assert "robust" not in dict(advised)
