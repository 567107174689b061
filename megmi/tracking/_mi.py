"""Mutual information between a stimulus and the brain, against delay."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Interval
from .._core.mapping import Members, Output, map_array
from .._core.recording import recorded
from .._core.threads import parallel_map
from .._estimators.stimulus import Tracker
from ._heard import Heard
from ._plan import Orders, Plan, over_signals, planned
from ._sources import GivenLike, StimulusLike


@recorded(omit=("stimulus", "given"))
def delayed_mi(
    data: xr.DataArray,
    stimulus: StimulusLike,
    *,
    given: GivenLike = None,
    given_delays: Interval | None = None,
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
        A trial may end early, and is NaN from there on. Channels that are no brain signal, such
        as misc and EOG, are left out, unless there are no others.
    stimulus : xarray.DataArray, array, channel name, WAV file, list or dict
        One for all trials, or one for each: as ``(trial, time)``, as a list in the order of
        presentation, or as a dict whose keys are a label along ``trial``, such as the condition.
        A list may include the trials that were dropped. A DataArray must start with the data and
        is resampled to their rate; its other dimensions, such as ``band`` or ``subject``, are
        matched by label. A plain array must have the samples of its trial. Of a WAV file the
        `envelope` is taken, and filtered as `megmi.bandpass` has filtered the data. Arrays are
        not filtered.
    given : a stimulus, or a tuple of them, optional
        Other features. The result is then the conditional MI: what the stimulus tells beyond
        them and their delayed copies. It needs the Gaussian copula. They are filtered as
        `megmi.bandpass` has filtered the data, unless it has given them that band already.
    given_delays : pair, optional
        The delays, in seconds, over which the brain may respond to the given features. The
        default covers `delays`, and at least -0.1 to 0.4 s.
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

    See Also
    --------
    permutation_test : Tests these values, and gives the signed correlation too.
    align_stimulus : Shows which stimulus each trial gets.
    """
    data, plan, options = planned(
        data,
        stimulus,
        given=given,
        given_delays=given_delays,
        delays=delays,
        window=window,
        unit=unit,
        estimator=estimator,
        q=q,
        bins=bins,
        binning=binning,
    )
    signals, long_name = over_signals(data), plan.named("mutual information", "conditional")
    return map_array(
        partial(_curves, plan=plan),
        data,
        name="mi",
        output=Output((*signals["core"][:3], "q", "delay"), long_name, unit),
        task="Tracking",
        **signals,
        **options,
    )


def heard_by(signals: Members, features: dict[str, np.ndarray], plan: Plan, null: bool) -> Heard:
    """Prepare the stimuli of one recording."""
    first = signals.apply(np.asarray, 0, 0, 0)
    return Heard.of(list(features.values()), first, signals.shape[2], plan, null)


def trackers(signals: Members, heard: Heard) -> list[Callable[[], Tracker]]:
    """Return, for each channel, side and band in turn, a call that prepares its estimator."""
    return [
        partial(signals.apply, partial(heard.tracker, band=index[2]), *index)
        for index in np.ndindex(signals.shape[:3])
    ]


def _curves(signals: Members, plan: Plan, **features: np.ndarray) -> np.ndarray:
    makers = trackers(signals, heard_by(signals, features, plan, null=False))
    curves = parallel_map(lambda make: make().observed(), makers, task="Tracking")
    return np.array(list(curves)) / plan.nats_per_unit
