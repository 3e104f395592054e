# The public interface.
from ._version import __version__
from .api import fit, fit_ankle
from .data.study import Study
from .errors import AnkleError, AnkleWarning, EngineError, FitError, InputError
from .inference.anova import Anova, anova
from .inference.bootstrap import Bootstrap, bootstrap
from .inference.monte_carlo import MonteCarlo, monte_carlo
from .model.priors import INMAN, Prior
from .opensim.personal import write_opensim
from .paper.reproduce import reproduce
from .paper.reproduction import Reproduction
from .planning.power import power
from .planning.result import Power
from .readers.capture.convert import Conversion
from .readers.conversion import convert
from .readers.drafting.draft import draft_study
from .readers.tables.read import read
from .report.page import write_report
from .report.plots import plot
from .results.ankle_fits import AnkleFits
from .results.fit import Fit, load
from .simulation.simulate import simulate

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
    "Power",
    "Prior",
    "Reproduction",
    "Study",
    "__version__",
    "anova",
    "bootstrap",
    "convert",
    "draft_study",
    "fit",
    "fit_ankle",
    "load",
    "monte_carlo",
    "plot",
    "power",
    "read",
    "reproduce",
    "simulate",
    "write_opensim",
    "write_report",
]
