"""A fit as HTML, for notebooks and the report. Users' text is always escaped."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from ..remedies import worded
from ..text import df_text, effects, to_html
from . import verdicts
from .population import PopulationEstimates


def html_table(table: pd.DataFrame) -> str:
    """Return a table as HTML, with two decimals."""
    return to_html(table, 2, index_names=False)


def html_warnings(warnings: Sequence[str]) -> str:
    """Return the warnings as an HTML list, or "" if there are none."""
    items = "".join(f"<li>{escape(worded(text))}</li>" for text in warnings)
    return f'<ul class="warnings">{items}</ul>' if items else ""


def headline(fit: PopulationEstimates) -> str:
    """Return an HTML paragraph that says what was fitted."""
    errors = "" if fit.rho is None else f", AR(1) coefficient {fit.rho:.3f}"
    if fit.record.settings.errors.follows_pose:
        errors += ", errors that follow the pose"
    sigma = f"{fit.sigma:.2f}"
    if strata := fit.record.settings.sigma_by:
        each = ", ".join(f"{level} {sd:.2f}" for level, sd in fit.sigmas.items())
        sigma = f"by {strata.name} ({each})"
    text = (
        f"{fit.study.n_subjects} subjects, {fit.study.n_frames} frames; {fit.model} model by "
        f"{fit.method}, {fit.engine} engine. Angles are in degrees. Residual SD {sigma}"
        f"{errors}, log-likelihood {fit.loglik:.2f}."
    )
    return f"<p>{escape(text)}</p>"


def overview(fit: PopulationEstimates) -> pd.DataFrame:
    """Return a table of the fixed effects with their intervals, and then the held angles."""
    wald, limits, design = fit.wald(), fit.intervals(), fit.record.settings.design
    shown = effects(limits.assign(se=wald["se"]), ["lower", "estimate", "upper", "se"], 2)
    ranges = shown["lower"] + " to " + shown["upper"]
    table = pd.DataFrame(index=list(dict.fromkeys([*wald.index, *fit.hold])))
    held = {name: f"{value:.2f}" for name, value in fit.hold.items()}
    table["estimate"] = pd.Series({**shown["estimate"][wald.index], **held})
    table["s.e."] = shown["se"][wald.index]
    table["95% interval"] = pd.Series({**ranges[wald.index], **dict.fromkeys(fit.hold, "held")})
    table["df"] = df_text(wald["df"])
    if any(design.terms):
        of_covariates = [bool(term) for term in design.terms]
        table["p"] = verdicts.effects_p(fit.record, wald["p"])[of_covariates]
    return table


def spreads(fit: PopulationEstimates, limits: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return a table of each angle's SD at each level, and of any posterior contractions.

    `limits` is the table of `Fit.intervals` to take the SDs from, by default Wald's.
    """
    limits, settings = fit.intervals() if limits is None else limits, fit.record.settings
    random = settings.random
    text = limits.apply("{0.estimate:.2f} ({0.lower:.2f} to {0.upper:.2f})".format, axis=1)
    sds = text[random.sd_names].to_numpy().reshape(random.n_sets, -1)
    headings = [f"SD by {name} (95% interval)" for name in random.set_names]
    table = pd.DataFrame(sds.T, random.angles, headings)
    table = table.reindex(random.free, fill_value="the same in everyone")
    if settings.prior is not None:
        contractions = (100 * fit.from_data()).map("{:.0f}%".format, na_action="ignore")
        table["mean from the data"] = contractions["mean"]
        for name in contractions.columns[1 : 1 + random.n_between]:
            table[f"SD{name.removeprefix('sd')} from the data"] = contractions[name]
        table["the mean is"] = verdicts.of_angles(fit.record)
    return table


def findings(fit: PopulationEstimates) -> str:
    """Return as HTML a robust fit's tests, their sensitivity, and what a fit has measured."""
    return "".join(
        f"<h2>{title}</h2>" + "".join(f"<p>{escape(line)}</p>" for line in lines)
        for title, lines in verdicts.findings(fit.record).items()
    )


def notebook(fit: PopulationEstimates) -> str:
    """Return the HTML that a notebook shows for a fit."""
    return (
        html_warnings(verdicts.cautions(fit.record))
        + findings(fit)
        + headline(fit)
        + html_table(overview(fit))
        + html_table(spreads(fit))
    )
