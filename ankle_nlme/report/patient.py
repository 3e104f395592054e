"""What the page of one person says: the comparisons in words, and what is left open."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..analysis import comparison, contraction
from ..arrays import Array, parted
from ..data.study import recording_ids
from ..model.priors import INMAN, for_model, for_one_ankle
from ..planning import next_recording
from ..remedies import worded
from ..results.ankle_fits import AnkleFits

RESEARCH_TOOL = (
    "This is a research tool, not a medical device, and it must not decide a diagnosis or a "
    "treatment. It has been checked against imaging in only two ankles. There the robust fit's axes "
    "lay 11 to 19 degrees from those found by X-ray and MRI, and those of the paper's method 25 to "
    "46 degrees."
)
_MOTIONS = {
    "circumduction": "15 seconds of circling the free foot",
    "wide": "15 seconds of moving the foot through its whole range in every direction",
}
_CENTRAL = (2.5, 97.5)  # the percentiles that bound a range of motion, so that a glitch does not
_HELPS = 0.8  # a motion is advised if it would make an interval at most this fraction as wide


def probability(p: float) -> str:
    """Format a probability as a percentage, without ever rounding it to 0 or 100."""
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{100 * p:.0f}%"


def interval(row: pd.Series) -> str:
    """Format a row of `AnkleFits.compare` as its estimate and interval."""
    return f"{row['estimate']:z.1f} ({row['lower']:z.1f} to {row['upper']:z.1f})"


@dataclass(frozen=True, eq=False)
class Person:
    """One person among the fits of single ankles."""

    fits: AnkleFits
    name: str
    members: list[int]  #: the numbers of this person's recordings
    recordings: list[str]  #: their names, such as "left"
    table: pd.DataFrame  #: this person's rows of `AnkleFits.compare`

    @property
    def differences(self) -> list[str]:
        """The names of the differences within this person, such as "left - right"."""
        return [name for name in self.table.index.unique(0) if name not in self.recordings]

    @cached_property
    def motion(self) -> list[Array]:
        """Each recording's turns about its two axes, in degrees from their medians."""
        turns = self.fits.motion()[["alpha", "phi"]].to_numpy()
        each = parted(turns, self.fits.record.study.counts)
        return [each[k] - np.median(each[k], axis=0) for k in self.members]

    def findings(self) -> Iterator[str]:
        """Yield sentences that give every verdict of "unusual" or "different"."""
        verdicts = self.table["verdict"]
        for (name, angle), row in self.table[verdicts == comparison.UNUSUAL].iterrows():
            yield (
                f"{angle} ({name}) is unusual: {interval(row)} degrees, against a reference range "
                f"of {row['reference_lower']:z.1f} to {row['reference_upper']:z.1f}."
            )
        if not (verdicts == comparison.UNUSUAL).any():
            yield "No angle is shown to lie outside the reference range."
        for (name, angle), row in self.table[verdicts == comparison.DIFFERENT].iterrows():
            yield f"{angle} differs ({name}): {interval(row)} degrees."
        if self.differences and not (verdicts == comparison.DIFFERENT).any():
            yield "No difference between the recordings is shown, which is no proof that they agree."
        if not self.fits.record.drops_outliers or self.fits.misfit() is None:
            yield "This is not the robust fit, which real recordings need."

    def what_was_recorded(self) -> str:
        """Return a sentence on the ranges of motion of each recording."""
        ranges = (np.ptp(np.percentile(turns, _CENTRAL, axis=0), axis=0) for turns in self.motion)
        each = "; ".join(
            f"{name}: {alpha:.0f} and {phi:.0f} degrees, in {len(turns)} frames"
            for name, (alpha, phi), turns in zip(self.recordings, ranges, self.motion, strict=True)
        )
        return f"The ranges of motion about the tibiotarsal and subtalar axes were, for {each}."

    def what_is_open(self) -> Iterator[str]:
        """Yield sentences on the angles without a clear verdict, and the motion that would help."""
        own = self.table.loc[self.recordings]
        unsettled = own["verdict"].isin([comparison.UNDECIDED, comparison.NO_VERDICT])
        if not (angles := list(own.index[unsettled].unique("angle"))):
            return
        yield f"Left open: {', '.join(angles)}."
        # A fit that is not robust has intervals that cannot be set beside a robust fit's.
        if self.fits.misfit() is None:
            yield "Make the robust fit of this recording before you plan another."
            return
        expected = next_recording.expected(self.fits, self.members)
        now = self.fits.se().iloc[self.members].max()
        for motion in next_recording.PROPOSED:
            se, from_data = expected["se"].loc[motion], expected["from_data"].loc[motion]
            helped = [
                angle
                for angle in angles
                if se[angle] <= _HELPS * now[angle] and not contraction.assumed(from_data[angle])
            ]
            if helped:
                gains = " and ".join(f"{a} from {now[a]:.0f} to {se[a]:.0f}" for a in helped)
                yield (
                    f"In simulations of this ankle, {_MOTIONS[motion]} brings the standard error "
                    f"of {gains} degrees."
                )
            angles = [angle for angle in angles if angle not in helped]
        if angles:
            yield (
                f"In simulations of this ankle, not even the widest motion settles "
                f"{', '.join(angles)}. That needs smaller errors of measurement, or imaging."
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
            "unusual, or usual, if it lies outside, or inside, that range with a probability of at "
            "least 95%. There is no verdict if under a third of an estimate comes from the "
            "recording, or if the residuals show that its interval is too narrow. Healthy ankles "
            "differ too, and another static trial alone can move an angle by several degrees."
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
    return [
        Person(fits, str(name), list(rows.index), comparison.names(rows), table.loc[name])
        for name, rows in labels.groupby("subject", sort=False)
    ]
