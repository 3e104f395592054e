"""The paper's Tables 1 and 2, which report the Monte Carlo study of its section 6."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from ..errors import AnkleWarning
from ..inference.monte_carlo import monte_carlo
from ..inference.workers import failure_counts
from . import published
from .reproduction import Plan, Reproduction

_TABLES = {
    "table1": (
        "Table 1. Estimates of the mean angles: bias, RMSE, and relative bias of their variance",
        {"bias": ("bias", 2), "rmse": ("RMSE", 2), "variance_bias_percent": ("var.bias %", 0)},
    ),
    "table2": (
        "Table 2. Estimates of the between-subject SDs: bias and RMSE",
        {"sd_bias": ("bias", 2), "sd_rmse": ("RMSE", 2)},
    ),
}


def _cells(plan: Plan, paper: pd.DataFrame, failures: list[str]) -> Iterator[dict[str, object]]:
    for (n, m), cell in paper.groupby(["n", "M"]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnkleWarning)  # the notes count the failures
            study = monte_carlo(m, n, **plan.describe(), **asdict(plan.workers))
        failures += [
            f"Failed at n = {n}, M = {m}: {text}." for text in failure_counts(study.failures)
        ]
        table = study.table
        for theirs in cell.to_dict("records"):
            angle = theirs.pop("angle")
            spread = table.loc[f"sd({angle})"].filter(regex="^(bias|rmse)").add_prefix("sd_")
            ours = {**table.loc[angle].drop("truth"), **spread}
            figures = [name for name in theirs if name not in ("n", "M")]
            yield {
                **{"n": n, "M": m, "angle": angle},
                **{name: ours.pop(name) for name in figures},
                **{f"published_{name}": theirs[name] for name in figures},
                **ours,
                "failed": len(study.failures),
            }


def agreement(rows: pd.DataFrame) -> dict[str, float]:
    """Measure how well the RMSEs and biases of both tables agree with the paper's."""
    ratios = pd.concat(rows[name] / rows[f"published_{name}"] for name in ("rmse", "sd_rmse"))
    gaps = pd.concat(rows[name] - rows[f"published_{name}"] for name in ("bias", "sd_bias"))
    return {
        "figures": len(ratios),
        "median_rmse_ratio": float(ratios.median()),
        "rmse_within_20_percent": int(((ratios - 1).abs() <= 0.2).sum()),
        "bias_within_0.4_degrees": int((gaps.abs() <= 0.4).sum()),
    }


def _shown(rows: pd.DataFrame, figures: dict[str, tuple[str, int]]) -> str:
    columns = {("", name): rows[name] for name in ("n", "M", "angle")}
    for name, (label, places) in figures.items():
        for who, column in (
            ("paper", f"published_{name}"),
            ("ours", name),
            ("mcse", f"{name}_mcse"),
        ):
            columns[label, who] = rows[column].map(f"{{:z.{places}f}}".format)
    return pd.DataFrame(columns).to_string(index=False)


def tables_1_and_2(plan: Plan) -> dict[str, Reproduction]:
    """Reproduce Tables 1 and 2 from one set of simulations."""
    failures: list[str] = []
    rows = pd.DataFrame(_cells(plan, published.tables_1_and_2(), failures))
    fit, failed = agreement(rows), rows.groupby(["n", "M"])["failed"].first().sum()
    notes = (
        f"Ours: {plan.samples} simulated studies a cell of M subjects with n frames, seed "
        f"{plan.seed}, {plan.algorithm.upper()} by REML on the {plan.engine} engine; "
        f"{failed} fits failed. Degrees; mcse is the Monte Carlo standard error. "
        f"Paper: {published.CITATION}, 500 samples a cell.",
        *failures,
        f"Over Tables 1 and 2, the median ratio of our RMSE to the paper's is "
        f"{fit['median_rmse_ratio']:.3f}; {fit['rmse_within_20_percent']} of {fit['figures']} "
        f"RMSEs are within 20% and {fit['bias_within_0.4_degrees']} of {fit['figures']} biases "
        "within 0.4 degrees.",
        "The paper's motion angles came from recordings that are not public. Ours are uniform, "
        "with the published means and SDs.",
    )
    details = plan.describe() | {"agreement": fit}
    return {
        name: Reproduction(name, title, True, rows, notes, details, _shown(rows, figures))
        for name, (title, figures) in _TABLES.items()
    }
