"""Compute the foot's motion relative to the shank from markers."""

from itertools import combinations

import numpy as np

from ...arrays import Array
from ...data.gaps import held
from ...errors import InputError, listed
from . import evidence, plausibility, rigid, standing
from .evidence import AXES
from .protocol import Protocol, Session
from .recording import Recording
from .segments import PARTS, Stance, Trial, check_up, impossible_frames, relative

_FOOT_LENGTH = (30, 500)  # mm from heel to toe: an infant's to far beyond anyone's
_ON_A_LINE = 2  # mm
_HELD = 2.0  # mm: a marker does not stop dead from, or start at once with, a longer step
_EXPLAINS = 0.4  # the share of the wrong frames that one exchange must mend; there can be two
_WORTH_A_WORD = 0.05  # a marker that costs a trial a smaller share of its frames is not named


class Markers:
    """One ankle as recorded by markers.

    In each frame, a rigid motion is fitted from a segment's standing markers to the observed ones.
    The rotation R is therefore the identity in standing.
    """

    def __init__(
        self, protocol: Protocol, session: Session, side: str, static: Recording, notes: list[str]
    ) -> None:
        self._protocol, self._session, self._notes = protocol, session, notes
        self._labels = session.renamed(protocol.labels[side])
        means = self._standing(static)
        self._check(static, means)
        along = means["toe"].mean(axis=0) - means["heel"].mean(axis=0)
        problem = "the toe is not in front of the heel. Check those markers."
        frame = standing.frame(static.path, AXES[protocol.up], along, problem)
        self._placed = "ankle" in means
        origin = means["ankle" if self._placed else "foot"].mean(axis=0)
        self._templates = [(means[part] - origin) @ frame for part in PARTS]
        points = {
            label: ((place - origin) @ frame, part)
            for part in reversed(self._labels)
            for label, place in zip(self._labels[part], means[part], strict=True)
        }
        self.stance: Stance | None = Stance(static.path.name, frame.T, points, {})
        shown = evidence.side({label: place for label, (place, _) in points.items()}, AXES["x"])
        if shown not in (None, side):
            notes.append(
                f"{static.path}: the markers of the {side} ankle stand as a {shown} ankle's do, "
                "with lateral and medial reversed. Check the side, and that the lab's axes are "
                "right-handed."
            )

    def _pick(self, file: Recording, names: list[str]) -> Array:
        values = file.pick("marker", names, *self._session.prefix)
        if (scale := file.millimetres(self._protocol.units)) is None:
            raise InputError(
                f'{file.path} gives its unit of length as {file.units!r}. State it: units = "mm".'
            )
        return values * scale

    def _standing(self, static: Recording) -> dict[str, Array]:
        """Return the mean positions of each part's markers, all over the same still frames."""
        names = list(dict.fromkeys(name for labels in self._labels.values() for name in labels))
        time = self._protocol.times(static.channels("marker"))
        markers = self._pick(static, names)[
            standing.in_range(static.path, time, self._session.static_range)
        ]
        seen = np.isfinite(markers[..., 0])
        if unseen := [name for name, when in zip(names, seen.T, strict=True) if not when.any()]:
            raise InputError(f"{static.path}: {listed(unseen)} is never seen. Use other markers.")
        columns = {
            part: [names.index(name) for name in labels] for part, labels in self._labels.items()
        }
        motions = standing.of_clusters([markers[:, columns[part]] for part in PARTS])
        still = standing.still_frames(static.path, motions, self._notes)
        whole = still & seen.all(axis=1)
        if unseen := [
            name for name, when in zip(names, seen[still].T, strict=True) if not when.any()
        ]:
            raise InputError(
                f"{static.path}: {listed(unseen)} is hidden while the subject is still."
            )
        means = np.nanmean(markers[whole if whole.any() else still], axis=0)
        return {part: means[indices] for part, indices in columns.items()}

    def _check(self, static: Recording, means: dict[str, Array]) -> None:
        """Check the standing markers, since a wrong unit or vertical would go unnoticed later."""
        centre = {part: places.mean(axis=0) for part, places in means.items()}
        if (
            not _FOOT_LENGTH[0]
            < (length := np.linalg.norm(centre["toe"] - centre["heel"]))
            < _FOOT_LENGTH[1]
        ):
            raise InputError(
                f"{static.path}: heel and toe are {length:.4g} mm apart. Check those markers, or "
                'state the true unit of length, such as units = "m".'
            )
        check_up(static, self._protocol.up, centre["shank"] - centre["foot"])
        for part in PARTS:
            if rigid.width(means[part]) < _ON_A_LINE:
                raise InputError(
                    f"{static.path}: the {part} markers lie on a line. Add one off it."
                )
        if "ankle" in centre and np.linalg.norm(centre["ankle"] - centre["heel"]) > length:
            raise InputError(f"{static.path}: the ankle markers are far from the heel. Check them.")

    def _fitted(self, markers: Array) -> tuple[Array, Array]:
        parts = np.split(markers, [len(self._templates[0])], axis=1)
        (shank, first), (foot, second) = map(rigid.fit, self._templates, parts)
        return relative(shank, foot), np.column_stack([first, second])

    def _explain(self, file: Recording, names: list[str], wrong: Array, lost: float) -> None:
        """Add a note that names two labels, if exchanging them repairs the `wrong` frames.

        `lost` is the fraction of the trial that those frames are.
        """
        sample, mended = wrong[:: -(-len(wrong) // 100)], {}
        for pair in combinations(range(len(names)), 2):
            order = np.arange(len(names))
            order[list(pair)] = pair[::-1]
            motions, errors = self._fitted(sample[:, order])
            sound = (errors < self._protocol.max_error).all(axis=1)
            sound &= ~plausibility.too_far(motions[..., :3])
            nearness = np.einsum("nii->", motions[sound, :, :3])  # the trace is 3 in standing
            mended[pair] = (nearness - errors[sound].sum() / self._protocol.max_error, sound.mean())
        first, second = best = max(mended, key=mended.__getitem__)
        if (share := mended[best][1]) > _EXPLAINS:
            self._notes.append(
                f"{file.path}: the labels {names[first]} and {names[second]} seem to be exchanged "
                f"in {100 * share:.0f}% of the {len(wrong)} frames that cannot be used. "
                "Relabel them there, or in the static trial."
            )
        elif lost >= _WORTH_A_WORD:
            self._blame(file, names, sample)

    def _blame(self, file: Recording, names: list[str], wrong: Array) -> None:
        """Add a note that names one marker, if the other markers are rigid without it."""
        others = (
            np.where((np.arange(len(names)) == k)[:, None], np.nan, wrong)
            for k in range(len(names))
        )
        worst = [np.median(self._fitted(rest)[1].max(axis=1)) for rest in others]
        best = int(np.argmin(np.nan_to_num(worst, nan=np.inf)))
        if worst[best] < min(
            self._protocol.max_error, np.median(self._fitted(wrong)[1].max(axis=1)) / 2
        ):
            needed = [self._labels[part] for part in self._labels if len(self._labels[part]) <= 3]
            spare = all(names[best] not in labels for labels in needed)
            remedy = "Check that marker, or take it out of the list" if spare else "Check it"
            self._notes.append(
                f"{file.path}: in most frames where the markers are not rigid, they would be "
                f"without {names[best]}. {remedy}."
            )

    def trial(self, file: Recording) -> Trial:
        """Compute the foot's motion relative to the shank in one trial."""
        names = [name for part in PARTS for name in self._labels[part]]
        markers = self._pick(file, names)
        for marker in markers.swapaxes(0, 1):
            marker[held(marker, _HELD)] = np.nan
        motions, errors = self._fitted(markers)
        loose = np.nan_to_num(errors).max(axis=1) >= self._protocol.max_error
        impossible = impossible_frames(motions[..., :3], ~loose)
        if (wrong := (loose & np.isfinite(errors).all(axis=1)) | impossible).any():
            self._explain(file, names, markers[wrong], float(wrong.mean()))
        motions[..., 3] = motions[..., 3] if self._placed else np.nan
        return Trial(self._protocol.times(file.channels("marker")), motions, errors, impossible)
