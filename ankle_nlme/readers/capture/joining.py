"""Put a trial on one clock: turn lost frames into gaps, and join the files of one trial."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from .recording import Channels, Recording

_JITTER = 0.3  # as a fraction of a step. A less regular clock cannot show that frames are missing
_MOST_LOST = 1_000_000  # frames: a longer gap is a fault of the clock
_SAME_RATE = 1.01  # a ratio: clocks drift by far less, and settings differ by far more
ONE_STEP = 1.5  # times the shortest step: a longer one has skipped a frame
_SHORTEST = 0.02  # the quantile taken as the shortest step, so that a stray tick does not count


def usual_step(ticks: Array) -> float:
    """Estimate the ticks per frame, allowing for lost frames. A single frame gives NaN."""
    if len(steps := np.diff(ticks)) == 0:
        return np.nan
    rough = np.mean(steps[steps < ONE_STEP * np.quantile(steps, _SHORTEST, method="lower")])
    return float(steps.sum() / max(np.rint(steps / rough).sum(), 1))


def with_gaps(path: Path, channels: Channels, ticks: Array, step: float) -> Channels:
    """Insert a frame of NaN for each frame that the increasing `ticks` skip."""
    steps = np.diff(ticks) / step
    whole = np.rint(steps)
    if not ((np.abs(steps - whole) < _JITTER) & (whole >= 1)).all() or (whole == 1).all():
        return channels
    if whole.sum() - len(whole) > _MOST_LOST:
        raise InputError(
            f"{path}: its clock leaps by {whole.max():.0f} frames after frame "
            f"{np.argmax(whole) + 1}. Correct it, or split the file there."
        )
    places = np.r_[0, np.cumsum(whole)].astype(np.int64)
    values = np.full((places[-1] + 1, *channels.values.shape[1:]), np.nan)
    values[places] = channels.values
    return Channels(
        channels.labels, values, np.interp(np.arange(len(values)), places, channels.time)
    )


def on_its_clock(file: Recording) -> Recording:
    """Return a recording with a frame of NaN for each frame that its times show to be lost."""

    def filled(channels: Channels | None) -> Channels | None:
        if channels is None or len(channels.time) < 3 or not (np.diff(channels.time) > 0).all():
            return channels
        return with_gaps(file.path, channels, channels.time, usual_step(channels.time))

    markers, bodies, angles = map(filled, (file.markers, file.bodies, file.angles))
    return replace(file, markers=markers, bodies=bodies, angles=angles)


def _sensors(parts: Sequence[Recording], names: str) -> Recording:
    counters = [part.counter for part in parts if part.counter]
    if len(counters) < len(parts) or len({counter.wrap for counter in counters}) > 1:
        raise InputError(f"{names} are not one trial's sensors or bones. List them as trials.")
    if not all(counter.synchronised for counter in counters):
        raise InputError(
            f"{names}: their headers say that the sensors were not synchronised, so their clocks "
            "cannot be compared. Synchronise the sensors in the app, and record again."
        )
    each = [part.channels("segment") for part in parts]
    seconds = [body.time[1] for body in each if len(body.time) > 1 and np.isfinite(body.time[1])]
    for steps in (seconds or [1.0], [counter.step for counter in counters]):
        if max(steps) > _SAME_RATE * min(steps):
            raise InputError(f"{names} were recorded at different rates. Export them at one.")
    first = counters[0]
    delays = np.array([counter.start - first.start for counter in counters])
    if first.wrap:
        delays -= first.wrap * np.rint(delays / first.wrap)
    starts = np.rint((delays - delays.min()) / first.step).astype(np.int64)
    ends = starts + [len(body.time) for body in each]
    if starts.max() >= ends.min():
        raise InputError(
            f"{names} have no moment in common. Synchronise the sensors when recording."
        )
    padding = [
        [(start, ends.max() - end), *[(0, 0)] * 3] for start, end in zip(starts, ends, strict=True)
    ]
    values = [
        np.pad(body.values, pad, constant_values=np.nan)
        for body, pad in zip(each, padding, strict=True)
    ]
    longest = max(each, key=lambda body: np.isfinite(body.time).sum()).time
    time = np.arange(ends.max()) * longest[-1] / max(len(longest) - 1, 1)
    labels = [label for body in each for label in body.labels]
    return replace(parts[0], bodies=Channels(labels, np.concatenate(values, axis=1), time))


def _components(parts: Sequence[Recording], names: str) -> Recording:
    """Join Visual3D exports, which can have each angle of each signal in a file of its own."""
    each = [part.angles for part in parts if part.angles]
    if len({len(angles.time) for angles in each}) > 1:
        raise InputError(f"{names} have different numbers of frames. Export them together.")
    found = dict[str, dict[int, Array]]()
    for part, angles in zip(parts, each, strict=True):
        for label, values in zip(angles.labels, angles.values.swapaxes(0, 1), strict=True):
            for k in (k for k in range(3) if "xyz"[k] not in part.lacking.get(label, "")):
                if k in found.setdefault(label, {}):
                    raise InputError(f"{names} have {label} {'XYZ'[k]} twice. List them as trials.")
                found[label][k] = values[:, k]
    gap = np.full(len(each[0].time), np.nan)
    values = np.array([[components.get(k, gap) for k in range(3)] for components in found.values()])
    lacking = {
        n: "".join("xyz"[k] for k in range(3) if k not in components)
        for n, components in found.items()
    }
    angles = Channels(list(found), values.transpose(2, 0, 1), each[0].time)
    return replace(
        parts[0], angles=angles, lacking={n: axes for n, axes in lacking.items() if axes}
    )


def joined(parts: Sequence[Recording]) -> Recording:
    """Join the files of one trial. A frame that one file lacks is a gap in that file's channels."""
    if len(parts) == 1:
        return parts[0]
    join = _components if all(part.angles for part in parts) else _sensors
    whole = join(parts, listed(part.path for part in parts))
    return replace(whole, notes=[note for part in parts for note in part.notes])
