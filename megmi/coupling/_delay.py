"""The delay of the MI peak, with a bootstrap interval."""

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
    """Find the delay of the MI peak, with a percentile interval from resampling whole trials.

    Every curve has a peak, coupled or not, and it blends response latency, field spread and
    lagged coupling: `response_delay` and `lagged_delay` tell those apart. The peak is at a whole
    number of samples and a real one is not, so the interval reaches half a sample past the
    percentiles at each end.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``, with at least 10 trials.
    q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
        As in `delayed_mi`. The bins or ranks of the full data serve every draw.
    n_bootstrap : int
        How many times to resample.
    confidence : float
        Of the interval.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``delay`` (positive: left is earlier), ``ci_low`` and ``ci_high`` in seconds;
        ``at_edge``, true where the peak is at ±`max_delay` and the real one may lie beyond; the
        ``peak`` MI, the curve's median as ``background``, and their difference ``strength``.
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
            "ci_low": Output(SWEPT, "lower end of the delay's interval", "s"),
            "ci_high": Output(SWEPT, "upper end of the delay's interval", "s"),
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
