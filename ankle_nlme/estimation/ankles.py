"""The fit of single ankles from start to end: screen the frames, solve, and diagnose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checks import screening
from ..checks.advice import InUse
from ..checks.ankles import concerns
from ..data.nesting import nest
from ..data.study import Study, recording_ids
from ..design.options import ERRORS
from ..errors import InputError
from ..fitting.records import AnkleRecord
from ..fitting.single import estimate_ankles
from ..model.parameterisation import Parameterisation
from ..model.priors import Prior


def fit_ankles(
    study: Study,
    parameterisation: Parameterisation,
    prior: Prior | None,
    sigma: float | None,
    correlation: str | None,
    drop_outliers: bool = False,
    within: Sequence[str] = (),
) -> AnkleRecord:
    """Fit each ankle alone, with options that are already checked.

    Warnings are stored in the record, and are not issued.
    """
    study, nesting = nest(study, within)
    errors, screened = ERRORS[correlation], screening.screen(study, drop_outliers, nesting)
    if errors.follows_pose and sigma is not None:
        raise InputError("sigma cannot be given with `correlation='pose'`, which sizes the errors.")
    study, held = screened.study, bool(parameterisation.hold)
    in_use = InUse(errors.follows_pose, prior is not None, drop_outliers, held, study.thinned > 1)
    record = estimate_ankles(study, parameterisation, prior, sigma, errors, in_use.for_loose_angles)
    record = replace(
        record,
        drops_outliers=drop_outliers,
        bad_frames=screened.bad,
        nesting=nesting and nesting.only(recording_ids(record.study)),
    )
    fitted = np.array([name not in record.failed for name in recording_ids(study)])
    each = concerns(record, screened.poses[:, fitted.repeat(study.counts)], errors, in_use)
    bad = {} if screened.bad is None else dict(list(screened.bad.groupby(level=0)))
    warnings = (
        (*screening.concerns(bad.get(name), drop_outliers), *found)
        for name, found in zip(recording_ids(record.study), each, strict=True)
    )
    return replace(record, warnings=tuple(warnings))
