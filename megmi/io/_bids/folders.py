"""Finding each subject's recordings in a BIDS folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.checks import listing

_DATATYPES = ("meg", "eeg", "ieeg")
# The file that stands for a recording; 4D/BTi's is a folder without an ending.
_ENDINGS = (".fif", ".ds", ".con", ".sqd", ".edf", ".bdf", ".vhdr", ".set", ".cdt", ".mefd", "")
_KEYS = {"subject": "sub", "session": "ses", "acquisition": "acq", "processing": "proc"}
_NAMES = {key: name for name, key in _KEYS.items()}
_OF_NO_SUBJECT = {("acq", "calibration"), ("acq", "crosstalk")}
# What a pipeline derives, in the order in which it is taken where there is no raw recording.
_DERIVED = ("epo", "raw", "ave")


class AmbiguousRecordingsError(ValueError):
    """The recordings differ in an entity that the user has not chosen."""

    entity: str
    options: list[str | None]


def is_bids_folder(root: Path) -> bool:
    """Tell a folder that has a folder for each subject, as BIDS names them."""
    return any(folder.is_dir() and not folder.suffix for folder in root.glob("sub-*"))


def find_recordings(root: Path, wanted: Mapping[str, Any]) -> dict[str, list[Path]]:
    """Return each subject's runs in order; a subject with none has an empty list."""
    folders = {f.name[4:]: f for f in sorted(root.glob("sub-*")) if f.is_dir()}
    for no_subject in ("emptyroom", "average"):  # the second is MNE-BIDS-Pipeline's grand average
        folders.pop(no_subject, None)
    choice = {_KEYS.get(name, name): _choices(name, value) for name, value in wanted.items()}
    if unknown := sorted(choice.get("sub", set()) - set(folders), key=str):
        raise ValueError(
            f"There is no subject {listing(unknown)}. The folder has the subjects "
            f"{listing(folders)}."
        )
    every = {file: found for f in folders.values() for file, found in _recordings(f).items()}
    chosen = {
        file: found
        for file, found in every.items()
        if all(
            _without_leading_zeros(key, found.get(key)) in values for key, values in choice.items()
        )
    }
    if "task" not in choice:  # in MEG, the task "noise" is the empty room
        chosen = {
            f: own
            for f, own in chosen.items()
            if (own["datatype"], own.get("task")) != ("meg", "noise")
        }
    if not every:
        raise ValueError(
            f"No recording in '{root}' is named as BIDS requires. For files that are named "
            f"otherwise, give a pattern, as in {str(root / 'sub-*' / '**' / '*_raw.fif')!r}."
        )
    if not chosen:
        raise ValueError(
            f"No recording in '{root}' fits {dict(wanted) or 'the default choice'}. It holds "
            f"{listing([file.name for file in every], 6)}. Choose among them with task=, session= "
            "or entities=."
        )
    if "suffix" not in choice:
        present = {found["suffix"] for found in chosen.values()}
        suffixes = present - set(_DERIVED) or {next(s for s in _DERIVED if s in present)}
        chosen = {file: found for file, found in chosen.items() if found["suffix"] in suffixes}
    _check_one_kind(list(chosen.values()), {"sub", "run", "suffix", *choice})
    ordered = sorted(
        chosen, key=lambda file: (file.parent, chosen[file].get("run", "").zfill(9), file)
    )
    return {
        subject: [file for file in ordered if chosen[file]["sub"] == subject]
        for subject in folders
        if subject in choice.get("sub", folders)
    }


def _check_one_kind(recordings: list[dict[str, str]], settled: set[str]) -> None:
    for key in sorted({key for found in recordings for key in found} - settled):
        if len(values := {found.get(key) for found in recordings}) > 1:
            name = _NAMES.get(key, key)
            options = sorted(values, key=lambda value: (value is None, value or ""))
            error = AmbiguousRecordingsError(
                f"The recordings differ in {name}: {listing(options)}. Choose one, as in "
                f"entities={{{name!r}: {options[0]!r}}}, or give a list of them to read them as "
                "runs of each subject."
            )
            error.entity, error.options = name, options
            raise error


def _choices(name: str, value: Any) -> set[str | None]:
    key, values = _KEYS.get(name, name), np.atleast_1d(np.asarray(value, object))
    return {
        _without_leading_zeros(key, v if v is None else str(v).removeprefix(f"{key}-"))
        for v in values
    }


def _without_leading_zeros(key: str, value: str | None) -> str | None:
    return value.lstrip("0") if key == "run" and value else value


def _recordings(folder: Path) -> dict[Path, dict[str, str]]:
    found = {}
    for kind in _DATATYPES:
        for file in [*folder.glob(f"{kind}/sub-*_*"), *folder.glob(f"ses-*/{kind}/sub-*_*")]:
            stem, dot, ending = file.name.partition(".")
            entities = dict(part.split("-", 1) for part in stem.split("_") if "-" in part)
            # MNE follows the first part of a split file to the others.
            is_first = _without_leading_zeros("run", entities.pop("split", "1")) == "1"
            suffix, ending = stem.rpartition("_")[2], (dot + ending.lower()).removesuffix(".gz")
            is_derived = suffix in _DERIVED and ending == ".fif"
            is_data = is_derived or (suffix == kind and ending in _ENDINGS)
            if is_first and is_data and not _OF_NO_SUBJECT & set(entities.items()):
                found[file] = entities | {
                    "datatype": kind,
                    "sub": folder.name[4:],
                    "suffix": suffix,
                }
    return found
