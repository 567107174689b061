"""Taking trials out of MNE's Raw, Epochs and Evoked, without changing them."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.axes import seconds_hint
from .._core.checks import check_positive, listing
from .._core.options import check_memory
from ._channels import projector
from ._events import BREAK, Choice, annotation_samples, intervals
from ._files import reading
from ._tables import GAP

_OWN_COORDS = {
    *("trial", "condition", "onset", "isi", "previous_isi", "run"),
    *("channel", "channel_type", "bad", "x", "y", "z"),
    *("hemisphere", "time"),
}


@dataclass
class Trials:
    """One run's values (trial, channel, time), a row about each trial, and what was dropped."""

    values: np.ndarray
    times: np.ndarray
    about: pd.DataFrame
    dropped: Counter = field(default_factory=Counter)

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        """Remove some trials and note why."""
        if unwanted.any():
            self.values, self.about = self.values[~unwanted], self.about[~unwanted]
            self.dropped[reason] += int(unwanted.sum())


def stretch_reader(
    raw: mne.io.BaseRaw, names: list[str], proj: bool
) -> Callable[[int, int], np.ndarray]:
    """Return a function that reads only these channels, and those that projectors mix in."""
    rows = [raw.ch_names.index(name) for name in names]
    if not proj or all(item["active"] for item in raw.info["projs"]):
        return lambda start, stop: raw.get_data(rows, start, stop)
    mixing = projector(raw.info)[rows]
    needed = np.flatnonzero(mixing.any(axis=0))
    return lambda start, stop: mixing[:, needed] @ raw.get_data(needed, start, stop)


def bad_stretches(raw: mne.io.BaseRaw) -> list[tuple[float, float, str]]:
    """List the BAD annotations and breaks in the recording, in samples."""
    return [
        (start, stop, str(name))
        for start, stop, name in zip(
            *annotation_samples(raw), raw.annotations.description, strict=True
        )
        if name.lower().startswith("bad") or (BREAK.match(name) and start > 0.5)
    ]


def cut_raw(
    raw: mne.io.BaseRaw,
    names: list[str],
    events: pd.DataFrame,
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
    reasons = np.full(len(events), "", dtype=object)
    for start, stop, name in bad_stretches(raw):
        if reject_by_annotation or name == GAP:
            reasons[(start < stops - 1e-3) & (stop > starts + 1e-3)] = f"annotated {name}"
    reasons[starts < 0] = "cut off by the start of the recording"
    reasons[stops > raw.n_times] = "cut off by the end of the recording"
    kept = reasons == ""
    shape = (int(kept.sum()), len(names), last - first + 1)
    check_memory(8.0 * np.prod(shape), "These trials (picks= reads fewer channels)")
    values, read = np.empty(shape), stretch_reader(raw, names, proj)
    with reading(raw.filenames[0]):
        for trial, start, stop in zip(values, starts[kept], stops[kept], strict=True):
            trial[:] = read(start, stop)
    about = events.loc[kept, ["condition", "onset", "isi", "previous_isi"]]
    return Trials(values, np.arange(first, last + 1) / sfreq, about, Counter(reasons[~kept]))


def _chosen(names: list[str], codes: Any, choice: Choice) -> pd.Series:
    """Return the conditions of the chosen trials, indexed by their position."""
    chosen = choice.among([pd.DataFrame({"name": names, "code": codes})])["condition"]
    chosen = chosen[~chosen.reset_index().duplicated().to_numpy()].sort_index()
    if chosen.index.has_duplicates:
        twice = chosen[chosen.index.duplicated(keep=False)][:2]
        raise ValueError(f"Some trials match both {listing(twice)}. Make the conditions distinct.")
    return chosen


def take_epochs(epochs: mne.BaseEpochs, names: list[str], choice: Choice) -> Trials | None:
    """Take the chosen epochs as they are; None if there are none."""
    if not epochs.preload:
        # Loading drops bad epochs in place.
        with reading(epochs.filename):
            epochs = epochs.copy().load_data()
    if not len(epochs.events):
        raise ValueError("The Epochs object holds no trials. See its drop_log.")
    labels = {code: name for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2]
    conditions = _chosen([labels[code] for code in codes], codes, choice)
    if conditions.empty:
        return None
    rows = conditions.index.to_numpy()
    samples = epochs.events[:, 0]
    # Events stay in the recording's samples after decimation; MNE has no public name for that rate.
    rate = float(np.squeeze(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])))
    placeholders = bool(np.all(np.diff(samples) == 1)) and samples[0] <= 1
    # EEGLAB counts an epoch's events through the epochs laid end to end, not through the recording.
    placeholders |= type(epochs).__name__ == "EpochsEEGLAB"
    onsets = np.full(rows.size, np.nan) if placeholders else samples[rows] / rate
    # An interval is known only if no event between two trials was dropped.
    lost = np.cumsum([bool(why) and tuple(why) != ("IGNORED",) for why in epochs.drop_log])
    follows = (np.diff(lost[epochs.selection[rows]]) == 0) & (np.diff(onsets) > 0)
    about = conditions.to_frame().assign(onset=onsets, **intervals(onsets, follows))
    if epochs.metadata is not None:
        for column, values in epochs.metadata.iloc[rows].items():
            name = f"metadata_{column}" if column in _OWN_COORDS else str(column)
            about[name] = np.asarray(values)
    values = epochs.get_data(names, item=rows, verbose="error")
    return Trials(values, epochs.times.copy(), about)


def take_averages(averages: list[mne.Evoked], names: list[str], choice: Choice) -> Trials | None:
    """Take each chosen average as one trial; None if there are none."""
    conditions = _chosen([e.comment or "average" for e in averages], np.nan, choice)
    if conditions.empty:
        return None
    chosen = [averages[row] for row in conditions.index]
    if any(not np.array_equal(e.times, chosen[0].times) for e in chosen):
        raise ValueError("The averages have different time axes. Choose among them with events=.")
    about = conditions.to_frame().assign(
        onset=np.nan, isi=np.nan, previous_isi=np.nan, n_averaged=[e.nave for e in chosen]
    )
    # Averages keep their times in single precision.
    times = (chosen[0].first + np.arange(chosen[0].times.size)) / chosen[0].info["sfreq"]
    times += offset if abs(offset := chosen[0].times[0] - times[0]) > 1e-6 else 0
    return Trials(np.stack([e.get_data(names) for e in chosen]), times, about)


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
