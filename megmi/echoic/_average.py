"""Averages by interval, in which every preceding interval weighs the same."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.checks import check_dims, warn
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.results import units_of
from ._baseline import Baseline, corrected, trial_baseline
from ._intervals import (
    Isis,
    nominal_intervals,
    pair_coords,
    pair_counts,
    pair_numbers,
    warn_of_unmatched_intervals,
)

# The first two tones of a run never have a known history, so a small share of such tones is normal.
_MOST_UNKNOWN_SHARE = 0.25
COUNT = Output(("isi", "previous_isi"), "trials", "1", int)


def trial_intervals(trials: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return each trial's ISI and previous ISI, as the events gave them."""
    check_dims(trials, "trial", name="trials")
    if "isi" not in trials.coords or "trial" not in trials["isi"].dims:
        raise ValueError(
            "The trials need the inter-stimulus interval as the coordinate 'isi' along 'trial', "
            "as megmi.read gives it. Pass the trials without splitting them by 'isi'."
        )
    isi = trials["isi"].reset_coords(drop=True)
    if "previous_isi" in trials.coords:
        previous = trials["previous_isi"].reset_coords(drop=True)
    elif "onset" in trials.coords:
        onset = trials["onset"].reset_coords(drop=True)
        previous = isi.shift(trial=1).where(abs(onset - onset.shift(trial=1) - isi) < 0.1 * isi)
    else:
        raise ValueError(
            "The trials need the coordinate 'previous_isi' or 'onset' along 'trial', as "
            "megmi.read gives them. Without one of them the preceding interval is unknown, "
            "because the preceding trial may have been dropped."
        )
    isi, previous = xr.broadcast(isi, previous)
    return isi, previous


def label_trials(
    trials: xr.DataArray, isis: Isis | None, tolerance: float
) -> tuple[np.ndarray, xr.DataArray]:
    """Return the nominal intervals, and the number of each trial's (ISI, previous ISI)."""
    isi, previous = trial_intervals(check_dims(trials, "time", name="trials"))
    nominal = nominal_intervals(isi.values, isis, tolerance)
    pairs = pair_numbers(isi.values, previous.values, nominal, tolerance)
    if (pairs < 0).all():
        raise ValueError(
            f"No trial follows two known intervals near {nominal.tolist()} s. Check isis= and "
            "tolerance=, and that events= selected every tone and nothing else."
        )
    _warn_of_unknown(trials, isi, previous)
    warn_of_unmatched_intervals(isi.values, previous.values, nominal, tolerance)
    return nominal, isi.copy(data=pairs)


def _warn_of_unknown(trials: xr.DataArray, isi: xr.DataArray, previous: xr.DataArray) -> None:
    # Absent trials have no onset either, and do not count.
    present = isi.notnull() | previous.notnull() | trials.coords.get("onset", isi).notnull()
    unknown, n_tones = int((present & (isi + previous).isnull()).sum()), int(present.sum())
    if unknown > _MOST_UNKNOWN_SHARE * n_tones:
        warn(
            f"{unknown:,} of {n_tones:,} tones are left out, because their interval or the one "
            "before is unknown, as after a break or a dropped epoch. Read the continuous "
            "recording instead of epochs, so that megmi sees every tone."
        )


@recorded()
def cross_average(
    trials: xr.DataArray,
    *,
    isis: Isis | None = None,
    tolerance: float = 0.1,
    baseline: Baseline = True,
) -> xr.DataArray:
    """Average the trials of each inter-stimulus interval (ISI), balancing the previous one.

    Trials are first averaged for each combination of ISI and previous ISI. Those averages are then
    averaged with equal weight for each ISI, so that the previous interval cannot bias the result.

    The first two tones of a run, and the two after a pause, are left out because their preceding
    intervals are unknown. There is a warning about tones whose interval is near no nominal one, and
    about any combination that never occurs.

    Parameters
    ----------
    trials : xarray.DataArray
        Trials from `megmi.read`, which takes the intervals from the events before it drops any
        trial.
    isis : list of float, optional
        The nominal intervals in seconds. By default they are found from the measured ones.
    tolerance : float
        How far a measured interval may be from its nominal value, as a share of that value.
    baseline : bool or pair
        True subtracts the mean before the tone, a pair the mean over that stretch in seconds, and
        False nothing.

    Returns
    -------
    xarray.DataArray
        The averages, with the dimensions ``(isi, ..., time)``. The coordinates ``n_trials`` and
        ``n_histories`` count the trials and the different previous ISIs in each average.

    See Also
    --------
    megmi.echoic.fit_lifetime : Fits the recovery curve to these averages.
    megmi.plot.cross_average : Plots them.

    Examples
    --------
    The simulated response at 100 ms grows with the interval, here relative to its largest size.

    >>> import megmi
    >>> from megmi import echoic
    >>> design = echoic.design([1, 2, 4, 8], n_runs=2, n_blocks=10, seed=0)
    >>> raw = megmi.simulate.echoic(design, left=3, right=1.5, noise=0.1, seed=0)
    >>> sensors = megmi.read(raw, tmin=-0.1, tmax=0.3)
    >>> trials = megmi.pick_hemispheres(sensors, left="left", right="right")
    >>> averages = echoic.cross_average(trials).sel(hemisphere="left")
    >>> size = abs(averages.sel(time=0.1, method="nearest"))
    >>> size["isi"].values.tolist(), (size / size.max()).round(1).values.tolist()
    ([1.0, 2.0, 4.0, 8.0], [0.3, 0.5, 0.8, 1.0])
    """
    nominal, pairs = label_trials(trials, isis, tolerance)
    result = map_slices(
        partial(_averages, n_isis=nominal.size, baseline=trial_baseline(trials, baseline)),
        trials,
        ("trial", "time"),
        {
            "average": Output(("isi", "time"), "cross-average", units_of(trials)),
            "count": COUNT,
        },
        coords=pair_coords(nominal),
        alongside={"pairs": pairs},
        parameters={"isi_tolerance": tolerance, "isi_baseline": baseline},
    )
    return with_trial_counts(result, nominal)["average"].transpose("isi", ...)


def with_trial_counts(result: xr.Dataset, nominal: np.ndarray) -> xr.Dataset:
    """Turn the pairs' ``count`` into ``n_trials`` and ``n_histories``; warn of missing pairs."""
    counts = _counts_of_recording(result["count"])
    if counts.chunks is None:
        _warn_of_missing(counts.values.reshape(-1, nominal.size, nominal.size), nominal)
    tallies = {"n_trials": counts, "n_histories": counts > 0}
    return result.drop_dims("previous_isi").assign_coords(
        {name: tally.sum("previous_isi", keep_attrs=False) for name, tally in tallies.items()}
    )


def _counts_of_recording(counts: xr.DataArray) -> xr.Variable:
    """Return a recording's trial counts, ignoring any channel that its subject lacks."""
    signals = [dim for dim in ("hemisphere", "channel") if dim in counts.dims]
    return counts.variable.max(signals, keep_attrs=False)


@recorded()
def sub_averages(
    trials: xr.DataArray,
    *,
    isis: Isis | None = None,
    tolerance: float = 0.1,
    baseline: Baseline = True,
) -> xr.DataArray:
    """Average the trials for each combination of inter-stimulus interval (ISI) and previous ISI.

    Use it to see whether the earlier interval still affects the response.

    Parameters
    ----------
    trials, isis, tolerance, baseline
        As in `cross_average`, which is the mean of these over ``previous_isi``.

    Returns
    -------
    xarray.DataArray
        The averages, with the dimensions ``(isi, previous_isi, ..., time)`` and the coordinate
        ``n_trials``. They are NaN for a combination that never occurs.

    See Also
    --------
    megmi.echoic.cross_average : Averages these over the previous interval.
    megmi.plot.sub_averages : Plots them for one interval.

    Examples
    --------
    In a balanced design of ten blocks, each combination has ten trials.

    >>> import megmi
    >>> from megmi import echoic
    >>> design = echoic.design([1, 2, 4, 8], n_runs=2, n_blocks=10, seed=0)
    >>> raw = megmi.simulate.echoic(design, left=3, right=1.5, noise=0.1, seed=0)
    >>> sensors = megmi.read(raw, tmin=-0.1, tmax=0.3)
    >>> trials = megmi.pick_hemispheres(sensors, left="left", right="right")
    >>> echoic.sub_averages(trials)["n_trials"].sel(isi=1).values.tolist()
    [10, 10, 10, 10]
    """
    nominal, pairs = label_trials(trials, isis, tolerance)
    result = map_slices(
        partial(_sub_averages, n_isis=nominal.size, baseline=trial_baseline(trials, baseline)),
        trials,
        ("trial", "time"),
        {
            "average": Output((*COUNT.dims, "time"), "sub-average", units_of(trials)),
            "count": COUNT,
        },
        coords=pair_coords(nominal),
        alongside={"pairs": pairs},
        parameters={"isi_tolerance": tolerance, "isi_baseline": baseline},
    )
    return (
        result["average"]
        .assign_coords(n_trials=_counts_of_recording(result["count"]))
        .transpose(*COUNT.dims, ...)
    )


def _sub_averages(
    values: np.ndarray, pairs: np.ndarray, n_isis: int, baseline: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    counts = pair_counts(pairs, n_isis).reshape(-1, 1)
    sums = (pairs == np.arange(n_isis**2)[:, np.newaxis]) @ corrected(values, baseline)
    return sums / np.where(counts > 0, counts, np.nan), counts


def trial_weights(pairs: np.ndarray, n_isis: int) -> np.ndarray:
    """Return the (ISI, trial) weights of the cross-averages; zero for an ISI with no trial."""
    counts, used = pair_counts(pairs, n_isis), np.flatnonzero(pairs >= 0)
    weights, isi = np.zeros((n_isis, pairs.size)), pairs[used] // n_isis
    weights[isi, used] = 1 / (counts.ravel()[pairs[used]] * np.count_nonzero(counts, axis=1)[isi])
    return weights


def _averages(
    values: np.ndarray, pairs: np.ndarray, n_isis: int, baseline: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    counts = pair_counts(pairs, n_isis)
    averages = corrected(trial_weights(pairs, n_isis) @ values, baseline)
    return np.where(counts.any(axis=1, keepdims=True), averages, np.nan), counts


def _warn_of_missing(counts: np.ndarray, nominal: np.ndarray) -> None:
    missing = np.argwhere((counts[counts.any(axis=(1, 2))] == 0).any(axis=0))
    if missing.size:
        named = ", ".join(f"{now:g} s after {before:g} s" for now, before in nominal[missing[:6]])
        warn(
            f"{len(missing)} combination(s) of ISI and previous ISI are missing "
            f"({named}{', ...' if len(missing) > 6 else ''}), so the averages are not balanced for "
            "the previous interval. Use echoic.check_balance to count all combinations."
        )
