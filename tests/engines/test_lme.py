"""The nlme engine against plain R, and its behaviour as part of a Python program."""

import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import R_NUMBERS, ROOT, numbers, python, quietly, r_numbers, run

import ankle_nlme as an
from ankle_nlme.engines.native import NativeEngine
from ankle_nlme.estimation import population
from ankle_nlme.fitting import loop

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def fit(grouped):
    return an.fit(grouped, fixed="stinc ~ group")


def test_nlme_on_the_residual_formula_agrees(csv_file):
    ours = an.fit(csv_file, method="ML", engine="nlme")
    theirs = r_numbers(
        f"""source("tests/nlme_peer.R")
        fit <- fit_peer(read.csv("{csv_file}"), list(pnlsTol = 1e-5, tolerance = 1e-6))
        list({R_NUMBERS}, t(as.matrix(coef(fit))) * 180 / pi, logLik(fit))""",
        cwd=ROOT,
    )
    assert_allclose(theirs[:-1], np.r_[numbers(ours), ours.coef().to_numpy().ravel()], atol=0.005)
    assert theirs[-1] == pytest.approx(ours.loglik, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": "stinc ~ group"},
        {"method": "ML", "covariance": [["stdev", "gamma0"]]},
        {"hold": {"ttinc": 8, "ttdev": -6, "stdev": 23}, "model": "reduced"},
    ],
)
def test_exported_script_gives_our_numbers(grouped, options, tmp_path):
    with quietly():
        ours = an.fit(grouped, **options)
    script = ours.export_r(tmp_path / "a folder")
    assert "Linear mixed-effects model" in run("Rscript", "--vanilla", script).stdout
    theirs = r_numbers(f'source("{script}"); list({R_NUMBERS}, logLik(fit), AIC(fit), BIC(fit))')
    expected = np.r_[numbers(ours), ours.loglik, ours.aic, ours.bic]
    assert_allclose(np.sort(theirs), np.sort(expected), rtol=1e-8)


def test_lme_with_default_settings_agrees(fit, tmp_path):
    fit.export_r(tmp_path)
    theirs = r_numbers(
        f"""library(nlme); stacked <- read.csv("stacked.csv")
        fit <- lme(y ~ 0 + ttinc + ttdev + stinc + stinc_group_knee + stdev + gamma0, stacked,
          random = list(subject = pdDiag(~ 0 + ttinc + ttdev + stinc + stdev + gamma0)))
        list({R_NUMBERS}, t(ranef(fit)) * 180 / pi, summary(fit)$tTable[, c("DF", "p-value")])""",
        cwd=tmp_path,
    )
    wald = fit.wald(df="lme")
    expected = np.r_[numbers(fit), fit.ranef().to_numpy().ravel(), wald["df"], wald["p"]]
    assert_allclose(theirs, expected, atol=0.002)


def test_the_r_object_holds_the_very_numbers(fit):
    assert list(fit.lme.rclass) == ["lme"]
    assert fit.lme.rx2("logLik")[0] == fit.loglik
    assert_array_equal(np.degrees(list(fit.lme.rx2("coefficients").rx2("fixed"))), fit.fixef())
    assert "Engine: nlme (nlme 3." in fit.summary()
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_users_text_stays_text_in_r(grouped, tmp_path):
    table = grouped.to_frame()
    names = {"S001": "NA", "S002": "007", "S003": '"); stop("x', "S004": "=1+1", "S005": "Zoë"}
    table["subject"] = table["subject"].replace(names)
    table["group"] = table["group"].map({"foot": "a", "knee": '`); stop("x") # é'})
    ours = an.fit(table, fixed="stinc ~ group")
    script = ours.export_r(tmp_path)
    assert "stop(" not in script.read_text()
    found = r_numbers(f'source("{script}"); c(ranef(fit)[c("NA", "007", "=1+1"), "stinc"])')
    assert_allclose(np.degrees(found), ours.ranef().loc[["NA", "007", "=1+1"], "stinc"])


def test_fits_from_two_threads_equal_serial_ones(study, grouped):
    serial = [numbers(an.fit(data)) for data in (study, grouped)]
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(lambda data: numbers(an.fit(data)), (study, grouped)))
    assert_array_equal(threaded, serial)


@pytest.mark.slow
def test_r_can_start_in_a_thread():
    done = python("""
import ankle_nlme as an
from concurrent.futures import ThreadPoolExecutor
study = an.simulate(30, 50, seed=1)
first = ThreadPoolExecutor().submit(an.fit, study, engine="nlme").result()
assert first.loglik == an.fit(study, engine="nlme").loglik
""")
    assert done.stderr == ""


def test_a_warning_from_r_is_a_python_warning():
    done = python("""
import warnings, ankle_nlme as an, rpy2.robjects as ro
ro.r('trace("lme.formula", quote(warning("from R")), where = asNamespace("nlme"), print = FALSE)')
with warnings.catch_warnings(record=True) as caught:
    fit = an.fit(an.simulate(30, 50, seed=1), engine="nlme")
print([(w.category.__name__, str(w.message)) for w in caught], fit.warnings)
""")
    assert "[('AnkleWarning', 'lme: from R')] ('lme: from R',)" in done.stdout


INTERRUPTED = """
import ankle_nlme as an
small, large = an.simulate(30, 50, seed=1), an.simulate(100, 500, seed=1)
before = an.fit(small, engine="nlme").loglik
try:
    print("fitting", flush=True)
    an.fit(large, engine="nlme")
except KeyboardInterrupt:
    print("stopped", an.fit(small, engine="nlme").loglik == before)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_ctrl_c_stops_a_fit_and_the_next_one_works():
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert child.stdout.readline() == "fitting\n"
        time.sleep(0.4)  # by now it is inside lme
        child.send_signal(signal.SIGINT)
        output, errors = child.communicate(timeout=120)
    assert (output.strip(), errors.strip()) == ("stopped True", "")


def test_starting_r_leaves_child_processes_their_libraries():
    code = """
import os, r_bridge
r_bridge.versions()
os.system("echo path=$LD_LIBRARY_PATH")
"""
    assert python(code, env={"LD_LIBRARY_PATH": None}).stdout == "path=\n"


@pytest.mark.parametrize("options", [{}, {"correlation": "ar1"}, {"algorithm": "lme"}])
def test_auto_starts_at_the_native_solution_and_ends_with_lmes_numbers(study, options):
    auto, cold, native = (an.fit(study, engine=e, **options) for e in ("auto", "nlme", "native"))
    assert_array_equal(auto.history[: native.iterations], native.history)
    assert 1 <= auto.iterations - native.iterations <= 2 < cold.iterations
    assert not np.allclose(cold.history.iloc[0], native.history.iloc[0], rtol=1e-9)
    assert_array_equal(np.degrees(list(auto.lme.rx2("coefficients").rx2("fixed"))), auto.fixef())
    assert_allclose(numbers(auto), numbers(cold), atol=0.002)


def test_auto_goes_on_through_lme_from_a_start_that_is_off(study, monkeypatch):
    monkeypatch.setattr(NativeEngine, "tolerance", 1e-2)
    early = an.fit(study, engine="native")
    monkeypatch.undo()
    monkeypatch.setattr(population, "_warm_start", lambda *_: early.record)
    auto = an.fit(study)
    assert auto.iterations > early.iterations + 1
    assert_allclose(numbers(auto), numbers(an.fit(study, engine="nlme")), atol=0.002)


def test_it_is_said_when_lme_converges_where_the_native_engine_did_not(study, monkeypatch):
    def give_up(*_):
        raise loop.NoConvergence("it gave up", None)

    cold = an.fit(study, engine="nlme")
    monkeypatch.setattr(population, "_warm_start", give_up)
    with pytest.warns(an.AnkleWarning, match="native engine did not converge.*lme then did"):
        auto = an.fit(study)
    assert_allclose(numbers(auto), numbers(cold), atol=0.002)


def test_the_lme_object_of_a_thread_leaves_rpy2_whole():
    python("""
import ankle_nlme as an
from concurrent.futures import ThreadPoolExecutor
fit = an.fit(an.simulate(30, 50, seed=1), engine="native")
lme = ThreadPoolExecutor().submit(lambda: fit.lme).result()
import rpy2.robjects as ro
assert ro.r("1 + 1")[0] == 2 and ro.r["class"](lme)[0] == "lme"
""")
