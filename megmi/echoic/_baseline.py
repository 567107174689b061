"""Baseline correction, without which the fit would take an offset for part of the response."""

import numpy as np
import xarray as xr

from .._core.axes import Interval, times_of, window_slice
from .._core.checks import warn

Baseline = Interval | bool


def baseline_samples(data: xr.DataArray, baseline: Baseline) -> np.ndarray:
    """Mark the samples whose mean is to be subtracted; there may be none."""
    times = times_of(data)
    if isinstance(baseline, bool | np.bool_):
        return times < 0 if baseline else np.zeros(times.size, bool)
    if baseline is None:
        raise ValueError("baseline must be True, False or a pair (from, to), not None.")
    marked = np.zeros(times.size, bool)
    marked[window_slice(times, baseline, "baseline")] = True
    return marked


def trial_baseline(trials: xr.DataArray, baseline: Baseline) -> np.ndarray:
    """Mark the baseline of single trials, and warn if one is wanted and there is none."""
    samples = baseline_samples(trials, baseline)
    if baseline is True and not samples.any():
        warn(
            "The trials hold no time before the tone, so they cannot be baseline-corrected, and "
            "any offset will distort the fitted amplitude and onset. Read them with tmin below 0, "
            "or pass baseline=False if they are already corrected."
        )
    return samples


def corrected(values: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Subtract each row's mean over the baseline."""
    return values - values[:, baseline].mean(axis=1, keepdims=True) if baseline.any() else values
