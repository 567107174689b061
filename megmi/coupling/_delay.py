"""The delay of the MI peak, with a bootstrap confidence interval."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Intervals, sampling_rate
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.threads import parallel_map
from .._estimators.pairs import Estimator, prepare
from .._resampling.batches import batches, map_batches
from .._resampling.bootstrap import BootstrapPlan, check_enough_trials
from ._sweep import CORE, SWEPT, Offsets, Orders, Sweep, check_trials, plan_sweep


@recorded()
def estimate_delay(
    trials: xr.DataArray,
    *,
    q: Orders = 1,
    max_delay: float = 0.05,
    window: Intervals | None = None,
    trial_offset: Offsets = 0,
    bins: int = 10,
    binning: str = "width",
    pooling: str = "histograms",
    estimator: str = "binned",
    unit: str = "bits",
    n_bootstrap: int = 1000,
    confidence: float = 0.95,
    seed: int | None = None,
) -> xr.Dataset:
    """Find the delay at which the mutual information (MI) peaks, with a confidence interval.

    Every MI curve has a peak, whether or not the sides are coupled. Its position mixes a difference
    in response latency, volume conduction (field spread) and lagged coupling. Use `response_delay`
    and `lagged_delay` to tell those apart.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)`` and at least 10 trials.
    q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
        As in `delayed_mi`. Every bootstrap resample uses the bins or ranks of the full data.
    n_bootstrap : int
        The number of bootstrap resamples of whole trials.
    confidence : float
        The level of the confidence interval.
    seed : int, optional
        Fixes the random draws. The seed that was used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``delay``, ``ci_low``, ``ci_high``
            The delay of the peak and its confidence interval, in seconds. A positive delay means
            that the left side is the earlier.
        ``at_edge``
            True where the peak lies at plus or minus `max_delay`, so that the true peak may lie
            beyond the delays that were tried.
        ``peak``, ``background``, ``strength``
            The MI at the peak, the median MI over all delays, and the first minus the second.

    See Also
    --------
    megmi.coupling.response_delay : Which side's evoked response comes first.
    megmi.coupling.lagged_delay : Which side's ongoing activity leads.

    Notes
    -----
    The confidence interval is a percentile bootstrap interval that is widened by half a sample at
    each end, because the estimated peak lies at a whole number of samples and the true peak need
    not.

    References
    ----------
    Kwapień, J., Drożdż, S., Liu, L. C. and Ioannides, A. A. (1998). Cooperative dynamics in
    auditory brain response. Physical Review E 58, 6359.

    Examples
    --------
    The left side is simulated to be 10 ms earlier, and the confidence interval contains that delay.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> filtered = megmi.bandpass(trials, (3, 20))
    >>> peak = megmi.coupling.estimate_delay(filtered, n_bootstrap=100, seed=0)
    >>> round(float(peak.delay), 3), bool(peak.ci_low < 0.01 < peak.ci_high)
    (0.01, True)
    """
    trials = check_trials(trials)
    sweep = plan_sweep(
        trials, q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
    )
    plan, step = BootstrapPlan.checked(n_bootstrap, confidence, seed), 1 / sampling_rate(trials)
    return map_slices(
        partial(_estimate, sweep=sweep, plan=plan, step=step),
        trials,
        CORE,
        {
            "delay": Output(SWEPT, "delay of the MI peak (positive: left is earlier)", "s"),
            "ci_low": Output(SWEPT, "lower confidence limit of the delay", "s"),
            "ci_high": Output(SWEPT, "upper confidence limit of the delay", "s"),
            "at_edge": Output(SWEPT, "peak at the edge of the delay range", "1", bool),
            "peak": Output(SWEPT, "MI at the peak", unit),
            "background": Output(SWEPT, "median MI over delays", unit),
            "strength": Output(SWEPT, "peak MI over background", unit),
        },
        coords={name: coord for name, coord in sweep.coords.items() if name != "delay"},
        parameters={**sweep.parameters, **vars(plan), "resolution": step},
        task="Bootstrap",
        parallel=False,
    )


def _estimate(
    values: np.ndarray, sweep: Sweep, plan: BootstrapPlan, step: float
) -> tuple[np.ndarray, ...]:
    check_enough_trials(values.shape[1])
    pairings = sweep.partners(values.shape[1])

    def one_window(window: slice) -> tuple[np.ndarray, list[np.ndarray]]:
        estimator = prepare(values, window, sweep.settings)
        return estimator.curves(pairings), [_interval(estimator, row, plan) for row in pairings]

    results = parallel_map(one_window, sweep.windows, task="Bootstrap", parallel=False)
    curves, ends = map(np.array, zip(*results, strict=True))
    curves /= sweep.nats_per_unit
    best, peak, background = curves.argmax(axis=-1), curves.max(axis=-1), np.median(curves, axis=-1)
    at_edge = (best == 0) | (best == sweep.delays.size - 1)
    low, high = sweep.delays[ends[:, :, 0]] - step / 2, sweep.delays[ends[:, :, 1]] + step / 2
    return sweep.delays[best], low, high, at_edge, peak, background, peak - background


def _interval(estimator: Estimator, partners: np.ndarray, plan: BootstrapPlan) -> np.ndarray:
    """Return the interval's ends as (end, q) indices of delays."""

    def peaks(generator: np.random.Generator, size: int) -> np.ndarray:
        weights = plan.weights(partners.size, size, generator)
        return estimator.curves(np.tile(partners, (size, 1)), weights).argmax(axis=-1)

    draws = map_batches(peaks, batches(plan.n_bootstrap), plan.seed, "Bootstrap")
    return plan.interval(np.concatenate(list(draws)))
