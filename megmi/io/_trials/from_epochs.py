"""Taking trials that are already cut out of MNE's Epochs and Evoked, without changing them."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..._core.axes import EDGE_TOLERANCE
from ..._core.checks import listing, warn
from ..._geometry.channels import mixing
from ..._geometry.remarks import is_converted, remarks_of
from .._events.choice import Choice
from .._events.marks import annotation_table, bad_stretches, intervals, unbroken
from .._events.tables import further_columns, named_events, read_events
from .._guard import reading
from .from_raw import Trials

_OWN_COORDS = {
    *("trial", "condition", "onset", "isi", "previous_isi", "run"),
    *("channel", "channel_type", "bad", "x", "y", "z", "coil_geometry"),
    *("hemisphere", "time"),
}
_TIMING = ("onset", "isi", "previous_isi")
_JOIN_PADDING = 10  # s, which mne.concatenate_epochs adds between two runs, on top of tmax
# The usual interval is a percentile below the median, so that it holds even if half are joins.
_USUAL_PERCENTILE = 40
# An interval is unusually long if it exceeds the usual one by this factor, or by so many seconds.
_LONG_FACTOR, _LONG_EXCESS = 1.5, 5
# Joins are rare. More long intervals than both this count and this share belong to the design.
_FEW_JOINS, _SHARE_OF_JOINS = 3, 0.05


def _chosen(sources: list[pd.DataFrame], choice: Choice) -> pd.Series:
    """Return the conditions of the chosen trials, indexed by their position."""
    chosen = choice.among(sources)["condition"]
    chosen = chosen[~chosen.reset_index().duplicated().to_numpy()].sort_index()
    if chosen.index.has_duplicates:
        twice = chosen[chosen.index.duplicated(keep=False)][:2]
        raise ValueError(f"Some trials match both {listing(twice)}. Make the conditions distinct.")
    return chosen


def epoch_names(epochs: mne.BaseEpochs) -> list[str]:
    """Return the name of each epoch's event."""
    labels = {code: name for name, code in epochs.event_id.items()}
    return [labels[code] for code in epochs.events[:, 2]]


def take_epochs(
    epochs: mne.BaseEpochs,
    names: list[str],
    choice: Choice,
    proj: bool,
    across: bool | None,
    table: Path | None,
) -> Trials | None:
    """Take the chosen epochs as they are; None if there are none. A BIDS `table` may name them."""
    if not epochs.preload:
        # Loading drops bad epochs in place.
        with reading(epochs.filename):
            epochs = epochs.copy().load_data()
    if not len(epochs.events):
        raise ValueError(
            "The Epochs object holds no trials. Its drop_log says why they were dropped."
        )
    own = pd.DataFrame({"name": epoch_names(epochs), "code": epochs.events[:, 2]})
    sources = [own] if table is None else _with_table(own, table)
    conditions = _chosen(sources, choice)
    if conditions.empty:
        return None
    rows = conditions.index.to_numpy()
    notes: list[str] = []
    about = conditions.to_frame().assign(**epoch_timing(epochs, rows, across, notes))
    described = sources[0].iloc[rows]
    about = about.assign(**{name: described[name] for name in further_columns(described)})
    if epochs.metadata is not None:
        for column, values in epochs.metadata.iloc[rows].items():
            is_ours = is_converted(epochs.info) and column in (*_TIMING, "run")
            if is_ours and column in _TIMING:
                continue  # `epoch_timing` took it
            name = f"metadata_{column}" if column in _OWN_COORDS and not is_ours else str(column)
            about[name] = _without_na(values)
    channels, mix = mixing(epochs.info, names, proj)
    values = mix(epochs.get_data(channels, item=rows, verbose="warning"))
    numbers = _presented(epochs).searchsorted(epochs.selection[rows])
    return Trials(values, _exact_times(epochs), about, numbers, notes=notes)


def _exact_times(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return the times, without the rounding that a FIF file gave to those of `to_mne`."""
    sfreq, first = epochs.info["sfreq"], epochs.times[0]
    exact = remarks_of(epochs.info).get("first_time", first)
    is_on_grid = abs(first * sfreq - round(first * sfreq)) < EDGE_TOLERANCE
    was_rounded = EDGE_TOLERANCE < abs(exact - first) * sfreq < 0.5 + EDGE_TOLERANCE
    return epochs.times + (exact - first if is_on_grid and was_rounded else 0.0)


def _presented(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return the places in MNE's log of the epochs that are there or were dropped."""
    if is_converted(epochs.info):  # their log holds no events of other kinds
        return np.arange(len(epochs.drop_log))
    return np.flatnonzero([tuple(why) != ("IGNORED",) for why in epochs.drop_log])


def count_events(cut: mne.BaseEpochs | list[mne.Evoked]) -> int:
    """Count the averages, or the epochs with those that MNE has dropped."""
    return len(cut) if isinstance(cut, list) else _presented(cut).size


def _with_table(own: pd.DataFrame, path: Path) -> list[pd.DataFrame]:
    """Put a table's names first if it has a row for each epoch, and compare the two."""
    rows = read_events(path).sort_values("onset", kind="stable")
    rows = rows[~rows["mark"]].reset_index(drop=True)
    if len(rows) != len(own):
        tags = {tag for name in own["name"].unique() for tag in (name, *name.split("/"))}
        if unknown := sorted(set(rows["label"]) - tags):
            warn(
                f"'{path}' has {len(rows)} rows for {len(own)} epochs, so the epochs kept their "
                f"own names, and {listing(unknown, 6)} cannot be chosen. Give it one row for each "
                "epoch."
            )
        return [own]
    named = named_events(rows, path, [])
    if (named["name"] == own["name"]).all() and "value" not in named:
        return [own.join(named[further_columns(named)])]
    n_pairs = len(set(zip(named["name"], own["name"], strict=True)))
    clash = named["name"].isin(own["name"]) & (named["name"] != own["name"])
    if clash.any() or n_pairs > max(named["name"].nunique(), own["name"].nunique()):
        warn(
            f"'{path}' sorts the epochs into other conditions than their own events do. The table "
            "was used. If it is wrong, correct it, or give read_study the files as a list."
        )
    return [named, own]


def _without_na(column: pd.Series) -> np.ndarray:
    """Return a column of metadata with NaN for pandas' NA, which NumPy cannot compare."""
    values = np.asarray(column)
    return np.where(pd.isna(values), np.nan, values) if values.dtype.kind == "O" else values


def epoch_timing(
    epochs: mne.BaseEpochs, rows: np.ndarray, across: bool | None, notes: list[str]
) -> dict[str, np.ndarray]:
    """Return these epochs' onsets, and their intervals as far as known; add to `notes`."""
    if is_converted(epochs.info):  # their events may be placeholders, and their metadata are exact
        known = (
            pd.DataFrame(index=range(len(epochs))) if epochs.metadata is None else epochs.metadata
        )
        timing = known.reindex(columns=_TIMING).iloc[rows]
        return {name: timing[name].to_numpy(float) for name in _TIMING}
    ordered = np.sort(epochs.events[:, 0])
    placeholders = bool(np.all(np.diff(ordered) == 1)) and ordered[0] <= 1
    # A subset of placeholders still counts its own place in the log.
    counted = epochs.events[:, 0] - epochs.selection
    placeholders |= len(epochs.drop_log) > 1 and np.ptp(counted) == 0 and 0 <= counted[0] <= 1
    # EEGLAB counts an epoch's events through the epochs laid end to end, not through the recording.
    if placeholders or type(epochs).__name__ == "EpochsEEGLAB":
        return {name: np.full(rows.size, np.nan) for name in _TIMING}
    # Events stay in the recording's samples after decimation; MNE has no public name for that rate.
    rate = float(np.squeeze(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])))
    order = np.argsort(epochs.selection[rows], kind="stable")
    places, samples = epochs.selection[rows][order], epochs.events[rows, 0][order]

    def none_between(flags: list[bool]) -> np.ndarray:
        return np.diff(np.cumsum(flags)[places]) == 0

    ignored = [tuple(why) == ("IGNORED",) for why in epochs.drop_log]
    lost = [bool(why) and not left for why, left in zip(epochs.drop_log, ignored, strict=True)]
    follows = none_between(lost) & (np.diff(samples) > 0)
    if epochs.annotations is None:
        follows &= _within_runs(epochs, places, rate, notes)
    else:
        follows &= unbroken(samples, bad_stretches(annotation_table(epochs.annotations, rate, 0)))
    skipping = follows & ~none_between(ignored)
    if across is None and skipping.any():
        warn(
            f"{skipping.sum()} interval(s) span events that these Epochs leave out. The "
            "inter-stimulus interval (isi) is right if those events were of another kind, such "
            "as responses: say so with isi_across_ignored=True. If they were stimuli too, as in "
            "a subset of the trials, pass isi_across_ignored=False to make these intervals NaN."
        )
    if across is not None and not across:
        follows &= ~skipping
    timing = {"onset": samples / rate, **intervals(samples / rate, follows)}
    return {name: values[np.argsort(order)] for name, values in timing.items()}


def _within_runs(
    epochs: mne.BaseEpochs, places: np.ndarray, rate: float, notes: list[str]
) -> np.ndarray:
    """Tell which neighbours have no join of ``mne.concatenate_epochs`` between them.

    MNE keeps no record of a join, but drops the annotations and adds 10 s and tmax to the interval.
    """
    order = np.argsort(epochs.selection, kind="stable")
    gaps = np.diff(epochs.events[order, 0]) / rate
    long = gaps >= int((_JOIN_PADDING + epochs.tmax) * epochs.info["sfreq"]) / rate
    if gaps.size > 1:
        # Events that were left out explain a long gap as well as a join does.
        each = gaps / np.maximum(np.diff(epochs.selection[order]), 1)
        usual = np.percentile(each, _USUAL_PERCENTILE)
        long &= each > min(_LONG_FACTOR * usual, usual + _LONG_EXCESS)
    remedy = (
        "as long as the intervals at which mne.concatenate_epochs joins runs, and MNE keeps no "
        "record of such joins. To be certain of the intervals, give megmi.read the runs as a "
        "list, or the continuous recording."
    )
    if long.sum() > max(_FEW_JOINS, _SHARE_OF_JOINS * gaps.size):
        if np.any(gaps[long] >= _JOIN_PADDING + epochs.tmax):
            warn(f"{long.sum()} intervals were kept in isi, though they are {remedy}")
        return np.ones(places.size - 1, bool)
    if long.any():
        notes.append(f"{long.sum()} interval(s) are NaN in isi, because they are {remedy}")
    return np.diff(epochs.selection[order][1:][long].searchsorted(places, "right")) == 0


def take_averages(
    averages: list[mne.Evoked], names: list[str], choice: Choice, proj: bool
) -> Trials | None:
    """Take each chosen average as one trial; None if there are none."""
    conditions = _chosen(
        [pd.DataFrame({"name": [e.comment or "average" for e in averages], "code": np.nan})], choice
    )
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
    mixes = [mixing(e.info, names, proj) for e in chosen]
    values = [mix(e.get_data(rows)) for e, (rows, mix) in zip(chosen, mixes, strict=True)]
    return Trials(np.stack(values), times, about, conditions.index.to_numpy())
