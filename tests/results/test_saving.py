"""Saved fits, and documents that are damaged or too large."""

import json
import pickle

import pandas as pd
import pytest
from support import NO_R, python, quietly

import ankle_nlme as an


@pytest.mark.r
def test_an_lme_fit_loads_and_unpickles_without_r(grouped, tmp_path):
    fit = an.fit(grouped, fixed="stinc ~ group", engine="nlme")
    fit.save(tmp_path / "fit.json")
    assert fit.lme is not None
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(fit))
    code = """
import pickle, sys, ankle_nlme as an
print(an.load("fit.json").summary())
print(pickle.load(open("fit.pickle", "rb")))
assert "rpy2" not in sys.modules and "formulaic" not in sys.modules
"""
    assert python(code, env=NO_R, cwd=tmp_path).stdout == f"{fit.summary()}\n" * 2


def test_a_loaded_fit_is_whole(grouped, tmp_path):
    options = {"covariance": [["stinc", "offset"]], "correlation": "ar1", "hold": {"ttdev": -6}}
    with quietly():
        fit = an.fit(grouped, fixed="stinc ~ group", model="offset", engine="native", **options)
    fit.save(tmp_path / "fit.json")
    loaded = an.load(tmp_path / "fit.json")
    assert loaded.to_dict() == fit.to_dict()
    for name in ("motion", "linearized", "varcorr"):
        pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(fit, name)())
    pd.testing.assert_frame_equal(loaded.history, fit.history)
    pd.testing.assert_frame_equal(loaded.study.truth, grouped.truth)
    pd.testing.assert_series_equal(loaded.prior(group="knee").mean, fit.prior(group="knee").mean)


@pytest.fixture
def saved(grouped_fit, tmp_path):
    grouped_fit.save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_a_formula_in_a_file_is_never_run(saved, tmp_path):
    document = json.loads(saved.read_text())
    document["fixed"] = [f"stinc ~ open('{tmp_path.as_posix()}/ran', 'w')"]
    saved.write_text(json.dumps(document))
    with pytest.raises(an.InputError, match="not allowed"):
        an.load(saved).prior(group="knee")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=2), "later release"),
        (lambda d: d.pop("state"), "output of --json"),
        (lambda d: d.pop("loglik"), "damaged"),
        (lambda d: d["state"]["study"]["subjects"].pop(), "damaged"),
        (lambda d: d["state"]["ranef"].update(float64="AAAA"), "damaged"),
        (lambda d: d["state"].update(blocks=[[0]]), "damaged"),
    ],
)
def test_bad_files(saved, change, message):
    document = json.loads(saved.read_text())
    change(document)
    saved.write_text(json.dumps(document))
    with pytest.raises(an.InputError, match=message):
        an.load(saved)


def test_a_truncated_file(saved):
    saved.write_text(saved.read_text()[:-50])
    with pytest.raises(an.InputError, match="damaged"):
        an.load(saved)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 5000, "line 1: it is nested more than 16"),
        ("\n\na = " + "{a=" * 5000, "line 3: it is nested"),
        ("a." * 100_000 + "a = 1", "nested more than 16"),
        ('"a".' * 50_000 + "a = 1", "nested more than 16"),
        ("[" + "a . " * 50_000 + "a]", "nested more than 16"),
        ("a = " + "1" * 5000, "more than 100 characters"),
        ("a = '" + "x" * 5_000_000 + "'", "over the limit of 4 MiB"),
        ('a = "' + '\\"' * 100_000, "not valid TOML"),
        ("# " + "[." * 200 + "\na = '" + "[." * 200 + "'", "lacks markers"),
    ],
    ids=lambda text: text[:12],
)
def test_toml_beyond_the_limits(text, message, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(an.InputError, match=message):
        an.convert(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "text", ["[" * 100_000, '{"format": ' + "1" * 5000 + "}", '{"format": 1e999}'], ids=len
)
def test_json_beyond_the_limits(text, tmp_path):
    (path := tmp_path / "a.json").write_text(text)
    with pytest.raises(an.InputError, match=r"damaged|later release"):
        an.load(path)
    with pytest.raises(an.InputError, match="left as it is"):
        an.monte_carlo(samples=2, checkpoint=path)


def test_a_number_of_5000_digits_is_refused():
    for options in ({"subjects": 10**5000}, {"sigma": 10**5000}, {"mean": {"stinc": -(10**400)}}):
        with pytest.raises(an.InputError, match="so large"):
            an.simulate(**options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["d/1", "A/A", "S001/left"])
def test_a_path_that_reads_like_data_changes_none(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).parent.mkdir()
    table = an.simulate(8, 400, within={"side": 2}, seed=1).to_frame().assign(file=name)
    table.to_csv(name, index=False)
    with quietly():
        fit = an.fit(name, within="side", engine="native")
    fit.save("fit.json")
    for again in (an.load("fit.json"), pickle.loads(pickle.dumps(fit))):
        assert again.study.to_frame().to_csv() == fit.study.to_frame().to_csv()
        assert again.to_dict() == fit.to_dict()
        assert again.study.sources[0][0] == name.partition("/")[2]
