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
from ._heard import PreparedStimuli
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
    """Compute the mutual information (MI) between a stimulus feature and the brain at each delay.

    A positive delay means that the brain follows the stimulus. Trials are pooled. Filter the data
    and the stimulus to the same band first, because drift and offsets hide the tracking.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data, as trials or as one long recording. Other dimensions, such as
        ``subject``, are analysed separately. A trial may end early, and is NaN from there on.
        Channels that do not record the brain, such as misc and EOG, are left out unless there are
        no others.
    stimulus : xarray.DataArray, array, channel name, WAV file, list or dict
        The feature that the brain may track, such as a speech envelope. Give one for all trials, or
        one for each trial: as an array ``(trial, time)``, as a list in the order of presentation,
        or as a dict whose keys are a label along ``trial``, such as the condition. A list may
        include the trials that were dropped. A DataArray must start at the same time as the data,
        and is resampled to their rate. Its other dimensions, such as ``band`` or ``subject``, are
        matched by label. A plain array must have as many samples as its trial. For a WAV file, the
        `envelope` is computed and filtered as `megmi.bandpass` has filtered the data. Arrays are
        not filtered.
    given : a stimulus, or a tuple of them, optional
        Other features to control for. The result is then the conditional MI: what the stimulus
        tells about the brain beyond these features and their delayed copies. This needs the
        Gaussian-copula estimator. The features are filtered as `megmi.bandpass` has filtered the
        data, unless it has already filtered them to that band.
    given_delays : pair, optional
        The delays, in seconds, over which the brain may respond to the given features. The
        default covers `delays`, and at least -0.1 to 0.4 s.
    delays : pair
        The first and last delay, in seconds. Every whole number of samples between them is
        computed.
    estimator : {"gaussian_copula", "binned"}
        The Gaussian-copula estimator needs far less data than the binned one, but it works only for
        q = 1 and detects only monotonic dependence.
    q : float or list
        The Rényi order, above 0. At 1 this is Shannon's MI; at other orders it can be negative.
    window : pair, optional
        The start and end of the times to use, in seconds, both included. The default is the whole
        trial.
    bins : int
        The number of bins for the stimulus and for the signal, with the binned estimator.
    binning : {"quantile", "width"}
        ``"quantile"`` makes bins that hold equally many samples, and ``"width"`` bins of equal
        width.
    unit : {"bits", "nats"}
        The unit of the result.

    Returns
    -------
    xarray.DataArray
        The MI over ``delay``, and over ``q`` if that was a list. It is 0 for a flat channel.

    See Also
    --------
    megmi.tracking.permutation_test : Tests these values, and also gives the signed correlation.
    megmi.tracking.align_stimulus : Shows which stimulus each trial gets.
    megmi.plot.tracking : Plots the MI against delay.

    References
    ----------
    Ince, R. A. A., Giordano, B. L., Kayser, C., Rousselet, G. A., Gross, J. and Schyns, P. G.
    (2017). A statistical framework for neuroimaging data analysis based on mutual information
    estimated via a Gaussian copula. Human Brain Mapping 38, 1541–1573.
    https://doi.org/10.1002/hbm.23471

    Examples
    --------
    The simulated left and right hemispheres follow the envelope after 120 and 140 ms.

    >>> import megmi
    >>> from megmi import tracking
    >>> listener = megmi.simulate.tracking(n_trials=4, n_stimuli=4, sfreq=50, seed=0)
    >>> brain = megmi.bandpass(listener["signal"], (1, 8))
    >>> envelope = megmi.bandpass(listener["envelope"], (1, 8))
    >>> mi = tracking.delayed_mi(brain, envelope)
    >>> mi.idxmax("delay").round(2).values.tolist()
    [0.12, 0.14]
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


def prepare_stimuli(
    signals: Members, features: dict[str, np.ndarray], plan: Plan, null: bool
) -> PreparedStimuli:
    """Prepare the stimuli of one recording."""
    first = signals.apply(np.asarray, 0, 0, 0)
    return PreparedStimuli.of(list(features.values()), first, signals.shape[2], plan, null)


def trackers(signals: Members, heard: PreparedStimuli) -> list[Callable[[], Tracker]]:
    """Return, for each channel, side and band in turn, a call that prepares its estimator."""
    return [
        partial(signals.apply, partial(heard.tracker, band=index[2]), *index)
        for index in np.ndindex(signals.shape[:3])
    ]


def _curves(signals: Members, plan: Plan, **features: np.ndarray) -> np.ndarray:
    makers = trackers(signals, prepare_stimuli(signals, features, plan, null=False))
    curves = parallel_map(lambda make: make().observed(), makers, task="Tracking")
    return np.array(list(curves)) / plan.nats_per_unit
