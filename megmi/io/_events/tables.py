"""A run's events from a table in the manner of BIDS' ``events.tsv``."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._core.checks import collected_warnings, listing, warn
from .._bids.sidecars import NO_VALUE, read_tsv
from .._text.decoding import decimal_mark, parse_numbers
from .choice import Choice, unmarked
from .comparing import describe_difference, find_shift, nearest, reconcile_onsets
from .marks import are_marks, is_plain_word
from .run import RunEvents

_CODE_IN_NAME = re.compile(r"(?:Stimulus/S\s*|/Marker/)?(-?\d+)(?:\.0)?")
_INTERPRETED = ("onset", "duration", "sample", "trial_type", "value")
# A column may have any name, such as "frequency", and this keeps it apart from megmi's coordinates.
_PREFIX = "events_"


class StudyTable(str):
    """The path of a table that a study found beside a recording, which may be cut already."""


def codes_in(names: Iterable[str]) -> np.ndarray:
    """Return the code that each name spells, or NaN."""
    which, distinct = pd.factorize(np.asarray(names, dtype=object))
    matches = (_CODE_IN_NAME.fullmatch(name) for name in distinct)
    return np.array([float(match[1]) if match else np.nan for match in matches])[which]


def read_events(path: Path) -> pd.DataFrame:
    """Return onset, duration, label and mark by line, any sample, value and code, and the rest."""
    cells = read_tsv(path, "onset")
    remedy = "Write the times in seconds with a decimal point, as BIDS does."
    times = cells.reindex(columns=["onset", "duration"], fill_value="")
    decimal = decimal_mark(times.to_numpy().ravel(), path, remedy)
    rows = pd.DataFrame(
        {"onset": parse_numbers(times["onset"], decimal, path, remedy)}, cells.index
    )
    rows["onset"] = rows["onset"].where(np.isfinite(rows["onset"]))
    others = [name for name in cells if name and name not in ("onset", "duration", "sample")]
    if others and not {"trial_type", "value"} & set(others):
        warn(
            f"'{path}' has no trial_type or value, so every row is named 'event'. To take the "
            f"conditions from one of {listing(others)}, rename that column to trial_type."
        )
    rows["label"] = pd.Series("event", cells.index, dtype=object)
    for column in ("value", "trial_type"):
        if column in cells:
            rows["label"] = cells[column].mask(
                cells[column].str.lower().isin(NO_VALUE), rows["label"]
            )
    rows["mark"] = are_marks(rows["label"])
    # Only a bad stretch needs its duration, so no other can be at fault.
    marks, near = rows["mark"], ~rows["mark"] & rows["label"].str.startswith("BAD")
    rows["duration"] = np.nan
    for which, advice in ((marks, remedy), (near, None)):
        rows.loc[which, "duration"] = parse_numbers(times["duration"][which], decimal, path, advice)
    rows["stated_duration"] = parse_numbers(times["duration"], decimal, path, None)
    if "sample" in cells:
        rows["sample"] = parse_numbers(cells["sample"], decimal, path, None)
    if "value" in cells:
        rows["value"] = cells["value"].mask(cells["value"] == "", "n/a")
        rows["code"] = parse_numbers(cells["value"], decimal, path, None)
    for column in cells:
        if column and column not in _INTERPRETED:
            name = re.sub(r"\W", "_", column)
            name = name if column == "stim_file" else _PREFIX + name
            while name in rows:  # "a b" and "a-b" must not overwrite each other
                name += "_"
            text = cells[column].astype(object)
            rows[name] = text.mask(text.str.lower().isin(NO_VALUE))
    return rows


def further_columns(events: pd.DataFrame) -> list[str]:
    """Name the columns of a table that only describe its events."""
    return [name for name in map(str, events) if name == "stim_file" or name.startswith(_PREFIX)]


def add_table(run: RunEvents, origin: str, path: Path, raw: mne.io.BaseRaw) -> None:
    """Make a table one of a run's sources, and its BAD rows annotations."""
    rows = read_events(path)
    remarks = run.remarks.setdefault(origin, [])
    if (timeless := rows["onset"].isna()).any():
        message = (
            f"{timeless.sum()} row(s) of '{path}' have no onset and were left out; the first is "
            f"line {rows.index[timeless][0]} ({rows['label'][timeless].iloc[0]!r})."
        )
        (warn if origin == "table" else remarks.append)(message)
        rows = rows[~timeless]
    start, run.doubts[origin] = reconcile_onsets(rows, run.sfreq, raw.first_samp, path)
    events = run.sources[origin] = named_events(rows, path, remarks).assign(
        sample=start.round().astype(np.int64),
        start=start,
        stop=start + rows["duration"].fillna(0) * run.sfreq,
        duration=rows["stated_duration"],
    )
    marks = events.loc[events["mark"], ["start", "stop", "name"]]
    run.annotations = pd.concat([run.annotations, marks]) if len(run.annotations) else marks


def named_events(rows: pd.DataFrame, path: Path, remarks: list[str]) -> pd.DataFrame:
    """Return the columns by which `Choice` finds the rows of a table."""
    spelt = codes_in(rows["label"])
    events = rows[["label", "mark", *further_columns(rows)]].assign(
        name=rows["label"], code=rows.get("code", spelt), table=str(path)
    )
    usual = rows[~rows["mark"]]
    if "value" not in rows or usual.empty:
        return events
    events["value"] = rows["value"]
    if (np.isfinite(spelt) & (spelt != events["code"]) & ~rows["mark"]).any():
        events["type_code"] = events["other_code"] = spelt
    events["keep_value"] = finer = bool(usual.groupby("label")["value"].nunique().max() > 1)
    if finer and usual["label"].nunique() == 1:
        if usual["code"].isna().all():
            events["name"] = events["name"].mask(~rows["mark"], rows["label"] + "/" + rows["value"])
        else:
            remarks.append(
                f"Every trial_type in '{path}' is {usual['label'].iloc[0]!r}, so there is one "
                "condition. To tell the values apart, choose them with event_id=, or split the "
                "trials by their coordinate 'value'."
            )
    return events


def warn_if_values_differ(tables: Mapping[str, list[Path]], wanted: Any) -> None:
    """Warn if a ``value`` that is asked for names other events for one subject than for another.

    mne-bids numbers each recording's names afresh, so one that lacks a name shifts the rest.
    """
    if not (codes := Choice(wanted).codes):
        return
    first: dict[float, tuple[str, set[str]]] = {}
    for subject, paths in tables.items():
        try:
            with collected_warnings():
                rows = pd.concat(map(read_events, paths))
        except ValueError:
            continue  # reading the subject will report it
        for code in list(codes) if "code" in rows else []:
            if not (labels := set(rows["label"][rows["code"] == code])):
                continue
            other, known = first.setdefault(code, (subject, labels))
            if known.isdisjoint(labels):
                codes.remove(code)
                warn(
                    f"The value {code:g} has the trial_type {listing(sorted(known), 4)} for "
                    f"{other!r}, but {listing(sorted(labels), 4)} for {subject!r}. If the subjects "
                    "number their events differently, ask for them by name."
                )


def compare_with_triggers(run: RunEvents, origin: str, triggers: pd.DataFrame, path: Path) -> None:
    """Note how a table's times differ from the triggers', and give each row its trigger's code."""
    events = run.sources[origin]
    own = np.unique(unmarked(events)["sample"].to_numpy())
    sent, first = np.unique(triggers["sample"].to_numpy(np.int64), return_index=True)
    shift = find_shift(own, sent)
    if difference := describe_difference(own, sent, shift, run.sfreq, path):
        message, doubtful = difference
        (run.doubts if doubtful else run.notes).setdefault(origin, []).append(message)
        run.table_is_off_triggers = True
    if shift is not None:
        samples = events["sample"].to_numpy() - shift
        at = nearest(samples, sent)
        codes = triggers["code"].to_numpy(float)[first[at]]
        events["trigger_code"] = np.where(np.abs(sent[at] - samples) <= 1, codes, np.nan)


def about_bad_rows(
    events: pd.DataFrame, chosen: Collection[str], by_default: bool, argument: str
) -> list[str]:
    """Count the rows that were taken as annotations, and name those that MNE would take so.

    Where the user chose events, only rows that could be a stimulus are worth a warning.
    """
    if "table" not in events or events.empty:
        return []
    messages, path = [], events["table"].iloc[0]
    left = events[~events["name"].isin(chosen)]
    counts = Counter(left["name"][left["mark"]])
    if counts and (by_default or any(map(is_plain_word, counts))):
        kinds = ", ".join(f"{name!r} ({count}×)" for name, count in counts.most_common(20))
        messages.append(
            f"In '{path}', {counts.total()} row(s) were taken as bad stretches or breaks: "
            f"{kinds}. If they are events, name them in {argument}=."
        )
    lasting = left["name"][~left["mark"] & (left["stop"] > left["start"])]
    if len(lasting):
        messages.append(
            f"In '{path}', the rows {listing(lasting.unique())} were taken as events, and no trial "
            "was dropped for them. If they are bad stretches, begin their names with 'BAD_'."
        )
    return messages
