"""Resampling a stimulus to the data's time axis, and checking that their lengths agree."""

import numpy as np
import scipy.interpolate
import scipy.signal
import xarray as xr

from .._core.axes import sampling_rate, times_of
from .._core.checks import check_dims, warn
from .._core.lengths import before_end, lengths_of, of_each_length
from .._core.results import loaded
from .._preparing.sound import REMEDY, looks_like_sound, warn_if_filtered_sound
from ._matching import SIGNAL_DIMS, matched

_LINEAR_FROM_RATIO = 16  # with this many old samples per new one, linear interpolation is accurate
# A trial may outlast its stimulus by about one response without being another stimulus's trial.
_SPARE_SECONDS = 0.5


def resampled(values: np.ndarray, rate: float, at: np.ndarray, new_rate: float) -> np.ndarray:
    """Return the last axis at the times `at`, counted from its start, without aliasing or delay."""
    positions = np.clip(at * rate, 0, values.shape[-1] - 1)
    if new_rate < rate * (1 - 1e-4):
        reach = int(np.ceil(17 * rate / new_rate))  # flat to 0.4 of the new rate, shut from 0.5
        taps = scipy.signal.firwin(2 * reach + 1, 0.45 * new_rate, fs=rate)
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "reflect")
        taps = taps.reshape(*[1] * (values.ndim - 1), -1)
        values = scipy.signal.oaconvolve(padded, taps, "valid", axes=-1)
    if rate > _LINEAR_FROM_RATIO * new_rate or values.shape[-1] < 4:
        before = np.minimum(positions.astype(int), values.shape[-1] - 2)
        share = positions - before
        return (1 - share) * values[..., before] + share * values[..., before + 1]
    samples = np.arange(values.shape[-1])
    return scipy.interpolate.make_interp_spline(samples, values, axis=-1)(positions)


def aligned(
    stimulus: xr.DataArray, data: xr.DataArray, name: str, *, ends: str = "together"
) -> xr.DataArray:
    """Return the stimulus at the data's times and in the order of its labels, without coordinates.

    `ends` says what is known of where the stimuli end. "together": with the data, unless they are
    of several lengths. "timed": anywhere. "counted": with their trials, since only their numbers
    of samples show that they have the data's rate.
    """
    stimulus = loaded(check_dims(stimulus, "time", name=name)).astype(float, copy=False)
    stimulus, trial_lengths = stimulus.transpose(..., "time"), lengths_of_trials(data)
    lengths = _checked_lengths(stimulus, name)
    if ends == "together" and (lengths[lengths > 0] < stimulus.sizes["time"]).any():
        ends = "timed"
    n_times = int(trial_lengths.max()) or data.sizes["time"]
    stimulus = on_times(stimulus, data, name, n_times if ends == "together" else None)
    stimulus = matched(stimulus, data, name).transpose(..., "time")
    if ends != "together":
        own = xr.Variable(stimulus.dims[:-1], lengths_of(stimulus.values))
        _compare_ends(own, trial_lengths, sampling_rate(data), name, counted=ends == "counted")
    values = stimulus.values[..., : data.sizes["time"]]
    if missing := data.sizes["time"] - values.shape[-1]:
        values = np.pad(
            values, [(0, 0)] * (values.ndim - 1) + [(0, missing)], constant_values=np.nan
        )
    return xr.DataArray(values, dims=stimulus.dims)


def ended_with_trials(stimulus: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Cut aligned stimuli at their trials' ends, and hold the last value of any one sample short.

    `bandpass` then finds the same Fourier frequencies in both.
    """
    lengths = lengths_of_trials(data)
    lengths = lengths.max([dim for dim in lengths.dims if dim not in stimulus.dims])
    samples = xr.Variable("time", np.arange(data.sizes["time"]))
    values = stimulus.variable
    values = values.fillna(values.shift(time=1).where(samples == lengths - 1))
    return stimulus.copy(data=values.where((samples < lengths) | (lengths == 0)).values)


def lengths_of_trials(data: xr.DataArray) -> xr.Variable:
    """Count each trial's samples, or return a 0 for lazy data, whose lengths are not known yet."""
    if data.chunks is not None:
        return xr.Variable((), 0)
    signals = [dim for dim in (*SIGNAL_DIMS, "band") if dim in data.dims]
    every = data.variable.transpose(*signals, ..., "time")
    lengths = lengths_of(every.values[(0,) * len(signals)])
    if not lengths.all():  # a subject may lack the first channel
        lengths = lengths_of(every.values).max(axis=tuple(range(len(signals))))
    return xr.Variable(every.dims[len(signals) : -1], lengths)


def _checked_lengths(stimulus: xr.DataArray, name: str) -> np.ndarray:
    lengths = lengths_of(stimulus.values)
    stray = ~np.isfinite(stimulus.values) & before_end(lengths, stimulus.sizes["time"])
    if stray.any():
        time = stimulus["time"].values[np.nonzero(stray)[-1][0]]
        raise ValueError(
            f"The {name} is NaN or infinite at time={time:.6g} ({stray.sum():,} such values in "
            "all). Replace them, with 0 where the sound is silent. NaN may only follow the end of "
            "the sound."
        )
    return lengths


def on_times(
    stimulus: xr.DataArray, data: xr.DataArray, name: str, n_times: int | None
) -> xr.DataArray:
    """Resample to the data's time points, continued as far as the stimulus goes.

    Given `n_times`, it must end after that many of them, or with the data's time axis.
    """
    try:
        own, rate = times_of(stimulus), sampling_rate(stimulus)
    except ValueError as error:
        raise ValueError(f"In the {name}: {error}") from None
    times, sfreq = times_of(data), sampling_rate(data)
    duration, slack = own.size / rate, 1.001 / min(rate, sfreq)
    fitting = [n for n in (times.size, n_times) if n and abs(duration - n / sfreq) <= slack]
    if abs(own[0] - times[0]) > slack or (n_times and not fitting):
        raise ValueError(
            f"The {name} lasts {duration:.6g} s from {own[0]:.6g} s, and the data last "
            f"{(n_times or times.size) / sfreq:.6g} s from {times[0]:.6g} s. Cut both to the same "
            "stretch with .sel(time=slice(start, stop)), on a clock that they share. Trials start "
            "with their events if they are read with tmin=0."
        )
    values = stimulus.values
    warn_if_filtered_sound(stimulus)
    if looks_like_sound(values, rate):
        warn(f"The {name} looks like a sound's waveform, not like its envelope. {REMEDY}")
    shared = min(own.size, times.size)
    on_grid = np.abs(own[:shared] - times[:shared]).max() < 0.01 / sfreq
    if on_grid and (not fitting or own.size == fitting[0] or not n_times):
        return stimulus
    n_new = fitting[0] if fitting else round(duration * sfreq)
    at = np.append(times, times[-1] + np.arange(1, n_new - times.size + 1) / sfreq) - own[0]
    rows = values.reshape(-1, own.size)
    moved = np.full((len(rows), n_new), np.nan)
    for chosen, length in of_each_length(lengths_of(rows)):
        count = n_new if length == own.size else min(round(length / rate * sfreq), n_new)
        # Taking out the first sample keeps a flat stimulus exactly flat.
        first = rows[chosen, :1]
        moved[chosen, :count] = first + resampled(
            rows[chosen, :length] - first, rate, at[:count], sfreq
        )
    coords = stimulus.isel(time=0, drop=True).coords
    moved = moved.reshape(*values.shape[:-1], n_new)
    return xr.DataArray(moved, coords, stimulus.dims, attrs=stimulus.attrs)


def _compare_ends(
    stimuli: xr.Variable, trials: xr.Variable, sfreq: float, name: str, counted: bool
) -> None:
    """Notice stimuli that do not end with their trials, as after a wrong match or rate."""
    dims = dict(stimuli.sizes) | dict(trials.sizes)
    own, wanted = (each.set_dims(dims).values.ravel() for each in (stimuli, trials))
    present = (own > 0) & (wanted > 0)
    if not present.any():
        return
    own, wanted = own[present], wanted[present]
    spare = 1 if counted else _SPARE_SECONDS * sfreq
    # MNE's epochs all have one length, which has to hold the longest stimulus.
    if np.ptp(wanted) == 0 and abs(own.max() - wanted[0]) <= spare:
        return
    if not (unlike := np.abs(own - wanted) > spare).any():
        return
    worst = np.abs(own - wanted).argmax()
    if counted:
        raise ValueError(
            f"The {name} has {own[worst]:,} samples and the data {wanted[worst]:,} in one trial, "
            f"and the lengths differ in {unlike.sum()} of {unlike.size} trials. Check that the "
            "list is in the right order. If the sampling rates or durations really differ, give "
            "DataArrays with a 'time' coordinate in seconds."
        )
    warn(
        f"{unlike.sum()} of {unlike.size} trials do not end with their {name}: one lasts "
        f"{wanted[worst] / sfreq:.4g} s and its {name} {own[worst] / sfreq:.4g} s. Only the times "
        "that both have are used. Check that they belong together, and start together."
    )
