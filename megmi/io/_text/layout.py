"""Finding a text table's delimiter and header, and splitting its lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from .decoding import NUMBER

# Commas come late, because they may be decimal marks.
_DELIMITERS = "\t;|, "
_UNIT = re.compile(r"[\[(]?([mµμunf]?(s|sec|V|T)|a\.?u\.?|-|)[\])]?")
_LINES_FOR_DELIMITER = 200  # at the end of the file, where there are no titles
_LINES_FOR_HEADER = 100


@dataclass(frozen=True)
class Layout:
    """How a table is written, and where its rows begin."""

    path: Path
    delimiter: str
    width: int  # the usual number of cells in a line
    header: list[str]
    first_line: int
    start: int  # the offset of that line in the text
    units: dict[str, str] = field(default_factory=dict)  # from a row of units under the header
    comment: str = "#"

    def row(self, number: int, line: str) -> list[str] | None:
        """Return a line's cells, one for each column; None if it holds no data."""
        if _is_blank(line):
            return None
        size = len(self.header)
        row = split_line(line, self.delimiter, self.path, self.width)
        # A full row that starts with # is a spreadsheet's error value, not a comment.
        if line.lstrip().startswith(self.comment) and len(row) < self.width:
            return None
        if _as_header(row) == self.header:
            return None
        if len(row) < min(self.width, size) or any(row[size:]):
            raise ValueError(
                f"Line {number} of '{self.path}' has {len(row)} cells under a header of {size}. "
                "If the file is truncated, copy it again. Otherwise give that line a cell for "
                "each column, or remove it, which in a recording leaves a gap."
            )
        return row[:size] + [""] * (size - len(row))


def plain_column(name: str) -> str:
    """Return a column's name as BIDS spells it, so that "Trial Type" is ``trial_type``."""
    words = re.fullmatch(r"(trial|participant)[ .-]?(type|id)|(stim)[ .-]?(file)", name.lower())
    return "_".join(filter(None, words.groups())) if words else name.lower()


def layout_of_numbers(text: str, path: Path) -> Layout:
    """Find the layout of a table of numbers, whose header is the last line above them."""
    delimiter, width = _delimiter(_last_lines(text, _LINES_FOR_DELIMITER))
    above: list[list[str]] = []
    for number, start, line in numbered_lines(text):
        row = split_line(line, delimiter, path)
        if not _is_data(row, width):
            above = [*above[-1:], row]
            continue
        if not above:
            break
        has_units = len(above) > 1 and len(above[0]) >= width and _are_units(above[1])
        header = _as_header(above[-2] if has_units else above[-1])
        units = _units(header, above[-1]) if has_units else {}
        return Layout(path, delimiter, width, header, number, start, units)
    raise ValueError(
        f"'{path}' has no header line of column names above rows of numbers. Add a first line "
        "with a name for each column, in their order, such as: time,left,right,marker"
    )


def layout_with_column(text: str, path: Path, key: str) -> Layout:
    """Find the layout of a table whose header is the first line that names the column `key`."""
    lines = numbered_lines(text)
    for number, _, line in islice(lines, _LINES_FOR_HEADER):
        for delimiter in _DELIMITERS:
            header = _as_header(next(iter(split_lines([line], delimiter)), [""]))
            names = list(map(plain_column, header))
            # Split at its spaces, a title could name the column too.
            if key not in names or (delimiter == " " and number > 1 and "duration" not in names):
                continue
            width = max(at for at, name in enumerate(header, 1) if name)
            past_the_end = number + 1, len(text), ""
            first, units = next(lines, past_the_end), {}
            if first[2] and _are_units(row := split_line(first[2], delimiter, path, width)):
                first, units = next(lines, past_the_end), _units(header, row)
            return Layout(path, delimiter, width, header, first[0], first[1], units)
    raise ValueError(
        f"'{path}' needs a header with the {key!r} column, as in BIDS; it begins with "
        f"{text.partition(chr(10))[0][:80]!r}."
    )


def join_broken_cells(text: str, layout: Layout) -> str:
    """Join a row that a line break within quotes has split, keeping all lines' numbers."""
    if '"' not in text:
        return text
    lines, at = text[layout.start :].split("\n"), 0
    while at < len(lines) - 1:
        if lines[at].count('"') % 2:
            # The cell ends on the next line with a quotation mark; no line within it is a row.
            for last in range(at + 1, len(lines)):
                if '"' in lines[last] or lines[last].count(layout.delimiter) >= layout.width - 1:
                    break
            parts = lines[at : last + 1]
            short = any(part.count(layout.delimiter) < layout.width - 1 for part in parts)
            if short and lines[last].count('"') % 2:
                lines[at : last + 1] = [" ".join(parts)] + [""] * (last - at)
                continue
        at += 1
    return text[: layout.start] + "\n".join(lines)


def _as_header(row: list[str]) -> list[str]:
    return [row[0].lstrip("#% "), *row[1:]] if row else row


def _are_units(row: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row))


def _units(header: list[str], row: list[str]) -> dict[str, str]:
    return dict(zip(header, (unit.strip("[]()") for unit in row), strict=False))


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\x1a\xa0') or bool(re.fullmatch(r'"?sep=."?', line))


def numbered_lines(text: str, start: int = 0) -> Iterator[tuple[int, int, str]]:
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
        lines = text[-size:].split("\n")
        if size < len(text):
            del lines[0]  # it may begin in the middle of a line
        lines = [line for line in lines if not _is_blank(line)]
        if len(lines) >= count or size >= len(text):
            return lines[-count:]
        size *= 4


def split_line(line: str, delimiter: str, path: Path, width: int | None = None) -> list[str]:
    """Return a line's stripped cells; `width` is how many are expected, if that is known."""
    if '"' not in line and delimiter != " ":
        return [cell.strip() for cell in line.split(delimiter)]
    rows = split_lines([line, "end"], delimiter)
    if delimiter == "\t":
        # BIDS quotes only to protect a tab, so a lone quotation mark is part of the text.
        as_written = [cell.strip() for cell in line.split(delimiter)]
        if len(rows) != 2 or (len(as_written) == width and len(rows[0]) != width):
            return as_written
    if len(rows) != 2:
        raise ValueError(
            f"'{path}' has a quotation mark that is not closed on its line, which begins with "
            f"{line[:40]!r}. Close the quotation or remove the mark."
        )
    return rows[0]


def split_lines(lines: list[str], delimiter: str) -> list[list[str]]:
    """Split lines into stripped cells; there are no rows if they are no table."""
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [[cell.strip() for cell in row] for row in rows]


def _delimiter(lines: list[str]) -> tuple[str, int]:
    """Return the delimiter that splits most lines alike, and their number of cells."""
    for delimiter in _DELIMITERS:
        rows = split_lines(lines, delimiter)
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
