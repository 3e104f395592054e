"""The `ankle-nlme` command line.

Each command imports the numerical code only when it runs, so that help and usage errors appear at
once.
"""

import sys
import warnings
from typing import Any

import click

from .._version import __version__
from ..errors import AnkleError, AnkleWarning, InputError
from ..remedies import speaking, worded
from .ankle import ankle
from .anova import anova
from .convert import convert
from .doctor import doctor
from .fit import fit
from .opensim import opensim
from .power import power
from .reproduce import reproduce
from .simulate import simulate


class _Program(click.Group):
    """The command group, which prints errors and warnings as lines and sets the exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), speaking("cli"):
            warnings.simplefilter("always", AnkleWarning)
            warnings.showwarning = lambda text, *_, **__: click.echo(
                f"Warning: {worded(str(text))}", err=True
            )
            try:
                return super().invoke(ctx)
            except AnkleError as error:
                click.echo(f"Error: {worded(str(error))}", err=True)
                ctx.exit(2 if isinstance(error, InputError) else 1)
            except MemoryError:
                click.echo("Error: out of memory. Thin the frames (--thin).", err=True)
                ctx.exit(1)
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(130)


@click.group(
    cls=_Program,
    commands=[fit, ankle, anova, simulate, power, convert, opensim, reproduce, doctor],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="ankle-nlme")
def program() -> None:
    """Estimate the two rotation axes of the ankle from recordings of its motion.

    The model of Haddou, Rivest and Pierrynowski (2010), which this help calls the paper, treats the
    ankle as two hinges. The foot flexes about the tibiotarsal axis, and it inverts and everts about
    the subtalar axis. Four angles, in degrees, give the directions of these axes:

    \b
      ttinc  tibiotarsal inclination: its tilt from horizontal, seen from behind
      ttdev  tibiotarsal deviation: its turn from sideways, seen from above
      stinc  subtalar inclination: its tilt from horizontal, seen from the side
      stdev  subtalar deviation: its turn from straight ahead, seen from above

    A fifth angle, gamma0, is the angle between the two axes less 90 degrees. To try the program,
    simulate a study and fit it:

    \b
      ankle-nlme simulate --subjects 30 --seed 1 -o study.csv
      ankle-nlme fit study.csv

    The exit status is 0 on success, 1 if the fit failed, and 2 for bad input or usage.
    """


def main() -> None:
    """Run the `ankle-nlme` command."""
    # A subject's name must not crash a console whose encoding lacks some of its letters.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    program(prog_name="ankle-nlme")
