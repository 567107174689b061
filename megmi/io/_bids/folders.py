"""Finding each subject's recordings in a BIDS folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .sidecars import read_tsv

_DATATYPES = ("meg", "eeg", "ieeg")
# The file that stands for a recording; 4D/BTi's is a folder without an ending.
_ENDINGS = (".fif", ".ds", ".con", ".sqd", ".edf", ".bdf", ".vhdr", ".set", ".cdt", ".mefd", "")
_KEYS = {"subject": "sub", "session": "ses", "acquisition": "acq", "processing": "proc"}
_NAMES = {key: name for name, key in _KEYS.items()}
_OF_NO_SUBJECT = {("acq", "calibration"), ("acq", "crosstalk"), ("task", "noise")}


def find_recordings(root: Path, wanted: Mapping[str, Any]) -> dict[str, list[Path]]:
    """Return each subject's runs in order; a subject with none has an empty list."""
    folders = {f.name[4:]: f for f in sorted(root.glob("sub-*")) if f.is_dir()}
    folders.pop("emptyroom", None)
    if not folders:
        raise ValueError(
            f"'{root}' is no BIDS folder: it has no sub-* folders. Give a dict from each subject "
            "to a file, as in {'anna': 'anna_raw.fif'}."
        )
    choice = {_KEYS.get(name, name): _choices(name, value) for name, value in wanted.items()}
    if unknown := sorted(choice.get("sub", set()) - set(folders), key=str):
        raise ValueError(f"There is no subject {listing(unknown)}. They are {listing(folders)}.")
    every = {file: found for f in folders.values() for file, found in _recordings(f).items()}
    chosen = {
        file: found
        for file, found in every.items()
        if all(_plain(key, found.get(key)) in values for key, values in choice.items())
    }
    if not chosen:
        raise ValueError(
            f"No recording in '{root}' fits {dict(wanted) or 'BIDS'}. It holds "
            f"{listing([file.name for file in every], 6)}."
        )
    for key in sorted(
        {key for found in chosen.values() for key in found} - {"sub", "run", *choice}
    ):
        if len(values := {found.get(key) for found in chosen.values()}) > 1:
            name, options = _NAMES.get(key, key), sorted(values, key=str)
            raise ValueError(
                f"The recordings differ in {name}: {listing(options)}. Choose one, as in "
                f"entities={{{name!r}: {options[0]!r}}}, or a list to read them as runs."
            )
    ordered = sorted(
        chosen, key=lambda file: (file.parent, chosen[file].get("run", "").zfill(9), file)
    )
    return {
        subject: [file for file in ordered if chosen[file]["sub"] == subject]
        for subject in folders
        if subject in choice.get("sub", folders)
    }


def _choices(name: str, value: Any) -> set[str | None]:
    key, values = _KEYS.get(name, name), np.atleast_1d(np.asarray(value, object))
    return {_plain(key, v if v is None else str(v).removeprefix(f"{key}-")) for v in values}


def _plain(key: str, value: str | None) -> str | None:
    return value.lstrip("0") if key == "run" and value else value


def _recordings(folder: Path) -> dict[Path, dict[str, str]]:
    found = {}
    for kind in _DATATYPES:
        for file in [
            *folder.glob(f"{kind}/sub-*_{kind}*"),
            *folder.glob(f"ses-*/{kind}/sub-*_{kind}*"),
        ]:
            stem, dot, ending = file.name.partition(".")
            entities = dict(part.split("-", 1) for part in stem.split("_") if "-" in part)
            # MNE follows the first part of a split file to the others.
            is_first = _plain("run", entities.pop("split", "1")) == "1"
            is_data = stem.endswith(f"_{kind}") and dot + ending.lower() in _ENDINGS
            if is_first and is_data and not _OF_NO_SUBJECT & set(entities.items()):
                found[file] = entities | {"datatype": kind, "sub": folder.name[4:]}
    return found


def participants(root: Path, subjects: list[str]) -> dict[str, np.ndarray]:
    """Return the columns of ``participants.tsv`` that say anything, as numbers where they are."""
    if not (path := root / "participants.tsv").is_file():
        return {}
    table = read_tsv(path, "participant_id")
    table.index = pd.Index(table.pop("participant_id").str.removeprefix("sub-"))
    if not table.index.is_unique:
        raise ValueError(f"'{path}' lists {listing(table.index[table.index.duplicated()])} twice.")
    columns = {}
    for name, cells in table.reindex(subjects, fill_value="").replace("n/a", "").items():
        numbers = pd.to_numeric(cells, errors="coerce")
        if name and (cells != "").any():
            is_number = (numbers.notna() == (cells != "")).all()
            columns[str(name)] = numbers.to_numpy() if is_number else cells.to_numpy(str)
    return columns
