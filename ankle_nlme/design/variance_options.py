"""Checks of the options that choose the variance model: random, covariance, sd_by and sigma_by."""

from typing import Any

import numpy as np
import pandas as pd

from .. import arguments
from ..arrays import Integers, Mask
from ..choices import COVARIANCES
from ..data.labels import as_text, key
from ..data.overlap import MOST_LEVELS
from ..data.strata import Strata
from ..data.study import Study, column_named, n_recordings
from ..errors import InputError, listed
from .covariates import absent, check_not_mistyped, subject_values
from .formulas import no_further_levels


def varying_angles(random: Any, free: tuple[str, ...]) -> tuple[str, ...]:
    """Check the option `random`, and return the angles that vary, in the order of `free`."""
    if random is None:
        return free
    texts = arguments.strings("random", random)
    for text in texts:
        if "|" in text:
            raise no_further_levels("random", text)
    named = [name.strip() for text in texts for name in text.split(",")]
    if not named:
        raise InputError("random must name at least one angle, or the model is not a mixed one.")
    for name in named:
        if name not in free:
            raise InputError(
                f"random names {name!r}, which is not an estimated angle. With this model and "
                f"hold, those are {', '.join(free)}."
            )
    return tuple(name for name in free if name in named)


def blocks_of(
    covariance: Any, varying: tuple[str, ...], free: tuple[str, ...]
) -> tuple[tuple[int, ...], ...]:
    """Check the option `covariance`, and return its partition of the `varying` angles."""
    if isinstance(covariance, str):
        whole = arguments.choice("covariance", covariance, COVARIANCES) == "unstructured"
        given = [varying] if whole else []
    elif isinstance(covariance, list | tuple | np.ndarray):
        flat = all(isinstance(item, str) for item in covariance)
        given = [arguments.strings("covariance", b) for b in ([covariance] if flat else covariance)]
    else:
        raise InputError(
            "covariance must be 'diagonal', 'unstructured' or blocks of angles, such as "
            f"[['stdev', 'gamma0']]; not {covariance!r}."
        )
    named = [name for block in given for name in block]
    for name in named:
        if name not in varying:
            raise InputError(f"covariance names {name!r}; it can name {', '.join(varying)}.")
        if named.count(name) > 1:
            raise InputError(f"covariance names {name} twice. An angle can be in one block only.")
    blocks = [*given, *((name,) for name in varying if name not in named)]
    return tuple(sorted(tuple(sorted(map(free.index, block))) for block in blocks if block))


def _column(study: Study, option: str, given: Any) -> str:
    if len(names := arguments.strings(option, given)) != 1:
        raise InputError(
            f"{option} takes the name of one column, not {given!r}. To cross two factors, make a "
            "column of their combinations."
        )
    return "subject" if key(names[0]) == "subject" else column_named(study, names[0])


def lacking_a_level(study: Study, **options: Any) -> Mask:
    """Mark the recordings that have a missing value in any of the columns that `options` name."""
    lacking = np.zeros(n_recordings(study), dtype=bool)
    for option, given in options.items():
        if given is not None and (name := _column(study, option, given)) != "subject":
            lacking[study.owner[absent(study.columns[name])]] = True
    return lacking


def _levels(study: Study, option: str, name: str) -> pd.Categorical:
    """Return each recording's level of a column, which must be able to serve as a factor."""
    values = subject_values(study, name)
    check_not_mistyped(name, values)
    levels = as_text(values)
    if len(levels.categories) > MOST_LEVELS and values.dtype == float:
        raise InputError(
            f"{option} needs a factor, and {name} is a number with {len(levels.categories)} "
            "values. Cut it into groups, in a column of its own."
        )
    if len(levels.categories) < 2:
        raise InputError(f"{name} is {levels[0]} in everyone. Leave {option} out.")
    return levels


def residual_strata(study: Study, given: Any, people: pd.Index, q: int) -> Strata | None:
    """Check the option `sigma_by`. `people` has each recording's person, and q counts the angles.

    As in lme, the levels are in the order in which the data first show them.
    """
    if given is None:
        return None
    name = _column(study, "sigma_by", given)
    labels = people if name == "subject" else _levels(study, "sigma_by", name)
    codes, levels = pd.factorize(np.asarray(labels, dtype=object))
    left_over = np.bincount(codes, np.maximum(study.counts - q, 0))
    if not left_over.all():
        raise InputError(
            f"Too few frames for a residual SD where {name} is {listed(levels[left_over == 0])}: "
            f"some recording there needs more than {q}. Thin less, or merge levels."
        )
    return Strata(name, tuple(levels), tuple(codes.tolist()))


def between_strata(study: Study, given: Any, people: pd.Index, needed: int) -> Strata | None:
    """Check the option `sd_by`. Each of its levels must have `needed` people."""
    if given is None:
        return None
    if (name := _column(study, "sd_by", given)) == "subject":
        raise InputError("sd_by needs groups of people, since one person has no SD between people.")
    labels = _levels(study, "sd_by", name)
    if len(labels.categories) > MOST_LEVELS:
        raise InputError(f"sd_by can have {MOST_LEVELS} levels at most. Merge levels of {name}.")
    codes: Integers = labels.codes.astype(np.int64)
    by_person = pd.Series(codes).groupby(people, sort=False)
    if (mixed := by_person.nunique() > 1).any():
        raise InputError(
            f"sd_by gives SDs between people, so each person must be in one level, but {name} "
            f"varies within {listed(mixed.index[mixed])}. Name a column that describes people."
        )
    sizes = np.bincount(by_person.first())
    if (few := sizes < needed).any():
        raise InputError(
            f"Too few people for SDs of their own where {name} is "
            f"{listed(labels.categories[few])}: each level needs {needed}. Merge levels, or leave "
            "sd_by out."
        )
    return Strata(name, tuple(labels.categories), tuple(codes.tolist()))
