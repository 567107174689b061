"""Finding a study's subjects in a BIDS folder, a plain folder, a pattern, a list or a dict."""

import glob
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import collected_warnings, listing, warn
from .._bids.folders import find_recordings, is_bids_folder
from .._bids.participants import read_participants
from .._formats.opening import open_source, split_parts

_FOLDER_FORMATS = (".ds", ".mff", ".mefd")
_RECORDINGS = (
    *(".fif", ".con", ".sqd", ".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".cdt", ".cnt"),
    *(".raw", ".xdf", ".xdfz", *_FOLDER_FORMATS),
)
# These may be recordings, but beside one of the above they are its logs, results or companions.
_PLAIN_FILES = (".nc", ".mat", ".npy", ".npz", ".csv", ".tsv", ".txt", ".eeg")
_COMPANIONS = (".vmrk", ".amrk", ".fdt", ".json")
_NO_RECORDING = re.compile(
    r"^\.|^(readme|participants)\.|[-_](events|channels)\.[ct]sv$"
    r"|[-_](annot|bem|cov|eve|fiducials|fwd|head|ica|inv|proj|sol|src|trans)\.fif"
)
_MNE_SUFFIX = re.compile(r"(?<=.)[-_](raw(_t?sss)?|epo|ave|meg|eeg|ieeg)$")
_RUN = re.compile(r"(?i)(?<![a-z])(run|ses|session|block|task)[-_]?(\d+|(?<=-)[a-z\d]+)")


@dataclass
class Sources:
    """Each subject's source, and what else is known of the subjects."""

    by_subject: dict[Any, Any]
    is_bids: bool = False
    participants: pd.DataFrame = field(default_factory=pd.DataFrame)  # by subject


def is_study_path(source: Any) -> bool:
    """Tell a folder of recordings, or a pattern, from one recording."""
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source).expanduser()
    if not path.exists():
        return bool(re.search(r"[*?[]", str(path)))
    if not path.is_dir() or path.suffix.lower() in _FOLDER_FORMATS:
        return False
    is_bti = any(
        "config" in file.name and not file.suffix for file in path.iterdir() if file.is_file()
    )
    return is_bids_folder(path) or not is_bti


def find_sources(sources: Any, wanted: Mapping[str, Any]) -> Sources:
    """Name the subjects; `wanted` chooses among the recordings of a BIDS folder."""
    if isinstance(sources, str | PathLike):
        path = Path(sources).expanduser().absolute()
        if not is_study_path(sources):
            raise FileNotFoundError(
                f"There is no folder of recordings '{path}'. For one recording, use megmi.read."
            )
        if is_bids_folder(path):
            found = find_recordings(path, wanted)
            return Sources(found, True, read_participants(path, [s for s in found if found[s]]))
        sources = _files_in(path)
    if wanted:
        raise ValueError(f"{listing(wanted)} can only choose within a BIDS folder.")
    if not isinstance(sources, Mapping):
        if not isinstance(sources, Iterable) or hasattr(sources, "info"):
            raise TypeError(
                "sources must be a folder, a pattern, a list or a dict, not "
                f"{type(sources).__name__}. For one recording, use megmi.read."
            )
        sources = _named(sources)
    if not sources:
        raise ValueError("sources is empty. Check the pattern that was to find the files.")
    if not any(
        all(isinstance(label, kind) for label in sources) for kind in (str, int | np.integer)
    ):
        raise TypeError(
            f"Name the subjects all by text or all by whole numbers, not {listing(sources, 6)}."
        )
    files = Counter(
        Path(own).resolve() for own in sources.values() if isinstance(own, str | PathLike)
    )
    if twice := [str(file) for file, count in files.items() if count > 1]:
        warn(f"{listing(twice)} is given for several subjects, who are then not independent.")
    return Sources(dict(sources))


def _without_gzip(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _kind(path: Path) -> str:
    """Return a file's ending, with what MNE's naming says of a FIF file's content."""
    name = _without_gzip(path).name.lower()
    content = re.search(r"(epo|ave)(-\d+)?\.fif$", name)
    return f"{content[1]}.fif" if content else Path(name).suffix


def _files_in(path: Path) -> list[Path]:
    """List the recordings in a folder, or that a pattern matches, if they are of one kind."""
    if path.is_dir():
        files = sorted(path.iterdir())
    else:
        files = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    files = [file for file in files if not _NO_RECORDING.search(file.name.lower())]
    endings = [_without_gzip(file).suffix.lower() for file in files]
    usable: tuple[str, ...] | None = next(
        (known for known in (_RECORDINGS, _PLAIN_FILES) if set(known) & set(endings)), None
    )
    if usable is None and not path.is_dir():
        usable = tuple(set(endings) - set(_COMPANIONS))
    found = [file for file, ending in zip(files, endings, strict=True) if ending in (usable or ())]
    if not found:
        folder = path if path.is_dir() else Path("study")
        raise ValueError(
            f"'{path}' is not a BIDS folder, and no recording was found there. For files in "
            f"subfolders, give a pattern, as in {str(folder / '*' / '*_raw.fif')!r}."
        )
    if len(kinds := list(dict.fromkeys(map(_kind, found)))) > 1:
        raise ValueError(
            f"'{path}' has recordings of several kinds: {listing(kinds)}. Choose one kind with a "
            f"pattern, as in {_pattern_for_one_kind(path, found)!r}, or give a list of files."
        )
    return found


def _pattern_for_one_kind(path: Path, files: list[Path]) -> str:
    """Suggest a pattern that matches only one kind of these files, which `path` has found."""
    folder = path if path.is_dir() else path.parent
    names = [file.name for file in files]
    # A bare "*.fif" would match epochs and averages too, so longer endings are tried first.
    endings = [
        match[0] for name in names if (match := re.search(r"(raw|epo|ave)?\.\w+(\.gz)?$", name))
    ]
    for ending in endings:
        if len({_kind(file) for file in files if file.name.endswith(ending)}) == 1:
            return str(folder / f"*{ending}")
    return str(files[0])


def _named(sources: Iterable[Any]) -> dict[Any, Any]:
    """Name subjects after their files, with their folders where need be; number any others."""
    items = list(sources)
    if not all(isinstance(item, str | PathLike) for item in items):
        return dict(enumerate(items))
    files = [Path(item).expanduser().absolute() for item in items]
    if not isinstance(sources, list | tuple):
        files.sort()  # a folder is listed in no fixed order
    if twice := [str(file) for file, count in Counter(files).items() if count > 1]:
        raise ValueError(f"{listing(twice)} is in the list twice. Give each subject's file once.")
    files = [file for file in files if not _is_later_part(file, files)]
    names = [_MNE_SUFFIX.sub("", _without_gzip(file).stem) for file in files]
    if len(set(names)) < len(names):
        paths = [(*file.parts[:-1], name) for file, name in zip(files, names, strict=True)]
        shared = set.intersection(*map(set, paths))
        names = ["/".join(part for part in parts if part not in shared) for parts in paths]
    people = Counter(_RUN.sub("", name) for name in names)
    if alike := [
        f.name for f, name in zip(files, names, strict=True) if people[_RUN.sub("", name)] > 1
    ]:
        raise ValueError(
            f"{listing(alike, 4)} may be recordings of the same subject, which a group test must "
            "not count twice. Say which files belong to which subject with a dict, as in "
            "{'anna': [run1, run2], 'ben': file}."
        )
    return dict(zip(names, files, strict=True))


def _is_later_part(file: Path, files: list[Path]) -> bool:
    """Tell a part of a split FIF file, to which MNE follows the first part by itself."""
    first = re.sub(r"_split-\d+", "_split-01", file.name)
    if first == file.name:
        first = re.sub(r"-\d+(?=\.fif(\.gz)?$)", "", file.name)
    if first == file.name or file.with_name(first) not in files:
        return False
    try:
        with collected_warnings():
            runs = [open_source(each, {}, True, None) for each in (file.with_name(first), file)]
    except (ValueError, OSError):
        return False  # reading the subject will report it
    return split_parts(runs) == [1]
