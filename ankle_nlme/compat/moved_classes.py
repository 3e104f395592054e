"""The present locations of the classes that released pickles name.

A module with an old name is created only when a pickle asks for it.
"""

import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each old module, the present location of each of its classes.
_MOVED = {
    "data.capture": {},
    "data.capture.convert": {"Conversion": "readers.capture.convert:Conversion"},
    "fitting.ankles": {"AnkleFits": "compat.first_pickles:OldAnkleFits"},
    "fitting.design": {"Design": "design.effects:Design"},
    "fitting.estimates": {"Offsets": "results.base:Offsets"},
    "fitting.result": {"Fit": "compat.first_pickles:OldFit"},
    "fitting.settings": {"Settings": "design.settings:Settings"},
    "fitting.summary": {"Text": "text:Text"},
    "fitting.wald": {"WaldTest": "analysis.wald:WaldTest"},
    "inference.forecast": {"Forecast": "planning.approximation:Forecast"},
    "inference.plan": {"Power": "planning.result:Power"},
    "results.text": {"Text": "text:Text"},
    "results.wald": {"WaldTest": "analysis.wald:WaldTest"},
}
_PACKAGE = "ankle_nlme"
_OLD = {f"{_PACKAGE}.{module}": names for module, names in _MOVED.items()}


class _Importer:
    """An importer of the old modules. Python asks it last, when no other finds a module."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _OLD else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for old, new in _OLD[module.__name__].items():
            setattr(module, old, pkgutil.resolve_name(f"{_PACKAGE}.{new}"))


def register() -> None:
    """Let pickle find the old names."""
    sys.meta_path.append(_Importer())
