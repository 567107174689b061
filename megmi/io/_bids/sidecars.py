"""Finding and reading the BIDS tables beside a recording."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from ..._core.checks import warn
from .._text.cells import read_words
from .._text.layout import plain_column

NO_VALUE = ("", "n/a", "#n/a")
_RECORDING = re.compile(r"(sub-[^_]+(?:_[a-zA-Z]+-[^_]+)*)_(?:meg|eeg|ieeg)(?:\..*)?")
_LEVELS = 4  # of folders above a recording: data type, session, subject and the root


def _entities(stem: str) -> set[str]:
    return {part for part in stem.split("_") if "-" in part}


def sidecar(recording: str | PathLike, ending: str) -> Path | None:
    """Find the file that applies to a recording, by BIDS' principle of inheritance."""
    path = Path(recording).expanduser().absolute()
    for named in (path, path.parent):  # 4D/BTi data are files in a folder of that name
        if match := _RECORDING.fullmatch(named.name):
            break
    else:
        return None
    folders, subject = list(named.parents)[:_LEVELS], match[1].partition("_")[0]
    roots = [n for n, up in enumerate(folders) if (up / "dataset_description.json").is_file()]
    roots += [n + 1 for n, up in enumerate(folders) if up.name == subject]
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
        # The µ of a unit is the same in nearly every code page, and changes no reading.
        text = content.decode("cp1252", "replace").replace("µV", "")
        if odd := next((letter for letter in text if not letter.isascii()), ""):
            warn(
                f"'{path}' is not in UTF-8, which BIDS requires, and was read as Windows-1252. "
                f"Read in that way, it contains the character {odd!r}. If that is wrong, save the "
                "file as UTF-8."
            )
    names = pd.Index([plain_column(name) for name in table])
    if names.has_duplicates:
        raise ValueError(
            f"'{path}' has two columns named {names[names.duplicated()][0]!r}. Rename one."
        )
    return table if as_written else table.set_axis(names, axis="columns")
