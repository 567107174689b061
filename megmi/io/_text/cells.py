"""Splitting a text table into columns, however it was saved.

The layout is found on a sample of the lines. pandas then parses the body in blocks, on threads, and
only the lines and cells that are not plain are looked at one by one.
"""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.checks import check_choice
from ..._core.options import check_memory
from ..._core.threads import parallel_map
from .decoding import decimal_mark, decode_text, parse_numbers
from .layout import (
    Layout,
    join_broken_cells,
    layout_of_numbers,
    layout_with_column,
    numbered_lines,
    split_lines,
)

_BLOCK = 4_000_000  # characters
_SAMPLED_LINES = 2000
_PLAIN_START = frozenset("0123456789-+.")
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
            remedy = "Correct that cell, or pass decimal='.' or decimal=','." if strict else None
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


class _Block(NamedTuple):
    start: int
    stop: int
    first_line: int
    n_lines: int


def read_numbers(
    path: Path, encoding: str | None, decimal: str | None, labels: re.Pattern
) -> TextTable:
    """Find a table's encoding, delimiter, header and decimal mark, and parse it.

    Columns whose names match `labels` have no say in the decimal mark.
    """
    check_choice("decimal=", decimal, (None, ".", ","))
    text = decode_text(
        path, encoding, "If it is a table, name its encoding, as in encoding='cp1250'."
    )
    layout = layout_of_numbers(text, path)
    return parse_body(text, layout, _named_columns(layout), decimal, labels)


def read_words(path: Path, key: str) -> pd.DataFrame:
    """Return every cell as stripped text, by line number, under the header that names `key`."""
    # Words that look the same must be the same, whichever keyboard or web page they came from.
    text = unicodedata.normalize("NFC", decode_text(path, None, "Save it as UTF-8."))
    text = text.replace("\xa0", " ")
    layout = layout_with_column(text, path, key)
    names = _named_columns(layout)
    text = join_broken_cells(text, layout)
    blocks = list(_blocks(text, layout.start, layout.first_line))
    parser = _BlockParser(layout, dtype=object, na_values=[])
    frames = [frame.set_axis(numbers) for numbers, frame in _parsed(text, blocks, layout, parser)]
    if not frames:
        return pd.DataFrame(columns=list(names.values()), dtype=object)
    cells = pd.concat(frames).fillna("")
    stripped = {name: [cell.strip() for cell in cells[at].tolist()] for at, name in names.items()}
    return pd.DataFrame(stripped, cells.index, dtype=object)


def _named_columns(layout: Layout) -> dict[int, str]:
    names = {at: name for at, name in enumerate(layout.header) if name}
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise ValueError(f"'{layout.path}' has two columns named {repeated[0]!r}. Rename one.")
    return names


def parse_body(
    text: str, layout: Layout, names: dict[int, str], decimal: str | None, labels: re.Pattern
) -> TextTable:
    """Parse the rows of a table whose layout is known, keeping the columns that are named."""
    path, start = layout.path, layout.start
    numeric = [at for at, name in names.items() if not labels.fullmatch(name.lower())]
    rows = _sample(text, start, layout)
    sample = [row[at] for row in rows for at in numeric if at < len(row)]
    decimal = decimal or decimal_mark(sample, path, "Say which with decimal=',' or decimal='.'.")
    careful = bool(_NEEDS_CARE.search(" ".join(sample[:: max(len(rows) // 200, 1) | 1])))

    blocks = list(_blocks(text, start, layout.first_line))
    most = sum(block.n_lines for block in blocks)
    check_memory(8.0 * most * len(names), f"'{path}'", "Split the file")
    plain, lines = np.empty((len(names), most)), np.empty(most, np.int64)
    cells: dict[int, list[pd.Series]] = {at: [] for at in names}
    exactly = {"float_precision": "round_trip"} if careful and not _ALWAYS_EXACT else {}
    filled, parser = 0, _BlockParser(layout, decimal=decimal, **exactly)
    for numbers, frame in _parsed(text, blocks, layout, parser):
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
        layout.units,
    )


def _parsed(
    text: str, blocks: list[_Block], layout: Layout, parser: "_BlockParser"
) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
    """Yield the line numbers and the cells of each block that holds data."""

    def parse(block: _Block) -> tuple[np.ndarray, pd.DataFrame | None]:
        numbers, rows = _tidied(text[block.start : block.stop], block, layout)
        return numbers, parser.parse(rows) if numbers.size else None

    for numbers, frame in parallel_map(parse, blocks):
        if frame is not None:
            yield numbers, frame


def _sample(text: str, start: int, layout: Layout) -> list[list[str]]:
    """Split lines from all over the body."""
    if len(text) - start < _BLOCK // 10:
        lines = [line for _, _, line in numbered_lines(text, start)]
    else:
        offsets = np.linspace(start - 1, len(text) - 1, _SAMPLED_LINES, dtype=np.int64).tolist()
        starts = (text.find("\n", offset) + 1 or len(text) for offset in offsets)
        lines = [line for at in starts for _, _, line in islice(numbered_lines(text, at), 1)]
    return split_lines([line for line in lines if line[0] != layout.comment], layout.delimiter)


def _blocks(text: str, start: int, first_line: int) -> Iterator[_Block]:
    """Cut the body at line ends."""
    while start < len(text):
        stop = text.find("\n", min(start + _BLOCK, len(text) - 1)) % (len(text) + 1)
        n_lines = text.count("\n", start, stop) + 1
        yield _Block(start, stop, first_line, n_lines)
        start, first_line = stop + 1, first_line + n_lines


def _tidied(rows: str, block: _Block, layout: Layout) -> tuple[np.ndarray, bytes]:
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
    if not block or b'"' in block or block.endswith(b"\n"):
        return False
    letters = np.frombuffer(block, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(letters == ord("\n")) + 1])
    if not np.isin(letters[starts], list(map(ord, _PLAIN_START))).all():
        return False
    before = _counts_before(letters == ord(delimiter), np.append(starts, letters.size))
    return bool((np.diff(before) == size - 1).all())


def _counts_before(flags: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Count the flags before each place. As bits, 64 at a time, that is far faster than cumsum."""
    packed = np.packbits(flags, bitorder="little")
    words = np.pad(packed, (0, 8 - packed.size % 8)).view("<u8")
    word, bit = np.divmod(places, 64)
    in_whole_words = np.cumsum(np.bitwise_count(words), dtype=np.int64)[word]
    return in_whole_words - np.bitwise_count(words[word] >> bit.astype(np.uint64))


def _joined(row: list[str], joint: str) -> str:
    """Write cells so that pandas finds just these again."""
    line = joint.join(row)
    if line and '"' not in line and line.count(joint) == len(row) - 1:
        return line
    return joint.join('"' + cell.replace('"', '""') + '"' for cell in row)


class _BlockParser:
    """Parses each block by itself, so that the order in which threads finish does not matter."""

    def __init__(self, layout: Layout, **options: Any) -> None:
        self._options = {
            "sep": "\t" if layout.delimiter == " " else layout.delimiter,
            "names": range(len(layout.header)),
            "index_col": False,
            "keep_default_na": False,
            "na_values": ["", "nan", "NaN"],
            "skipinitialspace": True,
            "skip_blank_lines": False,
            "low_memory": False,
        } | options

    def parse(self, block: bytes) -> pd.DataFrame:
        """Return numeric columns where every cell is a plain number, and text elsewhere."""
        frame = pd.read_csv(io.BytesIO(block), **self._options)
        if "dtype" in self._options:
            return frame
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
