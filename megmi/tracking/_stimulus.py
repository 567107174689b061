"""Laying a stimulus over the data's trials and time axis."""

from typing import Any

import numpy as np
import scipy.interpolate
import scipy.signal
import xarray as xr

from .._core.axes import sampling_rate, times_of
from .._core.checks import check_dims, listing
from .._core.results import loaded
from .._core.trials import check_same_trials

SIGNAL_DIMS = ("channel", "pair", "hemisphere")
_SMOOTH_ENOUGH = 16  # samples per new one, from which straight lines interpolate well


def resampled(values: np.ndarray, rate: float, at: np.ndarray, new_rate: float) -> np.ndarray:
    """Return the last axis at the times `at`, counted from its start, without aliasing or delay."""
    positions = np.clip(at * rate, 0, values.shape[-1] - 1)
    if new_rate < rate * (1 - 1e-4):
        reach = int(np.ceil(17 * rate / new_rate))  # flat to 0.4 of the new rate, shut from 0.5
        taps = scipy.signal.firwin(2 * reach + 1, 0.45 * new_rate, fs=rate)
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "reflect")
        taps = taps.reshape(*[1] * (values.ndim - 1), -1)
        values = scipy.signal.oaconvolve(padded, taps, "valid", axes=-1)
    if rate > _SMOOTH_ENOUGH * new_rate or values.shape[-1] < 4:
        before = np.minimum(positions.astype(int), values.shape[-1] - 2)
        share = positions - before
        return (1 - share) * values[..., before] + share * values[..., before + 1]
    samples = np.arange(values.shape[-1])
    return scipy.interpolate.make_interp_spline(samples, values, axis=-1)(positions)


def aligned(stimulus: Any, data: xr.DataArray) -> xr.DataArray:
    """Return the stimulus as (..., trial, band, time), at the data's times; it may lack `trial`."""
    if not isinstance(stimulus, xr.DataArray):
        stimulus = _labelled(stimulus, data)
    stimulus = loaded(check_dims(stimulus, "time", name="stimulus")).astype(float)
    check_same_trials(stimulus, data, "stimulus")
    stimulus = _on_times(stimulus.transpose(..., "time"), data)
    for dim in map(str, stimulus.dims[:-1]):
        stimulus = _matched(stimulus, data, dim)
    stimulus = stimulus.drop_vars(list(stimulus.coords))
    if "band" not in stimulus.dims:
        stimulus = stimulus.expand_dims("band")
    return stimulus.transpose(..., "trial", "band", "time", missing_dims="ignore")


def _labelled(stimulus: Any, data: xr.DataArray) -> xr.DataArray:
    values = np.asarray(stimulus)
    if values.dtype.kind not in "fiub" or values.ndim not in (1, 2):
        raise TypeError(
            "stimulus must be a DataArray, or an array over (time) or (trial, time). "
            "tracking.envelope makes one from a WAV file."
        )
    if values.shape[-1] != data.sizes["time"]:
        raise ValueError(
            f"The stimulus has {values.shape[-1]:,} samples and the data {data.sizes['time']:,}. "
            "Cut them to one length or, if their rates differ, give the stimulus as a DataArray "
            "with a 'time' coordinate in seconds."
        )
    return xr.DataArray(1.0 * values, {"time": times_of(data)}, ("trial", "time")[-values.ndim :])


def _on_times(stimulus: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    try:
        own, rate = times_of(stimulus), sampling_rate(stimulus)
    except ValueError as error:
        raise ValueError(f"In the stimulus: {error}") from None
    times, sfreq = times_of(data), sampling_rate(data)
    values = stimulus.values
    absent = np.isnan(values).all(axis=-1, keepdims=True)
    if (stray := ~(np.isfinite(values) | absent)).any():
        raise ValueError(
            f"The stimulus is NaN or infinite at time={own[np.nonzero(stray)[-1][0]]:.6g} "
            f"({stray.sum():,} such in all). Repair it; silence is 0."
        )
    lengths, slack = (own.size / rate, times.size / sfreq), 1.001 / min(rate, sfreq)
    if abs(own[0] - times[0]) > slack or abs(lengths[0] - lengths[1]) > slack:
        raise ValueError(
            f"The stimulus lasts {lengths[0]:.6g} s from {own[0]:.6g} s, and the data last "
            f"{lengths[1]:.6g} s from {times[0]:.6g} s. Cut both to the same stretch with "
            ".sel(time=slice(start, stop)), on a clock that they share."
        )
    if own.size == times.size and np.abs(own - times).max() < 0.01 / sfreq:
        return stimulus
    # Taking out the first sample keeps a flat stimulus exactly flat.
    first = values[..., :1]
    moved = first + resampled(np.nan_to_num(values - first), rate, times - own[0], sfreq)
    return xr.DataArray(moved, stimulus.isel(time=0, drop=True).coords, stimulus.dims)


def _matched(stimulus: xr.DataArray, data: xr.DataArray, dim: str) -> xr.DataArray:
    """Give one of the stimulus's dimensions the data's order, or spread it over the trials."""
    size = stimulus.sizes[dim]
    if dim in SIGNAL_DIMS or (dim not in data.dims and dim not in data.coords):
        if size == 1:
            return stimulus.squeeze(dim, drop=True)
        raise ValueError(
            f"The stimulus has {size} values along {dim!r}, and one feature is tracked at a time. "
            f"Select one, as with .isel({dim}=0)."
        )
    labelled = dim in stimulus.coords and dim in data.coords
    if labelled and dim != "trial":
        wanted, known = data[dim].variable.compute(), stimulus.indexes[dim]
        if not known.is_unique:
            raise ValueError(f"The stimulus has a {dim} label twice. Give each one once.")
        places = known.get_indexer(wanted.values.ravel()).reshape(wanted.shape)
        # The absent trials of a study have no label.
        unlabelled = wanted.isnull().values | (wanted.values == "")
        if (lacking := (places < 0) & ~unlabelled).any():
            raise ValueError(
                f"There is no stimulus for the {dim} "
                f"{listing(dict.fromkeys(wanted.values[lacking].tolist()))}; "
                f"there are {listing(known)}. Add it, or select the data that have one."
            )
        chosen = stimulus.drop_vars(list(stimulus.coords.keys() - set(stimulus.dims) | {dim}))
        chosen = chosen.isel({dim: xr.Variable(wanted.dims, places)})
        return chosen.where(xr.Variable(wanted.dims, places >= 0))
    if size != data.sizes.get(dim, 1):
        raise ValueError(
            f"The stimulus has {size} along {dim!r} and the data {data.sizes.get(dim, 1)}. "
            f"Give one stimulus for all, or one for each {dim}."
        )
    if dim not in data.dims:
        return stimulus.squeeze(dim, drop=True)
    if labelled and not np.array_equal(stimulus[dim], data[dim]):
        raise ValueError(
            "The trials of the stimulus and of the data are numbered differently. Match them with "
            "stimulus.sel(trial=data.trial), or by position with stimulus.drop_vars('trial')."
        )
    return stimulus
