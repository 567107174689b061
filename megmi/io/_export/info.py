"""Building MNE's measurement info from the coordinates along ``channel``."""

from typing import Any

import mne
import numpy as np
import xarray as xr
from mne.io.constants import FIFF

from ..._core.passband import pass_band
from ..._core.results import is_simulated, units_of
from ..._geometry.channels import projector, units_of_types
from ..._geometry.coils import COORDINATE, GRADE_SHIFT, parse_channels
from ..._geometry.positions import labels_of, positions_of
from ..._geometry.remarks import description_with

_TYPE_OF_UNIT = {"T": "mag", "T/m": "grad", "V": "eeg", "V/m²": "csd", "A m": "dipole"}
# Relative to a channel's size. Single precision and the rounding of stored vectors stay below it.
_NEGLIGIBLE_CHANGE = 1e-5


def physical_types(data: xr.DataArray) -> list[str] | None:
    """Return the channel types whose unit the values have, or None if there are no such types.

    MNE knows a channel's unit by its type alone, so a type must never be given to other values.
    """
    types, units = labels_of(data, "channel", "channel_type").tolist(), units_of(data)
    if all(types):
        return types if units in ("mixed", units_of_types(types)) else None
    return [_TYPE_OF_UNIT[units]] * len(types) if units in _TYPE_OF_UNIT else None


def build_info(data: xr.DataArray, sfreq: float, types: list[str] | None) -> mne.Info:
    """Describe (trial, channel, time) data. Without `types`, the channels are ``misc``."""
    names = [str(name) for name in data["channel"].values]
    info = mne.create_info(names, sfreq, types or "misc")
    if "bad" in data.coords:
        info["bads"] = [
            name for name, bad in zip(names, data["bad"].values == 1, strict=True) if bad
        ]
    _set_positions(info, positions_of(data, "channel"))
    highpass, lowpass = pass_band(data)
    fields: dict[str, Any] = {"highpass": highpass, "lowpass": min(lowpass, sfreq / 2)}
    remarks: dict[str, Any] = {"first_time": float(data["time"][0])}
    if types is None:
        remarks["units"] = units_of(data)
    else:
        entries = parse_channels(labels_of(data, "channel", COORDINATE))
        grade = int(data.attrs.get("compensation_grade", data.coords.get("compensation_grade", 0)))
        remarks |= _set_coils(info, entries, grade)
        fields["comps"] = _compensation(info, entries, grade, remarks)
        fields["projs"] = _projectors(info, entries, data.values, remarks)
    info["description"] = description_with(remarks, is_simulated(data))
    # MNE lets these fields be given to a new Info, but not be set on an existing one.
    return mne.Info({**info, **fields})


def _set_positions(info: mne.Info, positions: np.ndarray) -> None:
    known = np.isfinite(positions).all(axis=1)
    is_eeg = np.array(info.get_channel_types()) == "eeg"
    if (known & is_eeg).any():
        electrodes = {info["ch_names"][at]: positions[at] for at in np.flatnonzero(known & is_eeg)}
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    for at in np.flatnonzero(known & ~is_eeg):
        info["chs"][at]["loc"][:3] = positions[at]


def _set_coils(info: mne.Info, entries: list[dict[str, Any]], grade: int) -> dict[str, Any]:
    """Give MEG channels their coils, and return what is known of the head."""
    for channel, entry in zip(info["chs"], entries, strict=True):
        if "type" in entry:
            channel["coil_type"], channel["loc"][3:] = entry["type"], entry["axes"]
        if channel["kind"] == FIFF.FIFFV_MEG_CH:
            channel["coil_type"] = int(channel["coil_type"]) + (grade << GRADE_SHIFT)
    head = next((entry for entry in entries if "centre" in entry), None)
    # The coils are in head coordinates already, so those serve as the device's too.
    is_placed = head is not None and head["placed"]
    info["dev_head_t"] = mne.transforms.Transform("meg", "head") if is_placed else None
    return {name: head[name] for name in ("centre", "placed")} if head else {}


def _compensation(
    info: mne.Info, entries: list[dict[str, Any]], grade: int, remarks: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return CTF's compensation if its reference sensors are here; or else add it to `remarks`."""
    rows = {
        name: entry["references"]
        for name, entry in zip(info["ch_names"], entries, strict=True)
        if entry.get("references") is not None
    }
    coils = list(dict.fromkeys(tuple(term[1:]) for terms in rows.values() for term in terms))
    if not coils:
        return []
    weights = {
        name: [[term[0], coils.index(tuple(term[1:]))] for term in terms]
        for name, terms in rows.items()
    }
    references = [_channel_with(info, coil) for coil in coils]
    if None in references or len(set(references)) < len(references):
        remarks |= {"references": coils, "weights": weights}
        return []
    matrix = np.zeros((len(rows), len(coils)))
    for row, terms in zip(matrix, weights.values(), strict=True):
        for weight, column in terms:
            row[column] = -weight  # MNE holds what is subtracted
    named = {"row_names": list(rows), "col_names": references, "data": matrix}
    return [
        {
            "ctfkind": grade,
            "kind": grade,
            "save_calibrated": True,
            "rowcals": np.ones(len(rows)),
            "colcals": np.ones(len(coils)),
            "data": {"nrow": len(rows), "ncol": len(coils), **named},
        }
    ]


def _channel_with(info: mne.Info, coil: tuple[float, ...]) -> str | None:
    for channel in info["chs"]:
        if channel["coil_type"] == coil[0] and np.allclose(channel["loc"], coil[1:], atol=1e-6):
            return str(channel["ch_name"])
    return None


def _projectors(
    info: mne.Info, entries: list[dict[str, Any]], values: np.ndarray, remarks: dict[str, Any]
) -> list[mne.Projection]:
    """Return the projectors that were applied; or add them to `remarks` if MNE must not get them.

    MNE applies even active projectors again when it cuts or loads epochs. That changes the values
    if some of a projector's channels have been left out since.
    """
    removed = {
        name: entry["projections"]
        for name, entry in zip(info["ch_names"], entries, strict=True)
        if "projections" in entry
    }
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    electrodes = {name for name in types if types[name] == "eeg" and name not in info["bads"]}
    projectors = []
    for number, vector in enumerate(np.transpose(list(removed.values())), 1):
        names, vector = np.array(list(removed))[vector != 0].tolist(), vector[vector != 0]
        if not names:
            continue
        is_average = set(names) >= electrodes > set() and np.ptp(vector) == 0
        rows = {"nrow": 1, "row_names": None, "data": vector[np.newaxis]}
        projectors.append(
            mne.Projection(
                data={"ncol": len(names), "col_names": names, **rows},
                desc="Average EEG reference" if is_average else f"Applied SSP vector {number}",
                kind=FIFF.FIFFV_PROJ_ITEM_EEG_AVREF if is_average else FIFF.FIFFV_PROJ_ITEM_FIELD,
                active=True,
            )
        )
    if not projectors:
        return []
    change = projector(mne.Info({**info, "projs": projectors})) - np.eye(info["nchan"])
    for trial in values:
        if (
            np.abs(change @ trial).max(axis=1) > _NEGLIGIBLE_CHANGE * np.abs(trial).max(axis=1)
        ).any():
            remarks["projections"] = removed
            return []
    return projectors
