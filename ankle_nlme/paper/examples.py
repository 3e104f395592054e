"""The paper's Tables 3 and 4 and Figure 2, computed on simulated studies or on a user's own."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.study import Study
from ..errors import FitError, warn
from ..inference.workers import failure_counts, generator_for, replicate
from ..model.geometry import ANGLES
from ..simulation.population import Population
from ..simulation.simulate import population
from . import published
from .analyses import Analyse, AnkleAnalysis, Finding, Options, PopulationAnalysis, two_groups
from .published import Values
from .reproduction import Plan, Reproduction

Analysis = PopulationAnalysis | AnkleAnalysis


@dataclass(frozen=True)
class _Part:
    analysis: Analysis
    paper: Values
    design: dict[str, Any]  # the options of `simulate` for its studies
    thin: int = 1
    on_recordings: bool = True  # False if it differs from another only in what is simulated


@dataclass(frozen=True)
class _Example:
    title: str
    parts: dict[str, _Part]
    source: str  # what the studies are simulated from
    remarks: tuple[str, ...]


def _design(values: Values, angles: tuple[str, ...] = ANGLES) -> dict[str, Any]:
    mean, sd = ({name: values[part][name] for name in angles} for part in ("estimate", "sd"))
    return {"frames": 50, "mean": mean, "sd": sd, "sigma": values["sd"]["residual"]}


_MODEL_1 = published.TABLE_4[0]
_VOLUNTEERS = _design(published.TABLE_3) | {"subjects": 65}
# No offset is given here, because the simulator's default is already that of section 8.
_TIED = _VOLUNTEERS | _design(published.TABLE_3, ANGLES[:4]) | {"model": "offset"}
_RECORDINGS = _VOLUNTEERS | {"frames": 1500, "motion": "smooth", "rho": 0.85}
_INJURED = _design(_MODEL_1) | {
    "groups": {"knee": 15, "foot": 16},
    "shift": {"foot": {name: _MODEL_1["estimate"][f"d_{name}"] for name in ("stinc", "stdev")}},
}
#: The options of `simulate` for ankles that are not quite two hinges, recorded as the paper's were.
PAPER_LIKE = {
    "frames": 1500,
    "model": "offset",
    "motion": "varied",
    "sigma": 0.6,
    "rho": 0.85,
    "misfit": 1.2,
}
_REAL = PAPER_LIKE | {"subjects": 65}
_CHOSEN = (
    "The 'paper-like' studies are of Inman's population, with 1500 frames a subject and an error "
    "of 1.2 degrees that follows the pose. That error was chosen to match the published spreads, "
    "so it is a possible explanation of them and no proof."
)
_OFFSET = {"offset": published.TABLE_3["offset"]}
_DIFFERENCES = (("stinc", "stdev"), ("stinc",), ())

EXAMPLES = {
    "table3": _Example(
        "Table 3. The volunteers' population estimates, with section 8's offset and reduced model",
        {
            "full": _Part(PopulationAnalysis(offsets=True), published.TABLE_3, _VOLUNTEERS),
            "full, tied": _Part(
                PopulationAnalysis(offsets=True), _OFFSET, _TIED, on_recordings=False
            ),
            "reduced": _Part(PopulationAnalysis("reduced"), {}, _TIED),
            "paper-like": _Part(
                PopulationAnalysis(offsets=True), published.TABLE_3, _REAL, 30, False
            ),
        },
        "Table 3's estimates: 65 subjects with 50 frames of uniform motion. For 'full, tied' and "
        "'reduced', gamma0 is not independent but follows the axes, with section 8's offset",
        (
            "offset is gamma0 + arcsin(A1'B2); positive counts the subjects for whom it is above "
            "zero. The paper gives no figures for the reduced model, only that its residual SD is "
            "larger and its means are far from Inman's (8, -6, 42, 23).",
        ),
    ),
    "table4": _Example(
        "Table 4. Three models of two groups",
        {
            f"model {k + 1}": _Part(PopulationAnalysis(differences=angles), paper, _INJURED)
            for k, (angles, paper) in enumerate(zip(_DIFFERENCES, published.TABLE_4, strict=True))
        },
        "model 1's estimates: 15 + 16 subjects with 50 frames of uniform motion. A difference (d_) "
        "is foot minus knee",
        ("The published SDs of 0.01 and p-value of 0.0001 are upper bounds.",),
    ),
    "figure2": _Example(
        "Figure 2. Single ankles with and without the prior: the spread of their estimates",
        {
            "penalized": _Part(AnkleAnalysis(penalized=True), published.PENALIZED, _RECORDINGS, 30),
            "unpenalized": _Part(
                AnkleAnalysis(penalized=False), published.UNPENALIZED, _RECORDINGS, 30
            ),
            "penalized, paper-like": _Part(
                AnkleAnalysis(True), published.PENALIZED, _REAL, 30, False
            ),
            "unpenalized, paper-like": _Part(
                AnkleAnalysis(False), published.UNPENALIZED, _REAL, 30, False
            ),
        },
        "Table 3's estimates: 65 subjects with 1500 frames of smooth motion, AR(1) errors of 0.85",
        ("The stinc rows are the five numbers of each boxplot.",),
    ),
}


@dataclass(frozen=True, eq=False)
class _Replicate:
    source: Population
    analysis: Analysis
    options: Options
    analyse: Analyse = field(metadata={"derived": True})

    @classmethod
    def of(cls, part: _Part, plan: Plan) -> "_Replicate":
        """Build the task, preparing the analysis once since every draw has the same design."""
        source, options = population(**part.design), Options(plan.engine, plan.algorithm, part.thin)
        study = source.draw(np.random.default_rng(0), part.thin)
        if "group" in study.columns:
            study, _ = two_groups(study, "group")
        analyse = part.analysis.for_studies_like(study, options, checked=False)
        return cls(source, part.analysis, options, analyse)

    @property
    def engine(self) -> str:
        return self.options.engine

    def finding(self, generator: np.random.Generator) -> Finding:
        return self.analyse(self.source.draw(generator, self.analysis.thinning(self.options)))

    def __call__(self, generator: np.random.Generator) -> Array:
        return self.finding(generator).numbers()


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
    """Show where each published value lies among studies simulated from the paper's estimates."""
    example = EXAMPLES[name]
    notes = [
        f"The paper's recordings are not public. These are {plan.samples} studies simulated (seed "
        f"{plan.seed}) from {example.source}. mean, low and high are their mean and 2.5% and 97.5% "
        "points; percentile is the share of them at or below the published value. Agreement "
        "shows that the method is reproduced, not that the anatomy is right."
    ]
    if any(part.design is _REAL for part in example.parts.values()):
        notes.append(_CHOSEN)
    parts, boxplots, failed = [], {}, {}
    for label, part in example.parts.items():
        task, paper = _Replicate.of(part, plan), part.paper
        done = replicate(task, plan.samples, plan.seed, plan.workers, label=f"{name}, {label}")
        failed[label] = len(done.failures)
        notes += [
            f"Failed and left out, {label}: {text}." for text in failure_counts(done.failures)
        ]
        if not done.indices:
            continue
        first = task.finding(generator_for(plan.seed, (), done.indices[0]))  # for the labels
        low, high = np.quantile(done.values, [0.025, 0.975], axis=0)
        rows = _rows(label, first.index(), paper, mean=done.values.mean(axis=0), low=low, high=high)
        below = 100 * (done.values <= rows["published"].to_numpy()).mean(axis=0)
        parts.append(rows.assign(percentile=np.where(rows["published"].isna(), np.nan, below)))
        if first.stinc:
            boxplots[label] = list(first.stinc)
    if not parts:
        raise FitError(f"No simulated study could be fitted. {notes[-1]}")
    return _finish(name, parts, notes, plan.describe() | {"failed": failed}, boxplots)


def on_recordings(name: str, study: Study, options: Options, group: str) -> Reproduction:
    """Run the analyses of one of the paper's results on a user's study."""
    example, notes = EXAMPLES[name], []
    if name == "table4":
        study, direction = two_groups(study, group)
        notes.append(f"A difference (d_) is {direction}; the paper's is foot minus knee.")
    parts, boxplots, problems, errors = [], {}, [], []
    for label, part in example.parts.items():
        if not part.on_recordings:
            continue
        analysis, paper = part.analysis, part.paper
        if isinstance(analysis, PopulationAnalysis):  # a held angle has no group difference
            free = tuple(a for a in analysis.differences if a not in (options.hold or {}))
            analysis = replace(analysis, differences=free)
        try:
            thinned = study.thin(analysis.thinning(options))
            finding = analysis.for_studies_like(thinned, options, checked=True)(thinned)
        except FitError as error:
            errors.append(error)
            problems.append(f"{label} failed: {error}")
            continue
        parts.append(_rows(label, finding.index(), paper, yours=finding.numbers()))
        problems += [f"{label}: {text}" for text in finding.warnings if text not in study.notes]
        if finding.stinc:
            boxplots[label] = list(finding.stinc)
    if not parts:
        raise errors[0]
    warn(problems)
    notes.insert(0, f"{study!r}. Thinned by {options.thin}; the paper's 50 Hz were thinned by 30.")
    details = {"engine": options.engine, "algorithm": options.algorithm, "thin": options.thin}
    return _finish(name, parts, [*notes, *study.notes, *problems], details, boxplots)
