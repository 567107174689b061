"""Text tables with a time column, channel columns and a marker column."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._core.checks import check_positive, listing, warn
from .._core.options import check_memory
from ._matrices import seconds_per_unit
from ._text import MISSING, TextTable, read_cells
from ._timestamps import place_samples, typical_step

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
GAP = "BAD_gap"
_TIME = re.compile(r"(t|times?|time ?_?stamps?|seconds|secs?|ms)([ _\[(/]+(?P<unit>\w+)[\])]?)?")
_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms", "msec": "ms", "us": "us", "µs": "us"}
_MARKER = re.compile(r"(markers?|triggers?|trig|events?|stim(ulus)?|sti|status)[ _]?(\d*|id|code)")
_ROW_NUMBER = re.compile(r"index|samples?([ _]?(index|number))?|counter|row")


def read_table(
    path: Path,
    *,
    sfreq: float | None = None,
    time_column: str | None = None,
    marker_column: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> mne.io.RawArray:
    """Read a table as Raw, with markers as annotations and gaps as NaN under a BAD annotation."""
    table = read_cells(path, encoding, decimal)
    if len(table.cells) < 3:
        raise ValueError(f"'{path}' has only {len(table.cells)} rows. It may be truncated.")
    time = _column(table, time_column, _TIME, "time_column")
    marker = _column(table, marker_column, _MARKER, "marker_column")
    if time is not None:
        places, fitted = _sample_places(table, time, time_unit)
        if sfreq is not None and abs(check_positive("sfreq", sfreq) / fitted - 1) > 0.02:
            raise ValueError(
                f"sfreq={sfreq:g}, but the times in '{path}' give {fitted:.6g} Hz. "
                "Leave sfreq out, or check time_unit."
            )
        rate = sfreq or fitted
    elif sfreq is not None:
        places, rate = np.arange(len(table.cells)), check_positive("sfreq", sfreq)
    else:
        raise ValueError(
            f"No column of '{path}' is named like a time; they are {listing(table.cells)}. "
            "Name one with time_column=, or give the sampling rate with sfreq=."
        )

    names = [
        name
        for name in table.cells
        if name not in (time, marker)
        and not any(kind.fullmatch(name.lower()) for kind in (_TIME, _MARKER, _ROW_NUMBER))
        and table.cells[name].str.match(r"[-+−.,]?\d").any()
    ]
    if not names:
        raise ValueError(f"'{path}' has no channel among its columns, {listing(table.cells)}.")
    check_memory(8.0 * len(names) * places[-1], f"'{path}', with its gaps,")
    values = np.full((len(names), places[-1] + 1), np.nan)
    values[:, places] = [table.numbers(name) for name in names]
    raw = mne.io.RawArray(values, mne.create_info(names, rate, "misc"), verbose="error")
    if marker is not None:
        rows, labels = _markers(table, marker)
        raw.annotations.append(places[rows] / rate, np.zeros(len(rows)), labels)
    gaps = np.flatnonzero(np.diff(places) > 1)
    if gaps.size:
        lengths = (np.diff(places)[gaps] - 1) / rate
        raw.annotations.append((places[gaps] + 1) / rate, lengths, [GAP] * gaps.size)
        warn(
            f"'{path}' has {gaps.size} gap(s) in time; the first is {lengths[0]:.3g} s long, "
            f"before line {table.cells.index[gaps[0] + 1]}. Trials that touch a gap are dropped."
        )
    return raw


def _column(table: TextTable, given: str | None, pattern: re.Pattern, argument: str) -> str | None:
    if given is None:
        found = [name for name in table.cells if pattern.fullmatch(name.lower())]
        if len(found) > 1:
            raise ValueError(
                f"In '{table.path}', {listing(found)} could each be the "
                f"{argument.replace('_', ' ')}. Choose one with {argument}={found[0]!r}."
            )
        return next(iter(found), None)
    for name in table.cells:
        if name.casefold() == given.casefold():
            return str(name)
    raise ValueError(f"'{table.path}' has no column {given!r}; it has {listing(table.cells)}.")


def _sample_places(table: TextTable, column: str, unit: str | None) -> tuple[np.ndarray, float]:
    written, lines = table.cells[column], table.cells.index.to_numpy()
    if re.match(r"\d{4}-\d\d-\d\d[ T]\d", written.iloc[0]):
        moments = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
        stamps, unit = (moments - moments.iloc[0]).dt.total_seconds().to_numpy(), "s"
    else:
        stamps = table.numbers(column)
    if not np.isfinite(stamps).all():
        line = lines[np.argmin(np.isfinite(stamps))]
        raise ValueError(f"Line {line} of '{table.path}' has no time. Fill it in or remove it.")
    step = typical_step(stamps)
    if step <= 0:
        raise ValueError(
            f"Column {column!r} of '{table.path}' does not rise. Sort the rows by time."
        )
    unit = unit or _UNITS.get(table.units.get(column, ""))
    if unit is None and (named := _TIME.fullmatch(column.lower())):
        unit = _UNITS.get(named["unit"] or named[1])
    scale = seconds_per_unit(unit, step, f"column {column!r} in '{table.path}'")
    try:
        return place_samples(stamps * scale, lines)
    except ValueError as error:
        raise ValueError(f"In '{table.path}', {error}.") from None


def _markers(table: TextTable, column: str) -> tuple[np.ndarray, list[str]]:
    """Find the rows where a marker begins; one that is held over several rows counts once."""
    written = table.cells[column]
    codes = table.numbers(column, strict=False)
    labels = written.mask(written.str.lower().isin(MISSING) | (codes == 0), "").to_numpy(copy=True)
    numeric = np.isfinite(codes) & (codes != 0)
    labels[numeric] = [f"{code:.15g}" for code in codes[numeric]]
    rows = np.flatnonzero((labels != "") & (labels != np.concatenate([[""], labels[:-1]])))
    return rows, labels[rows].tolist()
