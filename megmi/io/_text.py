"""Splitting a text table into cells, however it was saved."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._core.checks import check_choice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
_ONLY_DECIMAL = r"^[-+]?(\d{{4,}}|0)?{0}\d|{0}(\d{{1,2}}|\d{{4,}})$|{0}\d+[eE]"
_UNIT = re.compile(r"[\[(]?([mµμunf]?(s|sec|V|T)|a\.?u\.?|-|)[\])]?")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class TextTable:
    """Cells as stripped text, under their column names and indexed by line number."""

    path: Path
    cells: pd.DataFrame
    decimal: str
    units: dict[str, str]  # from a row of units under the header, if there is one

    def numbers(self, column: str, *, strict: bool = True) -> np.ndarray:
        """Parse a column. Empty cells are NaN; other text is an error or, if not strict, NaN."""
        written = self.cells[column]
        text = written
        if self.decimal == "," or pd.to_numeric(written, errors="coerce").isna().any():
            grouping = r"[,'’\s]" if self.decimal == "." else r"[.'’\s]"
            grouped = written.str.match(
                rf"[-+−]?\d{{1,3}}({grouping}\d{{3}})+(\{self.decimal}\d*)?$"
            )
            text = written.mask(grouped, written.str.replace(grouping, "", regex=True))
            if self.decimal == ",":
                text = text.mask(text.str.contains(".", regex=False), "?").str.replace(",", ".")
            text = text.str.replace("−", "-")
        unreadable = pd.to_numeric(text, errors="coerce").isna()
        wrong = written[unreadable][~written[unreadable].str.lower().isin(MISSING)]
        if strict and len(wrong):
            raise ValueError(
                f"Line {wrong.index[0]} of '{self.path}' has {wrong.iloc[0]!r} in column "
                f"{column!r}, which is not a number with the decimal mark {self.decimal!r}. "
                "Correct that cell, or pass decimal='.' or ','."
            )
        return text.mask(unreadable, "nan").to_numpy(dtype=object).astype(float)


def read_cells(path: Path, encoding: str | None = None, decimal: str | None = None) -> TextTable:
    """Find a table's encoding, delimiter, header and decimal mark."""
    check_choice("decimal", decimal, (None, ".", ","))
    numbered = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", _decode(path, encoding)), 1)
        if line.strip(' \t,;|"\x1a\xa0') and not re.fullmatch(r'"?sep=."?', line)
    ]
    delimiter, width = _layout([line for _, line in numbered[-200:]])
    rows = _split([line for _, line in numbered], delimiter)
    if len(rows) != len(numbered):
        raise ValueError(f"'{path}' has a quotation mark that is not closed on its line. Mend it.")
    first = next((at for at, row in enumerate(rows) if _is_data(row, width)), 0)
    if first == 0:
        raise ValueError(
            f"'{path}' has no header line of column names above rows of numbers. "
            "Add one, such as: time,left,right,marker"
        )
    has_units = (
        first > 1 and len(rows[first - 2]) >= width and all(map(_UNIT.fullmatch, rows[first - 1]))
    )
    header = rows[first - 1 - has_units]
    header[0] = header[0].lstrip("#% ")
    body = {}
    for (number, line), row in zip(numbered[first:], rows[first:], strict=True):
        # A full row that starts with # is a spreadsheet's error value, not a comment.
        if (line.lstrip().startswith("#") and len(row) < width) or row == header:
            continue
        if len(row) < min(width, len(header)) or any(row[len(header) :]):
            raise ValueError(
                f"Line {number} of '{path}' has {len(row)} cells under a header of {len(header)}. "
                "The file may be truncated: copy it again, or remove that line."
            )
        body[number] = row[: len(header)] + [""] * (len(header) - len(row))
    cells = pd.DataFrame(list(body.values()), index=list(body), columns=header, dtype=str)
    cells = cells.loc[:, [bool(name) for name in header]]
    if repeated := [name for name, count in Counter(cells.columns).items() if count > 1]:
        raise ValueError(f"'{path}' has two columns named {repeated[0]!r}. Rename one.")
    units = (
        dict(zip(header, (unit.strip("[]()") for unit in rows[first - 1]), strict=False))
        if has_units
        else {}
    )
    return TextTable(path, cells, decimal or _decimal_mark(cells, path), units)


def _decode(path: Path, encoding: str | None) -> str:
    raw = path.read_bytes()
    candidates = [encoding] if encoding else [name for mark, name in _MARKS if raw.startswith(mark)]
    if not candidates and b"\0" in raw[:200]:
        little = raw[1:200:2].count(0) > raw[:200:2].count(0)
        candidates = ["utf-16-le" if little else "utf-16-be"]
    for candidate in candidates or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(candidate)
        except (UnicodeDecodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff")
    raise ValueError(
        f"'{path}' is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. If it is a "
        "table, name its encoding, as in encoding='cp1250'."
    )


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [[cell.strip() for cell in row] for row in rows]


def _layout(lines: list[str]) -> tuple[str, int]:
    """Return the delimiter that splits most lines alike, and their number of cells."""
    # Commas come late, because they may be decimal marks.
    for delimiter in "\t;|, ":
        rows = _split(lines, delimiter)
        widths = Counter(len(row) for row in rows).most_common(1)
        spaced_numbers = delimiter == "," and any(
            re.fullmatch(r"-?\d+ +-?\d+", cell) for row in rows[-2:] for cell in row
        )
        if widths and widths[0][0] > 1 and 2 * widths[0][1] > len(lines) and not spaced_numbers:
            return delimiter, widths[0][0]
    return ",", 1


def _is_data(row: list[str], width: int) -> bool:
    """Tell a row of data from a title or a header, which may name channels 1, 2, 3."""
    if len(row) < width:
        return False
    if _NUMBER.fullmatch(row[0]) or re.match(r"\d{4}-\d\d-\d\d[ T]\d", row[0]):
        return any(row[1:]) or width == 1
    named_time = any(re.match(r"(?i)[#% ]*(time|onset|t$)", cell) for cell in row)
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row) >= 2 and not named_time


def _decimal_mark(cells: pd.DataFrame, path: Path) -> str:
    spread = cells.iloc[:: max(len(cells) // 2000, 1)].to_numpy().ravel()
    numbers = [cell for cell in spread if _NUMBER.fullmatch(cell)]
    commas = [number for number in numbers if "," in number]
    if not commas:
        return "."
    if both := [number for number in commas if "." in number]:
        return "," if both[0].rfind(",") > both[0].rfind(".") else "."
    for mark in ".,":
        if any(re.search(_ONLY_DECIMAL.format(re.escape(mark)), number) for number in numbers):
            return mark
    raise ValueError(
        f"In '{path}', {commas[0]!r} is ambiguous: the comma may mark decimals or thousands. "
        "Say which with decimal=',' or decimal='.'."
    )
