"""Which of a recording's channels carry its triggers, and the events on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile

import mne
import numpy as np
import pandas as pd

from ..._core.checks import check_integer, check_number, find_channels, listing
from .._guard import reading
from .._samples import stretch_reader
from .lines import decode, settling_samples

_SUMMARY_LINES = ("STI101", "STI 014")
_BIT_LINE = re.compile(r"STI ?0(0[1-9]|1[0-6])")
_SUM = "summed lines"
_BIOSEMI_STATUS = 0xFF0000
# Unless the user chose the channel, analog pulses below this many volts are taken as cross-talk.
_LEAST_SWING = 0.5


@dataclass(frozen=True)
class TriggerOptions:
    """The ``stim_`` arguments of `read`."""

    channel: str | Sequence[str] | None = None
    mask: int | None = None
    rest: float | None = None
    threshold: float | None = None

    def checked(self) -> dict:
        """Return the arguments for `decode`."""
        return {
            name: None if value is None else check(f"stim_{name}", value, least)
            for name, value, check, least in (
                ("mask", self.mask, check_integer, 1),
                ("rest", self.rest, check_number, -np.inf),
                ("threshold", self.threshold, check_number, -np.inf),
            )
        }


@dataclass
class Triggers:
    """One run's trigger events, and sentences about how they were read."""

    events: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)  # by line
    refusals: list[str] = field(default_factory=list)


def read_triggers(raw: mne.io.BaseRaw, options: TriggerOptions, annotated: bool) -> Triggers:
    """Decode the named lines, or else the one that sums up the others, or else all."""
    if options.channel is not None:
        wanted = [options.channel] if isinstance(options.channel, str) else list(options.channel)
        named = [raw.ch_names[at] for at in find_channels(wanted, raw.ch_names)]
        return _decoded(raw, named, options)
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    lines = [name for name, kind in kinds if kind == "stim"]
    summary = (
        _configured_in_mne(raw) or [name for name in _SUMMARY_LINES if name in raw.ch_names][:1]
    )
    if not (lines and summary):
        return _decoded(raw, lines, options)
    triggers = _decoded(raw, summary, options)
    if others := [name for name in lines if name not in summary]:
        if triggers.events.empty and not triggers.refusals and not annotated:
            return _decoded(raw, others, options)
        triggers.notes.append(
            f"The other trigger channels ({listing(others, 8)}) were not read. To read one of "
            "them, name it in stim_channel=."
        )
    return triggers


def _configured_in_mne(raw: mne.io.BaseRaw) -> list[str]:
    """Return the trigger channels that the user has set in MNE's own configuration."""
    keys = (f"MNE_STIM_CHANNEL_{number}" if number else "MNE_STIM_CHANNEL" for number in count())
    return list(takewhile(raw.ch_names.__contains__, map(mne.get_config, keys)))


def _decoded(raw: mne.io.BaseRaw, lines: list[str], options: TriggerOptions) -> Triggers:
    settings = options.checked()
    triggers = Triggers(pd.DataFrame(columns=["sample", "code", "other_code", "line", "alone"]))
    if not lines:
        return triggers
    with reading(raw.filenames[0]):
        signals = stretch_reader(raw, lines, proj=False)(0, raw.n_times)
    tables = []
    for line, values in zip(lines, signals, strict=True):
        status = _BIOSEMI_STATUS if line.casefold() == "status" else 0
        found = decode(values, raw.info["sfreq"], status_bits=status, **settings)
        unasked = options.channel is None and options.threshold is None
        if found.analog and unasked and np.ptp(values[np.isfinite(values)]) < _LEAST_SWING:
            triggers.notes.append(f"{line!r} is analog and nearly flat, and was not read.")
            continue
        triggers.notes += [f"{line!r} {note}." for note in found.notes]
        triggers.doubts[line] = [f"The trigger channel {line!r} {text}." for text in found.doubts]
        if found.refusal:
            only = f", with stim_channel={line!r}" if len(lines) > 1 else ""
            triggers.refusals.append(f"The trigger channel {line!r} {found.refusal}{only}.")
        elif found.samples.size:
            other = np.nan if found.other_codes is None else found.other_codes
            columns = {"sample": found.samples, "code": found.codes, "other_code": other}
            tables.append(pd.DataFrame(columns).assign(line=line))
            triggers.notes.append(
                f"Events were taken from {line!r}, whose level between events is {found.rest:.6g}."
            )
    if options.channel is None and (summed := _summed(tables, raw.info["sfreq"])) is not None:
        doubts = [text for table in tables for text in triggers.doubts[table["line"].iloc[0]]]
        weights = ", ".join(
            f"{(line := t['line'].iloc[0])!r} is {_bit_value(line)}" for t in tables
        )
        triggers.doubts[_SUM] = [
            *doubts,
            "Several trigger channels rise together, so they were added up as the bits of one "
            f"code: {weights}. To read one channel alone, name it in stim_channel=.",
        ]
        tables = [summed]
    if tables:
        triggers.events = _without_copies(pd.concat(tables, ignore_index=True))
    triggers.events = triggers.events.assign(alone=len(lines) == 1)
    return triggers


def _bit_value(line: str) -> int:
    """Return the bit that one of Neuromag's single lines stands for, or 0 for another line."""
    match = _BIT_LINE.fullmatch(line)
    return 1 << int(match[1]) - 1 if match else 0


def _summed(tables: list[pd.DataFrame], sfreq: float) -> pd.DataFrame | None:
    """Make the summary line that a recording lacks, if its single lines ever rise together."""
    weights = [_bit_value(table["line"].iloc[0]) for table in tables]
    if len(tables) < 2 or not all(weights) or any(t["code"].nunique() > 1 for t in tables):
        return None
    bits = pd.concat([t.assign(bit=w) for t, w in zip(tables, weights, strict=True)])
    bits = bits.sort_values("sample", kind="stable")
    new = bits["sample"].diff().fillna(np.inf).to_numpy() > settling_samples(sfreq)
    if new.all():
        return None
    events = bits.groupby(np.cumsum(new)).agg(
        sample=("sample", "first"), code=("bit", "sum"), other_code=("code", "first")
    )
    return events.assign(line=_SUM)


def _without_copies(events: pd.DataFrame) -> pd.DataFrame:
    """Leave out a code on one line if an earlier line has it at just the same times."""
    seen, keep = set(), np.ones(len(events), bool)
    for (_, code), group in events.groupby(["line", "code"], sort=False):
        key = (code, group["sample"].to_numpy().tobytes())
        keep[group.index] = key not in seen
        seen.add(key)
    return events[keep]


def name_events(runs: Sequence[Triggers]) -> None:
    """Name each event by its code, and by its line too if several lines have that code."""
    side_by_side = pd.concat([run.events[~run.events["alone"].astype(bool)] for run in runs])
    n_lines = side_by_side.groupby("code")["line"].nunique()
    shared = set(n_lines.index[n_lines > 1])
    for run in runs:
        pairs = list(zip(run.events["line"], run.events["code"], strict=True))
        run.events = run.events.assign(
            name=[f"{line}/{code}" if code in shared else str(code) for line, code in pairs],
            shared=[code in shared for _, code in pairs],
        )
