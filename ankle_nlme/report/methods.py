"""A methods paragraph for a publication, written from a fit's options."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._version import __version__
from ..analysis import sensitivity
from ..choices import DRAWS
from ..design.population_prior import RECORDINGS_FOR_A_MEAN
from ..inference.bootstrap import Bootstrap
from ..remedies import worded
from ..results import verdicts
from ..results.fit import Fit
from ..results.summary import misfit_words, prior_words
from . import coding, findings, words
from .requests import Requests

_MODELS = {
    "full": "",
    "reduced": "In the reduced model that was used, the two axes determine gamma0.",
    "offset": "In the model that was used, the offset from the standing pose took the place of "
    "gamma0.",
}
_SENSITIVITY = {
    sensitivity.ALIGNED: "with the standing postures aligned",
    sensitivity.COMMON: "at the poses that all levels visit",
    sensitivity.WEAKER: "under a weaker prior",
    sensitivity.STRONGER: "under a stronger prior",
    sensitivity.WITHOUT_ONE: "without the most influential person",
}


def _prior_sentences(fit: Fit) -> Iterator[str]:
    settings = fit.record.settings
    assert settings.prior is not None
    variances = np.diag(settings.prior.of_means(settings.parameterisation)[1])
    sds = ", ".join(f"{sd:.1f}" for sd in np.degrees(np.sqrt(variances)))
    yield f"Its means had normal priors with SDs of {sds} degrees."
    if settings.design.tested:
        yield (
            "Covariates' effects had Zellner's prior about zero, under which the difference of two "
            "equal groups has a prior SD of twice the SD between people."
        )
    if settings.shares_error:
        yield (
            "Part of the error was taken to be the same in everyone, so that all recordings "
            f"together said no more about a mean than {RECORDINGS_FOR_A_MEAN} independent ones."
        )


def _data(fit: Fit) -> Iterator[str]:
    study = fit.study
    simulated = "" if study.truth is None else "simulated "
    kind = "people" if fit.within else "ankles"
    yield (
        f"The tibiotarsal and subtalar axes of {study.n_subjects} {simulated}{kind} were estimated "
        f"from {study.n_frames} frames with the nonlinear mixed effects directional model of "
        "Haddou, Rivest and Pierrynowski (2010, Annals of Applied Statistics 4, 1892-1912)."
    )
    yield (
        "The model describes each ankle by the inclination and the deviation of its tibiotarsal "
        "axis (ttinc and ttdev) and of its subtalar axis (stinc and stdev), and by the angle "
        "between the axes less 90 degrees (gamma0)."
    )
    if study.dropped:
        why = f"missing, or at poses that not every {' and '.join(study.matched)} visits"
        yield f"{study.dropped} frames were dropped as {why if study.matched else 'missing'}."
    if fit.record.drops_outliers:
        yield f"Frames were screened for outliers, and {len(fit.outliers())} were left out."
    if study.thinned > 1:
        yield f"One frame in {study.thinned} of each trial was kept."
    if "side" in study.columns and (study.columns["side"] == "left").any():
        yield "Left ankles were mirrored."


def _fixed_effects(fit: Fit) -> Iterator[str]:
    design = fit.record.settings.design
    sharing = dict[tuple[str, ...], list[str]]()  # the angles that have each set of terms
    for angle in dict.fromkeys(moved for moved, _ in design.tested):
        terms = tuple(term for moved, term in design.tested if moved == angle)
        sharing.setdefault(terms, []).append(angle)
    for terms, angles in sharing.items():
        means = "mean" if len(angles) == 1 else "means"
        named = words.series([words.term_in_words(term) for term in terms])
        yield f"The {means} of {words.series(angles)} depended on {named}, as fixed effects."
    if references := coding.references(fit):
        levels = "level was" if len(references) == 1 else "levels were"
        yield f"The reference {levels} {words.series(references)}."
    if left_out := fit.record.settings.incomplete:
        yield f"Recordings that lacked a covariate were left out ({len(left_out)})."


def _random_effects(fit: Fit) -> Iterator[str]:
    settings, random = fit.record.settings, fit.record.settings.random
    blocks = " and among ".join(", ".join(block) for block in random.correlated)
    yield (
        f"Normal random effects let {words.series(random.angles)} vary between people, and were "
        + (f"correlated among {blocks}." if blocks else "independent.")
    )
    if constant := [name for name in random.free if name not in random.angles]:
        yield (
            f"There was no random effect for {words.series(constant)}, so people with the same "
            "covariates shared one estimated value."
        )
    if fit.within:
        nesting = words.series([f"{b} within {a}" for a, b in pairwise(settings.levels)])
        yield (
            f"Further random effects were nested, for {nesting}, over {len(fit.record.free)} "
            "recordings."
        )
    if strata := settings.sd_by:
        yield f"The SDs between people were estimated separately for each level of {strata.name}."
    if strata := settings.sigma_by:
        yield f"The residual SD was estimated separately for each level of {strata.name}."


def _model(fit: Fit) -> Iterator[str]:
    settings = fit.record.settings
    yield _MODELS[fit.model]
    if fit.hold:
        held = " and ".join(f"{name} at {value:g}" for name, value in fit.hold.items())
        yield f"The model held {held} degrees for every ankle."
    yield from _fixed_effects(fit)
    yield from _random_effects(fit)
    if prior := prior_words(fit):
        yield f"The population had a prior ({prior}), which entered as pseudo-subjects."
    if settings.has_prior_on_effects:
        yield from _prior_sentences(fit)
    yield from verdicts.sentences(fit.record)


def _errors(fit: Fit) -> Iterator[str]:
    settings = fit.record.settings
    if misfit := misfit_words(fit):
        yield (
            "Each recording was weighted for errors that follow the pose, whose size was estimated "
            f"from the residuals ({misfit})."
        )
    elif fit.rho is None:
        yield "Errors were taken to be independent."
    else:
        yield f"Errors were AR(1) within trials, with an estimated coefficient of {fit.rho:.3f}."
    if settings.prior is not None or settings.errors.follows_pose:
        yield (
            "Priors on the population and errors that follow the pose are ankle-nlme's own "
            "additions, not the paper's, and have been checked against anatomy on very few ankles."
        )


def _fitting(fit: Fit) -> Iterator[str]:
    engine = "R's lme" if fit.engine == "nlme" else "the native engine"
    which = "each linear mixed model"
    if warm_start := fit.record.warm_start:
        which = f"each linear mixed model after the native engine's first {warm_start}"
    yield (
        f"The model was fitted by {fit.method} with the {fit.algorithm.upper()} algorithm of "
        f"ankle-nlme {__version__}, in {fit.iterations} iterations; {engine} "
        f"({fit.engine_version}) fitted {which}. Intervals are approximate, from the last of "
        "those models, and their degrees of freedom count people or their recordings, not frames."
    )
    if fit.record.settings.sandwich:
        yield (
            "Standard errors were clustered by person, with Bell and McCaffrey's correction (CR2) "
            "and Satterthwaite's degrees of freedom."
        )


def _analyses(fit: Fit, asked: Requests, bootstrap: Bootstrap | None) -> Iterator[str]:
    if asked.intervals == "profile":
        yield "The intervals of the random effects' SDs were found from the profile likelihood."
    if fit.record.settings.design.tested:
        yield "Each term was tested on each angle by a Wald F test (type II)."
    flips = dict.fromkeys(verdicts.leading_tests(fit.record), DRAWS)
    flips |= dict.fromkeys(asked.permutation_test, asked.permutations)
    for draws in dict.fromkeys(flips.values()):
        terms = words.series([words.term_in_words(term) for term in flips if flips[term] == draws])
        yield (
            f"A sign-flip score test (Hemerik, Goeman and Finos, 2020), with up to {draws} flips, "
            f"was used to test {terms} on all of the angles together."
        )
    if asked.means:
        yield (
            f"The estimated means by {words.series(asked.means)} were compared in pairs, with "
            "Tukey's adjustment within each angle."
        )
    if asked.margin is not None:
        yield (
            f"Equivalence within {asked.margin:g} degrees was tested by two one-sided tests, with "
            "Sidak's adjustment within each angle."
        )
    for term in findings.analysed_terms(fit, asked):
        if done := [_SENSITIVITY[name] for name in sensitivity.of_term(fit.record, term).fits]:
            yield (
                f"To check the effect of {words.term_in_words(term)}, the model was fitted again "
                f"{words.series(done)}."
            )
    if bootstrap is not None:
        yield "A parametric bootstrap gave bias-corrected estimates, which are reported separately."


def paragraph(fit: Fit, asked: Requests | None = None, bootstrap: Bootstrap | None = None) -> str:
    """Return a description of how the fit was made, in words that a paper could use."""
    sentences = [
        *_data(fit),
        *_model(fit),
        *_errors(fit),
        *_fitting(fit),
        *_analyses(fit, asked or Requests(), bootstrap),
        f'The methods are defined in "Statistical methods" (docs/statistics.md) of the manual of '
        f"ankle-nlme {__version__}.",
    ]
    if cautions := verdicts.cautions(fit.record):
        sentences.append(f"The fit gave these warnings. {' '.join(map(worded, cautions))}")
    return " ".join(filter(None, sentences))
