"""Making Epochs, Evoked and Raw from complete (trial, channel, time) data."""

import json
from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from ..._core.axes import EDGE_TOLERANCE, times_of
from ..._core.checks import warn
from .._events.tables import codes_in

_LARGEST_CODE = np.iinfo(np.int32).max  # that a FIF file holds, and the largest sample too
_KEPT_IF_SELECTED = ("subject", "run", "condition", "n_averaged")  # as scalar coordinates


def _copy_of_values(data: xr.DataArray) -> np.ndarray:
    return np.array(data.values, dtype=float, order="C")


def _trial_metadata(data: xr.DataArray) -> pd.DataFrame:
    names = [name for name, coord in data.coords.items() if coord.dims == ("trial",)]
    names += [name for name in _KEPT_IF_SELECTED if name in data.coords]
    columns = {
        str(name): np.broadcast_to(data[name].values, data.sizes["trial"]).copy()
        for name in names
        if name != "trial"
    }
    about = pd.DataFrame(columns, index=range(data.sizes["trial"]))
    # Absent trials had made these counts floats.
    counts = [n for n in ("run", "event_number") if n in about and about[n].dtype.kind == "f"]
    return about.astype({name: int for name in counts if (about[name] % 1 == 0).all()})


def _start_at(cut: Any, start: float) -> Any:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    if abs(cut.times[0] - start) * cut.info["sfreq"] > EDGE_TOLERANCE:
        cut.shift_time(start, relative=False)
    return cut


def as_epochs(data: xr.DataArray, info: mne.Info) -> mne.EpochsArray:
    """Name the events by condition, and put the other labels of the trials in the metadata."""
    about, start = _trial_metadata(data), times_of(data)[0]
    names = pd.Series("event", about.index)
    if "condition" in about:
        names = about.pop("condition").map(str, na_action="ignore").fillna("n/a")
    event_id = _event_codes(
        names, about.get("value"), json.loads(data.attrs.get("event_codes", "{}"))
    )
    events = np.zeros((len(about), 3), int)
    events[:, 0], events[:, 2] = _event_samples(about, info["sfreq"]), names.map(event_id)
    log = {}
    numbers = about.get("event_number")
    if numbers is not None and numbers.dtype.kind in "iu" and numbers.is_unique:
        count = max(data["event_number"].attrs.get("n_events", 0), numbers.max() + 1)
        kept = set(about.pop("event_number"))
        reasons = tuple(() if n in kept else ("not in the data",) for n in range(int(count)))
        log = {"selection": numbers.to_numpy(), "drop_log": reasons}
    metadata = about if about.columns.size else None
    # MNE rounds the first and the last time separately, which can miscount the samples.
    on_grid = round(start * info["sfreq"]) / info["sfreq"]
    epochs = mne.EpochsArray(
        _copy_of_values(data), info, events, on_grid, event_id, proj=False, metadata=metadata, **log
    )
    return _start_at(epochs, start)


def _event_codes(
    names: pd.Series, values: pd.Series | None, recorded: dict[str, int]
) -> dict[str, int]:
    """Keep a code that `read` recorded, a name spells or a BIDS ``value`` gives; number others."""
    distinct = sorted(set(names))
    codes: dict[str, int] = {}
    for name, code in zip(distinct, codes_in(distinct), strict=True):
        code = recorded.get(name, code)
        if np.isnan(code) and values is not None and values.dtype.kind in "fiu":
            own = values[names == name].unique()
            code = own[0] if own.size == 1 else code
        if 0 <= code <= _LARGEST_CODE and code % 1 == 0 and code not in codes.values():
            codes[name] = int(code)
    free = (code for code in range(1, len(distinct) + 1) if code not in codes.values())
    return {name: codes[name] if name in codes else next(free) for name in distinct}


def _event_samples(about: pd.DataFrame, sfreq: float) -> np.ndarray:
    """Return the onsets' samples if they rise, as MNE needs, and otherwise count the trials."""
    if "onset" in about:
        samples = np.round(about["onset"].to_numpy(float) * sfreq)
        if (np.diff(samples) > 0).all() and samples[0] >= 0 and samples[-1] <= _LARGEST_CODE:
            return samples
    return np.arange(len(about))


def as_averages(
    data: xr.DataArray, info: mne.Info, kind: type[mne.EvokedArray] = mne.EvokedArray
) -> list[Any]:
    """Make each trial an Evoked, or one of this subclass."""
    start, averages = times_of(data)[0], []
    for values, (_, about) in zip(
        _copy_of_values(data), _trial_metadata(data).iterrows(), strict=True
    ):
        comment, count = str(about.get("condition", "average")), int(about.get("n_averaged", 1))
        averages.append(_start_at(kind(values, info, start, comment, count), start))
    return averages


def as_raw(data: xr.DataArray, info: mne.Info) -> mne.io.RawArray:
    """Make the one trial a Raw, with its bad stretches and breaks as annotations."""
    sfreq, start = info["sfreq"], times_of(data)[0]
    first = round(start * sfreq)
    if abs(start * sfreq - first) > EDGE_TOLERANCE:
        warn(
            f"An MNE Raw must start on a whole sample, so its first_time is {first / sfreq:.6g} "
            f"s, not {start:.6g} s. Pass kind='evoked' to keep the times exactly."
        )
    raw = mne.io.RawArray(_copy_of_values(data)[0], info, first_samp=first)
    spans = []
    if "unusable" in data.coords:
        edges = np.flatnonzero(np.diff(data["unusable"].values == 1, prepend=False, append=False))
        spans += [(low, high - low, "BAD_unusable") for low, high in edges.reshape(-1, 2)]
    if "after_break" in data.coords:
        spans += [(at, 0, "BAD boundary") for at in np.flatnonzero(data["after_break"].values == 1)]
    if spans:
        onsets, lengths, names = map(np.array, zip(*spans, strict=True))
        raw.set_annotations(mne.Annotations(onsets / sfreq, lengths / sfreq, names))
    return raw
