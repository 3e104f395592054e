"""The positions of the axes, given their directions: a second linear mixed model, in mm.

See "Where the axes are" in docs/positions.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, parted
from ..data.study import Study, frames_of, n_recordings, recording_ids
from ..engines import choose_engine, posterior
from ..engines.likelihood import Likelihood
from ..engines.nested import likelihood_of
from ..engines.protocol import LinearModel
from ..errors import InputError, listed
from ..fitting import misfit
from ..fitting.records import AnkleRecord, PopulationRecord, Record
from ..fitting.stacking import with_sd
from ..model import geometry, translations
from ..model.batches import Batch
from ..model.noise import Noise
from ..model.poses import PoseNoise, about_inmans_axes
from ..model.translations import LENGTHS, LEVER

#: The SD, in mm, of a weak prior at zero. It is on one ankle's lengths or a population's means.
PRIOR_SD = 20.0

_Q = len(LENGTHS)
_EFFECTS = ("ax", "ay", "az", "cx", "cy", "cz", "d")
_LEAST_MOTION = 0.1  # mm. Any real foot's origin moves more, unless it is in metres
_FURTHEST = 100.0  # mm from the ankle: an origin beyond it is at the knee, or in the lab
_STEP = 1e-4  # radians


@dataclass(frozen=True, eq=False)
class Lengths:
    """The estimates of `LENGTHS` and their standard errors.

    There is a row for each recording, and for a population a last row for its mean.
    """

    values: Array
    errors: Array
    notes: tuple[str, ...] = ()


def _placed(study: Study) -> tuple[Study, Array]:
    """Check the translations, and return the frames that have one and their translations."""
    if study.translations is None:
        raise InputError(
            "The study has no translations, so the axes have directions only. Add the columns tx, "
            'ty and tz in mm; from markers, name the malleoli in study.toml: ankle = ["RANK", '
            '"RMMA"].'
        )
    known = np.asarray(np.isfinite(study.translations).all(axis=1))
    names = np.array(recording_ids(study))
    if (few := np.bincount(study.owner[known], minlength=len(names)) * 3 <= _Q).any():
        raise InputError(
            f"{listed(names[few])} has too few translations (tx, ty and tz) to locate the axes. "
            "Leave it out, or add them."
        )
    values, study = study.translations[known], frames_of(study, known)
    each = parted(values, study.counts)
    still = np.array([places.std(axis=0).max() < _LEAST_MOTION for places in each])
    if still.any():
        raise InputError(
            f"The foot's origin moves by less than {_LEAST_MOTION} in {listed(names[still])}, so "
            "tx, ty and tz seem to be in metres. Multiply them by 1000."
        )
    far = np.array([np.median(np.linalg.norm(places, axis=1)) > _FURTHEST for places in each])
    if far.any():
        raise InputError(
            f"tx, ty and tz are over {_FURTHEST:g} from zero in {listed(names[far])}. They must be "
            "in mm, and the origins of the shank and the foot must be at the same point of the "
            "ankle in standing."
        )
    return study, values


def _rows(study: Study, values: Array, angles: Array) -> list[Array]:
    """Return each recording's design and response, [X, -t], of shape (3, 8, frames)."""
    # Each rotation is projected onto the fitted two-hinge model. Noise in the residual angle would
    # otherwise pass for motion to which t does not respond, and draw the points towards the origin.
    a, b = (array[study.owner] for array in geometry.frames(angles))
    angles = angles[study.owner]
    alpha, _, phi = geometry.to_cardan(a.mT @ study.rotations @ b)
    x = translations.design(a @ geometry.from_cardan(alpha, angles[:, 4], phi) @ b.mT, angles)
    rows = np.concatenate([x, -values[..., None]], axis=2).transpose(1, 2, 0)
    return parted(rows, study.counts, axis=2)


def _whitened(study: Study, rows: list[Array], noise: Noise) -> list[Array]:
    """Whiten each recording's data, which then have a row for each coordinate of each frame."""
    white = []
    for k, gaps in enumerate(parted(study.gaps, study.counts)):
        batch = Batch(np.array([k]), slice(None), np.empty(0), gaps[None], None)
        series = noise.whiten(rows[k].reshape(1, -1, len(gaps)), batch)
        white.append(series.reshape(rows[k].shape).transpose(0, 2, 1).reshape(-1, _Q + 1))
    return white


def _grams(white: list[Array]) -> Array:
    return np.array([rows.T @ rows for rows in white])


def _alone(grams: Array, sd: Array) -> tuple[Array, Array]:
    """Return each recording's posterior mean and covariance, under the weak prior."""
    variance = np.square(sd)[:, None, None]
    precision = grams[:, :_Q, :_Q] / variance + np.eye(_Q) / PRIOR_SD**2
    covariance = np.linalg.inv(precision).astype(float)
    return -np.vecdot(covariance / variance, grams[:, None, _Q, :_Q]), covariance


def _errors(record: Record, study: Study, rows: list[Array]) -> tuple[Noise, Array]:
    """Return the error structure of the translations, and each recording's whitened SD.

    The structure is that of the rotations, with a size that is estimated from the translations.
    """
    follows_pose = isinstance(record.noise, PoseNoise)
    grams = _grams(_whitened(study, rows, Noise() if follows_pose else record.noise.common))
    rough = np.c_[_alone(grams, np.ones(len(rows)))[0], np.ones(len(rows))]
    squares = np.vecdot(rough, np.vecdot(grams, rough[:, None])) / (3 * study.counts - _Q)
    if not follows_pose:
        return record.noise.common, np.sqrt(np.maximum(squares, 1e-8))
    poses = about_inmans_axes(study.rotations)[:2]
    series = [
        [np.c_[axis[:_Q].T, lengths @ axis / LEVER] for axis in three]
        for lengths, three in zip(rough, rows, strict=True)
    ]
    together = isinstance(record, PopulationRecord)
    variances = misfit.sizes(poses, study.counts, series, together=together) * LEVER**2
    noise = PoseNoise.of(poses, study.counts, variances, 1.0)
    repeats = record.nesting.repeats() if together and record.nesting else noise.repeats
    return noise.shared_by(repeats), np.ones(len(rows))


def _slopes(record: Record, estimates: Callable[[Array], Array]) -> Array:
    """Differentiate `estimates`, a function of the five angles, with respect to each free angle.

    The free angles are the last axis of the result.
    """
    here, steps = estimates(record.angles), _STEP * np.eye(record.free.shape[1])
    moved = [estimates(record.parameterisation.angles(record.free + step)) for step in steps]
    return np.stack([(after - here) / _STEP for after in moved], axis=-1)


def _carried(slopes: Array, covariance: Array) -> Array:
    """Return the variances that a covariance gives to linear functions with these `slopes`."""
    return np.vecdot(slopes @ covariance, slopes)


def _notes(record: Record, study: Study) -> tuple[str, ...]:
    lost = record.study.n_frames - study.n_frames
    if not lost:
        return ()
    return (f"{lost} frames have no translation, so they were not used for the positions.",)


def of_ankles(record: AnkleRecord) -> Lengths:
    """Estimate the lengths of each ankle on its own."""
    study, values = _placed(record.study)
    noise, sd = _errors(record, study, _rows(study, values, record.angles))

    def solved(angles: Array) -> tuple[Array, Array]:
        return _alone(_grams(_whitened(study, _rows(study, values, angles), noise)), sd)

    lengths, covariance = solved(record.angles)
    carried = _carried(_slopes(record, lambda angles: solved(angles)[0]), record.covariance)
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2) + carried)
    return Lengths(lengths, errors, notes=_notes(record, study))


def _to_lengths(record: Record) -> Array:
    """Return the matrix that maps the model's independent effects (a, c, d) to the lengths.

    The translation t is near zero in standing, so b is near a + d n in everyone and cannot be
    independent of them. The model has the remainder c = b - a - d n in its place.
    """
    mix = np.eye(_Q)
    mix[3:6, :3] = np.eye(3)
    mix[3:6, 6] = translations.normal(np.eye(3), record.angles.mean(axis=0))
    return mix


def of_population(record: PopulationRecord, directions: Array) -> Lengths:
    """Estimate the lengths of a population, with the fit's engine and its levels of `within`.

    `directions` has the covariance matrix of each recording's estimated angles.
    """
    study, values = _placed(record.study)
    noise, sds = _errors(record, study, _rows(study, values, record.angles))
    m, levels = n_recordings(study), len(record.settings.levels)
    sd = float(np.sqrt(np.mean(sds**2)))
    real = replace(
        record.stacker.real,
        counts=3 * study.counts,
        random_names=_EFFECTS,
        fixed_names=_EFFECTS,
        design=np.tile(np.eye(_Q), (m, 1, 1)),
        blocks=tuple((k,) for k in range(_Q * levels)),
        sd_by=None,
        sigma_by=None,
    )
    # The prior enters as pseudo-observations: each length is observed once as zero, very roughly.
    structure, mix = real.extended("prior", np.eye(_Q), [_Q]), _to_lengths(record)
    columns = block_diag(mix, 1)
    prior = columns[:_Q] * sd / PRIOR_SD

    def model(angles: Array) -> LinearModel:
        white = [rows @ columns for rows in _whitened(study, _rows(study, values, angles), noise)]
        linear = LinearModel(real, np.zeros((m, _Q)), _grams(white), lambda: np.vstack(white))
        if noise.known_sd is not None:
            linear = with_sd(linear, noise.known_sd)
        gram = np.vstack([linear.gram, _grams([prior])])
        return LinearModel(
            structure, np.zeros((m + 1, _Q)), gram, lambda: np.vstack([linear.rows(), prior])
        )

    engine = choose_engine("native" if record.engine == "native" else "auto")
    linear = model(record.angles)
    solution = engine.fit(linear, np.eye(_Q * levels) * (3 / sd) ** 2, engine.tolerance)
    relative = solution.relative_covariance
    effects = solution.fixed + solution.ranef[:m].reshape(m, levels, _Q).sum(axis=1)
    lengths = np.vstack([effects, solution.fixed]) @ mix.T

    def estimates(likelihood: Likelihood) -> tuple[Array, Array]:
        blups, variances = likelihood.predictions(mix)
        of_mean = _carried(mix, likelihood.variance * likelihood.unscaled_vcov)
        return np.vstack([blups[:m], mix @ likelihood.fixed]), np.vstack([variances[:m], of_mean])

    sample = posterior.sample(linear, relative, PRIOR_SD / solution.sigma, 0, False)
    squares = posterior.mean_squared_errors(sample, lengths, estimates)
    slopes = _slopes(record, lambda angles: estimates(likelihood_of(model(angles), relative))[0])
    average = record.stacker.real.design.mean(axis=0)
    covariances = np.vstack([directions, [average @ record.vcov @ average.T]])
    errors = np.sqrt(squares + _carried(slopes, covariances))
    notes = (*_notes(record, study), *solution.warnings)
    return Lengths(lengths, errors, notes)
