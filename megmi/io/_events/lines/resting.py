"""Rules for the level at which a line rests between events.

Assume that the line rests at 0 unless another level clearly dominates.
"""

import numpy as np

from .runs import LONGEST_PULSE, MUCH_LONGER, Decoded, Runs, commonest

_PORT_BITS = 4  # so many high bits suggest a port whose lines are pulled up, and not a code
_UNUSED_INPUTS = 128  # inputs with nothing plugged in are the upper ones: bit 8 and above
_NEARLY_ALL = 0.9  # of the time or of the pulses; the remainder may be another device's
# A line of two levels, which is high at both ends, rests there if it is high for this share:
_MOSTLY_HIGH = 0.85  # long pulses, cut at both ends of the recording, can fill less
_MOSTLY_HIGH_PORT = 0.5  # if the level looks like a port that is pulled up
_FEWEST_RETURNS = 2  # a rest is a level that the line comes back to
_SHARE_OF_RUNS = 0.25  # every second run is a rest, or every fourth with a second device


def resting_level(runs: Runs, sfreq: float, found: Decoded) -> int:
    """Find the level that the line keeps coming back to."""
    distinct = np.unique(runs.levels)
    if distinct.size == 2 and 0 in distinct:
        return _rest_of_two_levels(runs, sfreq, found)
    return _inputs_always_high(runs.levels) or _level_between_pulses(runs, sfreq)


def _is_port(level: int) -> bool:
    return level.bit_count() >= _PORT_BITS


def _rest_of_two_levels(runs: Runs, sfreq: float, found: Decoded) -> int:
    """Decide between long pulses from 0 and dips to 0, and say so if both are possible."""
    levels, lengths = runs.levels, runs.lengths
    high, share = int(levels[levels != 0][0]), lengths[levels != 0].sum() / runs.end
    least = _MOSTLY_HIGH_PORT if _is_port(high) else _MOSTLY_HIGH
    if levels[0] == levels[-1] == high and share > least:
        return high
    brief_dips = np.median(lengths[levels == 0]) < LONGEST_PULSE * sfreq
    if levels[0] == high and share > _NEARLY_ALL and brief_dips:
        return high
    inner = slice(1, -1)
    dips, peaks = lengths[inner][levels[inner] == 0], lengths[inner][levels[inner] != 0]
    margin = MUCH_LONGER if levels[0] == 0 else 1
    if dips.size > 1 and np.median(peaks) > margin * np.median(dips):
        found.doubts.append(
            f"is at {high} for {share:.0%} of the time, and was read as resting at 0. If the "
            f"events are the moments when it drops to 0, pass stim_rest={high}"
        )
    return 0


def _inputs_always_high(levels: np.ndarray) -> int:
    """Return the first level if its bits never drop, as those of unconnected inputs do not."""
    first = int(levels[0])
    never_drop = np.all(levels & first == first)
    returns = np.sum(levels[1:] == first) >= _FEWEST_RETURNS
    return first if first >= _UNUSED_INPUTS and never_drop and returns else 0


def _level_between_pulses(runs: Runs, sfreq: float) -> int:
    """Return the most visited level if what leaves it looks like pulses, or else 0."""
    levels, lengths = runs.levels, runs.lengths
    distinct, which, visits = np.unique(levels, return_inverse=True, return_counts=True)
    top = int(distinct[np.lexsort((np.bincount(which, lengths), visits))[-1]])
    if top == 0 or visits.max() < max(_SHARE_OF_RUNS * levels.size, _FEWEST_RETURNS):
        return 0
    after = np.flatnonzero(levels[:-1] == top) + 1
    longest = min(np.median(lengths[levels == top]) / MUCH_LONGER, LONGEST_PULSE * sfreq)
    brief = np.median(lengths[after]) < longest
    bits_drop = np.mean(levels[after] & ~top == 0) > _NEARLY_ALL
    bits_rise = np.mean(levels[after] & top == top) > _NEARLY_ALL
    if brief or (bits_drop and _is_port(top)) or (bits_rise and top >= _UNUSED_INPUTS):
        return _with_buttons_released(runs, top, inverted=bool(bits_drop and not bits_rise))
    return 0


def _with_buttons_released(runs: Runs, top: int, inverted: bool) -> int:
    """Choose the true rest, since a button that is held gives a second level to come back to."""
    levels, lengths = runs.levels, runs.lengths
    returns = (levels[:-2] == levels[2:]) & (lengths[:-2] > MUCH_LONGER * lengths[1:-1])
    others = [int(level) for level in np.unique(levels[:-2][returns])]
    if not inverted:
        return min([top, *(level for level in others if level & ~top == 0)])
    above = [top, *(level for level in others if level & top == top)]
    # The button may pull its bit either way, and is seldom down at both ends.
    return int(levels[0]) if levels[0] == levels[-1] and levels[0] in above else max(above)


def count_from_rest(runs: Runs, rest: int, remarks: list[str]) -> tuple[Runs, int | None]:
    """Make the rest 0, and take as a code the bits that change, or else the level as written.

    Also return what turns these codes into their other reading, if any.
    """
    levels = runs.levels.copy()
    # Before the stimulus program opens the port, and after it closes it, the line is at 0.
    if np.unique(levels).size > 2:
        for end in (0, -1):
            levels[end] = levels[end] or rest
    active = levels[levels != rest]
    if not active.size:
        return runs.relevelled(0 * levels), None
    # Bits above a port whose lines are all pulled up belong to another device.
    pulled_up = _is_port(rest) and rest.bit_count() == rest.bit_length()
    if pulled_up and (own := active[active & rest != rest]).size:
        active = own & rest
    one_way = max(np.mean(active & ~rest == 0), np.mean(active & rest == rest)) > _NEARLY_ALL
    by_change = 0 in active or (one_way and np.median(active ^ rest) <= np.median(active))
    codes = levels ^ rest if by_change else np.where(levels == rest, 0, levels)
    example = commonest(active)
    remarks.append(
        f"rests at {rest}, not 0, so events begin where it leaves {rest}, and the level {example} "
        f"is code {example ^ rest if by_change else example}. If it has another level between "
        "events, give that level with stim_rest=, as in stim_rest=0"
    )
    return runs.relevelled(codes), None if by_change else rest
