"""Telling the evoked response from the ongoing activity."""

import numpy as np
import xarray as xr

from .._core.checks import check_dims
from .._core.mapping import Output, map_array
from .._core.recording import recorded
from .._core.results import units_of
from .._core.trials import trial_groups
from .._resampling.permutation import strata

CLEAR_SNR = 3  # standard errors; a lower peak of an average may be noise


@recorded()
def subtract_evoked(data: xr.DataArray) -> xr.DataArray:
    """Subtract each condition's average from its trials, which leaves the ongoing activity.

    What a response varies by from trial to trial stays in, and so does all that the two sides
    share at zero delay.

    Parameters
    ----------
    data : xarray.DataArray
        Hemisphere or sensor data with at least two trials of each ``condition``, which may be
        a dimension or a label along ``trial``.

    Returns
    -------
    xarray.DataArray
        Shaped like `data`.
    """
    check_dims(data, "trial", "time")
    return map_array(
        _ongoing,
        data,
        ("trial", "time"),
        str(data.name or "signal"),
        Output(("trial", "time"), "ongoing signal", units_of(data)),
        alongside=trial_groups(data, ("condition",)),
        parameters={"evoked_subtracted": True},
    ).transpose(*data.dims)


def _ongoing(values: np.ndarray, **groups: np.ndarray) -> np.ndarray:
    labels = condition_numbers(len(values), groups.get("condition"))
    return values - condition_averages(values, labels)[labels]


def condition_numbers(n_trials: int, conditions: np.ndarray | None) -> np.ndarray:
    """Give each trial the number of its condition, refusing one that is its own average."""
    labels = strata(n_trials, [] if conditions is None else [conditions])
    if (alone := np.bincount(labels)[labels] < 2).any():
        which = "There is" if conditions is None else f"{str(conditions[alone][0])!r} has"
        raise ValueError(
            f"{which} only one trial, and nothing is left of it without the average. Use single "
            "trials, and leave out conditions that occur once."
        )
    return labels


def condition_averages(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Average (..., trial, time) values to (..., condition, time)."""
    members = labels == np.arange(labels.max() + 1)[:, np.newaxis]
    return (members / members.sum(axis=1, keepdims=True)) @ values
