"""The sampling rate and the real gaps behind timestamps that may jitter or run backwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.ndimage

from ..._core.checks import warn

# Two sampling rates count as the same if they differ by less than this share. Timestamps that were
# rounded when they were written can be off by nearly as much.
SAME_RATE = 0.02

# Timestamps count as evenly spaced if every step is a whole number of sample periods to within this
# share of a period, which allows for rounding but not for jitter.
_EVEN_STEP_TOLERANCE = 0.05
# Their longer steps are gaps only if they are rare: at most three, or one in a hundred steps.
# Frequent long steps come from a coarse clock.
_FEW_GAPS = 3
_STEPS_PER_GAP = 100

# A gap is found by comparing the median lateness of so many samples before and after each step.
# That covers a few of the chunks in which an amplifier delivers its samples.
_SAMPLES_PER_SIDE = 96
_SIDES_PER_RECORDING = 10  # in a short recording, each side is at most a tenth of it
# The jitter is this percentile of the timestamps' distances from their running median.
_JITTER_PERCENTILE = 90
# To count as a gap, a shift must exceed this many sample periods (a lost sample shifts by one),
_LEAST_SHIFT = 0.6
# plus this multiple of the jitter. Near the ends, the medians rest on few rows and vary more.
_JITTER_MARGIN = 1.5
_JITTER_MARGIN_AT_ENDS = 6
# A late chunk is made up for within this many samples, whereas the shift of a gap remains.
_LASTING_SAMPLES = 20 * _SAMPLES_PER_SIDE
# A shift is confirmed if its size over that longer span is the same to within this share.
_SHIFT_TOLERANCE = 0.5

# The recording is cut into this many parts, whose mean errors are independent even if the jitter
# comes in chunks.
_N_PARTS = 20
_LONGEST_STEP_SPAN = 5 * _SAMPLES_PER_SIDE  # samples; enough to even out chunks, yet few hold a gap
# A fitted rate is rounded if the drift that this causes is within so many standard errors,
_STANDARD_ERRORS = 3
# or within the range between these percentiles of the timestamps' scatter.
_SCATTER_PERCENTILES = (5, 95)
# The rate is unsteady if a part strays from the fitted line by this multiple of one period plus the
# worst jitter. That is taken as a percentile, so that a single outlier does not set it.
_MOST_STRAYING = 3
_WORST_JITTER_PERCENTILE = 99


def typical_step(stamps: np.ndarray) -> float:
    """Estimate the sample period over spans long enough to even out jitter and rounding."""
    span = int(np.clip(stamps.size // _N_PARTS, 1, _LONGEST_STEP_SPAN))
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
    even = whole.min() >= 1 and np.abs(steps - whole * usual).max() < _EVEN_STEP_TOLERANCE * usual
    if even and np.count_nonzero(whole > 1) <= max(_FEW_GAPS, steps.size // _STEPS_PER_GAP):
        jumps = whole
    else:
        jumps = 1 + _lost_samples(stamps, lines, row)
    places = np.concatenate([[0], np.cumsum(jumps)]).astype(np.int64)

    line = _ClockFit(stamps, places)
    _check_steady(line, lines, row)
    return places, line.rate()


class _ClockFit:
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
        """Return the fitted rate, rounded to a whole number if the timestamps allow that.

        They allow it if the drift that rounding causes by the end of the recording is less than
        half a sample, the error of the fit, or the range within which most timestamps scatter.
        A few late timestamps do not widen that range.
        """
        nominal = max(round(1 / self.period), 1)
        drift = abs(1 / nominal - self.period) * self._span
        means = [
            part.mean() for part in np.array_split(self.residual, min(_N_PARTS, self.residual.size))
        ]
        # The standard error of a line's rise over n evenly spaced points is their SD × √(12 / n).
        error = np.std(means) * np.sqrt(12 / len(means))
        scatter = np.ptp(np.percentile(self.residual, _SCATTER_PERCENTILES))
        if drift <= max(self.period / 2, _STANDARD_ERRORS * error, scatter):
            return float(nominal)
        return 1 / self.period


def places_at(times: np.ndarray, stamps: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return where other times of the same clock fall among the samples, to a fraction."""
    line = _ClockFit(stamps, places)
    stretch = np.maximum(stamps[line.firsts].searchsorted(times, "right") - 1, 0)
    return line.mean_place[stretch] + (times - stamps[0] - line.mean_time[stretch]) / line.period


def _check_steady(line: _ClockFit, lines: np.ndarray, row: str) -> None:
    """Refuse timestamps that leave the line for long, by much more than they jitter."""
    count = line.residual.size
    size = min(int(np.clip(count // _N_PARTS, _SAMPLES_PER_SIDE, _LASTING_SAMPLES)), count)
    blocks = np.concatenate(
        [line.residual[: count - count % size].reshape(-1, size), line.residual[np.newaxis, -size:]]
    )
    drift = np.median(blocks, axis=1)
    jitter = np.percentile(np.abs(blocks - drift[:, np.newaxis]), _WORST_JITTER_PERCENTILE)
    if np.abs(drift).max() > _MOST_STRAYING * (line.period + jitter):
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


def _lasting_shifts(shifts: dict[int, float], lateness: np.ndarray) -> dict[int, float]:
    """Keep the shifts that are still there over a longer span, and so are real gaps.

    Larger shifts are subtracted first, so that they cannot confirm a smaller one nearby.
    """
    kept, removed = {}, np.zeros(lateness.size)
    for at, shift in sorted(shifts.items(), key=lambda item: -abs(item[1])):
        around = slice(max(at + 1 - _LASTING_SAMPLES, 0), at + 1 + _LASTING_SAMPLES)
        before, after = np.split(
            lateness[around] - np.cumsum(removed[around]), [at + 1 - around.start]
        )
        lasting = float(np.median(after) - np.median(before))
        if lasting / shift > 1 - _SHIFT_TOLERANCE:
            # The longer span gives the more exact size, unless it includes another gap.
            kept[at] = removed[at + 1] = (
                lasting if lasting / shift < 1 + _SHIFT_TOLERANCE else shift
            )
    return kept


def _lost_samples(stamps: np.ndarray, lines: np.ndarray, row: str) -> np.ndarray:
    """Count the samples lost after each row: jitter comes back, but a gap shifts all the rest."""
    period = typical_step(stamps)
    lateness = stamps - stamps[0] - period * np.arange(stamps.size)
    side = int(np.clip(stamps.size // _SIDES_PER_RECORDING, 1, _SAMPLES_PER_SIDE))
    if side == _SAMPLES_PER_SIDE:
        side += 1  # the median of an odd number takes half the time
    up_to, onwards = _running_medians(lateness, side)
    before, after = up_to[:-1], onwards[1:]
    shift = after - before
    jitter = np.percentile(np.abs(lateness[:-1] - before), _JITTER_PERCENTILE)
    edge = np.minimum(np.arange(shift.size), np.arange(shift.size)[::-1]) < side // 2
    margin = np.where(edge, _JITTER_MARGIN_AT_ENDS, _JITTER_MARGIN)
    shifted = np.abs(shift) > _LEAST_SHIFT * period + margin * jitter
    steps, lost = np.diff(stamps), np.zeros(shift.size)
    runs = scipy.ndimage.find_objects(scipy.ndimage.label(shifted)[0])
    found = [run.start + int(np.abs(steps[run] - period).argmax()) for (run,) in runs]
    shifts = {at: float(shift[at]) for at in found}
    # A step back shows that whole chunks come late, so gaps must be confirmed over longer spans.
    if any(size < 0 for size in shifts.values()):
        shifts = _lasting_shifts(shifts, lateness)
    for at, size in sorted(shifts.items()):
        if size < 0:
            raise ValueError(
                f"time goes back by {-size:.3g} s at {row} {lines[at + 1]} and stays back, as "
                "when rows are repeated or recordings are joined. Split the table there"
            )
        lost[at] = max(round(size / period), 1)
    return lost
