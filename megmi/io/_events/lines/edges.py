"""Rules for the edges of pulses: which changes of a line are events."""

import numpy as np

from .runs import Decoded, Runs

SETTLING = 0.002  # s, for the bits of one code to rise, or for a contact to close again
# A slow port may need two samples. Past this, they are as long as a short pulse sent on purpose.
_SLOWEST_SETTLING = 0.004  # s
_TRANSITION_RATIO = 3  # beside a level so many times longer, a level is only a transition
_LONGEST_BOUNCE = 0.05  # s, from a contact's first touch to its next
_BOUNCES_PER_INTERVAL = 20  # a bounce is that much shorter than the time between true events
_TRUE_INTERVAL = 90  # the percentile of all intervals that is one, though most may be bounces
_STEPS_PER_REST = 2  # with more steps from code to code than this, the line has no rest


def settling_samples(sfreq: float) -> int:
    """Return how many samples apart two bits of one code may rise."""
    return max(1, round(SETTLING * sfreq))


def longest_passage(sfreq: float) -> int:
    """Return how many samples a level may last and still be taken for a step towards a code."""
    return max(settling_samples(sfreq), 2 if _SLOWEST_SETTLING * sfreq >= 2 else 1)


def merge_settling_bits(runs: Runs, sfreq: float, found: Decoded) -> Runs:
    """Give a level that the line only passes through to the one where it arrives."""
    levels, lengths = runs.levels.copy(), runs.lengths
    settling = settling_samples(sfreq)
    passing = np.zeros(levels.size, bool)
    candidates = (lengths[1:-1] <= longest_passage(sfreq)) & (levels[1:-1] != 0)
    for at in np.flatnonzero(candidates & ((levels[:-2] != 0) | (levels[2:] != 0))) + 1:
        last = at - 1
        while passing[last]:
            last -= 1
        before, level, after = levels[last], levels[at], levels[at + 1]
        pulses = [lengths[near] for near in (last, at + 1) if levels[near]]
        is_much_shorter = max(pulses, default=0) >= _TRANSITION_RATIO * lengths[at]
        some_bits = not level & ~(before | after) and not before & after & ~level
        part_way = min(before, after) < level < max(before, after)
        passing[at] = (some_bits and (lengths[at] <= settling or is_much_shorter)) or (
            part_way and lengths[at] == 1 and is_much_shorter
        )
    for at in np.flatnonzero(passing)[::-1]:
        levels[at] = levels[at + 1]
    if rising := np.count_nonzero(passing & (levels != 0)):
        found.notes.append(
            f"took more than one sample to reach a code ({rising}×); such events begin at the "
            "first step"
        )
    return runs.relevelled(levels)


def join_bounces(runs: Runs, sfreq: float, found: Decoded) -> Runs:
    """Join a short pulse that drops out for an instant, where most events are far apart."""
    levels, lengths = runs.levels.copy(), runs.lengths
    dips = (levels[1:-1] == 0) & (levels[:-2] == levels[2:]) & (lengths[1:-1] <= SETTLING * sfreq)
    if not dips.any():
        return runs
    usual = np.percentile(np.diff(runs.starts[levels != 0]), _TRUE_INTERVAL)
    soon = min(_LONGEST_BOUNCE * sfreq, usual / _BOUNCES_PER_INTERVAL)
    at = np.flatnonzero(dips & (lengths[:-2] + lengths[1:-1] < soon)) + 1
    levels[at] = levels[at - 1]
    if at.size:
        found.doubts.append(
            f"drops out for {1e3 * SETTLING:g} ms or less within a pulse ({at.size}×), as a "
            "bouncing contact does, so each such pulse was read as one event. If they are "
            "separate events, give a table in events="
        )
    return runs.relevelled(levels)


def find_onsets(runs: Runs, found: Decoded) -> tuple[np.ndarray, np.ndarray]:
    """Take every change to a code as an event, except where some bits just end before others.

    On a line that holds each code until the next, those changes are events too.
    """
    before, after = runs.levels[:-1], runs.levels[1:]
    begins = after != 0
    direct = begins & (before != 0)
    bits_only_end = direct & (after & ~before == 0) & (before > 0)
    if direct.sum() > _STEPS_PER_REST * np.sum(begins & ~direct):
        found.doubts.append(
            "holds each code until the next, so every change was read as an event. A code that "
            "is sent twice in a row is seen only once. If your experiment has such repeats, give "
            "a table of the events in events="
        )
    elif bits_only_end.any():
        begins &= ~bits_only_end
        at = bits_only_end.argmax()
        found.doubts.append(
            f"steps down without coming to rest ({bits_only_end.sum()}×, first from {before[at]} "
            f"to {after[at]}), which was read as bits ending, not as new events. If two devices "
            "share the channel, keep the bits of one of them with stim_mask="
        )
    return runs.starts[1:][begins], after[begins]
