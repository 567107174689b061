"""Decoding text, and reading numbers however they were written."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
_ONLY_DECIMAL = r"^[-+]?(\d{{4,}}|0)?{0}\d|{0}(\d{{1,2}}|\d{{4,}})$|{0}\d+[eE]"
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


def decode_text(path: Path, encoding: str | None, remedy: str) -> str:
    """Return a file's text, with line feeds as its only line ends."""
    raw = path.read_bytes()
    candidates = [encoding] if encoding else [name for mark, name in _MARKS if raw.startswith(mark)]
    if not candidates and raw[:200].count(0) > len(raw[:200]) / 10:  # UTF-16 has many zero bytes
        little = raw[1:200:2].count(0) > raw[:200:2].count(0)
        candidates = ["utf-16-le" if little else "utf-16-be"]
    for candidate in candidates or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(candidate)
        except (UnicodeDecodeError, LookupError):
            continue
        if "\0" not in text:
            del raw
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff")
    raise ValueError(
        f"'{path}' is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. {remedy}"
    )


def decimal_mark(cells: Collection[str], path: Path, remedy: str) -> str:
    """Tell from some cells whether a point or a comma marks the decimals."""
    with_commas = any("," in cell for cell in cells)
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)] if with_commas else []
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
        f"{remedy}"
    )


def parse_numbers(written: pd.Series, decimal: str, path: Path, remedy: str | None) -> np.ndarray:
    """Parse a named column that is indexed by line.

    Empty cells are NaN. Other text is an error that offers `remedy` or, without one, NaN.
    """
    text = written = written.astype(str)
    if decimal == "," or pd.to_numeric(written, errors="coerce").isna().any():
        grouping = r"[,'’\s]" if decimal == "." else r"[.'’\s]"
        grouped = written.str.match(rf"[-+−]?\d{{1,3}}({grouping}\d{{3}})+(\{decimal}\d*)?$")
        text = written.mask(grouped, written.str.replace(grouping, "", regex=True))
        if decimal == ",":
            text = text.mask(text.str.contains(".", regex=False), "?").str.replace(",", ".")
        text = text.str.replace("−", "-")
    unreadable = pd.to_numeric(text, errors="coerce").isna()
    wrong = written[unreadable][~written[unreadable].str.lower().isin(MISSING)]
    if remedy and len(wrong):
        raise ValueError(
            f"Line {wrong.index[0]} of '{path}' has {wrong.iloc[0]!r} in column "
            f"{written.name!r}, which is not a number with the decimal mark {decimal!r}. {remedy}"
        )
    return text.mask(unreadable, "nan").to_numpy(dtype=object).astype(float)
