"""The errors and warnings for recordings that have too little motion or too few frames.

See "Motion about one axis" in docs/statistics.md.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ..arrays import Mask
from ..data.study import Study, n_recordings, recording_ids
from ..design.settings import Settings
from ..errors import InputError, listed
from ..fitting.one_axis import unseen_angles, unusable

# A recording is far shorter than the others below this fraction of the median. In real studies of
# gait, sound recordings differ by a factor of two or three.
_SHORT = 0.2


def assumed(unseen: Mask) -> str:
    """Return the warning that an axis is assumed, given a recording's row of `unseen_angles`."""
    if unseen.all():
        return "The foot hardly moves, so both axes are assumed. Leave out standing trials."
    seen, other = ("subtalar", "tibiotarsal") if unseen[0] else ("tibiotarsal", "subtalar")
    return (
        f"The motion is about one axis only, taken to be the {seen}. That axis is estimated, and "
        f"the {other} is assumed. To measure both, record the foot moving up and down and in "
        "and out."
    )


def far_shorter(study: Study) -> Mask:
    """Mark the recordings that have far fewer frames than the others."""
    return study.counts < _SHORT * np.sort(study.counts)[n_recordings(study) // 2]


def short(study: Study) -> str:
    """Return the warning for recordings that are `far_shorter`."""
    return (
        "The recording is far shorter than the others, whose median is "
        f"{np.median(study.counts[~far_shorter(study)]):.0f} frames. If frames were lost, as to "
        "hidden or mislabelled markers, those that are left may be wrong too. Check it, or leave "
        "it out."
    )


def check_study(study: Study, settings: Settings) -> list[str]:
    """Return the warnings for recordings that say little about their axes.

    Raise InputError if the motion of most recordings is unusable.
    """
    return list(_concerns(study, settings))


def _concerns(study: Study, settings: Settings) -> Iterator[str]:
    parameterisation, has_prior = settings.parameterisation, settings.prior is not None
    q, reasons = len(parameterisation.names), unusable(study, parameterisation, has_prior)
    if len(reasons) > np.count_nonzero(study.counts > q) / 2:
        why = next(iter(reasons.values()))
        raise InputError(
            f"For {len(reasons)} of {n_recordings(study)} subjects ({listed(reasons)}) {why}"
        )
    if not has_prior and reasons:
        yield (
            f"For {listed(reasons)} the motion is about one axis only, so the estimate of the "
            "other axis is little more than the population's mean. Record more motion, or leave "
            "them out."
        )
    follows_pose = settings.errors.follows_pose
    if has_prior and (unseen := unseen_angles(study, parameterisation, follows_pose)) is not None:
        for kind in np.unique(unseen[unseen.any(axis=1)], axis=0):
            who = listed(compress(recording_ids(study), (unseen == kind).all(axis=1)))
            yield f"{who}: {assumed(kind)}"
    if len(brief := np.flatnonzero(far_shorter(study) & (study.counts > q))):
        who = listed((f"{recording_ids(study)[k]} ({study.counts[k]} frames)" for k in brief), 20)
        yield f"{who}: {short(study)}"
    if few := [recording_ids(study)[k] for k in np.flatnonzero(study.counts <= q)]:
        yield (
            f"There are {q} frames or fewer for {listed(few)}, whose angles are therefore little "
            "more than the population's means. Record more frames, or leave them out."
        )
