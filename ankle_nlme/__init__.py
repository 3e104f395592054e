"""The two rotation axes of the human ankle, after Haddou, Rivest and Pierrynowski (2010).

Angles are in degrees. Importing the package starts neither R nor matplotlib.
"""

from ._version import __version__
from .data.capture.convert import Conversion, convert
from .data.read import read
from .data.simulate import simulate
from .data.study import Study
from .errors import AnkleError, AnkleWarning, EngineError, FitError, InputError
from .fitting.ankles import AnkleFits
from .fitting.population import fit
from .fitting.result import Fit, load
from .fitting.single import fit_ankle
from .inference.anova import Anova, anova
from .inference.bootstrap import Bootstrap, bootstrap
from .inference.monte_carlo import MonteCarlo, monte_carlo
from .model.priors import INMAN, Prior
from .paper.reproduce import reproduce
from .paper.reproduction import Reproduction
from .report.page import write_report
from .report.plots import plot

__all__ = [
    "INMAN",
    "AnkleError",
    "AnkleFits",
    "AnkleWarning",
    "Anova",
    "Bootstrap",
    "Conversion",
    "EngineError",
    "Fit",
    "FitError",
    "InputError",
    "MonteCarlo",
    "Prior",
    "Reproduction",
    "Study",
    "__version__",
    "anova",
    "bootstrap",
    "convert",
    "fit",
    "fit_ankle",
    "load",
    "monte_carlo",
    "plot",
    "read",
    "reproduce",
    "simulate",
    "write_report",
]
