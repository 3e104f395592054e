"""Tables 3 and 4 and Figure 2: the paper's analyses, on simulated studies or a user's own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.simulate import Population, population
from ..data.study import Study
from ..errors import FitError, warn
from ..inference.workers import failure_counts, generator_for, replicate
from ..model.geometry import ANGLES, Array
from . import published
from .analyses import AnkleAnalysis, Finding, Options, PopulationAnalysis, two_groups
from .published import Values
from .reproduction import Plan, Reproduction

Analysis = PopulationAnalysis | AnkleAnalysis


@dataclass(frozen=True)
class _Example:
    title: str
    analyses: dict[str, tuple[Analysis, Values]]
    design: dict[str, Any]  # of the simulated studies
    source: str
    remarks: tuple[str, ...]
    thin: int = 1


def _design(values: Values) -> dict[str, Any]:
    mean, sd = ({name: values[part][name] for name in ANGLES} for part in ("estimate", "sd"))
    return {"mean": mean, "sd": sd, "sigma": values["sd"]["residual"]}


_MODEL_1 = published.TABLE_4[0]
EXAMPLES = {
    "table3": _Example(
        "Table 3. The volunteers' population estimates, with section 8's offset and reduced model",
        {
            "full": (PopulationAnalysis(offsets=True), published.TABLE_3),
            "reduced": (PopulationAnalysis("reduced"), {}),
        },
        {"subjects": 65, "frames": 50, **_design(published.TABLE_3)},
        "Table 3's estimates: 65 subjects with 50 frames of uniform motion",
        (
            "offset is gamma0 + arcsin(A1'B2); positive counts the subjects for whom it is above "
            "zero. The paper gives no figures for the reduced model, only that its residual SD is "
            "larger and its means are far from Inman's (8, -6, 42, 23).",
        ),
    ),
    "table4": _Example(
        "Table 4. Three models of two groups",
        {
            "model 1": (PopulationAnalysis(differences=("stinc", "stdev")), _MODEL_1),
            "model 2": (PopulationAnalysis(differences=("stinc",)), published.TABLE_4[1]),
            "model 3": (PopulationAnalysis(), published.TABLE_4[2]),
        },
        {
            "frames": 50,
            "groups": {"knee": 15, "foot": 16},
            "shift": {"foot": {a: _MODEL_1["estimate"][f"d_{a}"] for a in ("stinc", "stdev")}},
            **_design(_MODEL_1),
        },
        "model 1's estimates: 15 + 16 subjects with 50 frames of uniform motion",
        ("The published SDs of 0.01 and p-value of 0.0001 are upper bounds.",),
    ),
    "figure2": _Example(
        "Figure 2. Single ankles with and without the prior: the spread of their estimates",
        {
            "penalized": (AnkleAnalysis(penalized=True), published.PENALIZED),
            "unpenalized": (AnkleAnalysis(penalized=False), published.UNPENALIZED),
        },
        {
            "subjects": 65,
            "frames": 1500,
            "motion": "smooth",
            "rho": 0.85,
            **_design(published.TABLE_3),
        },
        "Table 3's estimates: 65 subjects with 1500 frames of smooth motion, AR(1) errors of 0.85",
        ("The stinc rows are the five numbers of each boxplot.",),
        thin=30,
    ),
}


@dataclass(frozen=True, eq=False)
class _Replicate:
    source: Population
    analysis: Analysis
    options: Options

    @property
    def engine(self) -> str:
        return self.options.engine

    def finding(self, generator: np.random.Generator) -> Finding:
        study = self.source.draw(generator)
        if "group" in study.columns:
            study, _ = two_groups(study, "group")
        return self.analysis(study, self.options)

    def __call__(self, generator: np.random.Generator) -> Array:
        return self.finding(generator).series().to_numpy()


def _rows(label: str, index: pd.Index, paper: Values, **columns: Any) -> pd.DataFrame:
    theirs = [paper.get(quantity, {}).get(name, np.nan) for quantity, name in index]
    table = pd.DataFrame({"published": np.array(theirs, dtype=float), **columns}, index)
    return table.rename_axis(["quantity", "parameter"]).reset_index().assign(analysis=label)


def _finish(
    name: str, parts: list[pd.DataFrame], notes: list[str], details: dict[str, Any], boxplots: Any
) -> Reproduction:
    simulated, example = "samples" in details, EXAMPLES[name]
    rows = pd.concat(parts, ignore_index=True).set_index(["analysis", "quantity", "parameter"])
    shown = rows.map("{:z.2f}".format, na_action="ignore")
    is_p = rows.index.get_level_values("quantity") == "p"
    shown[is_p] = rows[is_p].map("{:.2g}".format, na_action="ignore")
    if simulated:
        shown["percentile"] = rows["percentile"].map("{:.0f}".format, na_action="ignore")
    title = f"{example.title}\nData: {'SIMULATED' if simulated else 'your recordings'}"
    everything = (*notes, *example.remarks, f"Degrees. Published: {published.CITATION}.")
    text = shown.fillna("").to_string()
    return Reproduction(
        name, title, simulated, rows.reset_index(), everything, details, text, boxplots
    )


def on_simulated(name: str, plan: Plan) -> Reproduction:
    """Where each published value lies among studies simulated from the published estimates."""
    example = EXAMPLES[name]
    source, options = (
        population(**example.design),
        Options(plan.engine, plan.algorithm, example.thin),
    )
    notes = [
        f"The paper's recordings are not public. These are {plan.samples} studies simulated (seed "
        f"{plan.seed}) from {example.source}. mean, low and high are their mean and 2.5% and 97.5% "
        "points; percentile is the share of them at or below the published value. Agreement "
        "shows that the method is reproduced, not that the anatomy is right."
    ]
    if "groups" in example.design:
        notes.append("A difference (d_) is foot minus knee.")
    parts, boxplots, failed = [], {}, {}
    for label, (analysis, paper) in example.analyses.items():
        task = _Replicate(source, analysis, options)
        done = replicate(task, plan.samples, plan.seed, plan.workers, label=f"{name}, {label}")
        failed[label] = len(done.failures)
        notes += [
            f"Failed and left out, {label}: {text}." for text in failure_counts(done.failures)
        ]
        if not done.indices:
            continue
        first = task.finding(generator_for(plan.seed, (), done.indices[0]))  # for the labels
        low, high = np.quantile(done.values, [0.025, 0.975], axis=0)
        rows = _rows(
            label, first.series().index, paper, mean=done.values.mean(axis=0), low=low, high=high
        )
        below = 100 * (done.values <= rows["published"].to_numpy()).mean(axis=0)
        parts.append(rows.assign(percentile=np.where(rows["published"].isna(), np.nan, below)))
        if first.stinc:
            boxplots[label] = list(first.stinc)
    if not parts:
        raise FitError(f"No simulated study could be fitted. {notes[-1]}")
    return _finish(name, parts, notes, plan.describe() | {"failed": failed}, boxplots)


def on_recordings(name: str, study: Study, options: Options, group: str) -> Reproduction:
    """The same analyses of a user's study."""
    example, notes = EXAMPLES[name], []
    if "groups" in example.design:
        study, direction = two_groups(study, group)
        notes.append(f"A difference (d_) is {direction}; the paper's is foot minus knee.")
    parts, boxplots, problems, errors = [], {}, [], []
    for label, (analysis, paper) in example.analyses.items():
        if isinstance(analysis, PopulationAnalysis):  # a held angle has no group difference
            free = tuple(a for a in analysis.differences if a not in (options.hold or {}))
            analysis = replace(analysis, differences=free)
        try:
            finding = analysis(study, options)
        except FitError as error:
            errors.append(error)
            problems.append(f"{label} failed: {error}")
            continue
        values = finding.series()
        parts.append(_rows(label, values.index, paper, yours=values.to_numpy()))
        problems += [f"{label}: {text}" for text in finding.warnings if text not in study.notes]
        if finding.stinc:
            boxplots[label] = list(finding.stinc)
    if not parts:
        raise errors[0]
    warn(problems)
    notes.insert(0, f"{study!r}. Thinned by {options.thin}; the paper's 50 Hz were thinned by 30.")
    details = {"engine": options.engine, "algorithm": options.algorithm, "thin": options.thin}
    return _finish(name, parts, [*notes, *study.notes, *problems], details, boxplots)
