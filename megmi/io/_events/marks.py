"""Annotations that mark bad stretches and breaks, as opposed to events."""

import re
from collections.abc import Collection, Iterable

import mne
import numpy as np
import pandas as pd

GAP = "BAD_gap"
PAUSE = "BAD boundary (pause)"
_BREAK = re.compile(
    r"(?i:((bad|edge)[ _])?boundary|edge|new segment(/.*)?|bad_acq_skip|bad boundary.*)|EDGE\b.*"
)
_BAD = re.compile(r"BAD(?![A-Z])|[Bb]ad(?![a-z])")
# Keys of an annotation's extras: its XDF stream, and whether that may hold measurements.
STREAM, MEASURED = "megmi_stream", "megmi_measured"


def is_break(name: str) -> bool:
    """Tell whether the recording is discontinuous at an annotation of this name."""
    return bool(_BREAK.fullmatch(name))


def is_mark(name: str) -> bool:
    """Tell a break or a BAD label from an event, whose name may be a word such as "BADGE"."""
    return bool(_BAD.match(name)) or is_break(name)


def are_marks(names: Iterable[str]) -> np.ndarray:
    """Apply `is_mark` to many names, most of which repeat."""
    which, distinct = pd.factorize(np.asarray(names, dtype=object))
    return np.array([is_mark(name) for name in distinct], dtype=bool)[which]


def is_plain_word(name: str) -> bool:
    """Tell a mark whose name could as well be a word that was played or shown."""
    return name.lower() in ("bad", "edge") or name in ("Boundary", "BOUNDARY")


def annotation_table(annotations: mne.Annotations, sfreq: float, first_time: float) -> pd.DataFrame:
    """Return each annotation's ``name``, and its ``start`` and ``stop`` in samples."""
    start = (annotations.onset - first_time) * sfreq
    names = np.array([str(name) for name in annotations.description], dtype=object)
    stop = start + np.nan_to_num(annotations.duration) * sfreq
    table = pd.DataFrame({"start": start, "stop": stop, "name": names})
    if any(STREAM in extra for extra in annotations.extras):
        table["line"] = np.array([extra.get(STREAM) for extra in annotations.extras], dtype=object)
        table["measured"] = [bool(extra.get(MEASURED)) for extra in annotations.extras]
    return table


def own_annotations(raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Return a recording's annotations, counted from its first sample."""
    return annotation_table(raw.annotations, raw.info["sfreq"], raw.first_time)


def bad_stretches(
    annotations: pd.DataFrame, events: Collection[str] = ()
) -> list[tuple[float, float, str]]:
    """List the BAD annotations and breaks, but none whose name was taken as an event's."""
    return [
        # The duration of EEGLAB's boundary is that of the data which were cut out there.
        (start, start if name.lower() == "boundary" else stop, name)
        for start, stop, name in annotations[["start", "stop", "name"]].itertuples(index=False)
        if name not in events
        and (name.lower().startswith("bad") or (is_break(name) and start > 0.5))
    ]


def unbroken(samples: np.ndarray, stretches: list[tuple[float, float, str]]) -> np.ndarray:
    """Tell for each pair of neighbouring events whether the recording ran on between them."""
    breaks = np.sort([start for start, _, name in stretches if is_break(name)])
    return np.diff(np.searchsorted(breaks, samples + 0.5)) == 0


def intervals(onsets: np.ndarray, follows: np.ndarray) -> dict[str, np.ndarray]:
    """Return each event's ISI and the one before; `follows` says which neighbours really were."""
    isi = np.concatenate([[np.nan], np.where(follows, np.diff(onsets), np.nan)])
    previous = np.concatenate([[np.nan], np.where(follows, isi[:-1], np.nan)])
    return {"isi": isi[: onsets.size], "previous_isi": previous[: onsets.size]}
