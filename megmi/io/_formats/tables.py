"""Text tables with a time column, channel columns and a marker column."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._core.checks import check_positive, listing, warn
from ..._core.options import check_memory
from .._events.lines import decode
from .._events.marks import GAP
from .._text.cells import TextTable, read_numbers
from .._text.decoding import MISSING
from .matrices import seconds_per_unit
from .request import Request
from .timestamps import SAME_RATE, place_samples, typical_step

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_TIME = re.compile(r"(t|times?|time ?_?stamps?|seconds|secs?|ms)([ _\[(/]+(?P<unit>\w+)[\])]?)?")
_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms", "msec": "ms", "us": "us", "µs": "us"}
_MARKER = re.compile(r"(markers?|triggers?|trig|events?|stim(ulus)?|sti|status)[ _]?(\d*|id|code)")
_ROW_NUMBER = re.compile(r"index|samples?([ _]?(index|number))?|counter|row")
# Columns that megmi's tables of results have, and that no recording has.
_OF_A_RESULT = re.compile(r"(\w+_)?(p_value|ci_low|effect_size|peak_at_range_edge)(_\w+)?")
_FEWEST_ROWS = 3  # two steps in time are needed to see whether the sampling rate is steady
# A marker column is decoded as a trigger channel if it is non-zero in this share of the rows,
_MOSTLY_NONZERO = 0.5
# and is taken for a voltage if it also changes from one row to the next this often.
_OFTEN_CHANGING = 0.2


def recognises(request: Request) -> bool:
    """Tell a text table by its ending."""
    return request.suffix in TABLE_SUFFIXES


def open_file(request: Request) -> tuple[Any, str]:
    """Open the table as Raw."""
    return request.call(read_table, request.path), "text table"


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
    labels = _MARKER if marker_column is None else re.compile(re.escape(marker_column.lower()))
    whole = read_numbers(path, encoding, decimal, labels)
    if time_column is None and sfreq is None:
        _refuse_results(whole)
    if len(whole.lines) < _FEWEST_ROWS:
        raise ValueError(f"'{path}' has only {len(whole.lines)} rows. It may be truncated.")
    time = _column(whole, time_column, _TIME, "time_column")
    marker = _column(whole, marker_column, _MARKER, "marker_column")
    if marker is None and "Elements" in whole.plain and len(whole.text["Elements"]):
        marker = "Elements"  # Mind Monitor's
    names = [
        name
        for name in whole.plain
        if name not in (time, marker)
        and not any(kind.fullmatch(name.lower()) for kind in (_TIME, _MARKER, _ROW_NUMBER))
        and whole.has_numbers(name)
    ]
    between = _rows_between_samples(whole, names, marker)
    table = whole.only(~between) if between.any() else whole
    if time is not None:
        places, fitted = _sample_places(table, time, time_unit)
        if sfreq is not None and abs(check_positive("sfreq=", sfreq) / fitted - 1) > SAME_RATE:
            raise ValueError(
                f"sfreq={sfreq:g}, but the times in '{path}' give {fitted:.6g} Hz. "
                "Leave out sfreq=, or check time_unit=."
            )
        rate = sfreq or fitted
    elif sfreq is not None:
        places, rate = np.arange(len(table.lines)), check_positive("sfreq=", sfreq)
    else:
        raise ValueError(
            f"No column of '{path}' is named like a time; they are {listing(table.plain)}. "
            "Name one with time_column=, or give the sampling rate with "
            "sfreq= if no column holds times."
        )

    if not names:
        raise ValueError(
            f"'{path}' has no channel among its columns, {listing(table.plain)}. A recording "
            "needs a column of numbers besides the time and the markers."
        )
    columns = [table.numbers(name) for name in names]
    raw = raw_on_grid(columns, places, mne.create_info(names, rate, "misc"), path, table.lines)
    if marker is not None:
        annotate_markers(raw, places, *_markers(table, marker), column=marker)
    if marker is not None and between.any():
        events = whole.only(between)
        rows = _nearest_rows(table, events, time)
        raw.annotations.append(places[rows] / rate, 0, _labels(*_markers(events, marker)).tolist())
    return raw


def _refuse_results(table: TextTable) -> None:
    """Refuse a table of results that has no clear time column: its ``t`` is the t statistic."""
    statistics = [name for name in table.plain if _OF_A_RESULT.fullmatch(name)]
    has_time = "t" not in table.plain and any(_TIME.fullmatch(name.lower()) for name in table.plain)
    if statistics and not has_time:
        raise ValueError(
            f"'{table.path}' looks like a table of results, not a recording: it has the column "
            f"{statistics[0]!r}. Open it with pandas.read_csv. To load a result into megmi again, "
            "save it under a name that ends in .nc and use megmi.load. If this is a recording "
            "after all, pass time_column= or sfreq=."
        )


def raw_on_grid(
    channels: Iterable[np.ndarray],
    places: np.ndarray,
    info: mne.Info,
    path: Path,
    lines: np.ndarray,
    row: str = "line",
) -> mne.io.RawArray:
    """Put samples at their places, with gaps as NaN under a BAD annotation."""
    check_memory(8.0 * info["nchan"] * places[-1], f"'{path}', with its gaps,", "Split the file")
    gaps, rate = np.flatnonzero(np.diff(places) > 1), info["sfreq"]
    values = np.empty((info["nchan"], places[-1] + 1))
    if gaps.size:
        values[:] = np.nan
    for target, channel in zip(values, channels, strict=True):
        target[places if gaps.size else slice(None)] = channel
    raw = mne.io.RawArray(values, info, verbose="warning")
    if gaps.size:
        lengths = (np.diff(places)[gaps] - 1) / rate
        raw.annotations.append((places[gaps] + 1) / rate, lengths, [GAP] * gaps.size)
        warn(
            f"'{path}' has {gaps.size} gap(s) in time; the first is {lengths[0]:.3g} s long, "
            f"before {row} {lines[gaps[0] + 1]}. Trials that overlap a gap are dropped."
        )
    return raw


def _column(table: TextTable, given: str | None, pattern: re.Pattern, argument: str) -> str | None:
    if given is None:
        found = [name for name in table.plain if pattern.fullmatch(name.lower())]
        if len(found) > 1:
            raise ValueError(
                f"In '{table.path}', {listing(found)} could each be the "
                f"{argument.replace('_', ' ')}. Choose one with {argument}={found[0]!r}."
            )
        return next(iter(found), None)
    for name in table.plain:
        if name.casefold() == given.casefold():
            return str(name)
    raise ValueError(f"'{table.path}' has no column {given!r}; it has {listing(table.plain)}.")


def _stamps(table: TextTable, column: str) -> tuple[np.ndarray, bool]:
    """Return a column of times, and whether it holds dates, which become nanoseconds."""
    written = table.text[column]
    dated = len(written) > 0 and bool(re.match(r"\d{4}-\d\d-\d\d[ T]\d", written.iloc[0]))
    if dated:
        cells = written.reindex(table.lines)
        moments = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        stamps, missing = moments.to_numpy("datetime64[ns]").view(np.int64), moments.isna()
    else:
        missing = ~np.isfinite(stamps := table.numbers(column))
    if missing.any():
        line = table.lines[np.argmax(missing)]
        raise ValueError(f"Line {line} of '{table.path}' has no time. Fill it in or remove it.")
    return stamps, dated


def _sample_places(table: TextTable, column: str, unit: str | None) -> tuple[np.ndarray, float]:
    stamps, dated = _stamps(table, column)
    if dated:
        stamps, unit = (stamps - stamps[0]) / 1e9, "s"
    step = typical_step(stamps)
    if step <= 0:
        raise ValueError(
            f"Column {column!r} of '{table.path}' was taken as the time, but it does not rise. "
            "Sort the rows by time, or name the right column with time_column=."
        )
    unit = unit or _UNITS.get(table.units.get(column, ""))
    if unit is None and (named := _TIME.fullmatch(column.lower())):
        unit = _UNITS.get(named["unit"] or named[1])
    scale = seconds_per_unit(unit, step, f"column {column!r} in '{table.path}'")
    try:
        return place_samples(stamps * scale, table.lines)
    except ValueError as error:
        raise ValueError(f"In '{table.path}', {error}.") from None


def _markers(table: TextTable, column: str) -> tuple[np.ndarray, pd.Series]:
    """Return a column's codes, and by row its cells that are words."""
    codes, written = table.numbers(column, strict=False), table.text[column]
    written = written.set_axis(table.rows_of(written))
    # "NA" is R's missing value, but "na" is a syllable.
    missing = written.str.lower().isin(MISSING) & ~written.isin(("na", "Na"))
    return codes, written[~missing & ~np.isfinite(codes[written.index])]


def _labels(codes: np.ndarray, words: pd.Series | None) -> np.ndarray:
    labels = np.full(codes.size, "", dtype=object)
    numeric = np.isfinite(codes) & (codes != 0)
    distinct, which = np.unique(codes[numeric], return_inverse=True)
    distinct = np.where(np.isclose(distinct, distinct.round(), 1e-6, 0), distinct.round(), distinct)
    labels[numeric] = np.array([f"{code:.15g}" for code in distinct], dtype=object)[which]
    if words is not None:
        labels[words.index] = words.to_numpy()
    return labels


def annotate_markers(
    raw: mne.io.BaseRaw,
    places: np.ndarray,
    codes: np.ndarray,
    words: pd.Series | None = None,
    column: str = "Marker",
) -> None:
    """Annotate the rows where a marker begins; one that is held over several rows counts once."""
    rate = raw.info["sfreq"]
    # A column that is seldom 0 may be a trigger line as it was recorded.
    if np.mean(np.nan_to_num(codes) != 0) > _MOSTLY_NONZERO and (words is None or words.empty):
        line = decode(codes, rate)
        if line.analog and np.mean(np.diff(codes) != 0) > _OFTEN_CHANGING:
            problem = line.refusal or next(iter(line.doubts + line.notes), "is analog")
            warn(
                f"The marker column {column!r} {problem.partition('. ')[0]}. To choose how it is "
                "read, rename the column to 'line' and pass stim_channel='line', with the other "
                "columns in picks=."
            )
            raw.annotations.append(places[line.samples] / rate, 0, line.codes.astype(str).tolist())
            return
        if line.rest and not line.analog:
            warn(
                f"The marker column {column!r} rests at {np.median(codes):.15g}, not 0, and each "
                "return to that level is an event too. To leave those out, choose the events "
                "that you want with events=."
            )
    labels = _labels(codes, words)
    rows = np.flatnonzero(labels != "")
    rows = rows[(rows == 0) | (labels[rows] != labels[rows - 1])]
    raw.annotations.append(places[rows] / rate, np.zeros(len(rows)), labels[rows].tolist())


def _rows_between_samples(table: TextTable, names: list[str], marker: str | None) -> np.ndarray:
    """Find the rows that hold a marker and no values."""
    between = np.full(len(table.lines), marker is not None and bool(names))
    for name in names:
        if not between.any():
            return between
        between &= np.isnan(table.numbers(name, strict=False))
    if marker is not None and between.any():
        between &= _labels(*_markers(table, marker)) != ""
    return between


def _nearest_rows(table: TextTable, events: TextTable, time: str | None) -> np.ndarray:
    """Give each row between two samples to the next, unless the last is nearer in time."""
    following = table.lines.searchsorted(events.lines)
    after, before = np.minimum(following, len(table.lines) - 1), np.maximum(following - 1, 0)
    if time is None:
        return after
    stamps, own = _stamps(table, time)[0], _stamps(events, time)[0]
    if (np.diff(stamps) <= 0).any():  # these say when rows arrived, so only their order counts
        return after
    return np.where(abs(own - stamps[before]) < abs(stamps[after] - own), before, after)
