"""What a warning advises. It never names what the fit has already."""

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
        """What the fit lacks of the robust method; empty if nothing."""
        if not (self.pose or self.prior or self.drop):
            return Advice("{}", Remedy("robust", True))
        parts = {Remedy("correlation", "pose"): self.pose, Remedy("prior", "inman"): self.prior}
        lacking = [remedy for remedy, has in parts.items() if not has]
        return Advice(" and ".join(["{}"] * len(lacking)), *lacking)

    @property
    def for_loose_angles(self) -> str:
        """For angles that the data do not hold."""
        if not self.robust:
            return "If all is well, record a larger motion about both axes, or hold an angle."
        check = " Check the values in hold too." * self.hold
        return Advice("For real recordings, and above all for gait, use {}.{}", self.robust, check)
