"""Splitting a text table into columns, however it was saved.

The layout is found on a sample of the lines. pandas then parses the body in blocks, on threads, and
only the lines and cells that are not plain are looked at one by one.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.checks import check_choice
from ..._core.options import check_memory
from ..._core.threads import parallel_map
from .decoding import DELIMITERS, NUMBER, decimal_mark, decode_text, parse_numbers

_UNIT = re.compile(r"[\[(]?([mµμunf]?(s|sec|V|T)|a\.?u\.?|-|)[\])]?")
_BLOCK = 4_000_000  # characters
_SAMPLED_LINES = 2000
_PLAIN_START = frozenset("0123456789-+.")
_ODD_START = re.compile(rb"\n(?![-+.\d])")
# Before 3.1, pandas' fast parser is exact only up to 15 digits, and without a large exponent.
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_NEEDS_CARE = re.compile(r"[\d.,]{17}|\d[eE][-+]?(0?0?[89]|0?[1-9]\d)")


@dataclass(frozen=True)
class TextTable:
    """Columns of numbers, with the cells that are not plain numbers kept as text."""

    path: Path
    lines: np.ndarray  # each row's line in the file
    plain: dict[str, np.ndarray]  # NaN where a cell is empty, or is in `text`
    text: dict[str, pd.Series]  # stripped, and indexed by line
    decimal: str
    units: dict[str, str]  # from a row of units under the header, if there is one

    def numbers(self, column: str, *, strict: bool = True) -> np.ndarray:
        """Parse a column. Empty cells are NaN; other text is an error or, if not strict, NaN."""
        values, text = self.plain[column], self.text[column]
        if len(text):
            remedy = "Correct that cell, or pass decimal='.' or ','." if strict else None
            values = values.copy()
            values[self.rows_of(text)] = parse_numbers(text, self.decimal, self.path, remedy)
        return values

    def rows_of(self, text: pd.Series) -> np.ndarray:
        """Return the rows that some text cells are in."""
        return self.lines.searchsorted(text.index.to_numpy())

    def has_numbers(self, column: str) -> bool:
        """Tell whether any cell of a column begins like a number."""
        text = self.text[column]
        return bool(np.isfinite(self.plain[column]).any() or text.str.match(r"[-+−.,]?\d").any())

    def only(self, rows: np.ndarray) -> "TextTable":
        """Keep the rows where this mask is true."""
        return replace(
            self,
            lines=self.lines[rows],
            plain={name: values[rows] for name, values in self.plain.items()},
            text={name: text[rows[self.rows_of(text)]] for name, text in self.text.items()},
        )


@dataclass(frozen=True)
class _Layout:
    path: Path
    delimiter: str
    width: int  # the usual number of cells in a line
    header: list[str]

    def row(self, number: int, line: str) -> list[str] | None:
        """Return a line's cells, one for each column; None if it holds no data."""
        if _is_blank(line):
            return None
        row, size = _split_line(line, self.delimiter, self.path), len(self.header)
        # A full row that starts with # is a spreadsheet's error value, not a comment.
        if (line.lstrip().startswith("#") and len(row) < self.width) or row == self.header:
            return None
        if len(row) < min(self.width, size) or any(row[size:]):
            raise ValueError(
                f"Line {number} of '{self.path}' has {len(row)} cells under a header of {size}. "
                "The file may be truncated: copy it again, or remove that line."
            )
        return row[:size] + [""] * (size - len(row))


class _Block(NamedTuple):
    start: int
    stop: int
    first_line: int
    n_lines: int


def read_cells(
    path: Path, encoding: str | None, decimal: str | None, labels: re.Pattern
) -> TextTable:
    """Find a table's encoding, delimiter, header and decimal mark, and parse it.

    Columns whose names match `labels` have no say in the decimal mark.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    text = decode_text(
        path, encoding, "If it is a table, name its encoding, as in encoding='cp1250'."
    )
    layout, units, first, start = _find_layout(text, path)
    names = {at: name for at, name in enumerate(layout.header) if name}
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise ValueError(f"'{path}' has two columns named {repeated[0]!r}. Rename one.")
    numeric = [at for at, name in names.items() if not labels.fullmatch(name.lower())]
    rows = _sample(text, start, layout)
    sample = [row[at] for row in rows for at in numeric if at < len(row)]
    decimal = decimal or decimal_mark(sample, path, "Say which with decimal=',' or decimal='.'.")
    careful = bool(_NEEDS_CARE.search(" ".join(sample[:: max(len(rows) // 200, 1) | 1])))

    blocks = list(_blocks(text, start, first))
    most = sum(block.n_lines for block in blocks)
    check_memory(8.0 * most * len(names), f"'{path}'", "Split the file")
    plain, lines = np.empty((len(names), most)), np.empty(most, np.int64)
    cells: dict[int, list[pd.Series]] = {at: [] for at in names}
    filled, parser = 0, _BlockParser(layout, decimal, careful)

    def parsed(block: _Block) -> tuple[np.ndarray, pd.DataFrame | None]:
        numbers, rows = _tidied(text[block.start : block.stop], block, layout)
        return numbers, parser.parse(rows) if numbers.size else None

    for numbers, frame in parallel_map(parsed, blocks):
        if frame is None:
            continue
        span = slice(filled, filled + len(numbers))
        lines[span], filled = numbers, span.stop
        for values, at in zip(plain, names, strict=True):
            if frame[at].dtype.kind in "fiu":
                values[span] = frame[at].to_numpy()
            else:
                values[span] = np.nan
                cells[at].append(frame[at].set_axis(numbers).dropna().str.strip())
    empty = pd.Series([], np.empty(0, np.int64), dtype=str)
    return TextTable(
        path,
        lines[:filled],
        {name: values[:filled] for name, values in zip(names.values(), plain, strict=True)},
        {name: pd.concat(cells[at] or [empty]).rename(name) for at, name in names.items()},
        decimal,
        units,
    )


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\x1a\xa0') or bool(re.fullmatch(r'"?sep=."?', line))


def _lines(text: str, start: int = 0) -> Iterator[tuple[int, int, str]]:
    """Yield the number, offset and text of each line that is not blank."""
    number = 1
    while start < len(text):
        stop = text.find("\n", start) % (len(text) + 1)
        if not _is_blank(line := text[start:stop]):
            yield number, start, line
        number, start = number + 1, stop + 1


def _last_lines(text: str, count: int) -> list[str]:
    size = 1 << 16
    while True:
        lines = text[-size:].split("\n")[size < len(text) :]
        lines = [line for line in lines if not _is_blank(line)]
        if len(lines) >= count or size >= len(text):
            return lines[-count:]
        size *= 4


def _find_layout(text: str, path: Path) -> tuple[_Layout, dict[str, str], int, int]:
    """Return the layout, the columns' units, and the number and offset of the first row."""
    delimiter, width = _delimiter(_last_lines(text, 200))
    above: list[list[str]] = []
    for number, start, line in _lines(text):
        row = _split_line(line, delimiter, path)
        if not _is_data(row, width):
            above = [*above[-1:], row]
            continue
        if not above:
            break
        has_units = (
            len(above) > 1 and len(above[0]) >= width and all(map(_UNIT.fullmatch, above[1]))
        )
        header = above[-1 - has_units]
        header[0] = header[0].lstrip("#% ")
        units = dict(zip(header, (unit.strip("[]()") for unit in above[-1]), strict=False))
        return _Layout(path, delimiter, width, header), units if has_units else {}, number, start
    raise ValueError(
        f"'{path}' has no header line of column names above rows of numbers. "
        "Add one, such as: time,left,right,marker"
    )


def _sample(text: str, start: int, layout: _Layout) -> list[list[str]]:
    """Split lines from all over the body."""
    if len(text) - start < _BLOCK // 10:
        lines = [line for _, _, line in _lines(text, start)]
    else:
        offsets = np.linspace(start - 1, len(text) - 1, _SAMPLED_LINES, dtype=np.int64).tolist()
        starts = (text.find("\n", offset) + 1 or len(text) for offset in offsets)
        lines = [line for at in starts for _, _, line in islice(_lines(text, at), 1)]
    return _split([line for line in lines if line[0] != "#"], layout.delimiter)


def _blocks(text: str, start: int, first_line: int) -> Iterator[_Block]:
    """Cut the body at line ends."""
    while start < len(text):
        stop = text.find("\n", min(start + _BLOCK, len(text) - 1)) % (len(text) + 1)
        n_lines = text.count("\n", start, stop) + 1
        yield _Block(start, stop, first_line, n_lines)
        start, first_line = stop + 1, first_line + n_lines


def _tidied(rows: str, block: _Block, layout: _Layout) -> tuple[np.ndarray, bytes]:
    """Return the numbers of the lines that hold data, and those lines as pandas needs them."""
    delimiter, size = layout.delimiter, len(layout.header)
    numbers = block.first_line + np.arange(block.n_lines)
    if delimiter != " " and layout.width <= size:
        encoded = rows.encode()
        if _is_plain(encoded, delimiter, size):
            return numbers, encoded
    joint = "\t" if delimiter == " " else delimiter
    enough = range(min(layout.width, size) - 1, size)
    lines = usable = rows.split("\n")
    if delimiter == " ":
        usable = [joint.join(line.split()) for line in lines]
    elif layout.width > size:
        usable = [line.removesuffix(delimiter) for line in lines]
    odd = [
        at
        for at, line in enumerate(usable)
        if line.count(joint) not in enough or line[:1] not in _PLAIN_START or '"' in line
    ]
    if odd or usable is not lines:
        kept = np.ones(len(lines), bool)
        for at in odd:
            row = layout.row(numbers[at], lines[at])
            kept[at] = row is not None
            usable[at] = _joined(row, joint) if row else ""
        numbers, rows = numbers[kept], "\n".join(filter(None, usable))
    return numbers, rows.encode()


def _is_plain(block: bytes, delimiter: str, size: int) -> bool:
    """Tell whether each line starts a number, and has `size` cells and no quotes."""
    marks = f'{delimiter}\n"'.encode()
    skeleton = block.translate(None, bytes(byte for byte in range(256) if byte not in marks))
    count = (len(skeleton) + 1) // size
    if skeleton + b"\n" != (f"{delimiter * (size - 1)}\n" * count).encode():
        return False
    return block[:1].decode("latin-1") in _PLAIN_START and not _ODD_START.search(block)


def _joined(row: list[str], joint: str) -> str:
    """Write cells so that pandas finds just these again."""
    line = joint.join(row)
    if line and '"' not in line and line.count(joint) == len(row) - 1:
        return line
    return joint.join('"' + cell.replace('"', '""') + '"' for cell in row)


class _BlockParser:
    """Parses each block by itself, so that the order in which threads finish does not matter."""

    def __init__(self, layout: _Layout, decimal: str, careful: bool) -> None:
        self._options = {
            "sep": "\t" if layout.delimiter == " " else layout.delimiter,
            "names": range(len(layout.header)),
            "index_col": False,
            "decimal": decimal,
            "keep_default_na": False,
            "na_values": ["", "nan", "NaN"],
            "skipinitialspace": True,
            "skip_blank_lines": False,
            "low_memory": False,
        }
        if careful and not _ALWAYS_EXACT:
            self._options["float_precision"] = "round_trip"

    def parse(self, block: bytes) -> pd.DataFrame:
        """Return numeric columns where every cell is a plain number, and text elsewhere."""
        frame = pd.read_csv(io.BytesIO(block), **self._options)
        textual = {at for at, dtype in enumerate(frame.dtypes) if dtype.kind not in "fiu"}
        # pandas makes booleans of "True", and objects of very long integers.
        changed = {
            at for at in textual if pd.api.types.infer_dtype(frame[at]) not in ("string", "empty")
        }
        # As a marker, "inf" is a word.
        if b"n" in block or b"N" in block:
            changed |= {at for at in frame if at not in textual and np.isinf(frame[at]).any()}
        if changed:
            as_text = dict.fromkeys(changed, str)
            frame = pd.read_csv(io.BytesIO(block), dtype=as_text, **self._options)
        return frame


def _split_line(line: str, delimiter: str, path: Path) -> list[str]:
    if '"' not in line and delimiter != " ":
        return [cell.strip() for cell in line.split(delimiter)]
    rows = _split([line, "end"], delimiter)
    if len(rows) != 2:
        raise ValueError(f"'{path}' has a quotation mark that is not closed on its line. Mend it.")
    return rows[0]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [[cell.strip() for cell in row] for row in rows]


def _delimiter(lines: list[str]) -> tuple[str, int]:
    """Return the delimiter that splits most lines alike, and their number of cells."""
    for delimiter in DELIMITERS:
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
    if NUMBER.fullmatch(row[0]) or re.match(r"\d{4}-\d\d-\d\d[ T]\d", row[0]):
        return any(row[1:]) or width == 1
    named_time = any(re.match(r"(?i)[#% ]*(time|onset|t$)", cell) for cell in row)
    return sum(bool(NUMBER.fullmatch(cell)) for cell in row) >= 2 and not named_time
