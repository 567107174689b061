"""The latencies of the two sides' average responses, and their difference."""

from functools import partial

import numpy as np
import scipy.ndimage
import xarray as xr

from .._core.axes import Intervals, parse_windows, sampling_rate, times_of
from .._core.checks import SIDES, check_positive
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.results import units_of
from .._core.threads import single_threaded_algebra
from .._resampling.batches import batches, map_batches
from .._resampling.bootstrap import BootstrapPlan, check_enough_trials
from ._sweep import CORE, check_trials

_DRAWS_PER_BATCH = 250
# An average that varies by less than this share of the largest value is only rounding error.
_FLAT = 1e-12


@recorded()
def response_delay(
    trials: xr.DataArray,
    *,
    window: Intervals | None = (0.07, 0.14),
    lowpass: float | None = None,
    n_bootstrap: int = 1000,
    confidence: float = 0.95,
    seed: int | None = None,
) -> xr.Dataset:
    """Find which hemisphere's evoked response comes first, and by how much.

    Each side's latency is the time at which its average over trials departs furthest from the
    baseline, in either direction, interpolated between samples. The baseline is the mean before 0
    s, or zero if the trials start later. A difference in latency says nothing about whether the
    sides interact; `lagged_delay` tests that. Leakage between the two signals makes the delay look
    shorter than it is.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)`` and at least 10 trials.
        Pass them unfiltered, and smooth them with `lowpass`. A high-pass filter, such as the lower
        edge of a 3-20 Hz band, turns slow waves into false peaks.
    window : pair or list of pairs
        The time window in which to look for the peak, in seconds. It should contain only one wave
        of the response.
    lowpass : float, optional
        First smooth the trials with a Gaussian filter that halves the amplitude at this frequency
        in Hz, for example 30. A Gaussian filter does not ring, so it adds no peaks.
    n_bootstrap : int
        The number of bootstrap resamples of whole trials. With 0 there is no confidence interval,
        and any number of trials is accepted, even a single average.
    confidence : float
        The level of the confidence interval.
    seed : int, optional
        Fixes the random draws. The seed that was used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``delay``, ``ci_low``, ``ci_high``
            The right latency minus the left one and its confidence interval, in seconds. A positive
            delay means that the left side responds first.
        ``at_edge``
            True if either side's peak lies at an end of the window.
        ``latency``, ``amplitude``, ``snr``
            For each ``hemisphere``: the peak's time, its height, and its height divided by its
            standard error. A peak with an ``snr`` below 3 may be noise.
        ``average``
            Each hemisphere's evoked response over ``time``.

    See Also
    --------
    megmi.coupling.lagged_delay : Which side's ongoing activity leads.
    megmi.plot.response_delay : Plot the two responses and their peaks.

    Examples
    --------
    The left response is simulated to come 20 ms before the right one.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(
    ...     condition="right ear", latency_difference=0.02, sfreq=200, seed=0
    ... )
    >>> response = megmi.coupling.response_delay(trials, lowpass=30, seed=0)
    >>> round(float(response.delay), 2)
    0.02
    """
    trials = check_trials(trials)
    sfreq, width = sampling_rate(trials), 0.0
    if lowpass is not None:
        width = sfreq * np.sqrt(np.log(2) / 2) / (np.pi * check_positive("lowpass", lowpass))
    times, units = times_of(trials), units_of(trials)
    windows = parse_windows(window, times)
    if min(cut.stop - cut.start for cut in windows.slices) < 3:
        raise ValueError(
            "The window holds fewer than three samples, which is too few to locate a peak. Widen "
            "it."
        )
    plan = BootstrapPlan.checked(n_bootstrap, confidence, seed, optional=True)
    each_side = ("window", "hemisphere")
    return map_slices(
        partial(_delays, times=times, windows=windows.slices, plan=plan, width=width),
        trials,
        CORE,
        {
            "delay": Output(("window",), "response delay (positive: left is first)", "s"),
            "ci_low": Output(("window",), "lower confidence limit of the delay", "s"),
            "ci_high": Output(("window",), "upper confidence limit of the delay", "s"),
            "at_edge": Output(("window",), "a peak at the edge of the window", "1", bool),
            "latency": Output(each_side, "latency", "s"),
            "amplitude": Output(each_side, "amplitude of the peak", units),
            "snr": Output(each_side, "peak over its standard error", "1"),
            "average": Output(("hemisphere", "time"), "average", units),
        },
        coords=windows.coords,
        parameters=vars(plan) | ({"response_lowpass": lowpass} if width else {}),
        task="Response delay",
    )


@single_threaded_algebra()
def _delays(
    values: np.ndarray, times: np.ndarray, windows: list[slice], plan: BootstrapPlan, width: float
) -> tuple[np.ndarray, ...]:
    if plan.n_bootstrap:
        check_enough_trials(values.shape[1], otherwise=" n_bootstrap=0 skips the bootstrap.")
    if width:  # the Gaussian's standard deviation, in samples
        values = scipy.ndimage.gaussian_filter1d(values, width)
    if (before := times < 0).any():
        values = values - values[..., before].mean(axis=2, keepdims=True)
    rows = [_one_window(values[..., cut], times[cut], plan) for cut in windows]
    return *map(np.array, zip(*rows, strict=True)), values.mean(axis=1)


def _one_window(values: np.ndarray, times: np.ndarray, plan: BootstrapPlan) -> tuple:
    n_trials, average = values.shape[1], values.mean(axis=1)
    for side, own in zip(SIDES, average, strict=True):
        if np.ptp(own) <= _FLAT * np.abs(values[SIDES.index(side)]).max():
            raise ValueError(
                f"The {side} hemisphere's average is flat in the window. Check its channels, and "
                "that the evoked response has not been subtracted."
            )
    peaks = np.abs(average).argmax(axis=1)
    at_peak = values[[0, 1], :, peaks]
    amplitude = at_peak.mean(axis=1)
    signs = np.sign(amplitude)[:, None, None]
    latency = _peak_times(signs * average[:, None], times)[:, 0]

    def delays(generator: np.random.Generator, size: int) -> np.ndarray:
        left, right = _peak_times(signs * (plan.weights(n_trials, size, generator) @ values), times)
        return right - left

    ends, snr = np.full((2, 2), np.nan)
    if plan.n_bootstrap:
        draws = map_batches(delays, batches(plan.n_bootstrap, _DRAWS_PER_BATCH), plan.seed)
        ends = plan.interval(np.concatenate(list(draws)))
    if n_trials > 1:
        with np.errstate(divide="ignore"):
            snr = np.abs(amplitude) / at_peak.std(axis=1, ddof=1) * np.sqrt(n_trials)
    at_edge = np.isin(peaks, [0, times.size - 1]).any()
    return latency[1] - latency[0], *ends, at_edge, latency, amplitude, snr


def _peak_times(curves: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the top of the parabola through each maximum and its neighbours, if it has both."""
    best = curves.argmax(axis=-1, keepdims=True)
    inner = np.clip(best, 1, times.size - 2)
    before, top, after = (np.take_along_axis(curves, inner + step, -1) for step in (-1, 0, 1))
    bend = np.where((best == inner) & (2 * top > before + after), 2 * top - before - after, np.inf)
    return (times[best] + (after - before) / (2 * bend) * (times[1] - times[0]))[..., 0]
