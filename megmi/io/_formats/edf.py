"""What MNE's reader of EDF and BDF leaves to its caller: pauses and mixed sampling rates."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._core.checks import warn
from .._events.marks import PAUSE

_SUFFIXES = (".edf", ".bdf")
_SLOWER = 0.999  # a rate below this share of the recording's differs by more than rounding
# A time-stamped annotation list: onset, duration, and texts that each end in byte 20.
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class Header:
    """The layout of an EDF or BDF file."""

    discontinuous: bool
    size: int
    stated_records: int
    records: int
    seconds: float  # of one record
    labels: list[str]
    samples: np.ndarray  # of each signal in one record
    width: int  # of a sample, in bytes

    @property
    def is_text(self) -> np.ndarray:
        """Tell which signals hold annotations."""
        return np.isin(self.labels, ("EDF Annotations", "BDF Annotations"))


def read_header(path: Path | None) -> Header | None:
    """Return a file's layout, or None if it is not a readable EDF or BDF file."""
    if path is None or Path(path).suffix.lower() not in _SUFFIXES:
        return None
    try:
        with Path(path).open("rb") as file:
            fixed = file.read(256).replace(b"\0", b" ")
            count = int(fixed[252:256])
            signals = file.read(256 * count).replace(b"\0", b" ")
        labels = [signals[16 * n : 16 * n + 16].decode("latin-1").strip() for n in range(count)]
        samples = np.array([int(signals[216 * count + 8 * n :][:8]) for n in range(count)])
        width, size = 3 if fixed[0] == 255 else 2, 256 * (count + 1)
        records = (Path(path).stat().st_size - size) // (width * int(samples.sum()))
        stated, seconds = int(fixed[236:244]), float(fixed[244:252])
    except (OSError, ValueError, ZeroDivisionError):
        return None
    return Header(fixed[195:197] == b"+D", size, stated, records, seconds, labels, samples, width)


def slower_channels(raw: mne.io.BaseRaw) -> dict[str, float]:
    """Return the channels that the file stores at less than the recording's rate, with theirs."""
    slower = {}
    for header in filter(None, map(read_header, raw.filenames)):
        signals = zip(header.labels, header.samples, header.is_text, strict=True)
        rates = {label: n / (header.seconds or 1) for label, n, is_text in signals if not is_text}
        for name in raw.ch_names:
            # A channel that was renamed may be any of them.
            if (rate := rates.get(name, min(rates.values()))) < _SLOWER * raw.info["sfreq"]:
                slower[name] = float(rate)
    return slower


def _timed_lists(
    path: Path, header: Header, encoding: str
) -> tuple[np.ndarray, list[tuple[float, float, str]]]:
    """Return when each record begins, and the annotations, by the clock."""
    edges = header.width * np.concatenate([[0], np.cumsum(header.samples)])
    starts, notes = [], []
    with path.open("rb") as file:
        for record in range(header.records):
            lists = []
            for signal in np.flatnonzero(header.is_text):
                file.seek(header.size + record * edges[-1] + edges[signal])
                lists += _LIST.findall(file.read(edges[signal + 1] - edges[signal]) + b"\0")
            if not lists:
                raise ValueError(
                    f"'{path}' is discontinuous, but record {record} does not say when it begins. "
                    "Export each unbroken part as a file of its own."
                )
            starts.append(float(lists[0][0]))
            notes += [
                (float(onset) - starts[0], float(duration or 0), text.partition("@@")[0])
                for onset, duration, texts in lists
                for text in texts.decode(encoding, "replace").split("\x14")
                if text
            ]
    return np.array(starts) - starts[0], notes


def close_pauses(raw: mne.io.BaseRaw, own: bool, encoding: str = "utf8") -> mne.io.BaseRaw:
    """Put an EDF+D file's annotations back on their samples, and mark each pause as a break.

    MNE joins the records but leaves the annotations at their times by the clock. A Raw that is
    not megmi's `own` is copied.
    """
    for path in raw.filenames:
        header = read_header(path)
        if header is None or not header.discontinuous or not header.is_text.any():
            continue
        starts, notes = _timed_lists(Path(path), header, encoding)
        lost = starts - header.seconds * np.arange(starts.size)
        resumed = np.flatnonzero(np.abs(np.diff(lost)) > 0.5 / raw.info["sfreq"]) + 1
        if not resumed.size:
            continue
        if len(raw.filenames) > 1:
            raise ValueError(
                f"'{path}' is discontinuous, and MNE misplaces its events. Give megmi the files' "
                "paths as a list, in place of the recording that MNE has joined."
            )
        raw = raw if own else raw.copy()
        outside = _move_annotations(raw, notes, starts, lost, header.seconds, own)
        raw.annotations.append(header.seconds * resumed, 0, PAUSE)
        warn(
            f"'{path}' is discontinuous: it has {resumed.size} pause(s), the first after "
            f"{header.seconds * resumed[0]:g} s. The events in the file were moved to the samples "
            "at which they occurred. All times, including those in any table of events that you "
            "give, count only the recorded samples and leave the pauses out."
            + (f" {outside} annotation(s) fell where nothing was recorded." if outside else "")
        )
    return raw


def _move_annotations(
    raw: mne.io.BaseRaw,
    notes: list[tuple[float, float, str]],
    starts: np.ndarray,
    lost: np.ndarray,
    seconds: float,
    own: bool,
) -> int:
    """Replace the annotations that are still as MNE read them; count those in a pause."""

    def recorded(time: float) -> tuple[float, bool]:
        record = max(int(starts.searchsorted(time + 1e-9)) - 1, 0)
        end = starts[record] + seconds
        return min(time, end) - lost[record], time < end

    late = [note for note in notes if abs(recorded(note[0])[0] - note[0]) > 1e-6]
    written = {(round(onset, 5), text) for onset, _, text in late}
    present = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    stale = [n for n, (onset, text) in enumerate(present) if (round(onset, 5), text) in written]
    end = raw.first_time + raw.n_times / raw.info["sfreq"]
    if not (own or stale or all(onset >= end for onset, _, _ in late)):
        return 0  # the user has replaced them
    raw.annotations.delete(stale)
    outside, moved = 0, []
    for onset, duration, text in late:
        start, inside = recorded(onset)
        length = recorded(onset + duration)[0] - start
        if not (inside or length):
            outside += 1
        elif raw.first_time <= start < end:
            moved.append((start, length, text))
    if moved:
        raw.annotations.append(*map(list, zip(*moved, strict=True)))
    return outside
