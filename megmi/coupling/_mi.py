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
    """Compute the mutual information (MI) between the hemispheres at every delay.

    A positive delay pairs the left signal with a later right one. The curve's peak does not by
    itself show that one side leads, because it mixes three causes: evoked responses with different
    latencies, volume conduction (field spread), and lagged coupling. Use `lagged_delay` to find
    which side leads.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``, usually filtered with
        `megmi.bandpass`. Any other dimension, such as ``subject``, is kept in the result.
    q : float or list
        The Rényi order, which must be above 0. The default, 1, gives Shannon's MI. At other orders
        the MI can be negative.
    max_delay : float
        The longest delay in either direction, in seconds. The MI is computed at every whole number
        of samples up to this delay.
    window : pair or list of pairs, optional
        The start and end of the time window in seconds, both included. No sample outside the window
        is used. The default is the whole trial.
    trial_offset : int or list
        Pair each left trial with the right trial that comes this many trials later; the last trials
        are paired with the first. An offset other than 0 keeps the evoked responses and removes all
        coupling within a trial.
    bins : int
        The number of amplitude bins for each hemisphere.
    binning : {"width", "shared", "quantile"}
        ``"width"`` spreads bins of equal width over each side's own range, ``"shared"`` spreads
        them over one range for both sides, and ``"quantile"`` gives bins that hold equally many
        samples.
    pooling : {"histograms", "trials", "none"}
        ``"histograms"`` adds the counts of all trials and then computes the MI. ``"trials"``
        computes each trial's MI and averages those, and ``"none"`` keeps each trial's MI. The bins
        or ranks always come from all trials together. The MI of a single trial is far above zero by
        chance, and the more so for a slower or larger signal.
    estimator : {"binned", "gaussian_copula"}
        How the MI is estimated. The Gaussian-copula estimator needs no bins, but it works only for
        q = 1 and detects only monotonic dependence.
    unit : {"bits", "nats"}
        The unit of the result.

    Returns
    -------
    xarray.DataArray
        The MI over ``delay``, and also over ``window``, ``trial_offset`` and ``q`` if those were
        given as lists. With ``pooling="none"`` it keeps the ``trial`` dimension and its labels.

    See Also
    --------
    megmi.coupling.permutation_test : Test whether the MI is above chance.
    megmi.coupling.lagged_delay : Find which side leads.
    megmi.plot.delayed_mi : Plot the curve.

    References
    ----------
    Kwapień, J., Drożdż, S., Liu, L. C. and Ioannides, A. A. (1998). Cooperative dynamics in
    auditory brain response. Physical Review E 58, 6359.

    Rényi, A. (1961). On measures of entropy and information. Proceedings of the Fourth Berkeley
    Symposium on Mathematical Statistics and Probability 1, 547–561.

    Ince, R. A. A., Giordano, B. L., Kayser, C., Rousselet, G. A., Gross, J. and Schyns, P. G.
    (2017). A statistical framework for neuroimaging data analysis based on mutual information
    estimated via a Gaussian copula. Human Brain Mapping 38, 1541–1573.
    https://doi.org/10.1002/hbm.23471

    Examples
    --------
    In these simulated trials the left side is 10 ms earlier, and the MI peaks at that delay.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> mi = megmi.coupling.delayed_mi(megmi.bandpass(trials, (3, 20)))
    >>> round(float(mi.idxmax("delay")), 3)
    0.01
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
    kept = ("trial",) if pooling == "none" else ()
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
    """Count how often each left amplitude bin occurs with each right one, at one delay.

    This is the joint histogram from which `delayed_mi` computes the mutual information.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``.
    delay : float
        The delay in seconds, which is rounded to a whole number of samples. A positive delay pairs
        the left signal with a later right one.
    window, trial_offset, bins, binning
        As in `delayed_mi`.

    Returns
    -------
    xarray.DataArray
        The counts over ``left_bin`` and ``right_bin``. The coordinates ``left_value`` and
        ``right_value`` give the amplitude at each bin's centre.

    See Also
    --------
    megmi.coupling.delayed_mi : The mutual information of this histogram at every delay.

    Examples
    --------
    At zero delay every sample of every trial is counted once.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> counts = megmi.coupling.joint_histogram(trials, bins=4)
    >>> counts.dims
    ('left_bin', 'right_bin')
    >>> int(counts.sum()) == trials.sizes["trial"] * trials.sizes["time"]
    True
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
