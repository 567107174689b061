"""Rules for whether a line's numbers are codes, codes that were scaled or signed, or a voltage."""

import numpy as np

from .runs import Decoded, Runs, commonest

_MOST_VOLTS = 0.1  # codes that a reader has scaled like EEG, from microvolts, stay below this
# How far from whole numbers the samples may be:
_SCALING_ERROR = 0.01  # after that scaling is undone
_CALIBRATION_ERROR = 0.06  # on a digital line whose gain is slightly off
_MOST_NOISE = 0.4  # on a noisy one; beyond this, rounding could give the wrong code
MANY_VALUES = 50  # distinct ones: noise takes more, and a set of codes seldom does
_FEWEST_LEVELS = 3  # under noise; a rest and one other level could as well be a voltage
# Shares of the changes, or of the samples, at which a line steps from one code to another:
_SLOW_EDGES = 0.2  # of its changes, when a voltage passes whole numbers on its way
_RESTLESS = 0.3  # of its samples, which no train of pulses reaches
_FEWEST_STEPS = 15  # to judge that by
_BUSY = 0.05  # of its samples; a line that changes less often carries no converter's noise
_FLICKERING = 0.01  # of its samples, one count above the rest and also one below
_STEPS_PER_FLICKER = 10  # steps between codes are that much weaker a sign of noise
_NOISE_RANGE = 0.1  # of the line's range; a converter's noise is small beside its pulses
_SIGN_BIT = -(2**14)  # no one sends a code below this, so it comes from a high 16th or 32nd bit


def hold_missing(values: np.ndarray) -> np.ndarray:
    """Carry the last level across samples that are missing, so that a gap makes no event."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values, posinf=0, neginf=0)
    return values[np.maximum.accumulate(np.where(known, np.arange(values.size), known.argmax()))]


def near_whole(values: np.ndarray, tolerance: float) -> bool:
    """Tell whether every value is this close to a whole number."""
    return bool(np.abs(values - np.rint(values)).max() <= tolerance)


def undo_microvolts(values: np.ndarray, found: Decoded) -> np.ndarray:
    """Restore codes that were stored as one more EEG channel, and so converted to volts."""
    if np.abs(values).max() < _MOST_VOLTS and near_whole(values * 1e6, _SCALING_ERROR):
        found.notes.append("holds its codes as microvolts")
        return values * 1e6
    return values


def is_digital(values: np.ndarray) -> bool:
    """Tell codes, perhaps with noise on them, from a voltage or a converter's counts."""
    levels = Runs.of(np.rint(values)).levels
    if levels.size == 1 or not near_whole(values, _MOST_NOISE):
        return False
    offset = levels - commonest(levels)
    n_direct = int(np.count_nonzero((offset[1:] != 0) & (offset[:-1] != 0)))
    if not near_whole(values, _CALIBRATION_ERROR):
        several = np.unique(levels).size >= _FEWEST_LEVELS
        noisy = np.unique(values).size >= MANY_VALUES
        if not (several and noisy) or n_direct > _SLOW_EDGES * levels.size:
            return False
    return not _is_converter_noise(offset, n_direct, values.size)


def _is_converter_noise(offset: np.ndarray, n_direct: int, n_samples: int) -> bool:
    """Tell whole numbers that keep changing by noise from a fast train of pulses."""
    if offset.size < _BUSY * n_samples:
        return False
    if n_direct > _RESTLESS * n_samples > _FEWEST_STEPS:
        return True
    both_ways = min(np.sum(offset == 1), np.sum(offset == -1))
    flickers = max(n_direct / _STEPS_PER_FLICKER, both_ways) > _FLICKERING * n_samples
    small = np.median(np.abs(offset)) < _NOISE_RANGE * np.ptp(offset)
    return bool(flickers and small and offset.size > MANY_VALUES)


def drop_sign(runs: Runs, found: Decoded) -> Runs:
    """Read negative codes as a port's top bit or, as MNE does, without their sign.

    They stay negative if the line has the same codes with both signs.
    """
    lowest = runs.levels.min()
    if lowest >= 0:
        return runs
    if lowest < _SIGN_BIT or runs.levels[runs.lengths.argmax()] < 0:
        fits = lowest >= np.iinfo(np.int16).min and runs.levels.max() <= np.iinfo(np.uint16).max
        width = 16 if fits else 32
        found.notes.append(f"has negative values, which were read as bit {width} being high")
        return runs.relevelled(runs.levels & (2**width - 1))
    if np.isin(-runs.levels[runs.levels < 0], runs.levels).any():
        return runs
    found.notes.append("has negative codes, which were read without their sign")
    return runs.relevelled(np.abs(runs.levels))
