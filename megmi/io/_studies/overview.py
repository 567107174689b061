"""What `inspect` shows of a whole study: one recording, and how to read them all."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..._core.checks import listing
from .._bids.folders import AmbiguousRecordingsError
from .._bids.sidecars import sidecar
from .sources import find_sources


def overview(
    source: str | PathLike, wanted: dict[str, Any]
) -> tuple[Path, Path | None, dict[str, Any], list[str]]:
    """Return the first recording, its table of events, the entities that lead to it, and notes."""
    notes, wanted = [], dict(wanted)
    while True:
        try:
            study = find_sources(source, wanted)
            break
        except AmbiguousRecordingsError as choice:
            wanted[choice.entity] = choice.options[0]
            notes.append(
                f"The recordings differ in {choice.entity}: {listing(choice.options)}. The call "
                "below takes the first."
            )
    runs = {subject: own if study.is_bids else [own] for subject, own in study.by_subject.items()}
    files = [file for own in runs.values() for file in own]
    notes.insert(
        0,
        f"The study has {len(runs)} subject(s), {listing(runs, 8)}, and {len(files)} recording(s). "
        f"This summary is of the first, '{files[0].name}'.",
    )
    if absent := [subject for subject, own in runs.items() if not own]:
        notes.append(f"There is no such recording of {listing(absent)}.")
    if not study.participants.empty:
        notes.append(f"participants.tsv has the columns {listing(study.participants)}.")
    tables = [sidecar(file, "events.tsv") if study.is_bids else None for file in files]
    if any(tables) and (bare := [f.name for f, own in zip(files, tables, strict=True) if not own]):
        notes.append(
            f"There is no events.tsv for {listing(bare, 6)}, although the other recordings have "
            "one."
        )
    return files[0], tables[0], wanted, notes
