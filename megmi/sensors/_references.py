"""Removing environmental noise by regression on the MEG reference sensors."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import sampling_rate
from .._core.checks import check_dims, check_positive, find_channels, warn
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.results import units_of
from .._core.trials import trial_groups
from .._estimators.regression import (
    MOST_BY_CHANCE,
    MOST_IMPRINTED,
    departures,
    repeated,
    weights_of,
)
from .._resampling.permutation import strata


@recorded(only=(), found=("reference_duration", "n_references"))
def regress_references(
    sensors: xr.DataArray, *, references: Sequence[str] | None = None, duration: float = 10.0
) -> xr.DataArray:
    """Remove environmental noise by regression on the MEG reference sensors.

    Each channel is fitted by least squares as a weighted sum of the reference sensors, and that sum
    is subtracted from it.

    Parameters
    ----------
    sensors : xarray.DataArray
        Trials or a continuous recording that includes the reference sensors. Read it with
        ``picks=["meg", "ref_meg"]``.
    references : list of str, optional
        The names of the reference channels. The default is every channel of type ``"ref_meg"``.
    duration : float
        The length of the windows in which long signals are fitted, in seconds. Short windows follow
        changing noise better, but remove more of the brain signal by chance.

    Returns
    -------
    xarray.DataArray
        The cleaned channels, without the references.

    See Also
    --------
    megmi.regress_out : Remove another measured signal, such as the ECG, at a range of delays.

    Notes
    -----
    Trials that are no longer than `duration` share one set of weights in each run. These weights
    are fitted after subtracting the average over trials, so that the regression does not remove the
    evoked response. Longer signals are fitted in windows that overlap by half and are cross-faded.

    There is a warning if the regression removes more than 5% of the brain signal by chance, or if
    it copies a stimulus artefact from the references into the average.

    Examples
    --------
    Strong simulated interference makes up most of the signal, and the regression removes it.

    >>> import megmi
    >>> sensors = megmi.simulate.phase_coding(
    ...     n_sentences=1, n_trials=20, duration=4, sfreq=100, n_channels=8, room_noise=20, seed=0
    ... )
    >>> cleaned = megmi.regress_references(sensors)
    >>> sensors.sizes["channel"], cleaned.sizes["channel"]
    (11, 8)
    >>> bool(cleaned.std() < 0.1 * sensors.std())
    True
    """
    sfreq = sampling_rate(check_dims(sensors, "channel", "time", name="sensors"))
    names = sensors["channel"].values.tolist()
    if references is not None:
        rows = find_channels(np.atleast_1d(references).tolist(), names)
    elif "channel_type" in sensors.coords:
        rows = np.flatnonzero(sensors["channel_type"] == "ref_meg").tolist()
    else:
        rows = []
    is_reference = np.isin(np.arange(len(names)), rows)
    if not 0 < is_reference.sum() < len(names):
        raise ValueError(
            "The data need both reference sensors and channels to clean. Read them with "
            "picks=['meg', 'ref_meg'], or name the reference channels with references=."
        )
    size = min(round(check_positive("duration", duration) * sfreq), sensors.sizes["time"])
    kept = sensors.isel(channel=~is_reference)
    result = map_slices(
        partial(_cleaned, is_reference=is_reference, size=size),
        sensors,
        ("trial", "channel", "time"),
        {
            "signal": Output(("trial", "channel", "time"), "signal", units_of(sensors)),
            "by_chance": Output((), "share of the brain signal that is fitted by chance", "1"),
            "imprint": Output((), "false response, over the noise of the average", "1"),
        },
        coords={"channel": kept["channel"].values},
        optional=("trial",),
        alongside=trial_groups(sensors, ("run",)),
        parameters={"reference_duration": size / sfreq, "n_references": len(rows)},
        task="Regressing references",
    )
    if sensors.chunks is None and (share := float(result["by_chance"].max())) > MOST_BY_CHANCE:
        if size < sensors.sizes["time"]:
            remedy = "a longer duration"
        else:
            remedy = "more single trials" if "trial" in sensors.dims else "a longer recording"
        warn(
            f"The regression on these {len(rows)} references also removes about {share:.0%} of "
            f"the brain signal, which they fit by chance. Use {remedy}, or fewer references."
        )
    if sensors.chunks is None and (imprint := float(result["imprint"].max())) > MOST_IMPRINTED:
        warn(
            "The reference sensors contain a large signal that repeats in every trial, such as a "
            "stimulus artefact. Random errors in the regression weights copy it into the "
            f"average, as a false response of about {imprint:.0f} times the average's noise. "
            "First cut off the times of the artefact with .sel(time=slice(start, stop)), or "
            "leave out the references that contain it."
        )
    return result["signal"].assign_coords(kept.coords).transpose(*sensors.dims)


def _cleaned(
    trials: np.ndarray, is_reference: np.ndarray, size: int, run: np.ndarray | None = None
) -> tuple[np.ndarray, float, float]:
    """Return the cleaned trials, the share fitted by chance, and the size of any false response."""
    signals, references = trials[:, ~is_reference], trials[:, is_reference]
    references -= references[..., :1].copy()  # so that a flat reference is exactly zero
    references -= references.mean(axis=2, keepdims=True)
    if size < trials.shape[2]:
        shares = [
            _subtract_in_windows(*trial, size) for trial in zip(signals, references, strict=True)
        ]
        return signals, float(np.mean(shares)), 0.0
    runs, shares = strata(len(trials), [] if run is None else [run]), []
    imprints = []
    for number in range(runs.max() + 1):
        own = runs == number
        weights, share, imprint = weights_of(
            departures(signals[own]),
            departures(references[own]),
            "references",
            "more data in each run, or fewer references",
            unseen=repeated(references[own]) if own.sum() > 1 else None,
        )
        signals[own] -= weights @ references[own]
        shares.append(share)
        imprints.append(imprint)
    return signals, max(shares), max(imprints)


def _subtract_in_windows(signals: np.ndarray, references: np.ndarray, size: int) -> float:
    """Clean one long trial in place, and return the share that is fitted by chance."""
    n_times = signals.shape[-1]
    starts = np.linspace(0, n_times - size, 1 + int(np.ceil(2 * (n_times - size) / size)))
    windows = [slice(start, start + size) for start in starts.round().astype(int)]
    fade, faded = np.bartlett(size + 2)[1:-1], np.zeros(n_times)
    for window in windows:
        faded[window] += fade
    remedy = "a longer duration, or fewer references"
    fits = [
        weights_of(signals[:, window], references[:, window], "references", remedy)
        for window in windows
    ]
    for window, (weights, *_) in zip(windows, fits, strict=True):
        # The fit has an intercept, but the window's share of a slow drift is subtracted too.
        signals[:, window] -= weights @ references[:, window] * (fade / faded[window])
    return float(np.mean([share for _, share, _ in fits]))
