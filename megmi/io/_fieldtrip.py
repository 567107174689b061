"""FieldTrip structures as MNE objects.

Without the original recording, MNE's own reader takes reference sensors for head sensors and
leaves positions in FieldTrip's axes, where x points to the nose: that would mix up the sides.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import sampling_rate
from .._core.checks import listing

_METRES_PER = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_NOSE_ALONG_X = ("ctf", "4d", "bti", "eeglab", "als", "yokogawa")
_NOSE_ALONG_Y = ("neuromag", "itab", "ras", "mni", "spm", "acpc", "tal")
_TYPES = {"megmag": "mag", "meggrad": "mag", "megaxial": "mag", "megplanar": "grad"}


def find_fieldtrip(variables: dict[str, Any], path: Path) -> dict[str, Any] | None:
    """Return the file's FieldTrip data structure, if it has one."""
    found = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict)
        and {"label", "time"} <= set(value)
        and {"trial", "avg"} & set(value)
    }
    if len(found) > 1:
        raise ValueError(
            f"'{path}' holds several FieldTrip structures ({listing(found)}). Save one per file."
        )
    return next(iter(found.values()), None)


def from_fieldtrip(structure: dict[str, Any], path: Path) -> Any:
    """Convert trials to Epochs, an average to Evoked, and one unbroken trial to Raw."""
    names = [str(name) for name in np.atleast_1d(structure["label"])]
    axes = structure["time"] if np.ndim(structure["time"][0]) else [structure["time"]]
    times = np.asarray(axes[0], dtype=float)
    sfreq = sampling_rate(xr.Dataset(coords={"time": times}))
    if any(len(axis) != times.size or abs(axis[0] - times[0]) > 0.5 / sfreq for axis in axes):
        raise ValueError(
            f"The trials in '{path}' have different time axes. Cut them to one with "
            "ft_redefinetrial or ft_selectdata."
        )
    stored = structure["trial" if "trial" in structure else "avg"]
    values = np.array(list(stored), dtype=float).reshape(-1, len(names), times.size)
    info = _info(structure, names, sfreq)
    if "trial" not in structure:
        return [mne.EvokedArray(values[0], info, times[0], comment=path.stem, verbose="error")]
    if len(values) == 1 and times[0] >= 0:
        return mne.io.RawArray(values[0], info, verbose="error")
    events = metadata = None
    if np.size(structure.get("trialinfo", [])) and not isinstance(structure["trialinfo"], dict):
        table = np.asarray(structure["trialinfo"], dtype=float).reshape(len(values), -1)
        metadata = pd.DataFrame(table).add_prefix("trialinfo_")
        if np.all(table[:, 0] % 1 == 0):
            order = np.arange(len(values))
            events = np.column_stack([order, 0 * order, table[:, 0]]).astype(int)
    return mne.EpochsArray(values, info, events, times[0], metadata=metadata, verbose="error")


def _info(structure: dict[str, Any], names: list[str], sfreq: float) -> mne.Info:
    types: dict[str, str] = {}
    positions: dict[str, np.ndarray] = {}
    for field in ("grad", "elec"):
        sensors = structure.get(field)
        if not isinstance(sensors, dict):
            continue
        labels = np.atleast_1d(sensors["label"])
        kinds = np.atleast_1d(sensors.get("chantype", ["megmag"] * len(labels)))
        for label, kind in zip(labels, kinds, strict=True):
            meg = "ref_meg" if "ref" in kind else _TYPES.get(kind, "misc")
            types[label] = "eeg" if field == "elec" else meg
        # Positions in axes that the file does not name cannot tell left from right.
        system = str(sensors.get("coordsys", "")).lower()
        if "chanpos" in sensors and system in _NOSE_ALONG_X + _NOSE_ALONG_Y:
            xyz = np.reshape(sensors["chanpos"], (-1, 3)) * _METRES_PER.get(
                sensors.get("unit", "m"), 1
            )
            turned = xyz[:, [1, 0, 2]] * [-1, 1, 1] if system in _NOSE_ALONG_X else xyz
            positions.update(zip(labels, turned, strict=True))
    info = mne.create_info(names, sfreq, [types.get(name, "misc") for name in names])
    for channel in info["chs"]:
        channel["loc"][:3] = positions.get(channel["ch_name"], np.nan)
    return info
