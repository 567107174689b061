"""How narrow a frequency window may be before surrogates look coupled."""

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
    """Find the narrowest frequency window in which uncoupled surrogates show little MI.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``, not yet filtered to a band.
    frequency : float
        The centre of the windows, in Hz.
    widths : list of float
        The widths to try, in Hz.
    tolerance : float
        How much surrogate MI is acceptable, in `unit`.
    q, max_delay, window, bins, binning, unit
        As in `delayed_mi`.
    n_surrogates : int
        How many phase surrogates to average over.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        Over ``width``, the peak over delays of the data (``mi``) and its mean over the
        surrogates (``surrogate_mi``). ``minimum_bandwidth`` is the narrowest width from which
        the latter stays under the tolerance, or NaN if even the widest does not.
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
            f"A width of {tried[-1]:g} Hz around {frequency:g} Hz reaches below 0 Hz. "
            f"Give widths up to {2 * frequency:g}."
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
