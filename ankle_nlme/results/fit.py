"""The class `Fit`, which adds a summary, files and R's lme object to a population's tables."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from r_bridge import LmeCall

from .. import files
from ..engines import nlme
from ..errors import InputError
from ..text import Text
from . import markup, plain, storage, summary
from .folders import without_folders
from .population import PopulationEstimates


@dataclass(frozen=True, eq=False, repr=False)
class Fit(PopulationEstimates):
    """The result of `fit`: the estimated axes of a population and of its subjects.

    Angles are in degrees. The log-likelihood is that of the model in radians.
    """

    def linearized(self) -> pd.DataFrame:
        """Return the data of the last linear mixed model that was fitted, in radians.

        The columns are `subject`, the response `y`, and those of the random and the fixed effects.
        With a `correlation`, the rows are whitened: transformed to have independent errors. With a
        prior, the last rows are its pseudo-observations, and the names of the random effects'
        columns start with `random_`, as do those that `sd_by` splits by level. The column
        `sigma_by` has the levels of that option.
        """
        return self._stacked(self._last_call())

    def _last_call(self) -> LmeCall:
        return nlme.lme_call(self.record.linear_model(), self.record.solution.start)

    def _stacked(self, call: LmeCall) -> pd.DataFrame:
        groups = {
            name: pd.Index(labels).repeat(call.counts) for name, labels in call.factors.items()
        }
        return pd.DataFrame({**groups, **call.columns})

    @cached_property
    def lme(self) -> Any:
        """R's lme object of the last iteration, in radians. It needs R.

        The last call of lme is repeated on first use, so a fit that was saved has this object too.
        For a fit by the native engine, lme is given that fit's last linear model. The
        object's data also have the study's covariates.
        """
        record = self.record
        return nlme.lme_object(record.linear_model(), record.solution.start, record.study.columns)

    def export_r(self, folder: files.PathLike) -> Path:
        """Write `linearized()` as stacked.csv, and fit.R, which repeats the last lme call on it.

        Returns the path of the script.
        """
        folder = Path(folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        call = self._last_call()
        clusters = self.record.n_people if self.record.settings.sandwich else 0
        files.write_csv(folder / "stacked.csv", self._stacked(call), "%.17g")
        files.write_text(folder / "fit.R", call.script("stacked.csv", clusters))
        return folder / "fit.R"

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates as plain values in degrees, as `ankle-nlme fit --json` does."""
        return plain.as_dict(self)

    def save(self, path: files.PathLike) -> None:
        """Write the whole fit, its data included, as JSON that `load` reads."""
        files.check_format(path, ".json")
        printed = without_folders(self.to_dict(), self.record.study)
        files.write_text(path, files.to_json(printed | storage.encode(self.record)))

    def summary(self) -> Text:
        """Return the estimates, tests and warnings as text, laid out like nlme's summary."""
        return summary.of_fit(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return markup.notebook(self)

    def __reduce__(self) -> tuple[Callable[[str], "Fit"], tuple[str]]:
        return _unpickle, (json.dumps(storage.encode(self.record)),)


def _unpickle(saved: str) -> Fit:
    return Fit(storage.decode(json.loads(saved)))


def load(path: files.PathLike) -> Fit:
    """Read a saved fit. It needs no R, and nothing in the file is evaluated.

    Args:
        path: a file that `Fit.save` wrote, in this release or an earlier one.

    Example:
        >>> an.fit(an.simulate(30, 100, seed=1), engine="native").save("fit.json")
        >>> an.load("fit.json").study
        Study: 30 subjects, 3000 frames (100 each)
    """
    with storage.reading(Path(path).expanduser()) as record:
        fit = Fit(record)
        # A file whose parts do not agree fails here rather than later.
        for table in (fit.wald, fit.coef, fit.anova, fit.from_data, fit.autocorrelation):
            table()
        return fit
