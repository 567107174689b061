"""From files and MNE objects to labelled sensor data."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import SECONDS, Interval, check_interval, window_slice
from .._core.checks import listing, warn
from .._core.options import check_memory
from .._core.results import SIMULATED_BY, result_attrs
from ._channels import Picks, channel_coords, pick_names, units_of_types
from ._events import Choice, find_events, is_event_table
from ._files import open_source, reading
from ._tables import GAP
from ._trials import (
    Trials,
    bad_stretches,
    cut_raw,
    reject_by_amplitude,
    stretch_reader,
    take_averages,
    take_epochs,
)


class _Default(float):
    """A default that can be told from the same number typed by the user."""


_TMIN, _TMAX = _Default(-0.22), _Default(0.78)


def read(
    source: Any,
    *,
    events: Any = None,
    tmin: float = _TMIN,
    tmax: float = _TMAX,
    picks: Picks = None,
    event_id: Any = None,
    stim_channel: str | None = None,
    reject: float | Mapping[str, float] | None = None,
    reject_by_annotation: bool = True,
    baseline: Interval | None = None,
    proj: bool = True,
    **format_options: Any,
) -> xr.DataArray:
    """Read trials from a file or an MNE object, which is left unchanged.

    Parameters
    ----------
    source : path, Raw, Epochs, Evoked, or a list of them
        A list is several runs. Each average counts as one trial.
    events : code, name, list, dict, array or path, optional
        Which events to take: trigger codes or annotation names (MNE's ``a/b`` tags work), or a
        dict from condition names to those. The default is all. Or else where the events come
        from: an MNE events array, an MNE event file or a BIDS ``events.tsv``, one for each run.
    tmin, tmax : float
        Where to cut a continuous recording around each event, in seconds. Epochs and averages
        are read as they are. For a plain matrix, `tmin` is the time of the first sample.
    picks : str or list, optional
        Channel names, indices, types (``"meg"``, ``"mag"``, ``"grad"``, ``"eeg"``, ``"ref_meg"``)
        or ``"all"``. The default is the MEG and EEG channels that are not marked bad.
    event_id : code, name, list or dict, optional
        Which events to take, when `events` is an array or a file.
    stim_channel : str, optional
        The trigger channel, where it is not MNE's default.
    reject : float or dict, optional
        The largest peak-to-peak amplitude to keep, by channel type, as in ``{"mag": 4e-12}``.
    reject_by_annotation : bool
        Whether to drop trials that touch a BAD annotation or a break in the recording.
    baseline : pair, optional
        Subtract each trial's mean over this window, in seconds.
    proj : bool
        Whether to apply the SSP projectors of a file or a Raw, as ``mne.Epochs`` does.
    **format_options
        For text tables: ``sfreq``, ``time_column``, ``marker_column``, ``time_unit``,
        ``encoding`` and ``decimal``. For matrices: ``sfreq``, ``trial_axis`` and ``time_unit``.

    Returns
    -------
    xarray.DataArray
        ``(trial, channel, time)``. A warning and the attribute ``dropped`` say how many trials
        were dropped and why.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise ValueError("source is an empty list. Check the pattern that was to find the files.")
    tables, wanted = _event_arguments(events, event_id, len(sources))
    given_tmin = None if tmin is _TMIN else tmin
    runs = [open_source(item, format_options, proj, given_tmin) for item in sources]
    infos = [run[0].info if isinstance(run, list) else run.info for run in runs]
    bads = [name for info in infos for name in info["bads"]]
    names = pick_names(infos[0], picks, bads)
    _check_runs_agree(infos, names)
    coords = channel_coords(infos[0], names, bads)

    parts, choice = {}, Choice(wanted)
    for number, (run, table) in enumerate(zip(runs, tables, strict=True)):
        if isinstance(run, mne.io.BaseRaw):
            span = check_interval("(tmin, tmax)", (tmin, tmax))
            found = find_events(run, table, choice, stim_channel)
            part = cut_raw(run, names, found, span, proj, reject_by_annotation)
        elif table is not None:
            raise ValueError("These trials are already cut, so events can only choose among them.")
        else:
            part = (take_averages if isinstance(run, list) else take_epochs)(run, names, choice)
        if part is None:
            continue
        _warn_if_span_is_ignored(part.times, tmin, tmax)
        if reject is not None:
            reject_by_amplitude(part, reject, coords["channel_type"][1])
        if len(runs) > 1:
            part.about = part.about.assign(run=number)
        parts[number] = part
    choice.check_all_found()
    trials = _joined(parts)
    dropped = _report_dropped(trials)
    if baseline is not None:
        inside = window_slice(trials.times, baseline, "baseline")
        trials.values -= trials.values[..., inside].mean(axis=-1, keepdims=True)
    coords |= {name: ("trial", _plain_column(column)) for name, column in trials.about.items()}
    coords |= {"trial": np.arange(len(trials.values)), "time": ("time", trials.times, SECONDS)}
    attrs = _attrs(infos[0], coords, n_dropped=trials.dropped.total(), dropped=dropped)
    return xr.DataArray(trials.values, coords, ("trial", "channel", "time"), "signal", attrs)


def read_continuous(
    source: Any,
    *,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    proj: bool = True,
    **format_options: Any,
) -> xr.DataArray:
    """Read an unbroken recording from a file or an MNE Raw, which is left unchanged.

    Parameters
    ----------
    source : path or Raw
        A continuous recording.
    picks, proj, **format_options
        As in `read`.
    tmin, tmax : float, optional
        The stretch to read, in seconds from the first sample. The default is all of it.

    Returns
    -------
    xarray.DataArray
        ``(channel, time)``.
    """
    raw = open_source(source, format_options, proj, 0.0)
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError("This source holds trials or averages. Use megmi.read for it.")
    names = pick_names(raw.info, picks, raw.info["bads"])
    span = (0 if tmin is None else tmin, raw.times[-1] if tmax is None else tmax)
    inside = window_slice(raw.times, span, "(tmin, tmax)")
    check_memory(
        8.0 * len(names) * (inside.stop - inside.start), "This recording (see picks, tmin, tmax)"
    )
    spoilt = [
        (start / raw.info["sfreq"], stop / raw.info["sfreq"], name)
        for start, stop, name in bad_stretches(raw)
        if start < inside.stop - 1e-3 and stop > inside.start + 1e-3
    ]
    for start, stop, name in spoilt:
        if name == GAP:
            raise ValueError(
                f"The recording has a gap from {start:.4f} to {stop:.4f} s. "
                "Read an unbroken stretch with tmin= and tmax=."
            )
    if spoilt:
        warn(
            f"The data include {len(spoilt)} bad stretch(es) or break(s), the first "
            f"({spoilt[0][2]}) at {spoilt[0][0]:.4g} s. Choose a clean one with tmin= and tmax=."
        )
    with reading(raw.filenames[0]):
        values = stretch_reader(raw, names, proj)(inside.start, inside.stop)
    coords = channel_coords(raw.info, names, raw.info["bads"])
    coords["time"] = ("time", raw.times[inside].copy(), SECONDS)
    return xr.DataArray(values, coords, ("channel", "time"), "signal", _attrs(raw.info, coords))


def _event_arguments(events: Any, event_id: Any, n_runs: int) -> tuple[list[Any], Any]:
    """Separate where each run's events come from and which of them are wanted."""
    if is_event_table(events):
        tables = [events]
    elif isinstance(events, list | tuple) and events and all(map(is_event_table, events)):
        tables = list(events)
    elif events is not None and event_id is not None:
        raise ValueError("events and event_id both choose events. Give only one of them.")
    else:
        return [None] * n_runs, event_id if events is None else events
    if len(tables) != n_runs:
        raise ValueError(f"There are {n_runs} runs and {len(tables)} event tables. Give one each.")
    return tables, event_id


def _check_runs_agree(infos: list[mne.Info], names: list[str]) -> None:
    for number, info in enumerate(infos[1:], 1):
        if missing := [name for name in names if name not in info["ch_names"]]:
            raise ValueError(f"Run {number} lacks {listing(missing)}. Choose channels with picks=.")
        if info.compensation_grade != infos[0].compensation_grade:
            raise ValueError(
                f"Runs 0 and {number} differ in CTF compensation. Give them one grade with "
                "MNE's apply_gradient_compensation."
            )


def _warn_if_span_is_ignored(times: np.ndarray, tmin: float, tmax: float) -> None:
    step = np.ptp(times) / max(times.size - 1, 1)
    for given, default, actual in ((tmin, _TMIN, times[0]), (tmax, _TMAX, times[-1])):
        if given is not default and abs(given - actual) > 1.001 * step:
            warn(
                f"These trials are already cut, from {times[0]:.4g} to {times[-1]:.4g} s, and are "
                "read as they are. Shorten them with .sel(time=slice(tmin, tmax))."
            )
            return


def _joined(runs: dict[int, Trials]) -> Trials:
    parts, first = list(runs.values()), min(runs)
    if len(parts) == 1:
        return parts[0]
    times = parts[0].times
    for number, part in runs.items():
        if part.times.shape != times.shape or not np.allclose(part.times, times, rtol=0, atol=1e-5):
            raise ValueError(
                f"Runs {first} and {number} have different time axes ({times.size} and "
                f"{part.times.size} samples). Resample or crop them to one, or read them apart."
            )
    about = pd.concat([part.about for part in parts])
    dropped = sum((part.dropped for part in parts), Counter())
    return Trials(np.concatenate([part.values for part in parts]), times, about, dropped)


def _report_dropped(trials: Trials) -> str:
    reasons = "; ".join(f"{count} {reason}" for reason, count in trials.dropped.items())
    kept, dropped = len(trials.values), trials.dropped.total()
    if not kept:
        raise ValueError(
            f"All {dropped} trials were dropped: {reasons}. Check tmin and tmax (seconds), the "
            "events' times, and reject (in the data's own unit)."
        )
    if dropped:
        warn(f"Dropped {dropped} of {kept + dropped} trials: {reasons}.")
    return reasons or "none"


def _plain_column(column: pd.Series) -> np.ndarray:
    values = np.asarray(column)
    return values.astype(str) if all(isinstance(value, str) for value in values) else values


def _attrs(info: mne.Info, coords: dict[str, Any], **more: Any) -> dict:
    if info.compensation_grade:
        more["compensation_grade"] = info.compensation_grade
    if (info["description"] or "").startswith(SIMULATED_BY):
        more["simulated"] = True
    return result_attrs(
        None,
        long_name="signal",
        units=units_of_types(coords["channel_type"][1]),
        highpass=float(info["highpass"]),
        lowpass=float(info["lowpass"]),
        **more,
    )
