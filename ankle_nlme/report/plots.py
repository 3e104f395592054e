"""The public function `plot`, and functions that turn a figure into a file or into pixels."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import arguments, files
from ..errors import InputError, warn
from ..paper.reproduction import Reproduction
from ..planning.result import Power
from ..results.ankle_fits import AnkleFits
from ..results.fit import Fit
from . import effects, foot, paired, panels, patient_figure, poses, power, tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_GROUP = {
    "axes": foot.draw,
    "subjects": panels.subjects,
    "motion": panels.motion,
    "paired": paired.draw,
    "poses": poses.draw,
}
_WHOLE = {"residuals": panels.residuals, "history": panels.history}


def _of_fit(fit: Fit, kind: str, by: str | None) -> "Figure":
    kind = arguments.choice("kind", kind, (*_BY_GROUP, *_WHOLE, "effects"))
    if kind == "effects":
        if by is not None:
            raise InputError("The plot of the effects shows every covariate. Leave out by.")
        return effects.draw(fit)
    if kind in _BY_GROUP:
        return _BY_GROUP[kind](fit, by)
    if by is not None:
        warn([f"The {kind} are not drawn by group, so by has no effect."])
    return _WHOLE[kind](fit)


def plot(
    result: Fit | AnkleFits | Reproduction | Power, kind: str = "axes", *, by: str | None = None
) -> Any:
    """Draw a fit, a reproduction or a power analysis as a matplotlib figure, in degrees.

    Args:
        result: the result of `fit`, `power` or `reproduce`. The paper's Tables 1 and 2 are drawn
            against the published values, and its Figure 2 as boxplots. The result of `fit_ankle`
            is drawn as a sheet of A4, or as a list of them if it has several people.
        kind: which plot of a fit to draw:

            - "axes": the mean axes and each subject's axes, on the outline of a foot, with a
              row for each group;
            - "effects": the covariates' effects with their 95% intervals;
            - "subjects": each subject's angles with 95% intervals;
            - "residuals": the residuals' series, autocorrelation and normal quantiles;
            - "motion": each subject's rotations about the two axes, alpha and phi;
            - "history": how the estimates converged over the iterations;
            - "paired": each person's sides or visits, joined by a line;
            - "poses": the flexion and inversion that each level of a factor visits.
        by: the covariate whose groups are drawn separately. The default is the model's first
            factor.

    Example:
        >>> fit = an.fit(an.simulate(30, 100, seed=1), engine="native")
        >>> an.plot(fit, "history").savefig("history.png")
    """
    if isinstance(result, Power):
        if (kind, by) != ("axes", None):
            raise InputError("A power analysis has only one picture. Leave out kind and by.")
        return power.draw(result.table, result.curve, result.effect, result.design, result.ratio)
    if isinstance(result, Reproduction):
        return tables.draw(result.name, result.rows, result.boxplots, result.simulated)
    if isinstance(result, AnkleFits):
        if (kind, by) != ("axes", None):
            raise InputError("Single ankles have only one picture. Leave out kind and by.")
        pages = patient_figure.pages(result)
        return pages if len(pages) > 1 else pages[0]
    if not isinstance(result, Fit):
        raise InputError(
            "plot draws a result of fit(), fit_ankle(), power() or reproduce(), not a "
            f"{type(result).__name__}."
        )
    return _of_fit(result, kind, by)


def file_format(path: files.PathLike) -> str:
    """Return the image format that the file's name asks for: png, pdf or svg."""
    return arguments.choice(f"The ending of {path}", Path(path).suffix[1:], ("png", "pdf", "svg"))


def save(figures: "Figure | list[Figure]", path: files.PathLike) -> None:
    """Write a figure to a file, or several to a PDF file, either whole or not at all."""
    from matplotlib.backends.backend_pdf import PdfPages

    pages, kind = figures if isinstance(figures, list) else [figures], file_format(path)
    if len(pages) > 1 and kind != "pdf":
        raise InputError(f"{path} cannot hold {len(pages)} pages. Name a .pdf file.")
    with files.replacing(path, binary=True) as file:
        if len(pages) == 1:
            pages[0].savefig(file, format=kind, dpi=150)
            return
        with PdfPages(file) as book:
            for page in pages:
                book.savefig(page)


def pixels(figure: "Figure") -> dict[str, Any]:
    """Return a figure as RGBA bytes with its width and height, for R's graphics devices."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(150)
    rgba, (width, height) = FigureCanvasAgg(figure).print_to_buffer()
    return {"rgba": bytearray(rgba), "width": width, "height": height}
