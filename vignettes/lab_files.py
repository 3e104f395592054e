"""Writes a simulated gait study into the working folder, as TRC files."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import ankle_nlme as an

RATE, FRAMES, SUBJECTS = 100, 800, 14
SHANK = {"RHFB": (45, 0, 400), "RTUB": (0, 45, 370), "RSHN": (0, 35, 230), "RANK": (40, -10, 80)}
FOOT = {"RHEE": (0, -65, 30), "RLCA": (35, -25, 25), "RSTL": (-32, -10, 45), "RTOE": (0, 150, 25)}
MEDIAL = {"RMMA": (-35, 5, 90)}  # seen in standing only


def write_trc(path: Path, points: np.ndarray, labels: list[str], units: str = "mm") -> None:
    """Markers of shape (frames, markers, 3), with NaN for a gap."""
    head = [
        f"PathFileType\t4\t(X/Y/Z)\t{path.name}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits",
        f"{RATE}\t{RATE}\t{len(points)}\t{len(labels)}\t{units}",
        "Frame#\tTime\t" + "\t\t\t".join(labels),
        "\t\t" + "\t".join(f"{axis}{k + 1}" for k in range(len(labels)) for axis in "XYZ"),
        "",
    ]
    rows = ([k + 1, k / RATE, *frame.ravel()] for k, frame in enumerate(points))
    body = ["\t".join(map(str, row)).replace("nan", "") for row in rows]
    path.write_text("\n".join(head + body) + "\n")


def walk(generator: np.random.Generator) -> np.ndarray:
    """A small motion that repeats at each stride, as does the movement of the skin."""
    stride = 2 * np.pi * generator.uniform(0.8, 1.0) * np.arange(FRAMES) / RATE
    alpha = 38 + 7 * np.sin(stride) + 7 * np.sin(2 * stride)
    phi = 10 + 5 * np.cos(stride) + 4 * np.cos(2 * stride)
    design = {"model": "offset", "motion": (alpha, phi), "sigma": 0, "translations": 0.01}
    ankle = an.simulate(1, FRAMES, seed=generator, **design)
    waves = np.sin(np.outer(stride, [1, 2, 3]) + generator.uniform(0, 2 * np.pi, 3))
    skin = Rotation.from_rotvec(waves @ generator.normal(0, 1.2, (3, 3)), degrees=True)
    shank = Rotation.from_euler("x", 0.5 * np.sin(stride)[:, None]).as_matrix()
    foot = shank @ ankle.rotations @ skin.as_matrix()
    centre = np.add(SHANK["RANK"], MEDIAL["RMMA"]) / 2
    heel = (list(FOOT.values()) - centre) @ foot.mT + ankle.translations[:, None] @ shank.mT
    points = np.hstack([(list(SHANK.values()) - centre) @ shank.mT, heel]) + centre
    gap = generator.integers(FRAMES - 20)
    points[gap : gap + generator.integers(20), -2] = np.nan
    return points


def main() -> None:
    """Write the files."""
    generator, markers = np.random.default_rng(1), SHANK | FOOT | MEDIAL
    for name in (f"P{k:02d}" for k in range(1, SUBJECTS + 1)):
        standing = np.tile(list(markers.values()), (50, 1, 1))
        for trial, points in (("static", standing), ("walk", walk(generator))):
            noisy = points + generator.normal(0, 0.5, points.shape)
            labels = list(markers)[: points.shape[1]]
            write_trc(Path(f"{name}_{trial}.trc"), noisy.round(3), labels)


if __name__ == "__main__":
    main()
