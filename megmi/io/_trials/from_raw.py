"""Cutting trials out of a continuous recording, and dropping some."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from ..._core.axes import seconds_hint
from ..._core.checks import check_positive, listing
from ..._core.options import check_memory
from .._events.marks import GAP
from .._guard import reading
from .._samples import stretch_reader

_ROUNDING = 1e-3  # samples, by which a stretch may reach into a trial without touching it
_MANY_TRIALS = 1000  # for fewer, the calls of MNE's reader take no time worth saving
_VALUES_PER_CALL = 10_000  # a call of MNE's reader costs about as much as reading so many
_VALUES_AT_ONCE = 200_000


@dataclass
class Trials:
    """One run's values (trial, channel, time), a row about each trial, and what was dropped."""

    values: np.ndarray
    times: np.ndarray
    about: pd.DataFrame
    dropped: Counter = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)  # about the intervals

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        """Remove some trials and note why."""
        if unwanted.any():
            self.values, self.about = self.values[~unwanted], self.about[~unwanted]
            self.dropped[reason] += int(unwanted.sum())


def cut_raw(
    raw: mne.io.BaseRaw,
    names: list[str],
    events: pd.DataFrame,
    stretches: list[tuple[float, float, str]],
    span: tuple[float, float],
    proj: bool,
    reject_by_annotation: bool,
) -> Trials | None:
    """Cut trials around events, rounding to samples as ``mne.Epochs`` does; None for no events."""
    if events.empty:
        return None
    sfreq = raw.info["sfreq"]
    first, last = (round(edge * sfreq) for edge in span)
    if last - first >= raw.n_times:
        raise ValueError(
            f"tmin={span[0]:g} to tmax={span[1]:g} is longer than the {raw.n_times / sfreq:.4g} s "
            "recording." + (seconds_hint(span, span[1] - span[0] > 20) or " Shorten the trials.")
        )
    starts, stops = events["sample"].to_numpy() + first, events["sample"].to_numpy() + last + 1
    inner_starts, inner_stops = starts + _ROUNDING, stops - _ROUNDING
    reasons = np.full(len(events), "", dtype=object)
    for start, stop, name in stretches:
        if reject_by_annotation or name == GAP:
            # The events are in order, so those that touch a stretch are neighbours.
            touching = slice(
                inner_stops.searchsorted(start, "right"), inner_starts.searchsorted(stop)
            )
            reasons[touching] = f"annotated {name}"
    reasons[starts < 0] = "cut off by the start of the recording"
    reasons[stops > raw.n_times] = "cut off by the end of the recording"
    kept = reasons == ""
    shape = (int(kept.sum()), len(names), last - first + 1)
    check_memory(
        8.0 * np.prod(shape), "These trials", "Read fewer channels with picks=, or fewer events"
    )
    values, read = np.empty(shape), stretch_reader(raw, names, proj)
    with reading(raw.filenames[0]):
        firsts, length = starts[kept], shape[-1]
        for group in _close_together(firsts, length, raw.info["nchan"]):
            origin = firsts[group.start]
            stretch = read(origin, firsts[group.stop - 1] + length)
            for trial, start in zip(values[group], (firsts[group] - origin).tolist(), strict=True):
                trial[:] = stretch[:, start : start + length]
    about = events[kept].drop(columns="sample")
    return Trials(values, np.arange(first, last + 1) / sfreq, about, Counter(reasons[~kept]))


def _close_together(starts: np.ndarray, length: int, n_channels: int) -> list[slice]:
    """Group the trials that are cheaper to read in one piece than one by one."""
    if starts.size < _MANY_TRIALS:
        return [slice(at, at + 1) for at in range(starts.size)]
    far = (np.diff(starts) - length) * n_channels > _VALUES_PER_CALL
    full = np.diff(starts * n_channels // _VALUES_AT_ONCE) > 0
    edges = [0, *(np.flatnonzero(far | full) + 1).tolist(), starts.size]
    return [slice(first, last) for first, last in pairwise(edges) if last > first]


def reject_by_amplitude(
    trials: Trials, reject: float | Mapping[str, float], types: np.ndarray
) -> None:
    """Drop trials whose peak-to-peak amplitude on any channel is above its type's limit."""
    present = list(dict.fromkeys(types.tolist()))
    if not isinstance(reject, Mapping):
        if len(present) > 1:
            raise ValueError(f"Give reject as a dict by channel type; they are {listing(present)}.")
        reject = {present[0]: reject}
    for kind, limit in reject.items():
        if kind not in present:
            raise ValueError(
                f"reject names {kind!r}, but the channels read are {listing(present)}. "
                "Add that type to picks=, or leave it out of reject."
            )
        limit = check_positive(f"reject[{kind!r}]", limit)
        swings = np.ptp(trials.values, axis=2)[:, types == kind]
        trials.drop((swings > limit).any(axis=1), f"above {limit:g} peak to peak on {kind}")
