"""Trials whose amplitude is high in both hemispheres, which tests can mistake for coupling."""

import numpy as np
import xarray as xr

from .._core.checks import check_dims, warn
from .._core.mapping import Output, map_array
from .._core.recording import recorded
from .._core.trials import trial_groups
from .._resampling.permutation import strata

_LEAST_Z = 4.0  # standard errors of the amplitudes' correlation, which chance hardly ever reaches
_FEWEST_SAMPLES = 16  # each quarter of a trial needs a few samples for its variance
# Among many bands or pairs, a few exceed `_LEAST_Z` through their coupling alone. So the warning
# needs more than this share of the significant results to do so.
_LEAST_SUSPECT_SHARE = 0.1


@recorded()
def equalize_trials(data: xr.DataArray) -> xr.DataArray:
    """Scale every trial of every hemisphere or channel to zero mean and the same amplitude.

    Artefacts and changes of gain make some trials large on both sides at once. The permutation
    tests of mutual information and of transfer entropy mistake this for coupling. Equalizing the
    trials removes that dependence.

    Parameters
    ----------
    data : xarray.DataArray
        Trials. If they are to be filtered, filter them first.

    Returns
    -------
    xarray.DataArray
        The scaled trials, which have no unit. Each is divided by the standard deviation of the
        differences between its successive samples, a measure that a slow drift does not change.

    See Also
    --------
    megmi.coupling.permutation_test : Warns when this step is needed.
    megmi.subtract_evoked : Remove the evoked response.

    Examples
    --------
    A trial that is ten times too large has the same amplitude as the others afterwards.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="left ear", n_trials=3, sfreq=200, seed=0)
    >>> trials[0] *= 10
    >>> left = megmi.equalize_trials(trials).sel(hemisphere="left")
    >>> left.diff("time").std("time").round(3).values.tolist()
    [1.0, 1.0, 1.0]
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
    """Warn if a test may be significant only because the two sides' amplitudes vary together.

    Amplitudes are compared only within the groups of trials among which the test permuted.
    """
    if (
        trials.chunks is not None
        or trials.sizes["time"] < _FEWEST_SAMPLES
        or "trials_equalized" in trials.attrs
    ):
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
        suspect += _shared_size(own.values[:, present], labels) > _LEAST_Z
    if suspect > _LEAST_SUSPECT_SHARE * significant.sum():
        warn(
            "Some trials are large on both sides at once, as happens with artefacts or changes "
            "of gain. This alone can make the test significant, without any coupling. To check, "
            "repeat the test on megmi.equalize_trials(trials)."
        )


def _shared_size(values: np.ndarray, labels: np.ndarray) -> float:
    """Correlate the two sides' log power over trials, and return the result in standard errors.

    Each quarter of a trial is compared with the other side's quarter half a trial away, which is
    further than any coupling reaches.
    """
    power = np.stack([np.diff(part).var(axis=2) for part in np.array_split(values, 4, axis=2)], -1)
    if not (power > 0).all():
        return 0.0
    levels = np.log(power)
    for label in np.unique(labels):
        levels[:, labels == label] -= levels[:, labels == label].mean(axis=1, keepdims=True)
    left, right = levels / np.maximum(levels.std(axis=1, keepdims=True), 1e-9)
    # Subtracting each group's mean has used up the degrees of freedom of one trial.
    freedom = left.shape[1] * (labels.size - np.unique(labels).size)
    return float((left * np.roll(right, 2, axis=1)).mean() * np.sqrt(freedom))
