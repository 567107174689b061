"""The sampling rate and the real gaps behind timestamps that may jitter or run backwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.ndimage

from ..._core.checks import warn

SAME_RATE = 0.02  # the share by which a nominal rate may differ from one that rounded times give
_SAMPLES_PER_SIDE = 96  # of a step, whose medians are compared: a few chunks of an amplifier
_LASTING = 20 * _SAMPLES_PER_SIDE  # samples; a shift that outlasts these is no late chunk
_ALIKE = 0.5  # the share by which a shift may differ between the short and the long view
_PARTS = 20  # of a recording, whose mean errors are independent even if jitter comes in chunks
_STANDARD_ERRORS = 3
_MOST_STAMPS = (5, 95)  # percentiles


def typical_step(stamps: np.ndarray) -> float:
    """Estimate the sample period over spans long enough to even out jitter and rounding."""
    span = int(np.clip(stamps.size // 20, 1, 5 * _SAMPLES_PER_SIDE))
    return float(np.median(stamps[span:] - stamps[:-span]) / span)


def warn_if_rates_differ(stated: float, timed: float, path: Path, used: str) -> None:
    """Compare the rate in a header, if it has one, with that of the timestamps."""
    if stated and abs(timed / stated - 1) > SAME_RATE:
        warn(
            f"The header of '{path}' says {stated:.6g} Hz, but its timestamps give {timed:.6g} Hz. "
            f"The {used} rate was used. Check the recorder's settings, and whether it lost samples."
        )


def place_samples(
    stamps: np.ndarray, lines: np.ndarray, row: str = "line"
) -> tuple[np.ndarray, float]:
    """Return each row's place on an even grid, which skips at gaps, and the sampling rate.

    Messages name a row by the word `row` and its number in `lines`.
    """
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    whole = np.round(steps / usual) if usual > 0 else np.zeros(steps.size)
    even = whole.min() >= 1 and np.abs(steps - whole * usual).max() < 0.05 * usual
    if even and np.count_nonzero(whole > 1) <= max(3, steps.size // 100):
        jumps = whole
    else:
        jumps = 1 + _lost_samples(stamps, lines, row)
    places = np.concatenate([[0], np.cumsum(jumps)]).astype(np.int64)

    line = _Line(stamps, places)
    _check_steady(line, lines, row)
    return places, line.rate()


class _Line:
    """The least-squares line through the timestamps.

    Each unbroken stretch has its own offset, so a gap's uncertain length cannot bend the slope.
    """

    def __init__(self, stamps: np.ndarray, places: np.ndarray) -> None:
        self.firsts = np.concatenate([[0], np.flatnonzero(np.diff(places) > 1) + 1])
        counts = np.diff(self.firsts, append=places.size)
        elapsed = stamps - stamps[0]
        self.mean_place = np.add.reduceat(places, self.firsts) / counts
        self.mean_time = np.add.reduceat(elapsed, self.firsts) / counts
        place = places - np.repeat(self.mean_place, counts)
        time = elapsed - np.repeat(self.mean_time, counts)
        self.period = float(place @ time / (place @ place))
        self.residual, self._span = time - self.period * place, float(np.ptp(place))

    def rate(self) -> float:
        """Return the fitted rate, or a whole number if that keeps time as well as the stamps do.

        By the end it must have drifted by less than half a sample, than the fit's own error, or
        than the band in which most timestamps scatter. A few late ones do not widen that band.
        """
        nominal = max(round(1 / self.period), 1)
        drift = abs(1 / nominal - self.period) * self._span
        means = [
            part.mean() for part in np.array_split(self.residual, min(_PARTS, self.residual.size))
        ]
        # The standard error of a line's rise over n evenly spaced points is their SD × √(12 / n).
        error = np.std(means) * np.sqrt(12 / len(means))
        scatter = np.ptp(np.percentile(self.residual, _MOST_STAMPS))
        if drift <= max(self.period / 2, _STANDARD_ERRORS * error, scatter):
            return float(nominal)
        return 1 / self.period


def places_at(times: np.ndarray, stamps: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return where other times of the same clock fall among the samples, to a fraction."""
    line = _Line(stamps, places)
    stretch = np.maximum(stamps[line.firsts].searchsorted(times, "right") - 1, 0)
    return line.mean_place[stretch] + (times - stamps[0] - line.mean_time[stretch]) / line.period


def _check_steady(line: _Line, lines: np.ndarray, row: str) -> None:
    """Refuse timestamps that leave the line for long, by much more than they jitter."""
    count = line.residual.size
    size = min(int(np.clip(count // _PARTS, _SAMPLES_PER_SIDE, _LASTING)), count)
    blocks = np.concatenate(
        [line.residual[: count - count % size].reshape(-1, size), line.residual[np.newaxis, -size:]]
    )
    drift = np.median(blocks, axis=1)
    jitter = np.percentile(np.abs(blocks - drift[:, np.newaxis]), 99)
    if np.abs(drift).max() > 3 * (line.period + jitter):
        raise ValueError(
            f"the timestamps stray {np.abs(drift).max():.3g} s from any steady rate near {row} "
            f"{lines[min(np.abs(drift).argmax() * size + size // 2, count - 1)]}. Resample the "
            "table, or split it where the rate changes"
        )


def _running_medians(values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of the `size` values up to each one, and of those from each one on."""
    ranks = {(size - 1) // 2, size // 2}
    centred = sum(scipy.ndimage.rank_filter(values, rank, size) for rank in ranks) / len(ranks)
    full = centred[size // 2 :][: values.size - size + 1]
    first, last = (
        pd.Series(end[: size - 1]).expanding().median() for end in (values, values[::-1])
    )
    return np.concatenate([first, full]), np.concatenate([full, last[::-1]])


def _lasting(shifts: dict[int, float], lateness: np.ndarray) -> dict[int, float]:
    """Keep the shifts that last. Each is taken out in turn, so that it confirms no smaller one."""
    kept, removed = {}, np.zeros(lateness.size)
    for at, shift in sorted(shifts.items(), key=lambda item: -abs(item[1])):
        around = slice(max(at + 1 - _LASTING, 0), at + 1 + _LASTING)
        before, after = np.split(
            lateness[around] - np.cumsum(removed[around]), [at + 1 - around.start]
        )
        lasting = float(np.median(after) - np.median(before))
        if lasting / shift > 1 - _ALIKE:
            # The long view is the more exact, unless it holds another gap too.
            kept[at] = removed[at + 1] = lasting if lasting / shift < 1 + _ALIKE else shift
    return kept


def _lost_samples(stamps: np.ndarray, lines: np.ndarray, row: str) -> np.ndarray:
    """Count the samples lost after each row: jitter comes back, but a gap shifts all the rest."""
    period = typical_step(stamps)
    lateness = stamps - stamps[0] - period * np.arange(stamps.size)
    side = int(np.clip(stamps.size // 10, 1, _SAMPLES_PER_SIDE))
    if side == _SAMPLES_PER_SIDE:
        side += 1  # the median of an odd number takes half the time
    up_to, onwards = _running_medians(lateness, side)
    before, after = up_to[:-1], onwards[1:]
    shift = after - before
    jitter = np.percentile(np.abs(lateness[:-1] - before), 90)
    # Near the ends the medians rest on few rows, and single rows can be far out.
    edge = np.minimum(np.arange(shift.size), np.arange(shift.size)[::-1]) < side // 2
    shifted = np.abs(shift) > 0.6 * period + np.where(edge, 6, 1.5) * jitter
    steps, lost = np.diff(stamps), np.zeros(shift.size)
    runs = scipy.ndimage.find_objects(scipy.ndimage.label(shifted)[0])
    found = [run.start + int(np.abs(steps[run] - period).argmax()) for (run,) in runs]
    shifts = {at: float(shift[at]) for at in found}
    # A step back shows that whole chunks come late, so a longer view is needed to tell a gap.
    if any(size < 0 for size in shifts.values()):
        shifts = _lasting(shifts, lateness)
    for at, size in sorted(shifts.items()):
        if size < 0:
            raise ValueError(
                f"time goes back by {-size:.3g} s at {row} {lines[at + 1]} and stays back, as "
                "when rows are repeated or recordings are joined. Split the table there"
            )
        lost[at] = max(round(size / period), 1)
    return lost
