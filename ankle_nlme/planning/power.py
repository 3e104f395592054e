"""The public function `power`, which plans a study, and the checks of its arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments, files
from ..choices import DESIGNS, PLANNED_MOTIONS, SIZES
from ..engines import choose_engine
from ..errors import InputError, warn
from ..inference.workers import Workers, choose_seed, failure_counts, replicate, require_enough
from ..model.geometry import ANGLES
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from ..simulation.gait import GAITS
from .approximation import second_group
from .pilots import Resampled, Simulated, Source, Trial
from .result import FEWEST, MOST, Power, fitted_on, forecast_for, smallest_first_group, table_of

_LARGEST_EFFECT = 45.0  # degrees: a larger effect takes some people's angles to 90
_LARGEST_RATIO = 20  # beyond it, more people in the larger group add next to nothing
_LARGEST_MISFIT = 6.0  # degrees: twice that of any real recording that we know
_SMALL_PILOT = 20  # people: with fewer, a standard error is uncertain by a sixth or more


def _effect(given: object) -> dict[str, float]:
    effect = arguments.by_name("effect", given, ANGLES[:4])
    if not effect or not all(0 < abs(size) <= _LARGEST_EFFECT for size in effect.values()):
        raise InputError(
            f"effect needs an angle and a difference that is not zero and at most "
            f"{_LARGEST_EFFECT:g} degrees, such as stinc=7; not {given!r}."
        )
    return effect


def _ratio(given: object, design: str) -> float:
    ratio = arguments.number("ratio", given, positive=True)
    if ratio != 1 and design == "paired":
        raise InputError("ratio is for two groups. A paired design has only one, so leave it out.")
    if not 1 / _LARGEST_RATIO <= ratio <= _LARGEST_RATIO:
        raise InputError(f"ratio must be between 1/{_LARGEST_RATIO} and {_LARGEST_RATIO}.")
    return ratio


def _sizes(subjects: Any, ratio: float) -> list[int]:
    given = [subjects] if np.ndim(subjects) == 0 else list(subjects)
    if not given:
        raise InputError("subjects needs at least one size, such as 20.")
    sizes = sorted({arguments.count("subjects", size, least=FEWEST) for size in given})
    if sizes[0] < (least := smallest_first_group(ratio)):
        raise InputError(
            f"With a ratio of {ratio:g}, subjects must be at least {least}, so that the second "
            f"group has {FEWEST} people."
        )
    return sizes


def _simulated(motion: object, paired: bool, robust: bool, misfit: object) -> Simulated:
    named = arguments.choice(
        "motion", "circumduction" if motion is None else motion, PLANNED_MOTIONS
    )
    if not robust and named != "circumduction":
        why = "does not suit gait" if named in GAITS else "is simulated on its own motion only"
        raise InputError(f"The paper's method {why}. Plan a robust fit, or a circumduction.")
    if misfit is None:
        return Simulated(named, paired, robust)
    if not robust:
        raise InputError(
            "The paper's method assumes no misfit. Plan a robust fit, or leave it out."
        )
    if (size := arguments.number("misfit", misfit, positive=True)) > _LARGEST_MISFIT:
        raise InputError(f"misfit is an SD in degrees, and can be {_LARGEST_MISFIT:g} at most.")
    return Simulated(named, paired, robust, size)


def _resampled(pilot: object, paired: bool, robust: bool | None) -> Resampled:
    if not isinstance(pilot, Fit):
        raise InputError(f"pilot must be a population fit, not a {type(pilot).__name__}.")
    settings = pilot.record.settings
    if settings.prior is not None and not settings.has_prior_on_effects:
        raise InputError("The pilot was saved by 0.2.0, with another prior. Fit its data again.")
    if robust not in (None, settings.shares_error):
        raise InputError("A plan is for the pilot's own options. Fit it as you will fit the study.")
    return Resampled(pilot.record, paired)


def _described(source: Source, effect: Mapping[str, float]) -> str:
    settings = source.pilot.settings
    method = "a robust fit" if settings.shares_error else "a fit that is not robust"
    where = f"a pilot of {source.pilot.n_people} people"
    if isinstance(source, Simulated):
        where = f"simulated {source.motion.replace('wide', 'wide circumduction')}"
        if source.robust:
            where += f" with a misfit of {source.lab['misfit']:g} degrees"
    return (
        f"From {where}, for {method} with the term on {', '.join(fitted_on(source, effect))}\n"
        f"  The {'t' if len(effect) == 1 else 'joint F'} test of {', '.join(effect)}"
    )


def _cautions(source: Source, sizes: Sequence[int]) -> list[str]:
    found, pilot, visits = [], source.pilot, source.visits
    used = np.ones(len(pilot.free), dtype=bool) if visits is None else visits != 0
    people = len(np.unique(pilot.stacker.real.layout.subject[used]))
    if people <= len(pilot.parameterisation.names):
        raise InputError(
            f"A pilot of {people} usable people is too small to show how people vary. Name a "
            "motion instead."
        )
    if not used.all():
        found.append(f"Left out {np.sum(~used)} of the pilot's recordings, which have no partner.")
    if people < _SMALL_PILOT:
        found.append(
            f"With a pilot of {people} people, a standard error is uncertain by about "
            f"{(2 * (people - 1)) ** -0.5:.0%}, and the number of people needed by twice that. "
            "Plan for more people."
        )
    if pilot.warnings:
        found.append("The pilot's own fit has warnings, and the plan is no better than that fit.")
    if sizes[-1] > MOST:
        found.append(
            f"Beyond {MOST} people, the power is overestimated for an angle that the motion hardly "
            "shows."
        )
    return found


def _checked(trial: Trial, samples: int, seed: int, workers: Workers, alpha: float) -> dict:
    """Simulate studies of one size, and return the table's simulated columns.

    A study that cannot be fitted counts as one that did not detect the effect.
    """
    label = f"{trial.size} people"
    done = replicate(trial, samples, seed, workers, label=label, stream=(trial.size,))
    require_enough(done, 2)
    if done.failures:
        kinds = "; ".join(failure_counts(done.failures))
        failed = len(done.failures)
        warn([f"With {label}, {failed} fits failed and count as not significant: {kinds}."])
    p, se = done.values.T
    found = np.sum(p < alpha) / samples
    return {
        "simulated": found,
        "simulated_mcse": np.sqrt(found * (1 - found) / samples),
        "simulated_se": se.mean(),
        "failed": len(done.failures),
    }


def power(
    effect: Mapping[str, float],
    subjects: int | Sequence[int] = SIZES,
    *,
    design: str = "groups",
    ratio: float = 1,
    pilot: Fit | None = None,
    motion: str | None = None,
    misfit: float | None = None,
    robust: bool | None = None,
    alpha: float = 0.05,
    samples: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | None = None,
) -> Power:
    """Compute the power of a planned study, and the standard error that it can expect.

    The power is the chance that the study's test detects a true difference in an angle. It depends
    on the number of people, and on how well the recorded motion shows that angle. The approximation
    is specified in docs/statistics.md, section "Power".

    Args:
        effect: the true difference in degrees, as in {"stinc": 7}. Several are tested jointly.
        subjects: the number of people in each group, or in the first of unequal groups. Give a
            list to compare several sizes.
        design: "groups" for two groups, or "paired" for one group before and after.
        ratio: the second group's size divided by the first's, such as 3 controls for each patient.
        pilot: an earlier fit. The planned study is taken to have its motion, errors, SDs between
            people and options.
        motion: without a pilot, the motion that will be recorded: "walking", "running",
            "circumduction" (the default) or "wide", which is a wider circumduction.
        misfit: without a pilot, the SD in degrees of the error that recurs whenever the ankle
            returns to the same pose. The default is 2.5 in gait and 1.2 in circumduction, although
            the one real circumduction that we know has about 2.5.
        robust: False plans for the paper's method, on ankles that are exact hinges. By default the
            plan is for a robust fit, or for the pilot's own options.
        alpha: the significance level of the test.
        samples: the number of studies of each size to simulate, as a check on the approximation.
            With a pilot, they are made by drawing its people with replacement.
        seed, engine, jobs, scheduler, checkpoint, progress: how those simulations are run, as in
            `monte_carlo`.

    Example:
        >>> an.power({"stinc": 10}, subjects=[10, 20]).table.round(1)
                  power   se
        subjects
        10          0.6  4.2
        20          0.9  3.1
    """
    effect, design = _effect(effect), arguments.choice("design", design, DESIGNS)
    ratio, alpha = _ratio(ratio, design), arguments.probability("alpha", alpha)
    sizes = _sizes(subjects, ratio)
    if pilot is not None and misfit is not None:
        raise InputError("The pilot has its own errors. Give one of pilot and misfit.")
    if pilot is not None and motion is not None:
        raise InputError("The pilot has its own motion. Give one of pilot and motion.")
    if robust not in (None, True, False):
        raise InputError(f"robust must be True or False, not {robust!r}.")
    workers = Workers(jobs, scheduler, checkpoint, progress)
    if samples is None and (seed, engine, workers) != (None, None, Workers()):
        raise InputError(
            Advice("seed, engine and the workers' options go with {}.", Remedy("samples")),
            "Give it too.",
        )
    source: Source = (
        _simulated(motion, design == "paired", robust is not False, misfit)
        if pilot is None
        else _resampled(pilot, design == "paired", robust)
    )
    cautions, expected = _cautions(source, sizes), forecast_for(source, effect, ratio)
    table = table_of(expected, sizes, alpha)[["power", "se"]]
    warn(cautions)
    if samples is not None:
        samples, seed = arguments.count("samples", samples, least=2), choose_seed(seed)
        name = choose_engine(engine or "native").name
        seconds = {n: None if ratio == 1 else second_group(n, ratio) for n in sizes}
        trials = (
            Trial(source, n, effect, fitted_on(source, effect), name, seconds[n]) for n in sizes
        )
        rows = [_checked(trial, samples, seed, workers, alpha) for trial in trials]
        table = table.join(pd.DataFrame(rows, table.index))
    named = source.motion if isinstance(source, Simulated) else None
    test = _described(source, effect)
    given = source.misfit if isinstance(source, Simulated) else None
    notes = tuple(cautions)
    return Power(table, effect, design, named, alpha, seed, notes, expected, test, ratio, given)
