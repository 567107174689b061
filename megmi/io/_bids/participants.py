"""Matching the rows of ``participants.tsv`` to a study's subjects."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.checks import listing, warn
from .._text.decoding import MISSING, NUMBER, decimal_mark, parse_numbers
from .._text.layout import plain_column
from .sidecars import read_tsv

# What BIDS, R, pandas and Excel write for no value. Among words, "none" and "na" may be meant.
_MISSING_TEXT = ("n/a", "N/A", "#N/A", "NA", "NaN", "nan", "<NA>")


def read_participants(root: Path, subjects: list[str]) -> pd.DataFrame:
    """Return the columns that say anything, named as written, and as numbers where they are."""
    # A pipeline's derivatives describe their subjects in the data set that they lie in.
    folders = [root, root.parent.parent] if root.parent.name == "derivatives" else [root]
    path = next(filter(Path.is_file, (folder / "participants.tsv" for folder in folders)), None)
    if path is None:
        return pd.DataFrame()
    table = read_tsv(path, "participant_id", as_written=True)
    ids = table.pop(next(name for name in table if plain_column(name) == "participant_id"))
    lines = _lines_of(subjects, ids[ids != ""], path)
    table = table.reindex(lines, fill_value="")
    has_decimal_commas = any(re.fullmatch(r"-?\d+,\d{1,2}", cell) for cell in table.to_numpy().flat)
    columns = {}
    for name, cells in table.items():
        words = cells.mask(cells.isin(_MISSING_TEXT), "")
        if (words != "").any():
            numbers = _numbers(words, path, has_decimal_commas)
            columns[str(name)] = _words(words, path) if numbers is None else numbers
    return pd.DataFrame(columns, subjects)


def _normalised_id(label: str) -> str:
    """Undo what a spreadsheet or a typist does to an id: case, separators and leading zeros."""
    plain = re.sub(r"^sub[-_ ]?(?=\d)|\.0$|[-_\s]", "", label.casefold().removeprefix("sub-"))
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)


def _lines_of(subjects: list[str], ids: pd.Series, path: Path) -> list[int]:
    """Return each subject's line, or 0. An id as written outranks one that is only alike."""
    written = ids.str.removeprefix("sub-")
    others = written[~written.isin(subjects)].map(_normalised_id)
    keys = list(map(_normalised_id, subjects))
    lines = []
    for subject, key in zip(subjects, keys, strict=True):
        found = written.index[written == subject]
        if found.empty and keys.count(key) == 1:
            found = others.index[others == key]
        if len(found) > 1:
            raise ValueError(
                f"'{path}' lists {subject!r} twice, on lines {listing(found)}. Keep only one of "
                "those lines."
            )
        lines.append(int(found[0]) if len(found) else 0)
    if absent := [subject for subject, line in zip(subjects, lines, strict=True) if not line]:
        warn(
            f"'{path}' has no row for {listing(absent)}, so its columns are empty for them. Its "
            f"participant ids are {listing(ids, 6)}. Write each id as the subject's folder is "
            f"named, as in sub-{absent[0]}."
        )
    return lines


def _words(words: pd.Series, path: Path) -> np.ndarray:
    distinct = words.drop_duplicates()
    if len(alike := distinct[distinct.str.casefold().duplicated(keep=False)]):
        warn(
            f"The column {words.name!r} of '{path}' has {listing(alike)}, which differ only in "
            "case and were kept apart. If they mean the same, spell them alike."
        )
    return words.to_numpy(str)


def _numbers(words: pd.Series, path: Path, has_decimal_commas: bool) -> np.ndarray | None:
    """Return a column as numbers, or None if it holds words."""
    given = words[~words.str.lower().isin(MISSING)]
    is_number = np.array([bool(NUMBER.fullmatch(cell)) for cell in given], bool)
    if is_number.sum() <= len(given) / 2:
        return None
    remedy = "The column was kept as text. If it holds numbers, write them as in 12.5, or n/a."
    dotted = given[given.str.contains(".", regex=False)]
    if has_decimal_commas and len(dotted) and dotted.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}").all():
        warn(
            f"In '{path}', {dotted.iloc[0]!r} is ambiguous: other cells have decimal commas, so "
            f"the point may mark thousands. {remedy}"
        )
        return None
    try:
        numbers = parse_numbers(words, decimal_mark(given.tolist(), path, remedy), path, remedy)
    except ValueError as error:
        warn(str(error))
        return None
    return numbers.astype(np.int64) if words.str.fullmatch(r"[-+]?\d{1,15}").all() else numbers
