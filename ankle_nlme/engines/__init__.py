"""Engines fit one linear mixed model. They know nothing of ankles."""

import threading

from .. import arguments
from ..choices import ENGINES
from ..errors import EngineError, warn
from .native import NativeEngine
from .nlme import NlmeEngine
from .protocol import Engine

_first_fallback = threading.Lock()  # taken once, and never given back


def choose_engine(name: object) -> Engine:
    """The engine called `name`.

    "auto" is nlme, started at the native engine's solution, wherever R works; and native elsewhere.
    """
    name = arguments.choice("engine", name, ENGINES)
    if name == "native":
        return NativeEngine()
    try:
        return NlmeEngine(warm_starter=NativeEngine() if name == "auto" else None)
    except EngineError as error:
        if name == "nlme":
            raise
        if _first_fallback.acquire(blocking=False):
            notice = "Using the native engine, which maximises the same likelihood as lme."
            warn([f"{notice} lme itself is not available: {error}"])
        return NativeEngine()
