"""Engines fit one linear mixed model. They know nothing of ankles."""

import threading

from .. import arguments
from ..choices import ENGINES
from ..errors import EngineError, warn
from .native import NativeEngine
from .nlme import NlmeEngine
from .protocol import Engine

_first_fallback = threading.Lock()  # acquired once and never released, to warn only once


def choose_engine(name: object) -> Engine:
    """Return the engine called `name`.

    Where R works, "auto" is nlme, warm-started at the native engine's solution. Elsewhere it is the
    native engine.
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
