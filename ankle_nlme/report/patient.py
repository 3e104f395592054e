"""What the page of one person says: the comparisons in words, and what is left open."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..analysis import comparison
from ..arrays import Array, parted
from ..data.study import recording_ids
from ..model.priors import INMAN, for_model, for_one_ankle
from ..planning import next_recording
from ..remedies import worded
from ..results.ankle_fits import AnkleFits
from . import words

RESEARCH_TOOL = (
    "This is a research tool, not a medical device, and it must not decide a diagnosis or a "
    "treatment. It has been checked against imaging in only two ankles. There the robust fit's "
    "axes lay 11 to 19 degrees from those found by X-ray and MRI, and those of the paper's method "
    "25 to 46 degrees."
)
# The motions that a person can be asked for, from the easier to the harder.
_MOTIONS = {
    "circumduction": "Fifteen seconds of varied circles of the free foot",
    "wide": "Fifteen seconds of circles a third wider than usual",
}
_CENTRAL = (2.5, 97.5)  # the percentiles that bound a range of motion, so that a glitch does not
_HELPS = 0.8  # a motion is advised if it would make an interval at most this fraction as wide


def probability(p: float) -> str:
    """Format a probability as a percentage, without ever rounding it to 0 or 100."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{100 * p:.0f}%"


def interval(row: pd.Series) -> str:
    """Format a row of `AnkleFits.compare` as its estimate and interval."""
    return f"{row['estimate']:z.1f} ({row['lower']:z.1f} to {row['upper']:z.1f})"


def _named(angle: str, name: str) -> str:
    """Return the subject of a sentence, such as "The subtalar inclination (stinc, left)"."""
    return f"The {words.ANGLES[angle].lower()} ({angle}, {name})"


@dataclass(frozen=True, eq=False)
class Person:
    """One person among the fits of single ankles."""

    fits: AnkleFits
    name: str
    members: list[int]  #: the numbers of this person's recordings
    recordings: list[str]  #: their names, such as "left"
    table: pd.DataFrame  #: this person's rows of `AnkleFits.compare`
    motion: list[Array]  #: each recording's turns about its two axes, in degrees from their medians

    @property
    def differences(self) -> list[str]:
        """The names of the differences within this person, such as "left - right"."""
        return [name for name in self.table.index.unique(0) if name not in self.recordings]

    def findings(self) -> Iterator[str]:
        """Yield sentences that give what is unusual or different, or say that nothing is."""
        verdicts = self.table["verdict"]
        if (verdicts == comparison.NO_VERDICT).all():
            yield "These recordings allow no verdict on any angle."
        elif not (verdicts == comparison.UNUSUAL).any():
            yield "No angle is shown to be unusual."
        notable = (verdicts == comparison.UNUSUAL) | (self.table["p_outside"] > 0.5)
        for (name, angle), row in self.table[notable].iterrows():
            yield (
                f"{_named(angle, name)} is {row['verdict']}: {interval(row)} degrees. The "
                "probability that it lies outside the reference range of "
                f"{row['reference_lower']:z.1f} to {row['reference_upper']:z.1f} is "
                f"{probability(row['p_outside'])}."
            )
        for (name, angle), row in self.table[verdicts == comparison.DIFFERENT].iterrows():
            yield f"{_named(angle, name)} differs by {interval(row)} degrees."
        if self.differences and not (verdicts == comparison.DIFFERENT).any():
            yield "The recordings are not shown to differ, which is no proof that they agree."
        if self.fits.misfit() is None:
            yield "This is not the robust fit, which real recordings need."

    def what_was_recorded(self) -> str:
        """Return a sentence on the ranges of motion of each recording."""
        ranges = (np.ptp(np.percentile(turns, _CENTRAL, axis=0), axis=0) for turns in self.motion)
        each = ", and ".join(
            f"{alpha:.0f} and {phi:.0f} degrees ({name}, {len(turns)} frames)"
            for name, (alpha, phi), turns in zip(self.recordings, ranges, self.motion, strict=True)
        )
        return f"The ranges of motion about the tibiotarsal and subtalar axes were {each}."

    def _standard_errors(self, motion: str) -> pd.Series:
        """Return each angle's largest standard error among the recordings, had they this motion."""
        each = [next_recording.expected_sds(self.fits.record, k, motion) for k in self.members]
        return pd.Series(np.degrees(np.max(each, axis=0)), self.fits.record.parameterisation.names)

    def what_is_open(self) -> Iterator[str]:
        """Yield sentences on the angles without a clear verdict, and the motion that would help."""
        verdicts = self.table.loc[self.recordings, "verdict"]
        settled = verdicts.isin([comparison.USUAL, comparison.UNUSUAL])
        settled = settled.groupby(level="angle", sort=False).all()
        if not (angles := list(settled.index[~settled])):
            return
        yield f"That leaves {', '.join(angles)} open."
        if self.fits.misfit() is None:  # Only the robust fit knows the size of a real error.
            yield "The robust fit can say what motion would help."
            return
        now = self.fits.se().iloc[self.members].max()
        for motion, described in _MOTIONS.items():
            then = self._standard_errors(motion)
            if helped := [angle for angle in angles if then[angle] <= _HELPS * now[angle]]:
                gains = " and ".join(f"of {a} from {now[a]:.1f} to {then[a]:.1f}" for a in helped)
                yield f"{described} would cut the standard error {gains} degrees."
            angles = [angle for angle in angles if angle not in helped]
        if angles:
            yield (
                f"More motion would do little for {', '.join(angles)}: that takes smaller errors "
                "of measurement, or imaging."
            )

    def how_to_read(self) -> str:
        """Return a paragraph that names the reference and defines the verdicts."""
        prior, held = self.fits.prior, self.fits.hold
        inman = for_model(INMAN, self.fits.record.parameterisation)
        is_inmans = prior is not None and any(
            prior.mean.equals(known.mean) and prior.covariance.equals(known.covariance)
            for known in (inman, for_one_ankle(inman, follows_pose=True))
        )
        whose = "Inman's (1976) cadavers" if is_inmans else "the population given as the prior"
        fixed = "".join(f" {name} was held at {value:g}." for name, value in held.items())
        return (
            f"Angles are in degrees, with 95% intervals.{fixed} The reference is {whose}, and its "
            "range holds 95% of its ankles. Estimates are drawn towards its mean. An angle is "
            "unusual if fewer than 5% of the reference's people would have any estimate so far "
            "out. It is usual if it is well measured, and inside the range with a probability of "
            "95%. Undecided does not mean normal: gait can hide a change of 40 degrees. There is "
            "no verdict if under a third of an estimate comes from the recording, or if the "
            "residuals show that its interval is too narrow. Healthy people's two ankles differ "
            "too, and another static trial alone can move an angle by several degrees."
        )

    def warnings(self) -> list[str]:
        """Return the warnings of this person's recordings, including any that failed."""
        record = self.fits.record
        ids = recording_ids(record.study)
        own = re.compile(rf"{re.escape(self.name)}(:left|:right)?(/.*)?")
        failed = [
            f"{k} was not fitted: {worded(why)}"
            for k, why in record.failed.items()
            if own.fullmatch(k)
        ]
        return failed + [
            f"{ids[k]}: {worded(text)}" for k in self.members for text in record.warnings[k]
        ]


def people(fits: AnkleFits) -> list[Person]:
    """Return each person who has a fitted ankle."""
    table, labels = fits.compare(), comparison.recordings(fits.record)
    turns = parted(fits.motion()[["alpha", "phi"]].to_numpy(), fits.record.study.counts)
    return [
        Person(
            fits,
            str(name),
            list(rows.index),
            comparison.names(rows),
            table.loc[name],
            [turns[k] - np.median(turns[k], axis=0) for k in rows.index],
        )
        for name, rows in labels.groupby("subject", sort=False)
    ]
