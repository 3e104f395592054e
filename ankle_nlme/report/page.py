"""`write_report`: one self-contained HTML page."""

import base64
import platform
import warnings
from collections.abc import Iterator
from html import escape
from importlib.metadata import version

import pandas as pd

from .. import files
from .._version import __version__
from ..errors import InputError
from ..inference.bootstrap import Bootstrap
from ..model.priors import INMAN
from ..results import markup
from ..results.fit import Fit
from . import methods
from .plots import plot

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem }
img { max-width: 100% } figure { margin: 1.5rem 0; break-inside: avoid }
figcaption, .note { color: #555; font-size: 0.9rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #e3e3e3;
         white-space: nowrap }
tbody th { text-align: left }
.warnings { border-left: 5px solid #d55e00; background: #fdf3ec; padding: 0.7rem 1rem 0.7rem 2rem }
"""

_REFERENCE_LEVEL = (
    '<p class="note">An angle with covariates has its mean at their reference levels, or at zero. '
    "The picture of the axes shows the mean over all subjects.</p>"
)
_CAPTIONS = {
    "axes": "The two axes: the population's mean, and each subject's.",
    "subjects": "Each subject's angles.",
    "motion": "Each subject's motion. The wider it is in both directions, the more it tells.",
    "residuals": "The residuals, which should be uncorrelated and near normal.",
    "history": "The iterations.",
}


def _table(table: pd.DataFrame) -> str:
    return f'<div class="scroll">{markup.html_table(table)}</div>'


def _estimates(fit: Fit) -> pd.DataFrame:
    table = markup.overview(fit)
    anatomical = INMAN.mean.index[:4]  # gamma0 is the paper's own
    table["Inman's mean"], table["Inman's SD"] = INMAN.mean[anatomical], INMAN.sd[anatomical]
    return table


def _subjects(fit: Fit) -> pd.DataFrame:
    shown, limits = "{:.1f}".format, fit.subject_intervals()
    half = (limits["upper"] - limits["estimate"]).to_numpy().reshape(fit.coef().shape)
    angles = fit.coef().map(shown) + " ± " + (0 * fit.coef() + half).map(shown)
    angles += fit.shrinkage().map(lambda share: f" ({100 * share:.0f}%)")
    return angles


def _bad_frames(fit: Fit) -> Iterator[str]:
    if len(bad := fit.outliers()):
        fate = "left out" if fit.record.drops_outliers else "kept in the fit"
        yield f"<h2>Bad frames</h2><p>{len(bad)} were found, and {fate}.</p>"
        yield _table(bad.drop(columns="row" if "line" in bad else []).set_index("subject")[:200])


def _figure(fit: Fit, kind: str) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table has any name that the font lacks
        png = base64.b64encode(plot(fit, kind)._repr_png_()).decode()  # type: ignore[attr-defined]
    caption = escape(_CAPTIONS[kind])
    image = f'<img alt="{caption}" src="data:image/png;base64,{png}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def write_report(
    fit: Fit, path: files.PathLike, *, title: str = "Ankle axes", bootstrap: Bootstrap | None = None
) -> None:
    """Write a page with the warnings, estimates (degrees), plots, subjects and methods of a fit,
    and the table of a `bootstrap` if one is given."""
    if not isinstance(fit, Fit):
        raise InputError(f"write_report needs the result of fit(), not a {type(fit).__name__}.")
    files.check_output(path)
    files.check_format(path, ".html")
    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "matplotlib")]
    software = [f"ankle-nlme {__version__}", f"Python {platform.python_version()}", *libraries]
    resampled = []
    if bootstrap is not None:
        heading = bootstrap.summary().splitlines()[0]
        resampled = [f"<h2>Bootstrap</h2><p>{escape(heading)}.</p>", _table(bootstrap.table)]
    cautions = (*fit.warnings, *(bootstrap.warnings if bootstrap else ()))
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        "<h2>Warnings</h2>",
        markup.html_warnings(cautions) or "<p>The fit gave no warning.</p>",
        "<h2>Estimates</h2>",
        markup.headline(fit),
        _table(_estimates(fit)),
        _REFERENCE_LEVEL if fit.record.settings.design.formulas else "",
        '<p class="note">Inman (1976) measured cadavers. A fit that is sound statistically is not '
        "thereby right anatomically: on the very few ankles whose axes are known, estimates have "
        "been 10 degrees off and more.</p>",
        *resampled,
        "<h2>Plots</h2>",
        *(_figure(fit, kind) for kind in _CAPTIONS),
        "<h2>Subjects</h2>",
        '<p class="note">In degrees: estimate ± half of its 95% interval. In brackets is the '
        "shrinkage: at "
        "100% the estimate is only the population's mean.</p>",
        _table(_subjects(fit)),
        '<h2>Diagnostics</h2><p class="note">In degrees. A range is the central 95% of the motion '
        "about an axis; the last column names what stands out from the population.</p>",
        _table(fit.diagnostics().rename(columns=lambda name: name.replace("_", " "))),
        *_bad_frames(fit),
        f"<h2>Methods</h2><p>{escape(methods.paragraph(fit))}</p>",
        f"<h2>Versions</h2><p>Engine: {escape(fit.engine)} ({escape(fit.engine_version)}). "
        f"Page: {escape(', '.join(software))}.</p>",
        "</body></html>\n",
    ]
    files.write_text(path, "\n".join(parts))
