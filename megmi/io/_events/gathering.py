"""Gathering a continuous recording's events from its triggers, annotations and tables."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._core.checks import listing, warn
from .._bids.sidecars import sidecar
from .._guard import existing_path, reading
from .choice import Choice, unmarked
from .marks import (
    are_marks,
    bad_stretches,
    intervals,
    is_mark,
    is_plain_word,
    own_annotations,
    unbroken,
)
from .run import RunEvents
from .streams import part_streams
from .tables import about_bad_rows, add_table, codes_in, compare_with_triggers, further_columns
from .triggers import TriggerOptions, name_events, read_triggers

_EVENT_FILES = (".tsv", ".csv", ".eve", ".fif", ".fif.gz", ".txt", ".lst")
OWN_EVENTS_FIRST = "By default the recording's own events are read."
_POINT_LENGTH = 1.001  # samples, with rounding; some formats give every marker a length of one


def is_event_table(events: Any) -> bool:
    """Return whether `events` is an array or a file of events, and not a choice of events."""
    if isinstance(events, str):
        return events.lower().endswith(_EVENT_FILES)
    if isinstance(events, list | tuple):
        return bool(events) and all(np.shape(row) == (3,) for row in events)
    return isinstance(events, PathLike) or (isinstance(events, np.ndarray) and events.ndim > 1)


def gather_events(
    sources: Sequence[Any], runs: Sequence[Any], tables: Sequence[Any], options: TriggerOptions
) -> list[RunEvents | None]:
    """Find every continuous run's events; None stands for a run that is already cut."""
    gathered = [
        _run_events(source, run, table, options) if isinstance(run, mne.io.BaseRaw) else None
        for source, run, table in zip(sources, runs, tables, strict=True)
    ]
    if lines := [run.triggers for run in gathered if run and run.triggers]:
        name_events(lines)
    part_streams([run for run in gathered if run])
    for run in gathered:
        if run and run.triggers:
            own = run.sources
            triggers = {"triggers": run.triggers.events.astype({"sample": np.int64, "code": float})}
            # EGI has a line for each kind of event, and MNE also makes annotations of them.
            echoed = set(run.triggers.events["line"]) <= set(own["annotations"]["name"])
            run.sources = own | triggers if echoed and options.channel is None else triggers | own
    return gathered


def _run_events(source: Any, raw: mne.io.BaseRaw, table: Any, options: TriggerOptions) -> RunEvents:
    run = RunEvents({}, own_annotations(raw), raw.info["sfreq"])
    if isinstance(table, str | PathLike):
        path = existing_path(table)
        if path.suffix.lower() in (".tsv", ".csv"):
            add_table(run, "table", path, raw)
            triggers = read_triggers(raw, TriggerOptions(), annotated=True)
            compare_with_triggers(run, "table", triggers.events, path)
        else:
            with reading(path):
                run.sources["table"] = _from_array(mne.read_events(path), raw.first_samp)
    elif table is not None:
        run.sources["table"] = _from_array(table, raw.first_samp)
    else:
        annotated = run.sources["annotations"] = _from_annotations(run)
        run.triggers = read_triggers(raw, options, len(unmarked(annotated)) > 0)
        _add_table_beside(run, source, raw)
        if options.channel is not None:  # the user has chosen the triggers, and needs no advice
            run.remarks.pop("beside", None)
    return run


def _add_table_beside(run: RunEvents, source: Any, raw: mne.io.BaseRaw) -> None:
    if isinstance(source, str | PathLike) and (path := sidecar(source, "events.tsv")):
        own = [*run.sources.values(), *([run.triggers.events] if run.triggers else [])]
        try:
            add_table(run, "events.tsv", path, raw)
            if run.triggers:
                compare_with_triggers(run, "events.tsv", run.triggers.events, path)
            if any(len(unmarked(table)) for table in own):
                run.remarks["beside"] = [
                    f"{OWN_EVENTS_FIRST} To take those of the BIDS table beside it, pass "
                    f"events={str(path)!r}."
                ]
        except ValueError as error:
            warn(
                "The events.tsv beside the recording could not be read, so its events and any "
                f"BAD rows were not used. {error}"
            )


def all_bad_stretches(source: Any, raw: mne.io.BaseRaw) -> list[tuple[float, float, str]]:
    """List a recording's bad stretches and breaks, with those of a BIDS table beside it."""
    run = RunEvents({}, own_annotations(raw), raw.info["sfreq"])
    _add_table_beside(run, source, raw)
    return bad_stretches(run.annotations)


def _from_array(events: Any, first_sample: int) -> pd.DataFrame:
    array = np.asarray(events)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf" or np.any(array % 1):
        raise ValueError(
            "An events array must have MNE's layout: whole numbers in three columns (sample, 0, "
            f"code). This one has the shape {array.shape} and holds {array.dtype}."
        )
    samples, _, codes = array.astype(np.int64).T
    names = codes.astype(str).astype(object)
    return pd.DataFrame({"sample": samples - first_sample, "code": 1.0 * codes, "name": names})


def _from_annotations(run: RunEvents) -> pd.DataFrame:
    table = run.annotations
    # MNE takes any name that begins with "bad" as bad; a word with no duration is an event here.
    doubtful = {
        name
        for name in table["name"][table["stop"] - table["start"] > _POINT_LENGTH].unique()
        if name.lower().startswith("bad") and not is_mark(name)
    }
    doubtful |= set(filter(is_plain_word, table["name"][table["stop"] == table["start"]].unique()))
    if doubtful:
        run.remarks["annotations"] = [
            f"The annotations {listing(sorted(doubtful))} were taken as bad stretches, as MNE "
            "takes them. If they are events, name them in events=."
        ]
    return table.assign(
        sample=table["start"].round().astype(np.int64),
        code=codes_in(table["name"]),
        duration=(table["stop"] - table["start"]) / run.sfreq,
        mark=are_marks(table["name"]) | table["name"].isin(doubtful),
    )


def choose_events(
    run: RunEvents, choice: Choice
) -> tuple[pd.DataFrame, list[tuple[float, float, str]], list[str]]:
    """Return the chosen events in order, the bad stretches, and what was assumed of the triggers.

    The events have ``sample``, ``condition``, ``onset`` and the intervals, and any ``duration``.
    """
    origins, tables = list(run.sources), list(run.sources.values())
    if choice.takes_all and run.problems and run.sources["triggers"].empty:
        raise ValueError(" ".join(run.problems))
    if not any(len(unmarked(table) if choice.takes_all else table) for table in tables):
        if "table" in origins:
            raise ValueError(
                "The table of events has no events, apart from any bad stretches. Give another "
                "in events=, or give none to read the recording's own events."
            )
        raise ValueError(
            " ".join(run.problems)
            or "The recording has no events. Give an array or a file in events=, name the trigger "
            "channel in stim_channel=, or use megmi.read_continuous."
        )
    events = choice.among(tables).rename_axis("row").reset_index()
    events = events.drop_duplicates(["source", "row", "condition"])
    events = events.sort_values("sample", kind="stable")
    used = [origins[number] for number in events["source"].unique()]
    assumed = _warn_about_used_sources(run, events, used, choice.takes_all)
    if (repeated := events.duplicated(["sample", "condition"])).any():
        warn(
            f"{repeated.sum()} event(s) repeat another at the same time, and count once; the first "
            f"is at {events['sample'][repeated].iloc[0] / run.sfreq:.4f} s."
        )
    events = events[~repeated].reset_index(drop=True)
    events["onset"] = events["sample"] / run.sfreq
    if (twice := events["sample"].duplicated(keep=False)).any():
        argument = "event_id" if "table" in origins else "events"
        raise ValueError(
            f"Two events fall at {events['onset'][twice].iloc[0]:.4f} s: "
            f"{listing(events['condition'][twice][:2])}. Choose one kind with {argument}=."
        )
    stretches = bad_stretches(run.annotations, set(events["name"]))
    follows = unbroken(events["sample"].to_numpy(), stretches)
    events = events.assign(**intervals(events["onset"].to_numpy(), follows))
    columns = ["sample", "condition", "onset", "isi", "previous_isi"]
    if "keep_value" in events and events["keep_value"].eq(True).all():
        numeric = events["code"].notna().all()
        events = events.assign(value=events["code" if numeric else "value"])
        columns.append("value")
    if "duration" in events:
        columns.append("duration")
    return events[columns + further_columns(events)], stretches, assumed


def _warn_about_used_sources(
    run: RunEvents, events: pd.DataFrame, used: list[str], by_default: bool
) -> list[str]:
    """Warn only about the sources and lines that the chosen events come from."""
    doubts = []
    if run.triggers and "triggers" in used:
        lines = events["line"].dropna().unique()
        doubts = [
            doubt for line in lines for doubt in run.triggers.doubts.get(line, [])
        ] + run.problems
    remarks, notes = [], []
    for source in used:
        doubts += run.doubts.get(source, [])
        notes += run.notes.get(source, [])
        argument = "event_id" if source == "table" else "events"
        remarks += about_bad_rows(run.sources[source], set(events["name"]), by_default, argument)
        if by_default:
            remarks += run.remarks.get(source, [])
    if by_default and "events.tsv" not in used:
        remarks += run.remarks.get("beside", [])
    for message in doubts + remarks:
        warn(message)
    return doubts + notes
