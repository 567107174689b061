"""Finding events, choosing among them, and the intervals between them."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.checks import find_channels, listing
from ._files import existing_path, reading
from ._text import MISSING, read_cells

_EVENT_FILES = (".tsv", ".csv", ".eve", ".fif", ".fif.gz", ".txt", ".lst")
BREAK = re.compile(r"(?i)(bad |edge )?boundary|edge|new segment|bad_acq_skip")
_NOT_AN_EVENT = re.compile(rf"(?i)bad|{BREAK.pattern[4:]}")
_CODE_IN_NAME = re.compile(r"(?:Stimulus/S\s*)?(-?\d+)")


def is_event_table(events: Any) -> bool:
    """Tell an array or a file of events from a choice among the recording's own."""
    if isinstance(events, str):
        return events.lower().endswith(_EVENT_FILES)
    if isinstance(events, list | tuple):
        return bool(events) and all(np.shape(row) == (3,) for row in events)
    return isinstance(events, PathLike) or (isinstance(events, np.ndarray) and events.ndim > 1)


def _table(samples: Any, names: Any, codes: Any = None) -> pd.DataFrame:
    if codes is None:
        matches = (_CODE_IN_NAME.fullmatch(name) for name in names)
        codes = [float(match[1]) if match else np.nan for match in matches]
    columns = {
        "sample": np.asarray(samples, dtype=np.int64),
        "code": np.asarray(codes, dtype=float),
    }
    return pd.DataFrame({**columns, "name": np.asarray(names, dtype=object)})


def _from_array(events: Any, first_sample: int) -> pd.DataFrame:
    array = np.asarray(events)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf" or np.any(array % 1):
        raise ValueError(
            "An events array must be as in MNE: whole numbers in three columns (sample, 0, code). "
            f"This one has the shape {array.shape} and holds {array.dtype}."
        )
    array = array.astype(np.int64)
    return _table(array[:, 0] - first_sample, array[:, 2].astype(str), array[:, 2])


def _from_file(path: Path, raw: mne.io.BaseRaw) -> pd.DataFrame:
    if path.suffix.lower() not in (".tsv", ".csv"):
        with reading(path):
            return _from_array(mne.read_events(path), raw.first_samp)
    table = read_cells(path)
    columns = {name.lower(): name for name in table.cells}
    if "onset" not in columns:
        raise ValueError(
            f"'{path}' needs an 'onset' column in seconds, as in BIDS; it has "
            f"{listing(table.cells)}."
        )
    onsets = table.numbers(columns["onset"])
    names = pd.Series("event", index=table.cells.index)
    for column in ("value", "trial_type"):
        if column in columns:
            text = table.cells[columns[column]]
            names = text.mask(text.str.lower().isin(MISSING), names)
    codes = table.numbers(columns["value"], strict=False) if "value" in columns else None
    events = _table(np.nan_to_num(onsets * raw.info["sfreq"]).round(), names, codes)
    return events[np.isfinite(onsets) & ~names.str.match(_NOT_AN_EVENT).to_numpy()]


def _from_triggers(raw: mne.io.BaseRaw, stim_channel: str | None) -> pd.DataFrame:
    if stim_channel is not None:
        stim_channel = raw.ch_names[find_channels([stim_channel], raw.ch_names)[0]]
    elif "stim" not in raw.get_channel_types():
        return _table([], [])
    events = mne.find_events(raw, stim_channel, shortest_event=1, verbose="error")
    return _from_array(events, raw.first_samp)


def annotation_samples(raw: mne.io.BaseRaw) -> tuple[np.ndarray, np.ndarray]:
    """Return where each annotation starts and ends, in samples from the recording's first."""
    start = (raw.annotations.onset - raw.first_time) * raw.info["sfreq"]
    return start, start + raw.annotations.duration * raw.info["sfreq"]


def _from_annotations(raw: mne.io.BaseRaw) -> pd.DataFrame:
    names = [str(name) for name in raw.annotations.description]
    events = _table(annotation_samples(raw)[0].round(), names)
    return events.loc[np.array([not _NOT_AN_EVENT.match(name) for name in names], dtype=bool)]


def find_events(
    raw: mne.io.BaseRaw, table: Any, choice: "Choice", stim_channel: str | None
) -> pd.DataFrame:
    """Return the chosen events in order: ``sample``, ``condition``, ``onset`` and the intervals."""
    if isinstance(table, str | PathLike):
        sources = [_from_file(existing_path(table), raw)]
    elif table is not None:
        sources = [_from_array(table, raw.first_samp)]
    else:
        sources = [_from_triggers(raw, stim_channel), _from_annotations(raw)]
    sources = [source for source in sources if len(source)]
    if not sources:
        raise ValueError(
            "The recording has no events. Give an array or a file in events=, name the trigger "
            "channel in stim_channel=, or use megmi.read_continuous."
        )
    events = choice.among(sources).sort_values("sample", kind="stable")
    events = events.drop_duplicates(["sample", "condition"]).reset_index(drop=True)
    events["onset"] = events["sample"] / raw.info["sfreq"]
    if (twice := events["sample"].duplicated(keep=False)).any():
        raise ValueError(
            f"Two events fall at {events['onset'][twice].iloc[0]:.4f} s: "
            f"{listing(events['condition'][twice][:2])}. Choose one kind with events=."
        )
    breaks = annotation_samples(raw)[0][[bool(BREAK.match(d)) for d in raw.annotations.description]]
    stretch = np.searchsorted(np.sort(breaks), events["sample"] + 0.5)
    return events.assign(**intervals(events["onset"].to_numpy(), np.diff(stretch) == 0))


def intervals(onsets: np.ndarray, follows: np.ndarray) -> dict[str, np.ndarray]:
    """Return each event's ISI and the one before; `follows` says which neighbours really were."""
    isi = np.concatenate([[np.nan], np.where(follows, np.diff(onsets), np.nan)])
    previous = np.concatenate([[np.nan], np.where(follows, isi[:-1], np.nan)])
    return {"isi": isi[: onsets.size], "previous_isi": previous[: onsets.size]}


class Choice:
    """Which events the user wants. A run may lack some, as long as another run has them."""

    def __init__(self, wanted: Any) -> None:
        groups = wanted.items() if isinstance(wanted, Mapping) else [(None, wanted)]
        self._all = wanted is None
        self._wanted = [
            (label, selector)
            for label, selectors in groups
            for selector in np.atleast_1d(np.array(selectors, dtype=object))
        ]
        if not self._wanted:
            raise ValueError("events is empty. Name at least one, or leave it out to take all.")
        self._seen: list[pd.DataFrame] = []

    def among(self, sources: list[pd.DataFrame]) -> pd.DataFrame:
        """Label the events of each code, name or ``a/b`` tag, from the first table that has it."""
        self._seen += sources
        if self._all:
            return sources[0].assign(condition=sources[0]["name"])
        chosen = []
        for label, selector in self._wanted:
            matches = [_matching(source, selector) for source in sources]
            found = next(filter(len, matches), matches[0])
            chosen.append(found.assign(condition=found["name"] if label is None else str(label)))
        return pd.concat(chosen)

    def check_all_found(self) -> None:
        """Refuse an event that no run had."""
        for _, selector in self._wanted * (not self._all):
            if not any(len(_matching(source, selector)) for source in self._seen):
                raise ValueError(
                    f"There is no event {selector!r}. The events are {_known(self._seen)}."
                )


def _matching(events: pd.DataFrame, selector: Any) -> pd.DataFrame:
    if not isinstance(selector, str):
        return events[events["code"] == selector]
    tags = set(selector.split("/"))
    return events[[tags <= set(name.split("/")) for name in events["name"]]]


def _known(sources: list[pd.DataFrame]) -> str:
    counts = pd.concat(sources).groupby(["name", "code"], dropna=False).size()
    parts = [
        f"{name!r} ({'' if np.isnan(code) or name == f'{code:.0f}' else f'code {code:.0f}, '}{n}×)"
        for (name, code), n in counts.items()
    ]
    return ", ".join(parts[:40]) + (" and more" if len(parts) > 40 else "")
