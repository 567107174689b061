"""The text files of the OpenBCI GUI."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._text.cells import parse_body
from .._text.decoding import decode_text
from .._text.layout import Layout, numbered_lines, split_line
from .request import Request
from .tables import TABLE_SUFFIXES, annotate_markers, raw_on_grid
from .timestamps import SAME_RATE, warn_if_rates_differ

_TYPES = {"EXG": "eeg", "Accel": "misc", "Analog": "misc", "Digital": "stim"}
_MARKER = re.compile("marker.*")
_GANGLION_RATE = 200  # Hz; that board's counter does not count samples
_COUNTER_PERIOD = 256
_REGULAR = 0.9  # the share of a counter's steps that are alike, if it counts samples
_IN_MILLISECONDS = 1e11  # a Unix time above this is not in seconds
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
    text = decode_text(path, None, "Save it as UTF-8.")
    first = next((line for line in numbered_lines(text) if line[2][:1].isdigit()), (0, 0, ""))
    number, start, line = first
    if (stated := re.search(r"%Sample Rate = (\d+\.?\d*)", text[:start])) is None:
        raise ValueError(
            f"'{path}' has no samples, or no '%Sample Rate' line. It may be truncated: copy it "
            "again."
        )
    rate, row = float(stated[1]), split_line(line, ",", path)
    header = _column_names(text[:start], row)
    header = (header + [""] * len(row))[: len(row)]
    types = {name: _TYPES[kind] for name in header if (kind := name.split(" ")[0]) in _TYPES}
    marker = next((name for name in header if _MARKER.fullmatch(name.lower())), None)
    wanted = {header[0], "Timestamp", marker, *types}
    layout = Layout(path, ",", len(row), header, number, start, comment="%")
    columns = {at: name for at, name in enumerate(header) if name in wanted}
    table = parse_body(text, layout, columns, ".", _MARKER)
    values = (table.numbers(name) * (1e-6 if types[name] == "eeg" else 1) for name in types)
    stamps = table.numbers("Timestamp") if "Timestamp" in header else None
    if stamps is not None and np.median(stamps) > _IN_MILLISECONDS:
        stamps = stamps / 1000
    places = _places(table.numbers(header[0]), stamps, rate)
    if stamps is not None and (seconds := stamps[-1] - stamps[0]) > _SHORTEST_PAUSE / SAME_RATE:
        warn_if_rates_differ(rate, places[-1] / seconds, path, "header's")
    info = mne.create_info(list(types), rate, list(types.values()))
    raw = raw_on_grid(values, places, info, path, table.lines)
    if marker:
        annotate_markers(raw, places, table.numbers(marker))
    return raw


def _column_names(head: str, row: list[str]) -> list[str]:
    """Read the header, or make the one that the GUI did not write before its version 5."""
    if not (above := head.rstrip().rpartition("\n")[2]).startswith("%"):
        return [name.strip() for name in above.split(",")]
    clock = next((at for at, cell in enumerate(row) if ":" in cell), len(row))
    stated = re.search(r"%Number of channels = (\d+)", head)
    n_eeg = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n < clock)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(n_eeg))]
    names += [f"Accel Channel {n}" for n in range(clock - len(names))]
    return [*names, "Clock", "Timestamp"]


def _places(counter: np.ndarray, stamps: np.ndarray | None, rate: float) -> np.ndarray:
    """Find lost packets by the Cyton's counter, and longer pauses by the timestamps."""
    jumps = np.ones(counter.size - 1)
    if jumps.size and rate != _GANGLION_RATE:
        steps = np.diff(counter) % _COUNTER_PERIOD
        usual = np.median(steps)
        if usual and np.mean(steps == usual) > _REGULAR:
            jumps = np.maximum(np.round(steps / usual), 1)
    if stamps is not None and jumps.size:
        seconds = np.diff(stamps)
        jumps = np.where(seconds > _SHORTEST_PAUSE, np.round(seconds * rate), jumps)
    return np.concatenate([[0], np.cumsum(jumps)]).astype(np.int64)
