"""Finding out what a recording holds, without reading its signals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.checks import collected_warnings, listing
from .._geometry.channels import BRAIN_TYPES
from .._geometry.sides import locate, standard_positions
from ._events.choice import unmarked
from ._events.gathering import gather_events, is_event_table
from ._events.marks import GAP, bad_stretches
from ._events.run import RunEvents
from ._events.tables import StudyTable, about_bad_rows
from ._events.triggers import TriggerOptions
from ._formats.edf import slower_channels
from ._formats.opening import info_of, open_named
from ._read import _TMAX, _TMIN
from ._studies.overview import overview
from ._studies.sources import is_study_path
from ._summary import Summary
from ._trials.from_epochs import epoch_names, epoch_timing

_MIDLINE = 0.005  # m; a sensor this close to the midline is counted on neither side
_MOST_IN_CALL = 12  # kinds of event that the suggested call lists, so that it stays readable
_AXIS_MARGIN = 1.02  # the drawing's time axis goes a little beyond the last epoch


def inspect(
    source: Any,
    *,
    events: Any = None,
    stim_channel: str | Sequence[str] | None = None,
    stim_mask: int | None = None,
    stim_rest: float | None = None,
    stim_threshold: float | None = None,
    positions: str | None = None,
    **format_options: Any,
) -> Summary:
    """Show what a recording holds, what `read` would assume, and the call that reads it.

    This is quick, because only the trigger channels of a continuous file are read. Text tables,
    XDF and MATLAB files have to be read whole.

    Parameters
    ----------
    source : path, Raw, Epochs or Evoked
        One recording, which is left unchanged. For a BIDS folder, a plain folder or a pattern, the
        summary shows the first recording, the subjects and a call of `read_study`. ``task``,
        ``session`` and ``entities`` then choose the recordings, as they do in `read_study`.
    events : array or path, optional
        A table of events to show in place of the recording's own events.
    stim_channel, stim_mask, stim_rest, stim_threshold, positions, **format_options
        As in `read`. A plain matrix may need ``tmin`` too.

    Returns
    -------
    Summary
        It prints as text, and in a notebook it also draws the events over time. Its attributes are
        ``format``, ``sfreq``, ``duration``, ``bad_channels``, the tables ``channels`` and
        ``events``, the lists ``triggers`` and ``notes``, and ``call``, which is the code that reads
        the recording. The two lists include the warnings that `read` would give.

    See Also
    --------
    megmi.read : Read the trials.
    megmi.read_study : Read all the subjects of a study.

    Examples
    --------
    This simulated recording has two kinds of event, which occur five times each.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=250, seed=0)
    >>> summary = megmi.inspect(raw)
    >>> summary.events["count"].tolist()
    [5, 5]
    >>> summary.call
    'megmi.read(raw, events=[1, 2])'
    """
    if isinstance(source, list | tuple):
        raise TypeError("inspect takes one recording. Call it for each run.")
    if events is not None and not is_event_table(events):
        raise ValueError("inspect shows every event, so events= takes only an array or a file.")
    given = {"events": events, "stim_channel": stim_channel, "stim_mask": stim_mask}
    given |= {"stim_rest": stim_rest, "stim_threshold": stim_threshold, "positions": positions}
    given = {name: value for name, value in given.items() if value is not None} | format_options
    if is_study_path(source):
        return _inspect_study(source, given)
    return _inspect_recording(source, given, None)


def _inspect_study(source: str | PathLike, given: dict[str, Any]) -> Summary:
    wanted: dict[str, Any] = {
        name: given.pop(name) for name in ("task", "session") if name in given
    }
    with collected_warnings() as warnings:
        first, table, wanted, notes = overview(source, wanted | given.pop("entities", {}))
    if table and "events" not in given and not any(name.startswith("stim_") for name in given):
        given["events"] = StudyTable(table)
    choice: dict[str, Any] = {
        name: wanted.pop(name) for name in ("task", "session") if name in wanted
    }
    if wanted:
        choice["entities"] = wanted
    summary = _inspect_recording(first, given, (fspath(source), choice))
    name = Path(source).absolute().name
    return replace(summary, name=name, notes=[*notes, *warnings, *summary.notes])


def _inspect_recording(
    source: Any, given: dict[str, Any], study: tuple[str, dict[str, Any]] | None
) -> Summary:
    """Describe one recording. `study` is its folder, with the arguments that choose it there."""
    format_options = dict(given)
    events, positions, tmin = (format_options.pop(n, None) for n in ("events", "positions", "tmin"))
    lines = TriggerOptions(
        *(format_options.pop(f"stim_{n}", None) for n in ("channel", "mask", "rest", "threshold"))
    )
    with collected_warnings() as notes:
        opened, name = open_named(source, format_options, False, tmin)
        info = info_of(opened)
        (run,) = gather_events([source], [opened], [events], lines)
        found = _events_of_epochs(opened, notes) if run is None else _run_events(run)
    xyz, findings = locate(info, positions)
    notes += [finding.message for finding in findings]
    if pending := sum(not item["active"] for item in info["projs"]):
        notes.append(f"{pending} SSP projector(s) will be applied, unless proj=False.")
    notes += _misc_notes(info)
    triggers, stretches = [], []
    if run is None:
        times = (opened[0] if isinstance(opened, list) else opened).times
        kind = "average(s)" if isinstance(opened, list) else "epoch(s)"
        duration, extent = (
            float(np.ptp(times)),
            f"{len(found)} {kind}, {times[0]:.4g} to {times[-1]:.4g} s",
        )
    else:
        duration = opened.n_times / run.sfreq
        extent = f"{duration:.6g} s, continuous ({opened.n_times:,} samples)"
        marks = bad_stretches(run.annotations, set(found["name"]))
        stretches = [(start / run.sfreq, stop / run.sfreq, name) for start, stop, name in marks]
        notes += _run_notes(run, opened, stretches)
        if run.triggers:
            doubts = [text for texts in run.triggers.doubts.values() for text in texts]
            triggers = run.triggers.notes + doubts + run.triggers.refusals
    is_path = isinstance(source, str | PathLike)
    variable = "raw" if run else "evoked" if isinstance(opened, list) else "epochs"
    if study is None:
        call = _call(
            repr(fspath(source)) if is_path else variable, *_arguments(given, found, run, duration)
        )
    else:
        call = _study_call(*study, given, found, run, duration)
    return Summary(
        name=Path(source).name if is_path else type(source).__name__,
        format=name,
        sfreq=float(info["sfreq"]),
        duration=duration,
        extent=extent,
        channels=_channel_table(info, xyz),
        bad_channels=list(info["bads"]),
        events=_event_table(found),
        triggers=triggers,
        notes=list(dict.fromkeys(notes)),
        call=call,
        _onsets=found,
        _stretches=stretches,
        _end=duration if run else float(np.nan_to_num(_AXIS_MARGIN * found["onset"].max())),
    )


def _run_events(run: RunEvents) -> pd.DataFrame:
    """List every event once. The first source is the one that `read` takes by default."""
    tables: list[pd.DataFrame] = []
    for origin, source in run.sources.items():
        table = unmarked(source)
        if origin == "triggers" and tables:
            continue  # MNE has made the same events into annotations
        names = table["name"]
        if "keep_value" in table and table["keep_value"].all() and table["label"].nunique() == 1:
            names = table["value"] if table["code"].notna().all() else names
        columns = {"name": names, "code": table["code"], "onset": table["sample"] / run.sfreq}
        if len(table):
            tables.append(
                pd.DataFrame(
                    {
                        **columns,
                        "source": table["line"].fillna(origin) if "line" in table else origin,
                        "first": not tables,
                    }
                )
            )
    empty = pd.DataFrame(columns=["name", "code", "onset", "source", "first"])
    return pd.concat(tables or [empty], ignore_index=True)


def _events_of_epochs(opened: Any, notes: list[str]) -> pd.DataFrame:
    if isinstance(opened, list):
        names = [average.comment or "average" for average in opened]
        columns = {"name": names, "code": np.nan, "onset": np.nan, "source": "averages"}
    elif not len(opened.events):
        raise ValueError(
            "The Epochs object holds no trials. Its drop_log says why they were dropped."
        )
    else:
        onsets = epoch_timing(opened, np.arange(len(opened.events)), None, notes)["onset"]
        columns = {"name": epoch_names(opened), "code": opened.events[:, 2], "onset": onsets}
        columns["source"] = "epochs"
    return pd.DataFrame({**columns, "first": True})


def _run_notes(run: RunEvents, raw: mne.io.BaseRaw, stretches: list) -> list[str]:
    each = (texts for kind in (run.doubts, run.remarks, run.notes) for texts in kind.values())
    notes = [text for texts in each for text in texts]
    if "table" in run.sources:
        notes += about_bad_rows(run.sources["table"], (), True, "event_id")
    if counts := Counter(name for _, _, name in stretches):
        kinds = ", ".join(f"{name!r} ({count}×)" for name, count in counts.items())
        notes.append(f"Trials are dropped if they overlap these annotations: {kinds}.")
    if slower := slower_channels(raw):
        notes.append(
            f"{listing(slower, 6)} were stored at {listing(sorted(set(slower.values())))} Hz, and "
            f"are resampled to {run.sfreq:.6g} Hz."
        )
    return notes


def _misc_notes(info: mne.Info) -> list[str]:
    """Name the misc channels that `read` leaves out, since a stimulus is often among them."""
    types = info.get_channel_types()
    misc = [name for name, kind in zip(info["ch_names"], types, strict=True) if kind == "misc"]
    brain = [kind for kind in dict.fromkeys(types) if kind in BRAIN_TYPES]
    if not (misc and brain):
        return []
    return [
        f"The misc channels ({listing(misc, 8)}) are not read by default. To keep them, for "
        f"instance to track a stimulus that one of them holds, add picks={[*brain, 'misc']!r}."
    ]


def _event_table(found: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "name": name,
            "code": group["code"].iloc[0] if group["code"].nunique() == 1 else np.nan,
            "source": source,
            "count": len(group),
            "interval": group["onset"].astype(float).sort_values().diff().dropna().median(),
        }
        for _, table in found.groupby("first", sort=False)
        for (source, name), group in table.sort_values(["code", "name"]).groupby(
            ["source", "name"], sort=False
        )
    ]
    return pd.DataFrame(rows, columns=["name", "code", "source", "count", "interval"])


def _channel_table(info: mne.Info, positions: np.ndarray) -> pd.DataFrame:
    types = np.array(info.get_channel_types())
    x = np.where(np.isin(types, ("stim", "ref_meg")), np.nan, positions[:, 0])
    # A table's columns have no positions, but their names may state a side.
    plain = (types == "misc") & np.isnan(x)
    x[plain] = standard_positions(np.array(info["ch_names"])[plain].tolist())[:, 0]
    sides = {"left": x < -_MIDLINE, "midline": abs(x) <= _MIDLINE, "right": x > _MIDLINE}
    table = pd.DataFrame({"count": 1, **sides, "unknown": np.isnan(x)})
    return table.groupby(pd.Index(types, name="type"), sort=False).sum()


def _call(source: str, function: str, written: dict[str, str]) -> str:
    arguments = [source, *(f"{name}={value}" for name, value in written.items())]
    return f"megmi.{function}({', '.join(arguments)})"


def _study_call(
    folder: str,
    choice: dict[str, Any],
    given: dict[str, Any],
    found: pd.DataFrame,
    run: RunEvents | None,
    duration: float,
) -> str:
    """Write the call that reads every subject as `_arguments` would read the first."""
    options = {name: value for name, value in given.items() if not isinstance(value, StudyTable)}
    function, written = _arguments(choice | options, found, run, duration)
    coincide = run is not None and found["onset"][found["first"].astype(bool)].duplicated().any()
    if function == "read_continuous":
        written["continuous"] = "True"
    elif "events" not in options and not coincide:
        written.pop("events", None)  # other subjects may have events that this one lacks
    return _call(repr(folder), "read_study", written)


def _arguments(
    given: dict[str, Any], found: pd.DataFrame, run: RunEvents | None, duration: float
) -> tuple[str, dict[str, str]]:
    """Return the function and arguments that read the default events, or else the samples."""
    written = {name: _as_code(name, value) for name, value in given.items()}
    first = found[found["first"].astype(bool)]
    if run is None or first["onset"].between(-_TMIN, duration - _TMAX - 1 / run.sfreq).any():
        function = "read"
        if names := _events_for_call(first, run is not None):
            written["event_id" if "events" in given else "events"] = repr(names)
    else:
        function = "read_continuous"
        written = {k: v for k, v in written.items() if not k.startswith(("stim_", "events"))}
        gaps = [start for start, _, name in bad_stretches(run.annotations) if name == GAP]
        if gaps:
            written["tmax"] = f"{(min(gaps) - 1) / run.sfreq:.6f}"
    return function, written


def _as_code(name: str, value: Any) -> str:
    if isinstance(value, PathLike):
        return repr(fspath(value))
    return name if name == "events" and not isinstance(value, str) else repr(value)


def _events_for_call(events: pd.DataFrame, continuous: bool) -> list[str | int]:
    """Choose the commonest events that never coincide; none if all can be left to the default."""
    chosen: list[str] = []
    taken: set[float] = set()
    counts = events["name"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    onsets = {name: set(group) for name, group in events.groupby("name")["onset"]}
    for name in counts.index:
        if not (continuous and onsets[name] & taken):
            chosen.append(name)
            taken |= onsets[name]
    tags = [set(name.split("/")) for name in chosen[: _MOST_IN_CALL + 1]]
    nested = any(one < other for one in tags for other in tags)
    if len(chosen) == len(counts) and (len(chosen) > _MOST_IN_CALL or nested):
        return []
    codes = dict(zip(events["name"], events["code"], strict=True))
    plain = [
        int(name) if name == f"{codes[name]:.0f}" != "nan" else name
        for name in chosen[:_MOST_IN_CALL]
    ]
    return sorted(plain, key=lambda item: (isinstance(item, str), item))
