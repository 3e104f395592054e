"""The values that Haddou, Rivest and Pierrynowski (2010) published, in degrees.

The source is Annals of Applied Statistics 4(4), 1892-1912, doi:10.1214/10-AOAS342. The file
tables-1-2.csv holds its Tables 1 and 2, with a row for each cell and angle.
"""

from importlib import resources

import pandas as pd

from ..model.geometry import ANGLES

CITATION = "Haddou, Rivest and Pierrynowski (2010), Ann. Appl. Stat. 4(4), 1892-1912"

#: Published values by quantity and parameter.
Values = dict[str, dict[str, float]]


def tables_1_and_2() -> pd.DataFrame:
    """Return the paper's Tables 1 and 2, in which n counts frames and M counts subjects."""
    with resources.files(__package__).joinpath("tables-1-2.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _of(names: tuple[str, ...], *values: float) -> dict[str, float]:
    return dict(zip(names, values, strict=True))


TABLE_3: Values = {
    "estimate": _of(ANGLES, 3.32, -8.05, 38.27, 20.92, 22.42),
    "se": _of(ANGLES, 0.89, 1.52, 0.89, 2.50, 2.37),
    "sd": _of(ANGLES, 5.34, 10.25, 6.46, 14.77, 8.87) | {"residual": 1.21},
    "offset": {"mean": -2.30, "se": 0.34, "positive": 7},  # section 8
}

# Section 7.1: the spread of the 65 single-ankle estimates behind Figure 2.
PENALIZED: Values = {"sd": _of(ANGLES, 5.15, 6.62, 6.61, 12.84, 8.25)}
UNPENALIZED: Values = {"sd": _of(ANGLES, 14.72, 18.70, 15.94, 36.56, 28.54)}

# Table 4. stinc and stdev are the knee group's, and a difference is foot minus knee. An SD of
# 0.01 is printed there as an upper bound. Model 2's z is its estimate over its standard error.
_ONE = ("ttinc", "ttdev", "stinc", "d_stinc", "stdev", "d_stdev", "gamma0")
_TWO = tuple(name for name in _ONE if name != "d_stdev")
TABLE_4: tuple[Values, ...] = (
    {
        "estimate": _of(_ONE, -4.14, 7.09, 45.93, -7.41, 6.69, -2.89, -7.33),
        "se": _of(_ONE, 1.49, 1.99, 1.05, 1.42, 3.07, 2.56, 3.22),
        "sd": _of(ANGLES, 5.86, 6.15, 3.68, 4.68, 0.01) | {"residual": 1.36},
        "z": {"d_stdev": -1.13},
        "p": {"d_stdev": 0.26},
    },
    {
        "estimate": _of(_TWO, -5.46, 7.62, 45.78, -7.45, 3.44, -8.89),
        "se": _of(_TWO, 1.41, 1.78, 0.99, 1.39, 2.25, 2.54),
        "sd": _of(ANGLES, 5.69, 5.40, 3.58, 3.61, 0.01) | {"residual": 1.36},
        "z": {"d_stinc": -7.45 / 1.39},
        "p": {"d_stinc": 1e-4},
    },
    {
        "estimate": _of(ANGLES, -4.71, 5.94, 43.01, -0.04, -9.75),
        "se": _of(ANGLES, 1.49, 1.97, 0.96, 2.69, 2.67),
        "sd": _of(ANGLES, 5.89, 7.63, 4.88, 6.35, 4.76) | {"residual": 1.36},
    },
)
