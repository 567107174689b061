"""Trials that are large on both sides at once, which is dependence but no coupling."""

import numpy as np
import xarray as xr

from .._core.checks import check_dims, warn
from .._core.mapping import Output, map_array
from .._core.recording import recorded
from .._core.trials import trial_groups
from .._resampling.permutation import strata

_SURE = 4.0  # standard errors


@recorded()
def equalize_trials(data: xr.DataArray) -> xr.DataArray:
    """Give every trial of every side or channel a mean of zero and the same size.

    Artefacts and changes of gain make trials large on both sides at once. The tests of MI and of
    transfer entropy take that for coupling, and after this they no longer do.

    Parameters
    ----------
    data : xarray.DataArray
        Trials, already filtered if they are to be.

    Returns
    -------
    xarray.DataArray
        Without a unit. Size is that of the steps between samples, which drift does not change.
    """
    check_dims(data, "trial", "time")
    return map_array(
        _equalized,
        data,
        ("trial", "time"),
        str(data.name or "signal"),
        Output(("trial", "time"), "equalized signal", "1"),
        parameters={"trials_equalized": True},
    ).transpose(*data.dims)


def _equalized(values: np.ndarray) -> np.ndarray:
    sizes = np.diff(values).std(axis=1, keepdims=True)
    return (values - values.mean(axis=1, keepdims=True)) / np.where(sizes > 0, sizes, np.inf)


def warn_if_sizes_go_together(trials: xr.DataArray, test: xr.Dataset, block: int | None) -> None:
    """Warn where a significant test may rest on the trials' sizes alone.

    Sizes count only within the strata in which the test re-paired the trials.
    """
    if trials.chunks is not None or trials.sizes["time"] < 16 or "trials_equalized" in trials.attrs:
        return
    others = [dim for dim in trials.dims if dim not in ("hemisphere", "trial", "time")]
    significant = test["p_value"] <= test.attrs["alpha"]
    significant = significant.any([dim for dim in significant.dims if dim not in others])
    suspect = 0
    for index in np.argwhere(significant.transpose(*others).values):
        own = trials.isel(dict(zip(others, index, strict=True))).transpose(
            "hemisphere", "trial", "time"
        )
        present = ~np.isnan(own.values[0, :, 0])
        groups = [group.values[present] for group in trial_groups(own).values()]
        labels = strata(int(present.sum()), groups, block)
        suspect += _shared_size(own.values[:, present], labels) > _SURE
    # Among many bands or pairs, a few pass the limit through their coupling alone.
    if suspect > 0.1 * significant.sum():
        warn(
            "Some trials are large on both sides at once, through artefacts or gain. That alone "
            "can make this test significant: repeat it on megmi.equalize_trials(trials)."
        )


def _shared_size(values: np.ndarray, labels: np.ndarray) -> float:
    """Correlate the sides' powers half a trial apart, where no coupling reaches.

    The result is in standard errors.
    """
    power = np.stack([np.diff(part).var(axis=2) for part in np.array_split(values, 4, axis=2)], -1)
    if not (power > 0).all():
        return 0.0
    levels = np.log(power)
    for label in np.unique(labels):
        levels[:, labels == label] -= levels[:, labels == label].mean(axis=1, keepdims=True)
    left, right = levels / np.maximum(levels.std(axis=1, keepdims=True), 1e-9)
    # Each stratum's mean has taken one trial's worth of freedom.
    freedom = left.shape[1] * (labels.size - np.unique(labels).size)
    return float((left * np.roll(right, 2, axis=1)).mean() * np.sqrt(freedom))
