"""A methods paragraph for a publication, written from a fit's options."""

from collections.abc import Iterator

import numpy as np

from .._version import __version__
from ..choices import DRAWS
from ..compat.r_formulas import shown
from ..design.population_prior import RECORDINGS_FOR_A_MEAN
from ..remedies import worded
from ..results import verdicts
from ..results.fit import Fit
from ..results.summary import misfit_words, prior_words, variance_words

_MODELS = {
    "full": "",
    "reduced": "In the reduced model that was used, the two axes determine gamma0.",
    "offset": "The offset gamma0 + arcsin(A1'B2) took the place of gamma0.",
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
    if study.dropped:
        why = f"missing, or at poses that not every {' and '.join(study.matched)} visits"
        yield f"{study.dropped} frames were dropped as {why if study.matched else 'missing'}."
    if fit.record.drops_outliers:
        yield f"Frames were screened for outliers, and {len(fit.outliers())} were left out."
    if study.thinned > 1:
        yield f"One frame in {study.thinned} of each trial was kept."
    if "side" in study.columns and (study.columns["side"] == "left").any():
        yield "Left ankles were mirrored."


def _model(fit: Fit) -> Iterator[str]:
    settings = fit.record.settings
    yield _MODELS[fit.model]
    if fit.hold:
        held = " and ".join(f"{name} at {value:g}" for name, value in fit.hold.items())
        yield f"The model held {held} degrees for every ankle."
    blocks = " and among ".join(", ".join(block) for block in settings.random.correlated)
    yield (
        f"The random effects ({', '.join(settings.random.angles)}) were normal and "
        + (f"correlated among {blocks}." if blocks else "independent.")
    )
    if departures := list(variance_words(fit)):
        yield f"The model had {', and '.join(departures)}."
    if fit.within:
        nesting = "/".join(settings.levels)
        yield f"The random effects were nested as {nesting}, with {len(fit.coef())} recordings."
    if settings.incomplete:
        yield f"{len(settings.incomplete)} more were left out for a missing covariate."
    if settings.design.formulas:
        yield f"Their means followed {' and '.join(map(shown, settings.design.formulas))}."
    if words := prior_words(fit):
        yield f"The population had a prior ({words}), which entered as pseudo-subjects."
    if settings.has_prior_on_effects:
        yield from _prior_sentences(fit)
    yield from verdicts.sentences(fit.record)


def _errors(fit: Fit) -> Iterator[str]:
    settings = fit.record.settings
    if words := misfit_words(fit):
        yield (
            "Each recording was weighted for errors that follow the pose, whose size was estimated "
            f"from the residuals ({words})."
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
    if verdicts.leading_tests(fit.record):
        yield (
            "Each term was tested on all its angles by a sign-flip score test (Hemerik, Goeman and "
            f"Finos, 2020), with up to {DRAWS} flips."
        )
        yield from verdicts.conclusions(fit.record)
    if cautions := verdicts.cautions(fit.record):
        yield f"The fit gave these warnings. {' '.join(map(worded, cautions))}"


def paragraph(fit: Fit) -> str:
    """Return a description of how the fit was made, in words that a paper could use."""
    return " ".join(filter(None, [*_data(fit), *_model(fit), *_errors(fit), *_fitting(fit)]))
