"""Continuous-event neural data (CND), the format of the mTRF toolbox's data sets.

A file holds a structure with the rate ``fs`` and a cell array ``data``. A recording has one
time × channel matrix for each trial. A stimulus has a row of such cells for each of its ``names``.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._core.checks import check_positive, listing, warn
from ..._core.lengths import padded
from ..._geometry.sides import in_head_axes
from .matrices import column_names, epochs_from, in_volts
from .request import Request
from .units import Units

# Fields with a number for each trial, and the coordinates that they become.
_ABOUT_TRIALS = {
    "origTrialPosition": "original_position",
    "stimIdxs": "stimulus_index",
    "condIdxs": "condition_index",
}


def recognises(request: Request) -> bool:
    """Tell a MATLAB file that holds a CND structure."""
    return request.suffix == ".mat" and bool(_structures(request.variables))


def open_file(request: Request) -> tuple[Any, str]:
    """Open that structure's trials."""
    return request.call(from_cnd, request.variables, request.path, request.tmin), "CND"


def _structures(variables: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and {"data", "fs"} <= set(value)
    }


def from_cnd(
    variables: dict[str, Any],
    path: Path,
    tmin: float | None,
    *,
    variable: str | None = None,
    units: Units = None,
) -> mne.EpochsArray:
    """Convert a recording or a stimulus to Epochs, in which a trial is NaN after its end."""
    found = _structures(variables)
    if variable not in found and (variable is not None or len(found) > 1):
        raise ValueError(
            f"'{path}' holds the CND structures {listing(found)}. Choose one, as in "
            f"variable={next(iter(found))!r}."
        )
    name = variable or next(iter(found))
    structure = found[name]
    sfreq = check_positive(f"{name}.fs", np.asarray(structure["fs"]).squeeze())
    groups = _features(structure, path) if "names" in structure else _recording(structure, name)
    names = [channel for own, _, _ in groups for channel in own]
    types = [kind for own, kind, _ in groups for _ in own]
    values = padded(_joined([trials for _, _, trials in groups], names, path))
    info = mne.create_info(names, sfreq, types)
    for channel, position in zip(info["chs"], _positions(structure), strict=False):
        channel["loc"][:3] = position
    about = {
        coordinate: np.ravel(structure[field])
        for field, coordinate in _ABOUT_TRIALS.items()
        if field in structure and np.size(structure[field]) == len(values)
    }
    if tmin is None:  # some recordings begin this many samples before the stimulus
        tmin = -float(np.sum(structure.get("paddingStartSample", 0))) / sfreq
    metadata = pd.DataFrame(about) if about else None
    return epochs_from(in_volts(values, info, units, path), info, tmin, metadata=metadata)


_Group = tuple[list[str], str, list[np.ndarray]]  # channels' names, their type, and their trials


def _is_cell(value: Any) -> bool:
    return isinstance(value, list) or np.asarray(value).dtype == object


def _trials(cells: Any) -> list[np.ndarray]:
    """Return (channel, time) trials. Loading leaves a single trial outside its cell array."""
    matrices = [
        np.atleast_1d(np.asarray(each, float)) for each in (cells if _is_cell(cells) else [cells])
    ]
    return [matrix.reshape(len(matrix), -1 if matrix.size else 0).T for matrix in matrices]


def _width(trials: list[np.ndarray]) -> int:
    return max(len(trial) for trial in trials)


def _features(structure: dict[str, Any], path: Path) -> list[_Group]:
    names, cells = [str(name) for name in np.atleast_1d(structure["names"])], structure["data"]
    rows = [cells] if len(names) == 1 else list(cells)
    if len(rows) != len(names):
        raise ValueError(
            f"'{path}' has {len(names)} names for {len(rows)} rows of features. Give stim.data a "
            "row for each name, and a column for each trial."
        )
    return [
        (column_names(name, _width(trials)), "misc", trials)
        for name, trials in zip(names, map(_trials, rows), strict=True)
    ]


def _records(value: Any) -> list[dict[str, Any]]:
    """Return an array of structures as a list; MATLAB 7.3 files give a list for each field."""
    if not isinstance(value, dict):
        return [each for each in np.ravel(np.asarray(value, object)) if isinstance(each, dict)]
    if isinstance(value.get("labels"), list):
        return pd.DataFrame(value).to_dict("records")
    return [value]


def _recording(structure: dict[str, Any], name: str) -> list[_Group]:
    trials = _trials(structure["data"])
    labels = [str(each.get("labels", "")) for each in _records(structure.get("chanlocs", []))]
    if len(set(labels)) != _width(trials) or len(labels) != _width(trials):
        if labels:
            warn(
                f"{name}.chanlocs does not name each of the {_width(trials)} channels once, so "
                "the channels were numbered instead. To use the names, give chanlocs one "
                "distinct label for each column of the data."
            )
        labels = column_names(name, _width(trials))
    is_eeg = str(structure.get("dataType", name)).lower().startswith("eeg")
    groups = [(labels, "eeg" if is_eeg else "misc", trials)]
    for number, external in enumerate(_records(structure.get("extChan", []))):
        own, title = _trials(external.get("data", [])), external.get("description")
        if own and _width(own):
            title = title if isinstance(title, str) else f"external {number}"
            groups.append((column_names(title, _width(own)), "misc", own))
    return groups


def _joined(groups: list[list[np.ndarray]], names: list[str], path: Path) -> list[np.ndarray]:
    """Put each trial's channels together, over the samples that they all have."""
    if len({len(trials) for trials in groups}) > 1:
        raise ValueError(
            f"The parts of '{path}' differ in their numbers of trials: "
            f"{listing(map(len, groups))}. Give the data and each external channel in extChan, or "
            "each stimulus feature, one cell for every trial."
        )
    joined, most_lost = [], 0
    for number, parts in enumerate(zip(*groups, strict=True)):
        lengths = [part.shape[1] for part in parts]
        if not min(lengths):
            # An empty trial stays as an absent one, so that the others keep their stimuli.
            joined.append(np.empty((len(names), 0)))
            continue
        if (width := sum(map(len, parts))) != len(names):
            raise ValueError(
                f"Trial {number} of '{path}' has {width} columns, where others have {len(names)}. "
                "CND holds each trial as time × channel, so give every trial the same channels, "
                "as its columns."
            )
        joined.append(np.vstack([part[:, : min(lengths)] for part in parts]))
        most_lost = max(most_lost, max(lengths) - min(lengths))
    if most_lost > 1:
        warn(
            f"Within a trial, the signals of '{path}' differ in length by up to {most_lost} "
            "samples, and were cut to the shortest."
        )
    return joined


def _positions(structure: dict[str, Any]) -> np.ndarray:
    """Return the electrodes' positions in MNE's axes; ``chanlocs`` is EEGLAB's structure."""
    records = _records(structure.get("chanlocs", []))
    if "names" in structure or len(records) != _width(_trials(structure["data"])):
        return np.empty((0, 3))
    stored = [
        [
            float(np.sum(each[axis])) if np.size(each.get(axis, [])) == 1 else np.nan
            for axis in "XYZ"
        ]
        for each in records
    ]
    return np.asarray(in_head_axes(np.array(stored), "eeglab"))
