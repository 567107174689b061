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
    warn_of_misfits,
)

_MORE_THAN_RUN_STARTS = 0.25  # of the tones; the first two of a run never have a history
COUNT = Output(("isi", "previous_isi"), "trials", "1", int)


def trial_intervals(trials: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return each trial's ISI and previous ISI, as the events gave them."""
    check_dims(trials, "trial", name="trials")
    if "isi" not in trials.coords or "trial" not in trials["isi"].dims:
        raise ValueError(
            "The trials need 'isi' along trial, as megmi.read gives. Do not split by it."
        )
    isi = trials["isi"].reset_coords(drop=True)
    if "previous_isi" in trials.coords:
        previous = trials["previous_isi"].reset_coords(drop=True)
    elif "onset" in trials.coords:
        onset = trials["onset"].reset_coords(drop=True)
        previous = isi.shift(trial=1).where(abs(onset - onset.shift(trial=1) - isi) < 0.1 * isi)
    else:
        raise ValueError(
            "The trials need 'previous_isi' or 'onset' along trial, as megmi.read gives: the row "
            "before is not the tone before once a trial has been dropped."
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
            f"No trial follows two known intervals near {nominal.tolist()} s. Check isis and "
            "tolerance, and that events= chose every tone and nothing else."
        )
    _warn_of_unknown(trials, isi, previous)
    warn_of_misfits(isi.values, previous.values, nominal, tolerance)
    return nominal, isi.copy(data=pairs)


def _warn_of_unknown(trials: xr.DataArray, isi: xr.DataArray, previous: xr.DataArray) -> None:
    # Absent trials have no onset either, and do not count.
    present = isi.notnull() | previous.notnull() | trials.coords.get("onset", isi).notnull()
    unknown, n_tones = int((present & (isi + previous).isnull()).sum()), int(present.sum())
    if unknown > _MORE_THAN_RUN_STARTS * n_tones:
        warn(
            f"{unknown:,} of {n_tones:,} tones are left out, because their interval or the one "
            "before is unknown, as after a break or a dropped epoch. Read the continuous recording."
        )


@recorded()
def cross_average(
    trials: xr.DataArray,
    *,
    isis: Isis | None = None,
    tolerance: float = 0.1,
    baseline: Baseline = True,
) -> xr.DataArray:
    """Average the trials of each (ISI, previous ISI), and then those averages for each ISI.

    A run's first two tones, and the two after a pause, have no known history and are left out.
    Tones whose interval is near no nominal one get a warning, as does a pair that never occurs.

    Parameters
    ----------
    trials : xarray.DataArray
        From `megmi.read`, which takes the intervals from the events before it drops any trial.
    isis : list of float, optional
        The nominal intervals in seconds. By default they are found from the measured ones.
    tolerance : float
        By what share of its nominal value an interval may jitter.
    baseline : bool or pair
        Subtract the mean before the tone, or over this stretch in seconds, or nothing.

    Returns
    -------
    xarray.DataArray
        ``(isi, ..., time)``, with ``n_trials`` and ``n_histories`` (how many previous ISIs went
        into each average) as coordinates.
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
    return with_tallies(result, nominal)["average"].transpose("isi", ...)


def with_tallies(result: xr.Dataset, nominal: np.ndarray) -> xr.Dataset:
    """Turn the pairs' ``count`` into ``n_trials`` and ``n_histories``; warn of missing pairs."""
    counts = _recorded(result["count"])
    if counts.chunks is None:
        _warn_of_missing(counts.values.reshape(-1, nominal.size, nominal.size), nominal)
    tallies = {"n_trials": counts, "n_histories": counts > 0}
    return result.drop_dims("previous_isi").assign_coords(
        {name: tally.sum("previous_isi", keep_attrs=False) for name, tally in tallies.items()}
    )


def _recorded(counts: xr.DataArray) -> xr.Variable:
    """Return a recording's counts, which are its channels', but 0 in one that a subject lacks."""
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
    """Average the trials of each (ISI, previous ISI), to see what the earlier interval does.

    Parameters
    ----------
    trials, isis, tolerance, baseline
        As in `cross_average`, which is the mean of these over ``previous_isi``.

    Returns
    -------
    xarray.DataArray
        ``(isi, previous_isi, ..., time)``, NaN for a pair that never occurs, with ``n_trials``
        as a coordinate.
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
        .assign_coords(n_trials=_recorded(result["count"]))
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
            f"{len(missing)} combination(s) of ISI and previous ISI are missing ({named}"
            f"{', ...' if len(missing) > 6 else ''}), so the averages differ in their history. "
            "echoic.check_balance counts them all."
        )
