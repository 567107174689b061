"""How narrow a frequency band may be before independent signals look coupled."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import HERTZ, Intervals
from .._core.checks import check_positive, check_resamples, check_sweep
from .._core.mapping import Output, map_slices
from .._core.random import resolve_seed
from .._core.recording import recorded
from .._core.threads import parallel_map
from .._preparing.filters import bandpass
from .._resampling.batches import Batch
from ._permutation import surrogate_member
from ._sweep import CORE, Orders, Sweep, check_trials, plan_sweep


@recorded()
def minimum_bandwidth(
    trials: xr.DataArray,
    *,
    frequency: float = 10.0,
    widths: Sequence[float] | np.ndarray = (1, 2, 3, 4, 5, 6, 8, 10, 14),
    tolerance: float = 0.02,
    q: Orders = 1,
    max_delay: float = 0.05,
    window: Intervals | None = None,
    bins: int = 10,
    binning: str = "width",
    unit: str = "bits",
    n_surrogates: int = 20,
    seed: int | None = None,
) -> xr.Dataset:
    """Find the narrowest band in which independent signals show little mutual information.

    Two signals that are filtered to a narrow band resemble each other by chance, so their mutual
    information (MI) is high even without coupling. This function filters the trials to bands of
    several widths. In each band it measures the chance level as the peak MI of phase surrogates,
    which have the data's spectrum and no coupling.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``, not yet filtered to a
        band.
    frequency : float
        The centre frequency of the bands, in Hz.
    widths : list of float
        The bandwidths to try, in Hz.
    tolerance : float
        The largest acceptable MI of the surrogates, in `unit`.
    q, max_delay, window, bins, binning, unit
        As in `delayed_mi`.
    n_surrogates : int
        The number of phase surrogates to average over.
    seed : int, optional
        Fixes the random draws. The seed that was used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``mi``, ``surrogate_mi``
            For each ``width``, the data's largest MI over the delays, and the mean of the same
            quantity over the surrogates.
        ``minimum_bandwidth``
            The narrowest width at and above which ``surrogate_mi`` stays below the tolerance. It is
            NaN if even the widest band exceeds the tolerance.

    See Also
    --------
    megmi.bandpass : Filter the trials to the band that you choose.

    References
    ----------
    Kwapień, J., Drożdż, S., Liu, L. C. and Ioannides, A. A. (1998). Cooperative dynamics in
    auditory brain response. Physical Review E 58, 6359.

    Theiler, J., Eubank, S., Longtin, A., Galdrikian, B. and Farmer, J. D. (1992). Testing for
    nonlinearity in time series: the method of surrogate data. Physica D 58, 77–94.
    https://doi.org/10.1016/0167-2789(92)90102-S

    Examples
    --------
    In these simulated trials, the chance level of the MI is higher in a band of 1 Hz than in one of
    14 Hz.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> scan = megmi.coupling.minimum_bandwidth(trials, widths=[1, 14], n_surrogates=5, seed=0)
    >>> bool(scan.surrogate_mi.sel(width=1) > scan.surrogate_mi.sel(width=14))
    True
    """
    trials = check_trials(trials)
    if "band" in trials.dims:
        raise ValueError("minimum_bandwidth filters the trials itself. Pass them unfiltered.")
    sweep = plan_sweep(trials, q, max_delay, window, 0, bins, binning, "histograms", "binned", unit)
    frequency, tolerance = (
        check_positive("frequency", frequency),
        check_positive("tolerance", tolerance),
    )
    tried = np.sort(check_sweep("widths", widths, check_positive), axis=None)
    if tried[-1] > 2 * frequency:
        raise ValueError(
            f"A band that is {tried[-1]:g} Hz wide and centred on {frequency:g} Hz reaches below "
            f"0 Hz. Give widths up to {2 * frequency:g} Hz."
        )
    count, seed = check_resamples("n_surrogates", n_surrogates), resolve_seed(seed)
    filtered = bandpass(trials, [(frequency - width / 2, frequency + width / 2) for width in tried])
    coords = {name: sweep.coords[name] for name in ("window", "tmin", "tmax", "q")}
    return map_slices(
        partial(_scan, sweep=sweep, widths=tried, tolerance=tolerance, count=count, seed=seed),
        filtered,
        ("band", *CORE),
        {
            "mi": Output(("window", "q", "width"), "peak MI", unit),
            "surrogate_mi": Output(("window", "q", "width"), "peak MI of surrogates", unit),
            "minimum_bandwidth": Output(("window", "q"), "minimum bandwidth", "Hz"),
        },
        coords=coords | {"width": ("width", tried, HERTZ), "frequency": ((), frequency, HERTZ)},
        parameters=sweep.parameters | {"tolerance": tolerance, "n_surrogates": count, "seed": seed},
        task="Surrogates",
    )


def _scan(
    bands: np.ndarray, sweep: Sweep, widths: np.ndarray, tolerance: float, count: int, seed: int
) -> tuple[np.ndarray, ...]:
    def peaks(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        members = (surrogate_member(values, window, sweep, seed) for window in sweep.windows)
        return [
            (
                observed[0].max(axis=-1),
                np.mean([null(Batch(n, 1))[0, 0].max(axis=-1) for n in range(count)], axis=0),
            )
            for observed, null in members
        ]

    observed, surrogate = np.transpose(
        list(parallel_map(peaks, list(bands), task="Surrogates")), (2, 1, 3, 0)
    )
    stays_under = np.logical_and.accumulate(surrogate[..., ::-1] < tolerance, axis=-1)[..., ::-1]
    return (
        observed,
        surrogate,
        np.where(stays_under[..., -1], widths[stays_under.argmax(axis=-1)], np.nan),
    )
