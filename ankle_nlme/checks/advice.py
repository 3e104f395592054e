"""The advice that a warning gives, which never names an option that the fit already has."""

from dataclasses import dataclass

from ..remedies import Advice, Remedy


@dataclass(frozen=True)
class InUse:
    """The options of a fit that its warnings might otherwise advise."""

    pose: bool
    prior: bool
    drop: bool
    hold: bool
    thinned: bool

    @property
    def robust(self) -> str:
        """The parts of the robust fit that this fit lacks, as advice; empty if it lacks none."""
        if not (self.pose or self.prior or self.drop):
            return Advice("{}", Remedy("robust", True))
        parts = {Remedy("correlation", "pose"): self.pose, Remedy("prior", "inman"): self.prior}
        lacking = [remedy for remedy, has in parts.items() if not has]
        return Advice(" and ".join(["{}"] * len(lacking)), *lacking)

    @property
    def for_loose_angles(self) -> str:
        """The advice for a fit whose angles the data determine poorly."""
        if not self.robust:
            return (
                "If the data are correct, record a larger motion about both axes, or hold an angle "
                "at a fixed value."
            )
        check = " Check the values in hold too." if self.hold else ""
        return Advice("For real recordings, and above all for gait, use {}.{}", self.robust, check)
