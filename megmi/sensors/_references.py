"""Removing what reference sensors see of the room."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import sampling_rate
from .._core.checks import check_dims, check_positive, find_channels
from .._core.mapping import Output, map_array
from .._core.results import units_of

_SAMPLES_PER_REFERENCE = 10


def regress_references(
    sensors: xr.DataArray, *, references: Sequence[str] | None = None, duration: float = 10.0
) -> xr.DataArray:
    """Subtract each channel's least-squares fit on the reference sensors, in sliding windows.

    Windows overlap by half and are cross-faded, so the correction has no steps.

    Parameters
    ----------
    sensors : xarray.DataArray
        Trials or a continuous recording, read with ``picks=["meg", "ref_meg"]``.
    references : list of str, optional
        The default is every channel of type ``"ref_meg"``.
    duration : float
        Of a window, in seconds; a shorter trial is one window. Short windows follow changing
        noise better, and remove more brain signal by chance.

    Returns
    -------
    xarray.DataArray
        The other channels, cleaned.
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
            "The data need both reference sensors and others. Read them with "
            "picks=['meg', 'ref_meg'], or name the references with references=."
        )
    size = min(round(check_positive("duration", duration) * sfreq), sensors.sizes["time"])
    if size < (needed := _SAMPLES_PER_REFERENCE * (len(rows) + 1)):
        raise ValueError(
            f"A window of {size} samples is too short for {len(rows)} references, which would fit "
            f"the brain signal too. Use a duration and trials of at least {needed / sfreq:.3g} s."
        )
    kept = sensors.isel(channel=~is_reference)
    result = map_array(
        partial(_cleaned, is_reference=is_reference, size=size),
        sensors,
        ("trial", "channel", "time"),
        "signal",
        Output(("trial", "channel", "time"), "signal", units_of(sensors)),
        coords={"channel": kept["channel"].values},
        optional=("trial",),
        parameters={"reference_duration": size / sfreq, "n_references": len(rows)},
        task="Regressing references",
    )
    return result.assign_coords(kept.coords).transpose(*sensors.dims)


def _cleaned(trials: np.ndarray, is_reference: np.ndarray, size: int) -> np.ndarray:
    n_times = trials.shape[-1]
    starts = np.linspace(0, n_times - size, 1 + int(np.ceil(2 * (n_times - size) / size)))
    windows = [slice(start, start + size) for start in starts.round().astype(int)]
    fade, faded = np.bartlett(size + 2)[1:-1], np.zeros(n_times)
    for window in windows:
        faded[window] += fade
    cleaned = trials[:, ~is_reference]
    for result, trial in zip(cleaned, trials, strict=True):
        references, signals = trial[is_reference], trial[~is_reference]
        references -= references.mean(axis=1, keepdims=True)
        for window in windows:
            noise = references[np.ptp(references[:, window], axis=1) > 0, window]
            noise /= noise.std(axis=1, keepdims=True)
            # The fit has an intercept, but the window's share of a slow drift is subtracted too.
            inverse = np.linalg.pinv(noise - noise.mean(axis=1, keepdims=True), rcond=1e-8)
            weights = (signals[:, window] - signals[:, window.start, np.newaxis]) @ inverse
            result[:, window] -= weights @ noise * (fade / faded[window])
    return cleaned
