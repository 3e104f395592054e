"""What several test files share."""

import json
import os
import re
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import ankle_nlme as an
from ankle_nlme.cli import program

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
#: Public recordings of real people, which are no part of the repository. See CONTRIBUTING.md.
REAL = ROOT.parent / "shared" / "real"
GAIT_HOLD = {"ttdev": -6, "stdev": 23}
ENTRIES = [f"r{i}{j}" for i in "123" for j in "123"]


def cli(*words):
    """Run the command in this process. An exception that would be a traceback is raised."""
    return CliRunner().invoke(program, [str(word) for word in words], catch_exceptions=False)


def cli_json(*words):
    result = cli(*words, "--json")
    assert result.exit_code == 0, result.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(result.stdout, parse_constant=refuse)


def answered(draft, **answers):
    """A draft with exactly these questions, answered. `...` takes the first of the choices."""
    text = Path(draft).read_text()
    assert set(re.findall(r'^(\w+) = "\?"', text, re.MULTILINE)) == set(answers), text

    def answer(found):
        value = answers[found[1]]
        first = re.search(r'Choose from (\[.*?\]|".*?")', found[0])
        return f"{found[1]} = {first[1] if value is ... else json.dumps(value)}"

    Path(draft).write_text(re.sub(r'^(\w+) = "\?".*', answer, text, flags=re.MULTILINE))
    return draft


def run(*words, check=True, env=None, **options):
    """Run a program. In `env`, None removes a variable."""
    environment = {k: str(v) for k, v in (os.environ | (env or {})).items() if v is not None}
    done = subprocess.run(
        [str(word) for word in words],
        capture_output=True,
        text=True,
        env=environment,
        timeout=600,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def python(code, *words, **options):
    return run(sys.executable, "-c", code, *words, **options)


NO_R = {"PATH": "", "R_HOME": None}


def r_numbers(code, **options):
    """The value of the last expression of `code`, from a plain Rscript."""
    program = f"value <- {{{code}}}; cat('\\nVALUE', sprintf('%.17g', unlist(value)))"
    output = run("Rscript", "--vanilla", "-e", program, **options).stdout
    return np.array(output.split("VALUE")[-1].replace("NA", "nan").split(), dtype=float)


@contextmanager
def quietly():
    """For fits whose warnings are beside the point of the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", an.AnkleWarning)
        yield


def numbers(fit):
    """Estimates, lme's standard errors, SDs and the residual SD, in degrees."""
    sds = [fit.varcorr(level)["sd"] for level in ("subject", *fit.within)]
    return np.r_[fit.fixef(), fit.wald("lme")["se"], *sds, fit.sigma]


def lmes_loglik(fit):
    """lme also counts a normal density's constant for the prior of each effect."""
    effects = (len(fit.fixef()) - fit.coef().shape[1]) * (fit.record.settings.prior is not None)
    return fit.loglik - effects / 2 * np.log(2 * np.pi * np.radians(fit.sigma) ** 2)


#: The same numbers, of an lme or nlme object called `fit`.
R_NUMBERS = (
    "c(cbind(fixef(fit), sqrt(diag(fit$varFix)))[!startsWith(names(fixef(fit)), 'shared_'), ], "
    "fit$sigma * sqrt(unlist(lapply(as.matrix(fit$modelStruct$reStruct), diag))), "
    "fit$sigma) * 180 / pi"
)


@dataclass
class Dying:
    """A task that gives its process's id, and ends that process at the replicate `fatal`."""

    fatal: int
    engine: str = "native"

    def __call__(self, generator):
        time.sleep(0.02)
        if generator.bit_generator.seed_seq.spawn_key[-1] == self.fatal:
            os._exit(1)
        return np.array([os.getpid()])
