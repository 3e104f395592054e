"""Sensitivity analyses: whether a term's effect survives other reasonable analyses of the study.

Each analysis is the same fit of a changed study or prior. See "Sensitivity analyses" in
docs/statistics.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array, Mask, parted
from ..choices import DRAWS, SEED
from ..data import overlap
from ..data.labels import key
from ..data.study import Study, frames_of, subset
from ..design.covariates import covariates_of_term
from ..design.terms import spaces, spelt
from ..errors import FitError
from ..fitting.records import PopulationRecord, remembered
from ..model.poses import about_inmans_axes
from . import permutation, refits, wald

AS_FITTED = "as fitted"
ALIGNED, COMMON = "standing aligned", "common motion"
WEAKER, STRONGER = "weaker prior", "stronger prior"
WITHOUT_ONE = "without the most influential"

#: An effect holds if every analysis retains at least this fraction of it. Aligning must retain
#: more, because it loses no frames. Also, a finding that posture has tipped into significance is
#: partly chance, and aligning does not remove that part.
LEAST_RETAINED = {ALIGNED: 0.7} | dict.fromkeys([COMMON, WEAKER, STRONGER, WITHOUT_ONE], 0.5)
#: The weaker and the stronger prior have this many times less and more weight, so twice and half
#: the SDs.
PRIOR_FACTOR = 4


def _mean_rotations(study: Study) -> Array:
    """Return each recording's mean rotation, as a rotation vector from the mean of them all."""
    from scipy.spatial.transform import Rotation

    recordings = parted(study.rotations.copy(), study.counts)
    each = Rotation.concatenate([Rotation.from_matrix(own).mean() for own in recordings])
    return np.asarray((each.mean().inv() * each).as_rotvec())


def standing_aligned(record: PopulationRecord, term: str) -> Study:
    """Turn each recording's foot frame so that the mean rotation no longer depends on the term."""
    from scipy.spatial.transform import Rotation

    study, design = record.study, record.settings.design
    added, _ = spaces(design, design.angles_with(term)[0], term)
    explained = added @ (added.T @ _mean_rotations(study))
    back = Rotation.from_rotvec(-explained).as_matrix()
    return replace(study, rotations=study.rotations @ back[study.owner], translations=None)


def _at_common_motion(record: PopulationRecord, term: str) -> Study:
    """Keep the poses that every combination of the levels of the term's covariates visits."""
    study, person = record.study, record.stacker.real.layout.subject
    names = set(map(key, covariates_of_term(record.settings.design, term)))
    levels = {
        name: overlap.levels_of(values, person)
        for name, values in record.covariates.items()
        if key(name) in names
    }
    cell = pd.DataFrame(levels).groupby(list(levels)).ngroup().to_numpy()
    poses = about_inmans_axes(study.rotations)[:2]
    kept = overlap.visited_by_all(poses, cell[study.owner], person[study.owner])
    if not kept.any():
        raise FitError("the levels have no pose in common")
    return frames_of(study, kept)


def _with_prior(record: PopulationRecord, factor: float) -> PopulationRecord:
    """Refit with a prior that has `factor` times the weight; or raise FitError."""
    settings = record.settings
    if settings.prior is None or not settings.has_prior_on_effects:
        raise FitError("the fit has no prior on its effects")
    prior = settings.prior.scaled(factor, settings.blocks)
    return refits.with_settings(record, replace(settings, prior=prior))


def _term_contrasts(record: PopulationRecord, term: str) -> Array:
    angles = record.settings.design.angles_with(term)
    return np.vstack([wald.term_contrasts(record, angle, term) for angle in angles])


def most_influential(record: PopulationRecord, term: str) -> int:
    """Find the person with the largest Cook's distance for the term's effects."""
    likelihood, contrasts = record.likelihood(), _term_contrasts(record, term)
    own, scores = (part[: record.n_people] for part in likelihood.contributions())
    of_others = np.linalg.inv(likelihood.unscaled_vcov) - own
    moves = np.vecdot(np.linalg.pinv(of_others, 1e-12, hermitian=True), scores[:, None])
    moves = moves[:, : contrasts.shape[1]] @ contrasts.T
    vcov = contrasts @ record.solution.vcov @ contrasts.T
    return int(np.vecdot(moves, np.linalg.solve(vcov, moves.T).T).argmax())


@dataclass(frozen=True, eq=False)
class Analyses:
    """The sensitivity analyses of one term."""

    term: str
    fits: dict[str, PopulationRecord]  # the refit of each analysis that was possible
    impossible: dict[str, str]  # the reason why each other analysis was not possible
    retained: dict[str, float]  # the fraction of the effect that each refit retains
    person: str  # the most influential person

    @property
    def explained_by(self) -> list[str]:
        """The names of the analyses that retain too little of the effect."""
        return [name for name, part in self.retained.items() if part < LEAST_RETAINED[name]]


@remembered
def _analyses(record: PopulationRecord, term: str) -> Analyses:
    """Run the sensitivity analyses of a term that is spelt as the design spells it."""
    real = record.stacker.real
    others: Mask = real.layout.subject != most_influential(record, term)
    makers: dict[str, Callable[[], PopulationRecord]] = {
        ALIGNED: lambda: refits.with_frames(record, standing_aligned(record, term)),
        COMMON: lambda: refits.with_frames(record, _at_common_motion(record, term)),
        WEAKER: lambda: _with_prior(record, 1 / PRIOR_FACTOR),
        STRONGER: lambda: _with_prior(record, PRIOR_FACTOR),
        WITHOUT_ONE: lambda: refits.with_frames(record, subset(record.study, others)),
    }
    fits, impossible = {}, {}
    for name, make in makers.items():
        try:
            fits[name] = make()
        except FitError as error:
            impossible[name] = str(error)

    # Each refit's effects are projected on those of the fit, in the metric of the fit's precision.
    contrasts = _term_contrasts(record, term)
    effects = contrasts @ record.solution.fixed
    weighted = np.linalg.solve(contrasts @ record.solution.vcov @ contrasts.T, effects)
    retained = {
        name: float(weighted @ contrasts @ refit.solution.fixed / (weighted @ effects))
        for name, refit in fits.items()
    }
    return Analyses(term, fits, impossible, retained, real.subjects[others.argmin()])


def of_term(record: PopulationRecord, term: object) -> Analyses:
    """Run the sensitivity analyses of a term, or return them if they have been run."""
    return _analyses(record, spelt(record.settings.design, term))


def table(record: PopulationRecord, analyses: Analyses) -> pd.DataFrame:
    """Return the term's effects and permutation p-value in each analysis, for `Fit.sensitivity`."""
    design, term = record.settings.design, analyses.term
    chosen = np.array(design.terms) == term
    rows = pd.Index([AS_FITTED, ALIGNED, COMMON, WEAKER, STRONGER, WITHOUT_ONE], name="analysis")
    found = pd.DataFrame(np.nan, rows, [*np.array(design.names)[chosen].tolist(), "p"])
    for name, fit in ({AS_FITTED: record} | analyses.fits).items():
        try:
            p = permutation.test(fit, term, DRAWS, SEED)["p"]
        except FitError:  # only the model without the term failed, so the estimates stand
            p = np.nan
        found.loc[name] = [*np.degrees(fit.solution.fixed[chosen]), p]
    return found
