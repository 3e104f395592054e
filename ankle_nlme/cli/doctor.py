"""The `doctor` command."""

import platform
import sys

import click

from .._version import __version__
from ..errors import AnkleError


def _line(name: str, value: str | None) -> None:
    click.echo(f"{name:<11}{value or 'not found'}")


@click.command()
@click.pass_context
def doctor(ctx: click.Context) -> None:
    """Check that R and its mixed-model function lme can be used.

    The command prints the versions of Python, R, rpy2 and nlme, fits a small simulated study, and
    says how to fix any problem that it finds. For example:

    \b
      ankle-nlme doctor
    """
    import r_bridge

    from ..design.settings import settings_for
    from ..engines.nlme import NlmeEngine
    from ..estimation.population import fit_population
    from ..results.fit import Fit
    from ..simulation.simulate import simulate

    found = r_bridge.inspect()
    _line("ankle-nlme", __version__)
    _line("Python", f"{platform.python_version()} ({sys.executable})")
    _line("R", found.r_version and f"{found.r_version} ({found.r_home})")
    _line("rpy2", found.rpy2_version and f"{found.rpy2_version} (its low-level interface)")
    try:
        engine = NlmeEngine()
        _line("nlme", r_bridge.versions()[1])
        study = simulate(subjects=8, frames=60, seed=1)
        result = Fit(fit_population(study, settings_for(study, hold={"ttdev": -6}), engine))
    except AnkleError as error:
        _line("lme fit", "failed")
        click.echo(f"\n{error}\nUntil then, --engine native fits the same models without R.")
        ctx.exit(1)
    _line("lme fit", f"ok (8 simulated subjects, {result.iterations} iterations)")
