"""Removing a measured third signal, with its delayed copies."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from .._core.axes import EDGE_TOLERANCE, sampling_rate, seconds_hint, times_of
from .._core.checks import check_choice, check_dims, check_number, find_channels, listing, warn
from .._core.history import history
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.recording import note, recorded
from .._core.results import units_of
from .._core.trials import check_same_trials, trial_groups
from .._estimators.regression import (
    MOST_BY_CHANCE,
    MOST_IMPRINTED,
    departures,
    repeated,
    weights_of,
)
from .._resampling.permutation import strata

_ROWS = ("hemisphere", "channel")
_TIME_TOLERANCE = 0.01  # samples by which rounding may move the signal's times from the data's
# A signal counts as the same in every trial if less than this share of its power varies between
# trials. The share is above zero because even a recording of one repeated sound has some noise.
_LEAST_VARYING_SHARE = 0.1


@recorded(omit=("signal",), found=("regressed_signals",))
def regress_out(
    data: xr.DataArray,
    signal: xr.DataArray | np.ndarray | str | Sequence[str],
    *,
    max_delay: float = 0.05,
    edges: str = "cut",
) -> xr.DataArray:
    """Remove a measured third signal, such as the ECG, from each hemisphere or channel.

    A signal that reaches both hemispheres is a common driver, and can look like coupling. This
    function fits the data by least squares with delayed copies of that signal, and subtracts the
    fit. Apply it before filtering.

    Parameters
    ----------
    data : xarray.DataArray
        Hemisphere or sensor data, as trials or as a continuous recording.
    signal : xarray.DataArray, array, or channel names
        The signal to remove, with the dimensions ``(trial, time)`` or ``(time)`` and the same
        sampling rate as the data. Several signals may lie along ``channel``. Names refer to
        channels of `data`, and these channels are left out of the result.
    max_delay : float
        The largest delay in either direction, in seconds. The regression uses one copy of the
        signal for every whole number of samples within this range.
    edges : {"cut", "keep"}
        Within `max_delay` of a trial's ends the delayed copies are incomplete, unless `signal`
        extends beyond the data. ``"cut"`` removes these samples. ``"keep"`` keeps them, although
        they are only partly cleaned.

    Returns
    -------
    xarray.DataArray
        The cleaned data.

    See Also
    --------
    megmi.regress_references : Remove environmental noise with the MEG reference sensors.

    Notes
    -----
    All the trials of a ``run`` share one set of weights. These are fitted after subtracting each
    condition's average, so that the regression does not remove the evoked response. If at least
    nine tenths of the signal's power repeat in every trial, as with the sound, the weights are
    fitted on the whole trials instead.

    If the third signal is measured with noise, part of it stays in the data. Where the noise has n
    times the power of the signal, a share n / (1 + n) of that power remains.

    Examples
    --------
    An artefact that reaches both sides makes them correlate. Removing it ends the correlation.

    >>> import megmi
    >>> import numpy as np
    >>> import xarray as xr
    >>> trials = megmi.simulate.coupling(
    ...     condition="binaural", strength=0, m100=0, n_trials=60, sfreq=200, seed=0
    ... )
    >>> artefact = 3e-13 * np.random.default_rng(0).standard_normal((60, 200))
    >>> recorded = trials + artefact[:, np.newaxis]
    >>> round(float(xr.corr(recorded[:, 0], recorded[:, 1])), 1)
    0.9
    >>> cleaned = megmi.regress_out(recorded, artefact, max_delay=0.01)
    >>> bool(abs(xr.corr(cleaned[:, 0], cleaned[:, 1])) < 0.1)
    True
    """
    check_choice("edges", edges, ("cut", "keep"))
    sfreq, n_times = sampling_rate(check_dims(data, "time")), data.sizes["time"]
    reach = int(check_number("max_delay", max_delay, 0) * sfreq + EDGE_TOLERANCE)
    if 2 * reach + 2 > n_times:
        hint = seconds_hint(max_delay, 1 <= max_delay < 500 * n_times / sfreq)
        raise ValueError(
            f"max_delay={max_delay:g} is at least half the length of the data, which is "
            f"{n_times / sfreq:.3g} s." + (hint or " Lower it.")
        )
    if isinstance(signal, xr.DataArray):
        note(signal=history(signal))
    elif (names := np.atleast_1d(signal)).dtype.kind == "U":
        note(signal_channels=names)
    data, signal = _data_and_signal(data, signal)
    check_same_trials(signal, data, "signal")
    signal, before, after = _align_signal(signal, data, reach)
    cut = slice(before, n_times - after) if edges == "cut" else slice(None)
    n_copies = signal.sizes["third"] * (2 * reach + 1)
    size = 48.0 * n_copies * data.sizes.get("trial", 1) * n_times
    check_memory(size, "The delayed copies", "Lower max_delay or the sampling rate")
    rows = next((dim for dim in _ROWS if dim in data.dims), "channel")
    core, kept = ("trial", rows, "time"), data.isel(time=cut)
    result = map_slices(
        partial(_cleaned, reach=reach, missing=(before, after), cut=cut),
        data,
        core,
        {
            "signal": Output(core, "signal", units_of(data)),
            "by_chance": Output((), "share of the brain signal that is fitted by chance", "1"),
            "imprint": Output((), "false response, over the noise of the average", "1"),
        },
        coords={"time": kept["time"].variable.to_base_variable()},
        optional=core[:2],
        alongside={"third": signal, **trial_groups(data)},
        parameters={"regressed_signals": signal.sizes["third"], "regression_delay": max_delay},
        task="Regressing out",
        lacking_channels=True,
    )
    cleaned = result["signal"].assign_coords(kept.coords).transpose(*data.dims)
    if cleaned.chunks is None and (share := float(result["by_chance"].max())) > MOST_BY_CHANCE:
        warn(
            f"The regression on these {n_copies} delayed copies of the signal also removes about "
            f"{share:.0%} of the brain signal, which they fit by chance. Use more trials, or a "
            "shorter max_delay."
        )
    if cleaned.chunks is None and (imprint := float(result["imprint"].max())) > MOST_IMPRINTED:
        warn(
            "Much of the third signal repeats in every trial, and the regression weights are "
            "fitted only on the part that varies. Random errors in the weights copy the repeated "
            f"part into the average, as a false response of about {imprint:.0f} times the "
            "average's noise. If the signal is a noisy recording of one sound, pass "
            "signal.mean('trial'). Otherwise pass megmi.subtract_evoked(signal)."
        )
    return cleaned


def _data_and_signal(data: xr.DataArray, signal: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the data to clean, and the third signal with labels."""
    if isinstance(signal, xr.DataArray):
        return data, signal
    values = np.asarray(signal)
    if values.dtype.kind == "U":
        if "channel" not in data.dims:
            raise ValueError(
                f"These data have no channels, so {signal!r} cannot be taken from them. Select "
                "the signal from the sensor data and pass it itself, as in "
                "sensors.sel(channel=...)."
            )
        rows = find_channels(values.ravel().tolist(), data["channel"].values.tolist())
        return data.drop_isel(channel=rows), data.isel(channel=rows)
    dims = ["trial", "time"][-values.ndim :]
    if values.shape != tuple(data.sizes.get(dim) for dim in dims):
        raise ValueError(
            f"signal has the shape {values.shape}, but must have the shape (trial, time) or "
            f"(time) of the data, whose sizes are {dict(data.sizes)}."
        )
    return data, xr.DataArray(values, {"time": times_of(data)}, dims)


def _align_signal(
    signal: xr.DataArray, data: xr.DataArray, reach: int
) -> tuple[xr.DataArray, int, int]:
    """Cut the signal to `reach` samples beyond the data; say how many it lacks at each end."""
    sfreq, times = sampling_rate(check_dims(signal, "time", name="signal")), times_of(data)
    start = (times[0] - times_of(signal)[0]) * sfreq
    first, stop = round(start), round(start) + times.size
    drift = abs(sfreq / sampling_rate(data) - 1) * times.size
    if max(drift, abs(start - first)) > _TIME_TOLERANCE or first < 0 or stop > signal.sizes["time"]:
        raise ValueError(
            f"signal runs from {times_of(signal)[0]:.6g} to {times_of(signal)[-1]:.6g} s at "
            f"{sfreq:g} Hz, and lacks some of the data's times, {times[0]:.6g} to {times[-1]:.6g} "
            f"s at {sampling_rate(data):g} Hz. Resample the signal at the data's times, or cut "
            "the data to the times that the signal covers."
        )
    before, after = max(reach - first, 0), max(stop + reach - signal.sizes["time"], 0)
    signal = signal.isel(time=slice(max(first - reach, 0), stop + reach))
    own = [dim for dim in _ROWS if dim in signal.dims][:1]
    for dim in set(signal.dims) - {*own, "time"}:
        if dim not in data.dims:
            raise ValueError(
                f"signal has the dimension {dim!r}, and the data do not. Select one {dim} of the "
                "signal."
            )
        if dim in signal.indexes and dim in data.indexes:
            if not signal.indexes[dim].equals(wanted := data.indexes[dim]):
                if (lacking := wanted.difference(signal.indexes[dim])).size:
                    raise ValueError(
                        f"signal lacks the {dim} {listing(lacking, 6)}, which the data have. Pass "
                        f"a signal for each {dim} of the data."
                    )
                signal = signal.sel({dim: wanted.to_numpy()})
        elif signal.sizes[dim] != data.sizes[dim]:
            raise ValueError(
                f"signal has {signal.sizes[dim]} entries along {dim!r}, and the data have "
                f"{data.sizes[dim]}. The two numbers must be equal."
            )
    signal = signal.drop_vars(list(signal.coords))
    signal = signal.rename({own[0]: "third"}) if own else signal.expand_dims("third")
    last_dims = [dim for dim in ("trial", "third", "time") if dim in signal.dims]
    return signal.transpose(..., *last_dims), before, after


def _cleaned(
    trials: np.ndarray,
    third: np.ndarray,
    reach: int,
    missing: tuple[int, int],
    cut: slice,
    **groups: np.ndarray,
) -> tuple[np.ndarray, float, float]:
    """Return the cleaned trials, the share fitted by chance, and the size of any false response."""
    third = np.broadcast_to(third, (len(trials), *third.shape[-2:])).astype(float)
    if not np.isfinite(third).all():
        raise ValueError(
            "signal holds NaN or infinite values in trials that the data have. Repair these "
            "values, or leave out those trials."
        )
    if not np.ptp(third, axis=2).any(axis=0).all():
        raise ValueError(
            "signal is flat, so there is nothing to regress out. Check that it is the right "
            "channel."
        )
    padded = np.pad(third, [(0, 0), (0, 0), missing], mode="edge")
    copies = sliding_window_view(padded, trials.shape[2], axis=2)  # (trial, third, delay, time)
    whole = slice(missing[0], trials.shape[2] - missing[1])
    cleaned, there, shares = trials.copy(), np.isfinite(trials[0, :, 0]), [0.0]
    imprints = [0.0]
    runs, conditions = (
        strata(len(trials), [groups[name]] if name in groups else [])
        for name in ("run", "condition")
    )
    for own in np.unique(runs)[:, np.newaxis] == runs:
        varying = departures(third[own], conditions[own]).var(axis=1)
        varies = varying > _LEAST_VARYING_SHARE * third[own].var(axis=2).mean(axis=0)
        for chosen, joined in (
            (varies, partial(departures, conditions=conditions[own])),
            (~varies, _end_to_end),
        ):
            if chosen.any():
                references = copies[np.ix_(own, chosen)].reshape(own.sum(), -1, trials.shape[2])
                references = references - references[..., whole].mean(axis=2, keepdims=True)
                cells = np.ix_(own, there)
                apart = chosen is varies and own.sum() > 1
                weights, share, imprint = weights_of(
                    joined(cleaned[cells][..., whole]),
                    joined(references[..., whole]),
                    "delayed copies",
                    "a shorter max_delay, or more or longer trials",
                    repeated(references[..., whole], conditions[own]) if apart else None,
                )
                cleaned[cells] -= weights @ references
                shares.append(share)
                imprints.append(imprint)
    return cleaned[..., cut], max(shares), max(imprints)


def _end_to_end(trials: np.ndarray) -> np.ndarray:
    return np.concatenate(trials - trials.mean(axis=2, keepdims=True), axis=1)
