"""The BIDS tables beside a recording: its events, channels and electrodes."""

import re
from importlib.util import find_spec
from os import PathLike
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..._core.checks import listing, warn
from .._events.marks import is_mark
from .._text.cells import read_words
from .._text.decoding import decimal_mark, parse_numbers
from .._text.layout import plain_column

_RECORDING = re.compile(r"(sub-[^_]+(?:_[a-zA-Z]+-[^_]+)*)_(?:meg|eeg|ieeg)(?:\..*)?")
_TYPES = {"trig": "stim", "veog": "eog", "heog": "eog", "temp": "temperature"}
_TYPES |= {
    name: name for name in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "resp", "gsr")
}
_TYPES |= dict.fromkeys(("misc", "audio", "pd", "ppg", "adc", "dac", "sysclock", "other"), "misc")
_NO_VALUE = ("", "n/a", "#n/a")


def _entities(stem: str) -> set[str]:
    return {part for part in stem.split("_") if "-" in part}


def sidecar(recording: str | PathLike, ending: str) -> Path | None:
    """Find the table that applies to a recording, by BIDS' principle of inheritance."""
    path = Path(recording).expanduser().absolute()
    for named in (path, path.parent):  # 4D/BTi data are files in a folder of that name
        if match := _RECORDING.fullmatch(named.name):
            break
    else:
        return None
    folders = list(named.parents)[:4]
    roots = [n for n, up in enumerate(folders) if (up / "dataset_description.json").is_file()]
    own = _entities(match[1])
    for folder in folders[: roots[0] + 1 if roots else 1]:
        # Electrodes name their coordinate space, which is no entity of the recording.
        fitting = {
            file: entities
            for file in sorted(folder.glob(f"*{ending}"))
            if re.fullmatch(rf"([a-zA-Z]+-[^_]+_)*{re.escape(ending)}", file.name)
            and (entities := {e for e in _entities(file.name) if not e.startswith("space-")}) <= own
        }
        if fitting:
            return max(fitting, key=lambda file: len(fitting[file]))
    return None


def read_tsv(path: Path, key: str, *, as_written: bool = False) -> pd.DataFrame:
    """Return the cells as text, by line number, under the header that has the column `key`.

    BIDS puts that header first and separates by tabs; a spreadsheet's copy is understood too.
    The columns are named in lower case, unless they are wanted `as_written`.
    """
    table, content = read_words(path, key), path.read_bytes()
    if b"\0" not in content and content.decode("utf-8", "ignore").encode() != content:
        odd = next(letter for letter in content.decode("cp1252", "replace") if not letter.isascii())
        warn(
            f"'{path}' is not in UTF-8, as BIDS asks, and was read as Windows-1252. If a label "
            f"should have no {odd!r}, save the file as UTF-8."
        )
    names = pd.Index([plain_column(name) for name in table])
    if names.has_duplicates:
        raise ValueError(
            f"'{path}' has two columns named {names[names.duplicated()][0]!r}. Rename one."
        )
    return table if as_written else table.set_axis(names, axis="columns")


def read_events(path: Path) -> pd.DataFrame:
    """Return ``onset``, ``duration`` and ``label``, and any ``value`` with its ``code``."""
    cells = read_tsv(path, "onset")
    remedy = "Write the times in seconds with a decimal point, as BIDS does."
    times = cells.reindex(columns=["onset", "duration"], fill_value="")
    decimal = decimal_mark(times.to_numpy().ravel(), path, remedy)
    rows = pd.DataFrame(
        {"onset": parse_numbers(times["onset"], decimal, path, remedy)}, cells.index
    )
    rows["onset"] = rows["onset"].where(np.isfinite(rows["onset"]))
    others = [name for name in cells if name and name not in ("onset", "duration", "sample")]
    if others and not {"trial_type", "value"} & set(others):
        warn(
            f"'{path}' has no trial_type or value, so every row is named 'event'. To take the "
            f"conditions from one of {listing(others)}, rename that column to trial_type."
        )
    rows["label"] = pd.Series("event", cells.index, dtype=object)
    for column in ("value", "trial_type"):
        if column in cells:
            rows["label"] = cells[column].mask(
                cells[column].str.lower().isin(_NO_VALUE), rows["label"]
            )
    marks = np.array([is_mark(label) for label in rows["label"]], dtype=bool)
    rows["duration"] = parse_numbers(times["duration"].where(marks, ""), decimal, path, remedy)
    if "value" in cells:
        rows["value"] = cells["value"].mask(cells["value"] == "", "n/a")
        rows["code"] = parse_numbers(cells["value"], decimal, path, None)
    return rows


def apply_sidecars(opened: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> None:
    """Give a recording that megmi opened its channels' status, types and positions."""
    if (table := sidecar(path, "channels.tsv")) is not None:
        _apply_channels(opened, table)
    if not isinstance(opened, mne.io.BaseRaw):
        return
    if (table := sidecar(path, "electrodes.tsv")) is not None:
        _apply_electrodes(opened, path, table)


def _apply_channels(opened: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> None:
    table = read_tsv(path, "name").reindex(columns=["name", "type", "status"], fill_value="n/a")
    known = table["name"].isin(opened.ch_names)
    status = table["status"].str.lower()
    if not known.all():
        warn(
            f"'{path}' lists channels that the recording lacks, so their status and type were not "
            f"applied: {listing(table['name'][~known])}."
        )
    if (unclear := ~status.isin(("good", "bad", *_NO_VALUE))).any():
        raise ValueError(
            f"Line {table.index[unclear][0]} of '{path}' has the status "
            f"{table['status'][unclear].iloc[0]!r}. Write good, bad or n/a, as in BIDS."
        )
    bads = set(opened.info["bads"]) - set(table["name"][status == "good"])
    bads |= set(table["name"][status == "bad"])
    opened.info["bads"] = [name for name in opened.ch_names if name in bads]
    # BIDS' types say less about a MEG sensor than the recording does.
    own = dict(zip(opened.ch_names, opened.get_channel_types(), strict=True))
    changed = {
        name: _TYPES[kind]
        for name, kind in zip(table["name"], table["type"].str.lower(), strict=True)
        if kind in _TYPES and own.get(name) not in (None, "mag", "grad", "ref_meg", _TYPES[kind])
    }
    projected = {name for item in opened.info["projs"] for name in item["data"]["col_names"]}
    if stuck := sorted(projected & set(changed)):
        warn(f"Projectors use {listing(stuck)}, so the types in '{path}' were not applied to them.")
    opened.set_channel_types(
        {name: kind for name, kind in changed.items() if name not in projected},
        on_unit_change="ignore",
    )


def _apply_electrodes(raw: mne.io.BaseRaw, path: Path, table: Path) -> None:
    """Leave the many coordinate systems of BIDS to mne-bids."""
    kinds = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    electrodes = [channel for channel, kind in kinds if kind == "eeg"]
    if not electrodes or any(np.nan_to_num(channel["loc"][:3]).any() for channel in electrodes):
        return
    if find_spec("mne_bids") is None:
        warn(f"The positions in '{table}' were not used. To use them, run: pip install mne-bids")
        return
    import mne_bids

    try:
        # Its warnings would be about the other sidecars, which are read and checked here.
        with mne.use_log_level("error"):
            located = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path.absolute()))
    except (ValueError, RuntimeError, KeyError, OSError) as error:
        warn(f"The positions in '{table}' were not used, since mne-bids says: {error}")
        return
    positions = {channel["ch_name"]: channel["loc"][:3] for channel in located.info["chs"]}
    for channel in electrodes:
        channel["loc"][:3] = positions.get(channel["ch_name"], np.nan)
    if not any(np.nan_to_num(channel["loc"][:3]).any() for channel in electrodes):
        warn(f"mne-bids found no usable positions in '{table}'. Check its coordsystem.json.")
