import json
import os
from dataclasses import dataclass, replace

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, Dying, cli, cli_json, quietly

import ankle_nlme as an
from ankle_nlme.inference import workers
from ankle_nlme.inference.bootstrap import fitted_population
from ankle_nlme.inference.monte_carlo import _Sample
from ankle_nlme.inference.run_names import names_of
from ankle_nlme.model.parameterisation import Parameterisation

SMALL = {"subjects": 15, "frames": 40, "samples": 6, "seed": 5}


@pytest.fixture(scope="module")
def serial():
    return an.monte_carlo(**SMALL, jobs=1)


def same(a, b):
    pd.testing.assert_frame_equal(a.table, b.table, check_exact=True)


def test_any_number_of_workers_gives_the_same_numbers(serial):
    same(an.monte_carlo(**SMALL, jobs=2), serial)
    assert not an.monte_carlo(**SMALL | {"seed": 6}, jobs=1).estimates.equals(serial.estimates)


@pytest.mark.slow
@pytest.mark.r
def test_lme_works_in_local_workers(serial):
    result = an.monte_carlo(**SMALL, engine="nlme", jobs=2)
    assert result.engine == "nlme"
    assert_allclose(result.estimates, serial.estimates, atol=0.002)


@pytest.mark.slow
@pytest.mark.r
def test_both_engines_on_a_dask_cluster(serial):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as watcher:
        address = cluster.scheduler_address
        same(an.monte_carlo(**SMALL, scheduler=address), serial)
        lme = an.monte_carlo(**SMALL, engine="nlme", scheduler=address)
        assert_allclose(lme.estimates, serial.estimates, atol=0.002)
        assert any(watcher.run(lambda: "rpy2" in __import__("sys").modules).values())
        words = ("reproduce", "table4", "--samples", 3)
        assert cli_json(*words, "--scheduler", address) == cli_json(*words, "--jobs", 1)


def test_an_interrupted_run_resumes(serial, tmp_path, monkeypatch):
    calls, original = [], _Sample.__call__

    def counted(self, generator):
        calls.append(self)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return original(self, generator)

    monkeypatch.setattr(_Sample, "__call__", counted)
    options = SMALL | {"jobs": 1, "checkpoint": tmp_path / "run.json"}
    with pytest.raises(KeyboardInterrupt):
        an.monte_carlo(**options)
    same(an.monte_carlo(**options), serial)
    assert len(calls) == 7
    an.monte_carlo(**options, sigma=0.5)  # another design takes nothing from it, and loses nothing
    assert len(calls) == 13
    same(an.monte_carlo(**options), serial)
    assert len(calls) == 13


def test_a_checkpoint_remembers_a_fresh_seed_and_spares_other_files(tmp_path):
    options = SMALL | {"jobs": 1, "seed": None, "samples": 2, "checkpoint": tmp_path / "run.json"}
    with quietly():
        assert an.monte_carlo(**options).seed == an.monte_carlo(**options).seed
    options["checkpoint"].write_text(json.dumps({"format": 1, "mine": True}))
    with pytest.raises(an.InputError, match="left as it is"):
        an.monte_carlo(**options)
    assert "mine" in options["checkpoint"].read_text()


def test_failures_are_counted_and_shown(monkeypatch, capsys):
    original = _Sample.__call__

    def unlucky(self, generator):
        if generator.bit_generator.seed_seq.spawn_key[-1] in (1, 4):
            raise an.FitError("It went wrong. Try again.")
        return original(self, generator)

    monkeypatch.setattr(_Sample, "__call__", unlucky)
    with pytest.warns(an.AnkleWarning, match="2 of 6 fits failed"):
        result = an.monte_carlo(**SMALL, jobs=1, progress=True)
    assert list(result.estimates.index) == [0, 2, 3, 5]
    assert "2 failed\n  2 x It went wrong" in result.summary()
    assert "6/6" in capsys.readouterr().err


def test_statistics_and_their_errors_on_a_known_estimator():
    """Estimates of 1 are drawn from N(1.5, 2^2) and claim an SE of 1.6, so each figure is known."""
    generator, tables = np.random.default_rng(1), []
    for _ in range(150):
        x = pd.DataFrame({"a": generator.normal(1.5, 2, 400)})
        study = an.MonteCarlo(
            pd.Series({"a": 1.0}), x, x - 2, x + 2, x * 0 + 1.6, x, {}, 1, "", 0.9
        )
        tables.append(study.table.loc["a"])
    tables = pd.DataFrame(tables)
    known = {"bias": 0.5, "rmse": 4.25**0.5, "variance_bias_percent": -36, "coverage": 0.6677}
    for name, value in known.items():
        assert tables[name].mean() == pytest.approx(value, abs=3 * tables[name].sem())
        assert tables[f"{name}_mcse"].mean() == pytest.approx(tables[name].std(), rel=0.2)


def test_the_truth_follows_the_design_and_the_fitted_model():
    design = {"groups": {"b": 8, "a": 8}, "shift": {"b": {"stinc": 6}}, "model": "offset"}
    options = {"samples": 2, "seed": 1, "jobs": 1, **design}
    grouped = an.monte_carlo(fit={"fixed": "stinc ~ group"}, **options).truth
    expected = {"stinc": 42, "stinc:group[T.b]": 6, "offset": -2.3, "sd(stinc)": 9}
    assert grouped[list(expected)].to_dict() == pytest.approx(expected)
    pooled = an.monte_carlo(fit={"model": "full"}, **options).truth
    assert pooled[["stinc", "sd(stinc)"]].tolist() == pytest.approx([45, 90**0.5])
    many = an.simulate(frames=1, seed=1, **design | {"groups": {"b": 30_000, "a": 30_000}})
    gamma0 = np.degrees(Parameterisation.of("offset").angles(np.radians(many.truth.values)))
    assert pooled[["gamma0", "sd(gamma0)"]].tolist() == pytest.approx(
        [gamma0[:, 4].mean(), gamma0[:, 4].std()], abs=0.15
    )


@dataclass
class Hopeless:
    engine: str = "native"

    def __call__(self, generator):
        raise an.FitError("No.")


def test_a_run_with_nothing_to_summarise_is_an_error():
    done = workers.replicate(Hopeless(), 3, 1, workers.Workers(jobs=1), label="")
    with pytest.raises(an.FitError, match="3 of 3 simulated studies could not be fitted"):
        workers.require_enough(done, 2)


@pytest.mark.parametrize(
    "words", [("--jobs", 0), ("--samples", 1), ("--scheduler", "nonsense://"), ("--thin", 3)]
)
def test_bad_options(words):
    assert cli("reproduce", "table1", *words).exit_code == 2


@pytest.mark.parametrize("kept", [True, False])
def test_a_killed_worker_says_what_was_kept(kept, tmp_path):
    options = workers.Workers(jobs=2, checkpoint=tmp_path / "run.json" if kept else None)
    advice = "of 30 fits are kept in .*run.json: run the same" if kept else "none is kept"
    with pytest.raises(an.FitError, match=f"was killed.*{advice}"):
        workers.replicate(Dying(fatal=20), 30, 1, options, label="")
    if kept:
        [run] = json.loads(options.checkpoint.read_text())["runs"].values()
        assert 0 < len(run["results"]) < 30


def test_a_cluster_of_one_thread_does_the_work_and_can_be_lost(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as watcher:
        there = workers.Workers(scheduler=cluster.scheduler_address)
        done = workers.replicate(Dying(fatal=-1), 3, 1, there, label="")
        assert set(done.values.ravel()) == set(watcher.run(os.getpid).values())
        cluster.scheduler.allowed_failures = 0
        with pytest.raises(an.FitError, match=r"were killed or went away.*none is kept"):
            workers.replicate(Dying(fatal=1), 3, 1, there, label="")


def test_a_shift_that_is_not_fitted_is_part_of_the_true_spread_at_its_own_level():
    design = {
        "groups": {"a": 5, "b": 5},
        "within": {"visit": ["pre", "post"]},
        "sd_within": {"visit": {"stinc": 4}},
        "shift": {"b": {"stinc": 24}, "post": {"stinc": 6}},
    }
    with quietly():
        truth = an.monte_carlo(samples=2, seed=1, jobs=1, fit={"fixed": None}, **design).truth
    assert_allclose(truth.filter(like="stinc"), [42 + 12 + 3, np.hypot(9, 12), np.hypot(4, 3)])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"fit": {"outliers": "drop"}}, {"fit": {"se": "sandwich"}}),
        (
            {"fit": {"prior": "inman"}},
            {"fit": {"prior": an.Prior(an.INMAN.mean, an.INMAN.sd, mean_sd=1)}},
        ),
    ],
)
def test_a_checkpoint_never_gives_another_models_results(first, second, tmp_path):
    options = {"subjects": 8, "samples": 2, "seed": 1, "jobs": 1}
    an.monte_carlo(**options, **first, checkpoint=tmp_path / "a.json")
    resumed = an.monte_carlo(**options, **second, checkpoint=tmp_path / "a.json")
    assert resumed.se.equals(an.monte_carlo(**options, **second).se)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_any_of_joblibs_backends_serves(backend, native_fit):
    with quietly():
        expected = an.bootstrap(native_fit, 3, seed=1, jobs=1)
        with joblib.parallel_config(backend=backend):
            assert an.bootstrap(native_fit, 3, seed=1, jobs=2).draws.equals(expected.draws)


def test_a_runs_name_depends_on_neither_line_ends_nor_last_digits(native_fit, monkeypatch):
    source = fitted_population(native_fit)
    name = names_of(source).present
    monkeypatch.setattr(os, "linesep", "\r\n")
    assert names_of(replace(source, motion=source.motion * (1 + 1e-15))).present == name
    assert names_of(replace(source, motion=source.motion * (1 + 1e-5))).present != name
