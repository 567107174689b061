"""Small inputs that many tests share."""

import mne
import numpy as np
import xarray as xr

import megmi


def noise_trials(n_trials=12, n_times=120, sfreq=200.0, seed=0, lag=2):
    """Smooth noise in which the right side repeats the left `lag` samples later."""
    rng = np.random.default_rng(seed)
    left, own = np.cumsum(rng.standard_normal((2, n_trials, n_times + 20)), axis=2)
    right = np.roll(left, lag, axis=1) + 0.5 * own
    return megmi.from_arrays(left[:, 10:-10], right[:, 10:-10], sfreq=sfreq, tmin=-0.1)


def signal(values, sfreq, dims=("time",)):
    return xr.DataArray(values, {"time": np.arange(np.shape(values)[-1]) / sfreq}, dims)


def eeg_raw(onsets=(2, 4, 6.5, 8, 11), codes=(1, 2, 1, 2, 1), seconds=13, first_samp=0, seed=0):
    """Four EEG channels at 100 Hz, with a trigger channel."""
    values = 1e-5 * np.random.default_rng(seed).standard_normal((5, 100 * seconds))
    values[4] = 0
    for onset, code in zip(onsets, codes, strict=True):
        values[4, round(100 * onset) : round(100 * onset) + 3] = code
    info = mne.create_info(["T7", "C3", "C4", "T8", "STI 014"], 100.0, ["eeg"] * 4 + ["stim"])
    return mne.io.RawArray(values, info, first_samp=first_samp, verbose="error")
