"""Applying ``channels.tsv`` and ``electrodes.tsv`` to a recording."""

import json
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._core.checks import listing, warn
from ..._geometry.channels import BRAIN_TYPES, match_names
from ..._geometry.sides import in_head_axes
from .._text.decoding import decimal_mark, decode_text, parse_numbers
from .sidecars import NO_VALUE, read_tsv, sidecar

_TYPES = {"trig": "stim", "veog": "eog", "heog": "eog", "temp": "temperature"}
_TYPES |= {
    name: name for name in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "resp", "gsr")
}
_TYPES |= dict.fromkeys(("misc", "audio", "pd", "ppg", "adc", "dac", "sysclock", "other"), "misc")
# The rest of BIDS' types, by how they begin. They matter where a file takes everything for EEG.
_NOT_EEG = (
    *("eyegaze", "pupil", "ref", "meg", "hlu", "fiterr", "nirs"),
    *("accel", "angaccel", "gyro", "jntang", "latency", "magn", "ornt", "pos", "vel"),
)
# BIDS' types say less about these than the recording does.
_NEVER_RETYPED = ("mag", "grad", "ref_meg", "csd")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


def apply_sidecars(opened: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> None:
    """Give a recording that megmi opened its channels' status, types and positions."""
    if (table := sidecar(path, "channels.tsv")) is not None:
        _apply_channels(opened, table)
    if (table := sidecar(path, "electrodes.tsv")) is not None:
        _apply_electrodes(opened.info, path, table)


def _apply_channels(opened: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> None:
    table = read_tsv(path, "name").reindex(columns=["name", "type", "status"], fill_value="n/a")
    status = table["status"].str.lower()
    rows = match_names(table["name"].tolist(), opened.ch_names)
    if (rows < 0).any():
        warn(
            f"'{path}' lists channels that the recording lacks, so their status and type were not "
            f"applied: {listing(table['name'][rows < 0])}."
        )
    if (unclear := ~status.isin(("good", "bad", *NO_VALUE))).any():
        raise ValueError(
            f"Line {table.index[unclear][0]} of '{path}' has the status "
            f"{table['status'][unclear].iloc[0]!r}. Write good, bad or n/a, as in BIDS."
        )
    table = table.assign(name=[opened.ch_names[row] for row in rows], status=status)[rows >= 0]
    bads = set(opened.info["bads"]) - set(table["name"][table["status"] == "good"])
    bads |= set(table["name"][table["status"] == "bad"])
    opened.info["bads"] = [name for name in opened.ch_names if name in bads]
    _apply_types(opened, dict(zip(table["name"], table["type"], strict=True)), path)


def _apply_types(
    opened: mne.io.BaseRaw | mne.BaseEpochs, stated: dict[str, str], path: Path
) -> None:
    own = dict(zip(opened.ch_names, opened.get_channel_types(), strict=True))
    changed, unknown = {}, {}
    for name, written in stated.items():
        kind = written.lower()
        if own[name] in _NEVER_RETYPED or kind in NO_VALUE:
            continue
        if kind in _TYPES:
            changed[name] = _TYPES[kind]
        elif own[name] in BRAIN_TYPES and kind.startswith(_NOT_EEG):
            changed[name] = "misc"
        elif own[name] in BRAIN_TYPES:
            unknown[name] = written
    if unknown:
        warn(
            f"'{path}' has the types {listing(dict.fromkeys(unknown.values()))}, which BIDS does "
            f"not define, so {listing(unknown, 6)} still count as brain signals. If they are not "
            "brain signals, give them the type MISC in that file, or leave them out with picks=."
        )
    changed = {name: kind for name, kind in changed.items() if kind != own[name]}
    projected = {name for item in opened.info["projs"] for name in item["data"]["col_names"]}
    if stuck := sorted(projected & set(changed)):
        warn(
            f"SSP projectors use the channels {listing(stuck)}, so the types in '{path}' were not "
            "applied to those channels. If they are not brain signals, leave them out with "
            "picks=."
        )
    opened.set_channel_types(
        {name: kind for name, kind in changed.items() if name not in projected},
        on_unit_change="ignore",  # only the label of the unit changes, and megmi takes it by type
    )


def _apply_electrodes(info: mne.Info, recording: Path, path: Path) -> None:
    """Give positions to EEG without any. An unknown frame is marked, so `locate` checks it."""
    kinds = zip(info["chs"], info.get_channel_types(), strict=True)
    electrodes = [channel for channel, kind in kinds if kind == "eeg"]
    if not electrodes or any(np.nan_to_num(channel["loc"][:3]).any() for channel in electrodes):
        return
    try:
        names, stored = _read_electrodes(path)
        positions, known = _in_head_frame(stored, _coordinate_system(recording, path))
    except ValueError as error:
        warn(f"The positions in '{path}' were not used. {error}")
        return
    rows = match_names([channel["ch_name"] for channel in electrodes], names)
    if not np.isfinite(positions[rows[rows >= 0]]).any():
        warn(
            f"'{path}' has no position for any EEG channel. Check that its electrode names match "
            "the recording's channel names."
        )
        return
    for channel, row in zip(electrodes, rows, strict=True):
        channel["loc"][:3] = positions[row] if row >= 0 else np.nan
        channel["coord_frame"] = FIFF.FIFFV_COORD_HEAD if known else FIFF.FIFFV_COORD_UNKNOWN


def _read_electrodes(path: Path) -> tuple[list[str], np.ndarray]:
    table = read_tsv(path, "name")
    if missing := [axis for axis in "xyz" if axis not in table]:
        raise ValueError(f"It needs the columns {listing(missing)}.")
    remedy = "Write the positions with a decimal point, as BIDS does."
    decimal = decimal_mark(table[list("xyz")].to_numpy().ravel(), path, remedy)
    columns = [parse_numbers(table[axis], decimal, path, remedy) for axis in "xyz"]
    return table["name"].tolist(), np.column_stack(columns)


def _coordinate_system(recording: Path, electrodes: Path) -> dict[str, Any]:
    path: Path | None = electrodes.with_name(
        electrodes.name.replace("electrodes.tsv", "coordsystem.json")
    )
    if path is None or not path.is_file():
        path = sidecar(recording, "coordsystem.json")
    if path is None or _space(path) != _space(electrodes):
        return {"EEGCoordinateSystem": _space(electrodes)}
    try:
        return dict(json.loads(decode_text(path, None, "Save it as UTF-8.")))
    except (json.JSONDecodeError, TypeError) as error:
        raise ValueError(f"'{path}' is not a JSON object ({error}). Correct it.") from None


def _space(path: Path) -> str:
    return path.name.partition("_space-")[2].partition("_")[0]


def _in_head_frame(stored: np.ndarray, system: dict[str, Any]) -> tuple[np.ndarray, bool]:
    """Convert positions by the name of their frame or else by its landmarks; say if either did."""
    name = system.get("EEGCoordinateSystem")
    scale = _METRES.get(str(system.get("EEGCoordinateUnits")), 1.0)
    if (turned := in_head_axes(stored * scale, str(name))) is not None:
        return turned, True
    points = {
        label.upper().replace("NASION", "NAS"): point
        for label, point in (system.get("AnatomicalLandmarkCoordinates") or {}).items()
    }
    same_frame = system.get("AnatomicalLandmarkCoordinateSystem", name) == name
    if not (same_frame and {"NAS", "LPA", "RPA"} <= set(points)):
        return stored * scale, False
    own_scale = _METRES.get(str(system.get("AnatomicalLandmarkCoordinateUnits")), scale)
    landmarks = (np.array(points[label], float) * own_scale for label in ("NAS", "LPA", "RPA"))
    transform = mne.transforms.get_ras_to_neuromag_trans(*landmarks)
    return mne.transforms.apply_trans(transform, stored * scale), True
