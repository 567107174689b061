"""Writing a table as text that a spreadsheet opens safely."""

import csv
import re
from pathlib import Path
from typing import Any

import pandas as pd

DELIMITERS = {".csv": ",", ".tsv": "\t"}
# A spreadsheet computes a cell that begins so, even in quotes, unless it is a plain number.
_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_table(table: pd.DataFrame, file: Path, delimiter: str) -> None:
    """Write a table, with its index if that has a name."""
    if any(name is not None for name in table.index.names):
        table = table.reset_index()
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, names)).strip() for names in table], axis=1)
    # Quotes keep a label in one cell where the spreadsheet expects another delimiter.
    text = (
        table.astype(object)
        .map(_as_text)
        .rename(columns=_as_text)
        .to_csv(sep=delimiter, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    )
    # Excel needs the byte order mark to read anything beyond ASCII.
    file.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
