"""Comparing the event times of a table with its own sample column, and with the triggers."""

from pathlib import Path

import numpy as np
import pandas as pd

_FEWEST_TO_COMPARE = 5  # events
_NEARLY_ALL = 0.9  # of the events; a table and a trigger line each lack a few of the other's
_LONGEST_DELAY = 0.5  # s; a table may well correct the triggers by less
_MOST_JITTER = 0.05  # s; three frames of a screen, by which such corrections may vary
_SAME_SAMPLE = 1.5  # samples; one may count from 0 or from 1, and an onset lies between two
_MOST_DECIMALS = 6
# A distant shift is sought on a few events and checked on all, so that the work stays linear.
_ANCHORS, _PROBES, _MOST_MISSES, _MOST_CHECKED = 3, 16, 4, 20
READ_THE_TRIGGERS = (
    "read the triggers instead: give no table in events=, and name the trigger channel in "
    "stim_channel=."
)


def reconcile_onsets(
    rows: pd.DataFrame, sfreq: float, first_sample: int, path: Path
) -> tuple[pd.Series, list[str]]:
    """Return a table's onsets in samples, and say so if its ``sample`` column disagrees."""
    start = rows["onset"] * sfreq
    if "sample" not in rows or (off := (rows["sample"] - start).dropna()).empty:
        return start, []
    onsets = rows["onset"][off.index]
    decimals = (n for n in range(_MOST_DECIMALS) if (onsets.round(n) == onsets).all())
    step = 10.0 ** -next(decimals, _MOST_DECIMALS)
    # Some programs count samples from the start of the acquisition, as MNE does.
    for origin in (0, first_sample):
        furthest = (off - origin).abs().max()
        if furthest <= _SAME_SAMPLE:
            # Counting from 1 moves every event alike, and rounding the onsets only some.
            moves_some = (rows["sample"] - start.round()).nunique() > 1
            is_rounded = moves_some and furthest <= step * sfreq / 2 + 1e-6
            if not is_rounded:
                return start, []
        else:
            varies = np.ptp(off.to_numpy()) > _SAME_SAMPLE or len(off) == 1
            is_rounded = varies and furthest <= step * sfreq + 1
        if is_rounded:
            return (rows["sample"] - origin).fillna(start), [
                f"The onsets in '{path}' are rounded to {step:g} s, so its column 'sample' was "
                "used. To use the onsets, remove that column."
            ]
    line = off.abs().idxmax()
    return start, [
        f"The columns 'onset' and 'sample' of '{path}' disagree by up to "
        f"{abs(off[line]) / sfreq:.4g} s: line {line} has {rows['onset'][line]:g} s and sample "
        f"{rows['sample'][line]:.15g}, which is at {rows['sample'][line] / sfreq:.6g} s. The "
        "onsets were used, as BIDS asks. If they are right, remove the column 'sample'. If they "
        "are not, correct them."
    ]


def nearest(samples: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Return the index of each sample's nearest neighbour among some that are in order."""
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, samples)


def _is_within_one_sample(samples: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    return ordered.searchsorted(samples + 1, "right") > ordered.searchsorted(samples - 1)


def find_shift(table: np.ndarray, triggers: np.ndarray) -> int | None:
    """Return by how many samples a table follows the triggers' pattern, or None if it does not.

    Both are sorted. Either may have further events, but the table at most twice as many in all.
    """
    if min(table.size, triggers.size) < _FEWEST_TO_COMPARE or table.size > 2 * triggers.size:
        return None
    sign, fewer, more = (
        (1, table, triggers) if table.size <= triggers.size else (-1, triggers, table)
    )

    def fits(shift: int) -> bool:
        return bool(_is_within_one_sample(fewer - shift, more).mean() >= _NEARLY_ALL)

    for shift in (0, int(np.median(fewer - more[nearest(fewer, more)]))):
        if fits(shift):
            return sign * shift
    anchors = fewer[np.linspace(0, fewer.size - 1, _ANCHORS + 2, dtype=int)[1:-1]]
    shifts = np.unique(anchors[:, np.newaxis] - more)
    misses = np.zeros(shifts.size, int)
    for probe in fewer[np.linspace(0, fewer.size - 1, _PROBES, dtype=int)]:
        misses += ~_is_within_one_sample(probe - shifts, more)
        shifts, misses = shifts[misses <= _MOST_MISSES], misses[misses <= _MOST_MISSES]
    likeliest = shifts[np.lexsort((np.abs(shifts), misses))][:_MOST_CHECKED]
    if (found := next(filter(fits, likeliest.tolist()), None)) is None:
        return None
    offsets = fewer - more[nearest(fewer - found, more)]
    return sign * int(np.median(offsets))


def describe_difference(
    table: np.ndarray, triggers: np.ndarray, shift: int | None, sfreq: float, path: Path
) -> tuple[str, bool] | None:
    """Say how a table's times differ from the triggers', and whether that is too much to trust."""
    remedy = f"correct the table, or {READ_THE_TRIGGERS}"
    if shift:
        seen = (
            f"The events of '{path}' lie {abs(shift) / sfreq:.4g} s "
            f"{'after' if shift > 0 else 'before'} the same pattern on the trigger channel."
        )
        if abs(shift) <= _LONGEST_DELAY * sfreq:
            return f"{seen} The table's times were used.", False
        return (
            f"{seen} Onsets count from the recording's first sample. If the table counts from "
            f"another moment, {remedy}"
        ), True
    if shift is None and table.size == triggers.size >= _FEWEST_TO_COMPARE:
        late = (table - triggers) / sfreq
        seen = (
            f"'{path}' has as many events as the trigger channel, but they lie from "
            f"{late.min():+.4g} to {late.max():+.4g} s after the triggers. The table's times were "
            "used."
        )
        if np.ptp(late) <= _MOST_JITTER and np.abs(late).max() <= _LONGEST_DELAY:
            return seen, False
        return (
            f"{seen} If the table belongs to another run or follows another clock, {remedy}",
            True,
        )
    return None
