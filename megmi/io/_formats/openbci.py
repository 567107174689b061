"""The text files of the OpenBCI GUI."""

import io
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._text.decoding import decode_text, parse_numbers
from .request import Request
from .tables import TABLE_SUFFIXES, annotate_markers, raw_on_grid

_SHORTEST_PAUSE = 1.0  # s; the timestamps say when a packet arrived, and jitter by much less


def recognises(request: Request) -> bool:
    """Tell such a file by its first line. With format options, it is read as any other table."""
    if request.suffix not in TABLE_SUFFIXES or request.options:
        return False
    with request.path.open("rb") as file:
        return b"%OpenBCI" in file.read(16)


def open_file(request: Request) -> tuple[Any, str]:
    """Open the file as Raw."""
    return read_openbci(request.path), "OpenBCI"


def read_openbci(path: Path) -> mne.io.RawArray:
    """Read the EEG in volts, at the rate that the header states, with lost packets as gaps."""
    lines = decode_text(path, None, "Save it as UTF-8.").rstrip().split("\n")
    first = next((at for at, line in enumerate(lines) if line[:1].isdigit()), None)
    head = "\n".join(lines[:first])
    stated = re.search(r"%Sample Rate = (\d+\.?\d*)", head)
    if first is None or stated is None:
        raise ValueError(f"'{path}' has no samples, or no '%Sample Rate' line. Copy it again.")
    rate, width = float(stated[1]), lines[first].count(",") + 1
    numbered = {n: line for n, line in enumerate(lines[first:], first + 1) if line[:1].isdigit()}
    for number, line in numbered.items():
        if line.count(",") + 1 != width:
            raise ValueError(
                f"Line {number} of '{path}' has {line.count(',') + 1} cells, where others have "
                f"{width}. The file may be truncated: copy it again, or remove that line."
            )
    body = io.BytesIO("\n".join(numbered.values()).encode())
    table = pd.read_csv(body, header=None, skipinitialspace=True, low_memory=False)
    table.index = pd.Index(list(numbered))
    names = _column_names(lines[first - 1], head, table)

    def numbers(name: str) -> np.ndarray:
        column = table[names.index(name)].rename(name)
        if column.dtype.kind in "fiu":
            return column.to_numpy(dtype=float)
        return parse_numbers(column, ".", path, "Correct that cell.")

    kinds = {"EXG": "eeg", "Accel": "misc", "Analog": "misc", "Digital": "stim"}
    types = {name: kinds[name.split()[0]] for name in names if name.split(" ")[0] in kinds}
    values = np.array([numbers(name) * (1e-6 if types[name] == "eeg" else 1) for name in types])
    stamps = numbers("Timestamp") if "Timestamp" in names else None
    places = _places(numbers(names[0]), stamps, rate)
    info = mne.create_info(list(types), rate, list(types.values()))
    raw = raw_on_grid(values, places, info, path, table.index.to_numpy())
    if marker := next((name for name in names if name.startswith("Marker")), None):
        annotate_markers(raw, places, numbers(marker))
    return raw


def _column_names(above: str, head: str, table: pd.DataFrame) -> list[str]:
    """Read the header, or make the one that the GUI did not write before its version 5."""
    if not above.startswith("%"):
        return [name.strip() for name in above.split(",")]
    clock = next((at for at in table if ":" in str(table[at].iloc[0])), table.shape[1])
    stated = re.search(r"%Number of channels = (\d+)", head)
    n_eeg = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n < clock)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(n_eeg))]
    names += [f"Accel Channel {n}" for n in range(clock - len(names))]
    return [*names, "Clock", "Timestamp"][: table.shape[1]]


def _places(counter: np.ndarray, stamps: np.ndarray | None, rate: float) -> np.ndarray:
    """Find lost packets by the Cyton's counter, and longer pauses by the timestamps."""
    jumps = np.ones(counter.size - 1)
    if jumps.size and rate != 200:  # the Ganglion's counter does not count samples
        steps = np.diff(counter) % 256
        usual = np.median(steps)
        if usual and np.mean(steps == usual) > 0.9:
            jumps = np.maximum(np.round(steps / usual), 1)
    if stamps is not None and jumps.size:
        seconds = np.diff(stamps) / (1000 if np.median(stamps) > 1e11 else 1)
        jumps = np.where(seconds > _SHORTEST_PAUSE, np.round(seconds * rate), jumps)
    return np.concatenate([[0], np.cumsum(jumps)]).astype(np.int64)
