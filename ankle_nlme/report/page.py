"""The report of a fit or a conversion, as one self-contained HTML page."""

import platform
from collections.abc import Iterator, Sequence
from html import escape
from importlib.metadata import version

from .. import files
from .._version import __version__
from ..errors import FitError, InputError
from ..inference.bootstrap import Bootstrap
from ..readers.capture.convert import Conversion, Converted
from ..remedies import Advice, Remedy
from ..results import markup, verdicts
from ..results.ankle_fits import AnkleFits
from ..results.fit import Fit
from ..text import effects
from . import (
    blocks,
    comparisons,
    conversion,
    findings,
    images,
    methods,
    patient_page,
    sections,
    style,
)
from .plots import plot
from .requests import Requests, refuse_any

_CAPTIONS = {
    "axes": "The two axes: each subject's, and each group's mean with its 95% confidence region.",
    "subjects": "Each subject's angles.",
    "paired": "Each person's recordings, joined by a line.",
    "poses": "The poses that each level visits. A level is a group or a condition. Levels that "
    "move differently can seem to have different axes.",
    "motion": "Each subject's motion. The wider it is in both directions, the better it determines "
    "the axes.",
    "residuals": "The residuals, which should be uncorrelated and near normal.",
    "history": "How the estimates converged over the iterations.",
}
_EFFECTS = "The covariates' effects. The intervals are not adjusted for multiple comparisons."

_HOW_TO_CHECK = (
    "In each standing pose, the markers should sit on the grey leg: the shank's (blue) above the "
    "foot's (orange), the toes forward, and the inner markers on the side of the big toe. In each "
    "trial the angles should pass near zero, which is standing, and in gait dorsiflexion should "
    "move the most. Left ankles' angles have the same meaning as right ones'."
)


def _captions(fit: Fit) -> dict[str, str]:
    if not fit.record.settings.errors.follows_pose:
        return _CAPTIONS
    expected = "The residuals. Errors that follow the pose make them correlated, as the fit allows."
    return _CAPTIONS | {"residuals": expected}


def _plot(fit: Fit, kind: str, caption: str) -> str:
    try:
        with images.short_lived():
            return blocks.figure(plot(fit, kind), caption, kind)
    except FitError as error:
        return markup.html_warnings([f"The plot of the {kind} is missing. {error}"])


def _of_conversion(done: Conversion) -> Iterator[str]:
    yield "<h2>Warnings</h2>"
    yield markup.html_warnings([*done.notes, *done.problems]) or "<p>There was no warning.</p>"
    yield f"<h2>Trials</h2>{blocks.table(done.trials.set_index('subject'), 'trials')}"
    yield f"<h2>What to look for</h2><p>{_HOW_TO_CHECK}</p>"
    ankles = dict[tuple[str, ...], list[Converted]]()
    for converted in done.record:
        names = tuple(value for name, value in converted.names.items() if name != "trial")
        ankles.setdefault(names, []).append(converted)
    for names, each in ankles.items():
        yield f"<h2>{escape(', '.join(names))} ankle</h2>"
        if (stance := each[0].stance) is None:
            yield "<p>There is no static trial: the bodies' own axes are taken as anatomical.</p>"
        else:
            yield blocks.figure(
                conversion.standing(stance, names[-1]),
                f"Standing, in {stance.source}.",
                f"standing {' '.join(names)}",
            )
        yield blocks.figure(
            conversion.trials(each),
            "The ankle's angles. A band marks dropped frames.",
            f"trials {' '.join(names)}",
        )


def _of_fit(fit: Fit, bootstrap: Bootstrap | None, asked: Requests) -> list[str]:
    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "matplotlib")]
    software = [f"ankle-nlme {__version__}", f"Python {platform.python_version()}", *libraries]
    resampled = []
    if bootstrap is not None:
        heading = bootstrap.summary().splitlines()[0]
        resampled = [
            f"<h2>Bootstrap</h2><p>{escape(heading)}.</p>",
            blocks.table(
                effects(bootstrap.table, bootstrap.table.columns, 2), "bootstrap", bootstrap.table
            ),
        ]
    cautions = (*sections.cautions(fit), *(bootstrap.warnings if bootstrap else ()))
    drawable = {"paired": bool(fit.within), "poses": bool(style.factors_in_model(fit))}
    tests = {
        term: fit.permutation_test(term, asked.permutations, asked.seed)
        for term in asked.permutation_test
    }
    measured = [f"<p>{escape(sentence)}</p>" for sentence in verdicts.sentences(fit.record)]
    return [
        f"<h2>Results</h2><p>{escape(findings.paragraph(fit, asked, tests, len(cautions)))}</p>",
        "<h2>Warnings</h2>",
        markup.html_warnings(cautions) or "<p>The fit gave no warning.</p>",
        *(["<h2>What was measured</h2>", *measured] if measured else []),
        *sections.estimates(fit, asked.intervals),
        *([_plot(fit, "effects", _EFFECTS)] if fit.record.settings.design.tested else []),
        *comparisons.groups(fit),
        *comparisons.contrasts(fit, asked),
        *comparisons.permutation_tests(tests, asked.seed),
        *comparisons.sensitivity(fit, asked, tests),
        *sections.repeatability(fit),
        *sections.positions(fit),
        *resampled,
        "<h2>Plots</h2>",
        *(
            _plot(fit, kind, text)
            for kind, text in _captions(fit).items()
            if drawable.get(kind, True)
        ),
        *sections.subjects(fit),
        *(sections.details(fit) if asked.details else []),
        f"<h2>Methods</h2><p>{escape(methods.paragraph(fit, asked, bootstrap))}</p>",
        f"<h2>Versions</h2><p>Engine: {escape(fit.engine)} ({escape(fit.engine_version)}). "
        f"Page: {escape(', '.join(software))}.</p>",
    ]


def write_report(
    fit: Fit | AnkleFits | Conversion,
    path: files.PathLike,
    *,
    title: str = "Ankle axes",
    bootstrap: Bootstrap | None = None,
    intervals: str = "wald",
    means: str | Sequence[str] | None = None,
    margin: float | None = None,
    sensitivity: str | Sequence[str] | None = None,
    permutation_test: str | Sequence[str] | None = None,
    permutations: int | None = None,
    seed: int | None = None,
    details: bool = False,
) -> None:
    """Write the report of a fit or a conversion as one self-contained HTML page.

    Each figure and table has a link that saves it. The arguments from `intervals` on ask for the
    same analyses as the options of those names in `ankle-nlme fit`.

    Args:
        fit: the result of `fit`, `fit_ankle` or `convert`. A population's page has a results
            paragraph, its warnings, estimates, plots and subjects, and a methods paragraph. Single
            ankles get one printed page for each person, with the findings of `AnkleFits.compare`.
            A conversion's page draws its standing poses and its trials.
        path: the file to write, whose name must end in .html.
        title: the title of the page.
        bootstrap: the result of `bootstrap` for the same fit, whose table is then added.
        intervals: the `method` of `Fit.intervals` for the SDs.
        means: the covariates by which to add `Fit.means` and `Fit.contrasts`.
        margin: with `means`, the margin in degrees of the tests of equivalence.
        sensitivity: the terms for which to add `Fit.sensitivity`. A robust fit's significant terms
            have it in any case.
        permutation_test: the terms for which to add `Fit.permutation_test`.
        permutations: the `draws` of those tests, if not their default.
        seed: the `seed` of those tests, if not their default.
        details: whether to add `Fit.conditional_sd` and `Fit.influence`.

    Example:
        >>> fit = an.fit(an.simulate(12, 200, seed=1), engine="native")
        >>> an.write_report(fit, "report.html", title="Twelve simulated ankles")
    """
    if not isinstance(fit, Fit | AnkleFits | Conversion):
        kind = type(fit).__name__
        raise InputError(
            f"write_report needs the result of fit(), fit_ankle() or convert(), not a {kind}."
        )
    files.check_output(path, getattr(fit, "sources", ()))
    files.check_format(path, ".html")
    given = {
        "intervals": intervals,
        "means": means,
        "margin": margin,
        "sensitivity": sensitivity,
        "permutation_test": permutation_test,
        "permutations": permutations,
        "seed": seed,
        "details": details,
    }
    if isinstance(fit, Fit):
        parts = _of_fit(fit, bootstrap, Requests.checked(fit, **given))
    elif isinstance(fit, AnkleFits):
        refuse_any(given | {"bootstrap": bootstrap}, "The report of single ankles")
        parts = list(patient_page.parts(fit))
    else:
        if bootstrap or not fit.record:
            raise InputError(
                Advice("A conversion's report needs a new {},", Remedy.function("convert")),
                "and takes no bootstrap.",
            )
        refuse_any(given, "A conversion's report")
        parts = list(_of_conversion(fit))
    files.write_text(path, blocks.document(title, parts))
