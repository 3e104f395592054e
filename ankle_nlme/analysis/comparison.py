"""Single ankles against a reference population, and against each other.

See "Comparing single ankles" in docs/statistics.md.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from .. import arguments
from ..arrays import Array, starts
from ..checks.ankles import overconfident
from ..data.labels import crossed, index_of, key
from ..errors import InputError
from ..fitting.records import AnkleRecord
from ..model.priors import prior_moments
from ..remedies import Advice, Remedy
from . import contraction

UNUSUAL, USUAL, UNDECIDED, DIFFERENT, NO_VERDICT = "unusual", "usual", "undecided", "different", ""
NO_REFERENCE = Advice(
    "These ankles were fitted with no prior, so there is no reference to compare them with. Use "
    "{}, or an earlier fit as the prior.",
    Remedy("prior", "inman"),
)
NOT_ROBUST = Advice(
    "On real recordings, the paper's method calls too many healthy ankles unusual. Unless these "
    "data are simulated, use {}.",
    Remedy("robust", True),
)
COLUMNS = (
    *("estimate", "lower", "upper", "reference_lower", "reference_upper"),
    *("p_outside", "from_data", "p", "verdict"),
)


def recordings(record: AnkleRecord) -> pd.DataFrame:
    """Return each recording's person, and then its side, visit or other levels."""
    labels, study = record.index.to_frame(index=False), record.study
    if "side" in study.columns and "side" not in labels:
        sides = study.columns["side"].iloc[starts(study.counts)].astype(str).to_list()
        ids = zip(labels["subject"], sides, strict=True)
        labels["subject"] = [name.removesuffix(f":{side}") for name, side in ids]
        labels.insert(1, "side", sides)
    return labels.astype(str)


def names(labels: pd.DataFrame) -> list[str]:
    """Name each recording within its person, as "left", "left, before" or just "ankle"."""
    return [", ".join(row[1:]) or "ankle" for row in labels.itertuples(index=False)]


def _pairs(record: AnkleRecord, labels: pd.DataFrame) -> Iterator[tuple[str, int, int]]:
    """Yield a name and two recordings for each pair of one person that differs in one level.

    The second recording is to be subtracted: the right side, or the earlier one in the input.
    """
    first_rows = record.study.rows[starts(record.study.counts)]
    for level in labels.columns[1:]:
        others = list(labels.columns.drop(level))
        # A level's labels keep one order for everyone, so that their changes can be compared.
        order = list(labels[level].iloc[np.argsort(first_rows)].unique())
        if key(level) == "side":
            order.sort(key=lambda side: side != "right")
        for shared, rows in labels.groupby(others, sort=False):
            values = rows[level].sort_values(key=lambda column: column.map(order.index))
            where = "".join(f", {label}" for label in shared[1:])
            for earlier, later in combinations(values.index, 2):
                yield f"{values[later]} - {values[earlier]}{where}", later, earlier


def _rows(
    people: pd.Series, comparisons: list[str], angles: pd.Index, **values: Array
) -> pd.DataFrame:
    """Make a table from arrays that have a row for each comparison and a column for each angle.

    The array `z` of normal test statistics becomes the column `p`, by Bonferroni's correction over
    each person's tests. A missing statistic is not counted as a test.
    """
    index = index_of(pd.DataFrame({"subject": people.to_numpy(), "comparison": comparisons}))
    rows = pd.DataFrame({name: v.ravel() for name, v in values.items()}, crossed(index, angles))
    n_tests = rows["z"].groupby(level="subject").transform("count")
    return rows.assign(p=np.minimum(n_tests * 2 * special.ndtr(-rows["z"].abs()), 1))


def table(record: AnkleRecord, level: float) -> pd.DataFrame:
    """Return the table of `AnkleFits.compare`."""
    if record.prior is None:
        raise InputError(NO_REFERENCE)
    level = arguments.probability("level", level)
    if level <= 0.5:
        raise InputError(f"level must be over 0.5, such as 0.95; not {level:g}.")
    z = special.ndtri((1 + level) / 2)
    labels, angles = recordings(record), pd.Index(record.parameterisation.names, name="angle")

    mean, covariance = prior_moments(record.prior, record.parameterisation)
    mean, spread = np.degrees(mean), np.degrees(np.sqrt(np.diag(covariance)))
    estimate = np.degrees(record.free)
    sd = np.degrees(np.sqrt(np.einsum("kii->ki", record.covariance)))
    from_data = 1 - (sd / np.maximum(spread, sd)) ** 2
    withheld = contraction.assumed(from_data) | overconfident(record)[:, None]

    low, high = (np.broadcast_to(mean + sign * z * spread, sd.shape) for sign in (-1, 1))
    outside = special.ndtr((low - estimate) / sd) + special.ndtr((estimate - high) / sd)
    # This is the SD of the estimates that the reference's ankles would get from such a recording.
    predictive_sd = spread * np.sqrt(np.where(withheld, np.nan, from_data))
    found = _rows(
        labels["subject"],
        names(labels),
        angles,
        estimate=estimate,
        lower=estimate - z * sd,
        upper=estimate + z * sd,
        reference_lower=low,
        reference_upper=high,
        p_outside=np.where(withheld, np.nan, outside),
        from_data=from_data,
        z=(estimate - mean) / predictive_sd,
    )

    if pairs := list(_pairs(record, labels)):
        comparisons, a, b = map(list, zip(*pairs, strict=True))
        difference, error = estimate[a] - estimate[b], np.hypot(sd[a], sd[b])
        differences = _rows(
            labels["subject"][a],
            comparisons,
            angles,
            estimate=difference,
            lower=difference - z * error,
            upper=difference + z * error,
            from_data=np.minimum(from_data[a], from_data[b]),
            z=np.where(withheld[a] | withheld[b], np.nan, difference / error),
        )
        found = pd.concat([found, differences])

    significant, of_one_ankle = found["p"] < 1 - level, found["reference_lower"].notna()
    cases = {
        NO_VERDICT: found["p"].isna(),
        UNUSUAL: significant & of_one_ankle,
        DIFFERENT: significant,
        # The prior alone puts p_outside at 1 - level, so the recording has to outweigh it.
        USUAL: (found["p_outside"] <= 1 - level) & contraction.measured(found["from_data"]),
    }
    found["verdict"] = np.select(list(cases.values()), list(cases), UNDECIDED)
    people = pd.factorize(found.index.get_level_values("subject"))[0]
    found = found.iloc[np.argsort(people, kind="stable")][list(COLUMNS)]
    return found.set_axis(index_of(found.index.to_frame(index=False)))
