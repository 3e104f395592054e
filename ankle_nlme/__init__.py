"""The two rotation axes of the human ankle, after Haddou, Rivest and Pierrynowski (2010).

Angles are in degrees. Importing the package starts neither R nor matplotlib.
"""

from ._version import __version__
from .data.read import read
from .data.simulate import simulate
from .data.study import Study
from .errors import AnkleError, AnkleWarning, EngineError, FitError, InputError
from .fitting.ankles import AnkleFits
from .fitting.population import fit
from .fitting.result import Fit, load
from .fitting.single import fit_ankle
from .model.priors import INMAN, Prior

__all__ = [
    "INMAN",
    "AnkleError",
    "AnkleFits",
    "AnkleWarning",
    "EngineError",
    "Fit",
    "FitError",
    "InputError",
    "Prior",
    "Study",
    "__version__",
    "fit",
    "fit_ankle",
    "load",
    "read",
    "simulate",
]
