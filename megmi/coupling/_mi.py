"""Mutual information against delay, and the joint histogram behind it."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Intervals, sampling_rate
from .._core.checks import check_number
from .._core.mapping import Output, map_array, map_slices
from .._core.recording import recorded
from .._core.results import units_of
from .._core.threads import parallel_map
from .._estimators.pairs import Binned, each_trial, prepare
from ._sweep import CORE, DELAY, SWEPT, Offsets, Orders, Sweep, check_trials, plan_sweep


@recorded()
def delayed_mi(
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
) -> xr.DataArray:
    """Compute the Rényi mutual information between the hemispheres at every delay.

    A positive delay pairs the left signal with a later right one. The peak blends response
    latency, field spread and lagged coupling; `lagged_delay` says which side leads.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``, usually from `megmi.bandpass`. Other dimensions broadcast.
    q : float or list
        The Rényi order, above 0. At 1 this is Shannon's MI; at other orders it can be negative.
    max_delay : float
        In seconds. Every whole number of samples within ± this is computed.
    window : pair or list of pairs, optional
        In seconds, both ends included. Nothing outside it is used. The default is the whole trial.
    trial_offset : int or list
        Pair each left trial with the right trial this many later, wrapping round.
    bins : int
        Per hemisphere.
    binning : {"width", "shared", "quantile"}
        Equal bins over each side's range, over one range for both, or equally filled bins.
    pooling : {"histograms", "trials", "none"}
        Add the counts over trials and then take the MI, average the MI of single trials, or keep
        each trial's. The bins or ranks are always those of all trials. One trial's MI is far
        above zero by chance, and more so for a slower or larger signal.
    estimator : {"binned", "gaussian_copula"}
        The copula needs no bins, is for q = 1 only, and sees only monotonic dependence.
    unit : {"bits", "nats"}
        Of the result.

    Returns
    -------
    xarray.DataArray
        Over ``delay``, and over ``window``, ``trial_offset`` and ``q`` where they were lists.
        With ``pooling="none"``, also over ``trial``, with its labels.
    """
    trials = check_trials(trials)
    sweep = plan_sweep(
        trials,
        q,
        max_delay,
        window,
        trial_offset,
        bins,
        binning,
        pooling,
        estimator,
        unit,
        single_trials=True,
    )
    kept = ("trial",) * (pooling == "none")
    return map_array(
        partial(_single_curves if kept else _curves, sweep=sweep),
        trials,
        CORE,
        "mi",
        Output((*kept, *SWEPT, "delay"), "mutual information", unit),
        coords=sweep.coords,
        parameters=sweep.parameters,
        task="Mutual information",
    )


def _curves(values: np.ndarray, sweep: Sweep) -> np.ndarray:
    partners = sweep.partners(values.shape[1])
    per_window = parallel_map(
        lambda window: prepare(values, window, sweep.settings).curves(partners),
        sweep.windows,
        task="Mutual information",
    )
    return np.array(list(per_window)) / sweep.nats_per_unit


def _single_curves(values: np.ndarray, sweep: Sweep) -> np.ndarray:
    def one_window(window: slice) -> list[np.ndarray]:
        estimator = prepare(values, window, sweep.settings)
        return [each_trial(estimator, partners) for partners in sweep.partners(values.shape[1])]

    curves = np.array(list(parallel_map(one_window, sweep.windows, task="Mutual information")))
    return np.moveaxis(curves, 2, 0) / sweep.nats_per_unit


@recorded()
def joint_histogram(
    trials: xr.DataArray,
    *,
    delay: float = 0.0,
    window: Intervals | None = None,
    trial_offset: Offsets = 0,
    bins: int = 10,
    binning: str = "width",
) -> xr.DataArray:
    """Count the pairs of left and right bins that `delayed_mi` uses at one delay.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``.
    delay : float
        In seconds; the nearest whole number of samples is used.
    window, trial_offset, bins, binning
        As in `delayed_mi`.

    Returns
    -------
    xarray.DataArray
        Counts over ``left_bin`` and ``right_bin``, with each bin's centre as the coordinates
        ``left_value`` and ``right_value``.
    """
    trials = check_trials(trials)
    sfreq = sampling_rate(trials)
    lag = round(check_number("delay", delay) * sfreq)
    reach = abs(lag) / sfreq
    try:
        sweep = plan_sweep(
            trials, 1, reach, window, trial_offset, bins, binning, "histograms", "binned", "bits"
        )
    except ValueError as error:
        raise ValueError(str(error).replace("max_delay", "delay")) from None
    numbers = np.arange(1, sweep.settings.bins + 1)
    coords = {name: coord for name, coord in sweep.coords.items() if name != "q"}
    counted = map_slices(
        partial(_histograms, sweep=sweep, lag=lag),
        trials,
        CORE,
        {
            "count": Output(("window", "trial_offset", "left_bin", "right_bin"), "pairs", "1", int),
            "left_value": Output(("window", "left_bin"), "left signal", units_of(trials)),
            "right_value": Output(("window", "right_bin"), "right signal", units_of(trials)),
        },
        coords=coords
        | {"delay": ((), lag / sfreq, DELAY), "left_bin": numbers, "right_bin": numbers},
        parameters={"bins": sweep.settings.bins, "binning": binning},
    )
    return counted.set_coords(["left_value", "right_value"])["count"]


def _histograms(values: np.ndarray, sweep: Sweep, lag: int) -> tuple:
    pairings, counts, centres = sweep.partners(values.shape[1]), [], []
    for window in sweep.windows:
        binned = Binned(values, window, sweep.settings)
        counts.append([binned.counts(partners)[lag + abs(lag)] for partners in pairings])
        centres.append([(edges[1:] + edges[:-1]) / 2 for edges in binned.edges])
    return counts, *np.swapaxes(centres, 0, 1)
