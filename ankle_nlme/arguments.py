"""Checks of scalar arguments.

They are lenient in the two ways that R needs: 50.0 is a count, and one string is a list of one.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from .errors import InputError
from .remedies import Advice, Remedy


def _finite(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and (abs(value) < 10**300 if isinstance(value, int) else math.isfinite(value))


def _shown(value: object) -> str:
    """Return a value's repr, except for huge integers, which Python may refuse to print."""
    return "one so large" if isinstance(value, int) and abs(value) >= 1e300 else repr(value)


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """Check that `value` is a finite real number, and return it as a float."""
    if not _finite(value):
        raise InputError(f"{name} must be a finite number, not {_shown(value)}.")
    if positive and value <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}.")
    return float(value)


def count(name: str, value: Any, *, least: int = 1) -> int:
    """Check that `value` is a whole number of at least `least`, and return it as an int."""
    if not (_finite(value) and value == int(value) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {_shown(value)}.")
    return int(value)


def probability(name: str, value: object) -> float:
    """Check that `value` is strictly between 0 and 1, and return it as a float."""
    if not 0 < (checked := number(name, value)) < 1:
        raise InputError(f"{name} must be between 0 and 1, such as 0.95; not {value!r}.")
    return checked


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """Return the element of `allowed` that `value` names, in any letter case."""
    for option in allowed:
        if isinstance(value, str) and value.strip().lower() == option.lower():
            return option
    raise InputError(f"{name} must be one of {', '.join(allowed)}; not {value!r}.")


def strings(name: str, value: Any) -> tuple[str, ...]:
    """Convert None, one string or several strings to a tuple of strings."""
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items = tuple(value) if several else (value,)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{name} must be a string or a list of strings, not {value!r}.")
    return items


def by_name(name: str, value: Any, allowed: Sequence[str]) -> dict[str, float]:
    """Check a mapping from some of the `allowed` names to numbers, and return it in their order."""
    if value is None:
        return {}
    if not (isinstance(value, Mapping) or hasattr(value, "to_dict")):
        example = Advice("as in {};", Remedy(name, {allowed[-2]: 23})) if name == "hold" else ""
        raise InputError(f"{name} must give a number for each name,", example, f"not {value!r}.")
    given = dict(value)
    for key in given:
        if key not in allowed:
            raise InputError(f"{name} names {key!r}; here it can name {', '.join(allowed)}.")
    return {key: number(f"{name}[{key!r}]", given[key]) for key in allowed if key in given}


def known(caller: str, options: Mapping[str, object], function: Callable[..., object]) -> None:
    """Refuse options that `function`, to which `caller` hands them, does not take."""
    allowed = inspect.signature(function).parameters
    for name in options:
        if name not in allowed:
            raise InputError(f"{caller} has no option {name!r}. It has {', '.join(allowed)}.")
