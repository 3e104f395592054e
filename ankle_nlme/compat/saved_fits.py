"""Migrations of saved fits: what earlier releases kept elsewhere, or did not keep at all."""

from typing import Any

from ..data.packing import pack
from ..model.priors import Prior, has_inmans_values, with_means

_SUBJECTS = 4  # the weight at which a prior's covariance of the means is now stated


def completed(saved: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a saved fit, with every field that the present release expects."""
    absent = {"prior_rows": False, "shared": None, "sandwich": False, "unsettled": 0}
    absent |= {"sd_by": None, "sigma_by": None}
    state = absent | {"loglik": saved["loglik"]} | saved["state"]
    if saved.get("outliers") and state["outliers"]["table"] is None:  # those that were kept
        state["outliers"] = state["outliers"] | {"table": saved["outliers"]}
    if "noise" in state:
        return state
    study = state["study"] | {"dropped": saved["n_dropped"], "thinned": saved["thin"]}
    noise = {"rho": pack(saved["rho"])} if saved["correlation"] else {}
    return state | {
        "study": study,
        "noise": noise,
        "head_start": 0,
        "prior": None,
        "nesting": None,
        "incomplete": (),
        "outliers": {"drop": False, "table": None},
    }


def with_its_old_means(prior: Prior, subjects_only: bool) -> Prior:
    """Give a population's prior the uncertainty about its means that releases up to 0.3.0 used.

    Only Inman's prior had an SD of its own for the means. For any other, the means were as
    uncertain as the average of its pseudo-subjects.
    """
    if has_inmans_values(prior) and not subjects_only:
        return prior
    return with_means(prior, prior.covariance / _SUBJECTS, always=False)
