"""Mutual information between a stimulus and the brain, against delay."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Interval
from .._core.mapping import Members, Output, map_array
from .._core.threads import parallel_map
from .._estimators.stimulus import Stimulus, Tracker, track
from ._plan import Orders, Plan, over_signals, planned


def delayed_mi(
    data: xr.DataArray,
    stimulus: xr.DataArray | np.ndarray,
    *,
    delays: Interval = (-0.1, 0.4),
    estimator: str = "gaussian_copula",
    q: Orders = 1,
    window: Interval | None = None,
    bins: int = 8,
    binning: str = "quantile",
    unit: str = "bits",
) -> xr.DataArray:
    """Compute the MI between a stimulus feature and each signal at every delay.

    A positive delay means that the brain follows. Trials are pooled. Filter the data and the
    stimulus alike first: drift and offsets hide the tracking.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data, as trials or as one long recording. Other dimensions broadcast.
    stimulus : xarray.DataArray or array
        ``(time)``, or ``(trial, time)`` for one per trial. It must span the same times as the
        data, and is resampled to their rate; a plain array must have their samples. Its other
        dimensions, such as ``band``, ``subject`` or ``condition``, are matched by label.
    delays : pair
        In seconds. Every whole number of samples from the first to the second is computed.
    estimator : {"gaussian_copula", "binned"}
        The copula needs far less data, but is for q = 1 and sees only monotonic dependence.
    q : float or list
        The Rényi order, above 0. At 1 this is Shannon's MI; at other orders it can be negative.
    window : pair, optional
        In seconds, both ends included. Nothing outside it is used. The default is the whole trial.
    bins : int
        For the stimulus and for the signal, if binned.
    binning : {"quantile", "width"}
        Equally filled bins, or equal bins over the range.
    unit : {"bits", "nats"}
        Of the result.

    Returns
    -------
    xarray.DataArray
        Over ``delay``, and over ``q`` if that was a list. A flat channel has 0.
    """
    plan, options = planned(
        data,
        stimulus,
        delays=delays,
        window=window,
        unit=unit,
        estimator=estimator,
        q=q,
        bins=bins,
        binning=binning,
    )
    signals = over_signals(data)
    return map_array(
        partial(_curves, plan=plan),
        data,
        name="mi",
        output=Output((*signals["core"][:3], "q", "delay"), "mutual information", unit),
        task="Tracking",
        **signals,
        **options,
    )


def trackers(signals: Members, stimuli: list[Stimulus], plan: Plan) -> list[Callable[[], Tracker]]:
    """Return, for each channel, side and band in turn, a call that prepares its estimator."""

    def prepare(values: np.ndarray, band: int) -> Tracker:
        return track(values[:, plan.window], stimuli[band], plan.settings)

    return [
        partial(signals.apply, partial(prepare, band=index[2]), *index)
        for index in np.ndindex(signals.shape[:3])
    ]


def _curves(signals: Members, stimulus: np.ndarray, plan: Plan) -> np.ndarray:
    stimuli = plan.stimuli(stimulus, signals.shape[3], signals.shape[2])
    curves = parallel_map(
        lambda tracker: tracker().observed(), trackers(signals, stimuli, plan), task="Tracking"
    )
    return np.array(list(curves)) / plan.nats_per_unit
