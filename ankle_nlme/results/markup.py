"""A fit as HTML, for notebooks and the report. Users' text is always escaped."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from .population import PopulationEstimates
from .text import p_value


def html_table(table: pd.DataFrame) -> str:
    """A table with two decimals."""
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(float_format="{:.2f}".format, na_rep="", border=0, index_names=False)


def html_warnings(warnings: Sequence[str]) -> str:
    """A list; nothing if it is empty."""
    items = "".join(f"<li>{escape(text)}</li>" for text in warnings)
    return items and f'<ul class="warnings">{items}</ul>'


def headline(fit: PopulationEstimates) -> str:
    """A paragraph on what was fitted."""
    rho = "" if fit.rho is None else f", AR(1) coefficient {fit.rho:.3f}"
    rho += ", errors that follow the pose" * fit.record.settings.errors.follows_pose
    text = (
        f"{fit.study.n_subjects} ankles, {fit.study.n_frames} frames; {fit.model} model by "
        f"{fit.method}, {fit.engine} engine. Angles are in degrees. Residual SD {fit.sigma:.2f}"
        f"{rho}, log-likelihood {fit.loglik:.2f}."
    )
    return f"<p>{escape(text)}</p>"


def overview(fit: PopulationEstimates) -> pd.DataFrame:
    """The fixed effects and the SDs with their intervals, and then the angles that were held."""
    wald, limits, design = fit.wald(), fit.intervals(), fit.record.settings.design
    ranges = limits["lower"].map("{:.2f} to ".format) + limits["upper"].map("{:.2f}".format)
    table = pd.DataFrame(index=list(dict.fromkeys([*wald.index, *fit.coef(), *fit.hold])))
    table["estimate"] = pd.Series({**wald["estimate"], **fit.hold})
    table["s.e."] = wald["se"]
    table["95% interval"] = pd.Series({**ranges[wald.index], **dict.fromkeys(fit.hold, "held")})
    if any(design.terms):
        table["p"] = wald["p"][[bool(term) for term in design.terms]].map(p_value)
    table["between-subject SD"] = fit.varcorr()["sd"]
    table["its 95% interval"] = pd.Series({name: ranges[f"sd({name})"] for name in fit.coef()})
    if fit.record.settings.prior is not None:
        shares = (100 * fit.from_data()).map("{:.0f}%".format)
        table["from the data (mean, SD)"] = shares["mean"] + ", " + shares["sd"]
    return table


def notebook(fit: PopulationEstimates) -> str:
    """What a notebook shows."""
    return html_warnings(fit.warnings) + headline(fit) + html_table(overview(fit))
