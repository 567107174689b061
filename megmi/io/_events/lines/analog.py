"""Finding the pulses on an analog trigger line."""

import numpy as np

from ...._core.checks import listing
from .runs import Decoded
from .values import MANY_VALUES

_SHORTEST_REST = 0.01  # s; a line that is back for less is still in the same pulse
_HIGHEST_VOLTAGE = 25  # higher pulses are in a converter's counts, which make no steady code
_HIGHEST_CODE = 5  # V; among higher ones, a pulse of 1 V could have been missed
_NEAR_ZERO = 1  # V; a resting level below the lowest code is an offset of the converter
_VOLTAGE_SAG = 0.05  # V; a pulse of 4.97 V is code 5
_WHOLE_VOLT_TOLERANCE = 0.15  # V; heights this near to whole volts are codes
_ONE_SD = 68  # the percentile of the sizes of Gaussian noise that is its standard deviation
# In standard deviations of the noise:
_ONSET = 6  # noise alone passes this about once in a billion samples
_LOWEST_PEAK = 2 * _ONSET  # so that half a pulse's height is above that too
_HEIGHT_NOISE = 4  # how far the heights of like pulses may spread
# As shares of the highest pulse:
_LOWEST_PULSE = 0.15  # lower ones are cross-talk, and heights that differ by less are alike
_AT_REST = 0.2  # levels this close count as the same resting level
_END_SAMPLES = 5  # their median is the level at an end of the recording


def decode_analog(
    values: np.ndarray, sfreq: float, rest: float | None, threshold: float | None
) -> Decoded:
    """Take an event wherever the line passes `threshold`, or else half of a pulse's height."""
    level = _resting_level(values) if rest is None else rest
    found, swing = Decoded(rest=level, analog=True), values - level
    sign = np.sign(swing[np.abs(swing).argmax()] if threshold is None else threshold - level) or 1
    swing *= sign
    # A line that rests near 0 is coded by the level that it reaches.
    base = level if sign > 0 and abs(level) < _NEAR_ZERO else 0
    if threshold is not None:
        found.samples, pulses = _pulses(swing, abs(threshold - level), sfreq)
        found.codes = _one_code(base + _heights(pulses)) if pulses else found.codes
        return found
    # Steps between samples measure the noise however long the pulses are.
    noise, peak = float(np.percentile(np.abs(np.diff(values)), _ONE_SD)) / np.sqrt(2), swing.max()
    clean = noise == 0 and np.unique(values).size < MANY_VALUES
    if peak < _LOWEST_PEAK * noise:
        found.notes.append("is analog, with no pulses above its noise")
        return found
    lowest = max(_LOWEST_PULSE * peak, _ONSET * noise)
    if -swing.min() > peak / 2:
        found.refusal = (
            f"is analog and swings both ways from {level:.3g}, as a sound does. Give the level "
            f"that marks an onset, as in stim_threshold={level + lowest:.4g}, and check the number "
            "of events: a sound that stays below the level is missed"
        )
        return found
    starts, pulses = _pulses(swing, 0, sfreq) if clean else (None, [])
    steady = bool(pulses) and all(np.ptp(pulse) == 0 for pulse in pulses)
    if starts is None or not steady:
        starts, pulses = _pulses(swing, lowest, sfreq)
    if not pulses:
        return found
    heights = _heights(pulses)
    if (codes := _codes(base + heights, noise, steady)) is None:
        found.refusal = (
            f"is analog, with pulses from {heights.min():.3g} to {heights.max():.3g} high. These "
            "heights give no clear codes. To take all pulses that cross a level as one kind of "
            f"event, give that level, as in stim_threshold={level + sign * heights.min() / 2:.4g}"
        )
        return found
    half_way = [np.argmax(pulse >= top / 2) for pulse, top in zip(pulses, heights, strict=True)]
    found.samples, found.codes = starts + half_way, codes
    found.doubts.append(
        f"is analog: it rests at {level:.3g}, and its pulses of about "
        f"{sign * np.median(heights):+.3g} were timed at half their height and given the code(s) "
        f"{listing(np.unique(codes))}. To time the pulses at another level, pass stim_threshold=. "
        "To set the level between pulses, pass stim_rest="
    )
    return found


def _heights(pulses: list[np.ndarray]) -> np.ndarray:
    return np.array([np.median(pulse[pulse >= pulse.max() / 2]) for pulse in pulses])


def _one_code(heights: np.ndarray) -> np.ndarray:
    height = float(np.median(heights))
    return np.full(
        heights.size, max(int(height + _VOLTAGE_SAG), 1) if height < _HIGHEST_VOLTAGE else 1
    )


def _codes(heights: np.ndarray, noise: float, steady: bool) -> np.ndarray | None:
    """Give pulses their height in whole volts, as MNE does; None if that would mix up kinds."""
    if steady:
        codes = np.maximum(np.floor(heights + _VOLTAGE_SAG), 1).astype(np.int64)
        if np.unique(codes).size == np.unique(heights).size:
            return codes
    if np.ptp(heights) <= _LOWEST_PULSE * heights.max() + _HEIGHT_NOISE * noise:
        return _one_code(heights)
    whole = np.rint(heights).astype(np.int64)
    fits = (
        1 <= whole.min() <= whole.max() <= _HIGHEST_CODE
        and np.abs(heights - whole).max() <= _WHOLE_VOLT_TOLERANCE
    )
    return whole if fits else None


def _resting_level(values: np.ndarray) -> float:
    """Return the usual level, or the one at both ends if the pulses fill most of the time."""
    usual, reach = float(np.median(values)), np.ptp(values)
    ends = np.median(values[:_END_SAMPLES]), np.median(values[-_END_SAMPLES:])
    if abs(ends[0] - ends[1]) < _AT_REST * reach < abs(ends[0] - usual):
        return float(np.median(values[np.abs(values - ends[0]) < _AT_REST * reach]))
    return usual


def _pulses(
    swing: np.ndarray, threshold: float, sfreq: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return each pulse's start and values. One ends when the line is half-way back, and stays."""
    decided = np.flatnonzero((swing > threshold) | (swing <= threshold / 2))
    edges = np.diff((swing[decided] > threshold).astype(np.int8), prepend=0, append=0)
    places = np.append(decided, swing.size)
    starts, stops = places[edges == 1], places[edges == -1]
    if starts.size:
        apart = starts[1:] - stops[:-1] >= _SHORTEST_REST * sfreq
        starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
        starts, stops = starts[starts > 0], stops[starts > 0]
    return starts, [swing[start:stop] for start, stop in zip(starts, stops, strict=True)]
